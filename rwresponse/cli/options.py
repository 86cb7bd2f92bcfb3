"""Options that several commands share."""

from collections.abc import Callable
from typing import Any

import click

DEVICE = click.option("--device", metavar="auto|cpu|gpu", help="All local devices of this kind.")
_COMPUTE = (
    DEVICE,
    click.option("--workers", type=int, help="Threads.  [default: one a core, or two a GPU]"),
    click.option("--memory", metavar="SIZE", help="Budget for the draws in work.  [default: 1GB]"),
    click.option("--scheduler", "client", metavar="ADDRESS", help="Compute on this dask cluster."),
)


def compute_options(command: Callable) -> Callable:
    for option in reversed(_COMPUTE):
        command = option(command)
    return command


def given(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of the named options that the user gave."""
    return {name: options[name] for name in names if options[name] not in (None, (), [])}


def compute_settings(options: dict[str, Any]) -> dict[str, Any]:
    return given(options, "device", "workers", "memory", "client")
