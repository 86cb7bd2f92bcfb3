"""Options that several commands share."""

from collections.abc import Callable
from typing import Any

import click

DEVICE = click.option("--device", metavar="auto|cpu|gpu", help="All local devices of this kind.")
WORKERS = click.option("--workers", type=int, help="Threads.  [default: one a core, or two a GPU]")
_COMPUTE = (
    DEVICE,
    WORKERS,
    click.option("--memory", metavar="SIZE", help="Budget for the batches.  [default: 1GB, or half a GPU]"),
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


def _storage_options(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Any] | None:
    if not all("=" in pair for pair in pairs):
        raise click.BadParameter("write KEY=VALUE, such as endpoint_url=https://s3.example.org")
    split = (pair.split("=", 1) for pair in pairs)
    return {key: {"true": True, "false": False}.get(value.lower(), value) for key, value in split} or None


STORAGE_OPTIONS = click.option(
    "--storage-option",
    "storage_options",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_storage_options,
    help="Passed to fsspec for URLs.",
)
SKIP_DAMAGED = click.option("--skip-damaged", is_flag=True, help="Use the intact draws of a damaged store.")


def printable(text: object) -> str:
    """Text from a file, without the control characters by which it could steer a terminal."""
    return "".join(character if character.isprintable() else "?" for character in str(text))
