"""The command line. Each command lives in a module of its own, which loads only when it is used."""

import importlib
import logging
import sys
import warnings
from typing import Any

import click

from .._version import __version__
from ..errors import RwResponseError
from ..progress import logger

# Each command's module and summary. The summaries stand here so that --help need not load JAX.
_COMMANDS = {
    "demo": ("demo", "Sample the electron gas and plot its response, in about a minute."),
    "sample": ("sample", "Sample paths into a store."),
    "import": ("importing", "Turn the output of another code into a store."),
    "info": ("info", "Describe a store or a result."),
    "analyze": ("analyze", "Compute the response from a store."),
    "batch": ("batch", "Apply the analyses of a job file to many stores."),
    "plot": ("plot", "Draw a saved result."),
    "export": ("export", "Write the values and errors of a saved result to CSV."),
    "verify": ("verify", "Check every chunk of a store."),
    "doctor": ("doctor", "Check this machine's devices against a float64 reference."),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return importlib.import_module(f".{_COMMANDS[cmd_name][0]}", __name__).command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        handler, level = logging.StreamHandler(sys.stderr), logger.level
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: logger.warning("Warning: %s", message)
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (RwResponseError, OSError) as error:
            raise click.ClickException(str(error)) from None
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="rwresponse")
def main() -> None:
    """Static density response from one unperturbed path integral Monte Carlo run."""
    for stream in (sys.stdout, sys.stderr):  # a Greek letter must not stop a job whose log is ASCII
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
