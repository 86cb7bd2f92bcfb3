"""`python -m rwresponse`."""

from .cli import main

main(prog_name="rwresponse")
