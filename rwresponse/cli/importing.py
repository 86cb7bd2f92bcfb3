"""`rwresponse import`"""

import re
from collections.abc import Callable
from typing import Any

import click

from ..system import MAX_PARTICLES

_PER_SPECIES = "[NAME=]VALUE"


@click.command("import")
@click.argument("sources", nargs=-1, required=True)
@click.argument("path")
@click.option("--discard", default="auto", help="Leading frames to drop from each chain.")
@click.option("--temperature", help="With its unit, such as 300K or 12.5eV.")
@click.option("--beta", help="In place of the temperature, such as '2.5 1/Ha'.")
@click.option("--box", help="One edge or three, such as 11Å or '10 11 12 bohr'.")
@click.option("--length-unit", help="Unit of the positions in the files, such as Å, bohr or 2.556Å.")
@click.option("--mass", multiple=True, metavar=_PER_SPECIES, help="Such as 1me or He=4.0026u.")
@click.option("--charge", multiple=True, metavar=_PER_SPECIES, help="In elementary charges.")
@click.option("--statistics", multiple=True, metavar=_PER_SPECIES, help="fermi, bose or boltzmann.")
@click.option(
    "--species",
    multiple=True,
    metavar="NAME=WHICH",
    help="The next so many particles (up=7), or indices from 0 (up=0-3,8,9).",
)
@click.option("--slices", type=int, help="Number of beads, checked against the files.")
@click.option(
    "--homogeneous/--inhomogeneous", default=None, help="Whether it is a fluid, not a trap or crystal."
)
@click.option(
    "--pinned/--not-pinned",
    "pinned_center_of_mass",
    default=None,
    help="Whether the centre of mass was fixed.",
)
@click.option(
    "--restore-center-of-mass/--no-restore-center-of-mass",
    default=True,
    help="Repair a centre of mass that is pinned in every slice.",
)
@click.option("--axes", help="Order of an array's axes, such as draw,slice,particle,xyz.")
@click.option("--variable", help="The array with the paths, in a file of several.")
@click.option("--sign", help="A file or array with the sign of each frame, or 1 for fixed-node paths.")
@click.option("--check-links/--no-check-links", default=True, help="Refuse links that do not fit ħ²β/(mP).")
@click.option("--packed", is_flag=True, help="Store positions in 16 bits, at half the size.")
@click.option("--overwrite", is_flag=True, help="Replace a store at PATH.")
def command(sources: tuple[str, ...], path: str, **options: Any) -> None:
    """Turn the output of another path-integral code, or arrays, into the store PATH.

    It reads i-PI, LAMMPS, CP2K, simpimc, the Del Maestro group's pimc, and xyz, pdb or DCD files of beads.
    Each source is one chain, unless it continues another.
    Options override the files, and a fact that is missing is asked for.

    \b
    rwresponse import ipi_folder run.zarr
    rwresponse import gpumd_1 gpumd_2 run.zarr --temperature 4K --mass 4.0026u
    """
    from ..importers import import_run  # xarray and h5py load only now, so --help stays quick

    if re.fullmatch(r"-?\d{1,18}", options["discard"]):
        options["discard"] = int(options["discard"])
    if options["sign"] in ("1", "+1", "1.0"):
        options["sign"] = 1
    for name, convert in (("mass", str), ("charge", float), ("statistics", str), ("species", _particles)):
        options[name] = _by_name(name, options[name], convert)
    run = import_run(list(sources), path, **options)
    # The notes and warnings have gone to standard error in full.
    click.echo("\n".join(row for row in repr(run).splitlines() if row.split()[0] not in ("note", "warning")))


def _by_name(option: str, entries: tuple[str, ...], convert: Callable[[str], Any]) -> Any:
    """None, one value for all, or a mapping."""
    try:
        if len(entries) == 1 and "=" not in entries[0] and option != "species":
            return convert(entries[0])
        pairs = [entry.rpartition("=") for entry in entries]
        values = {name.strip(): convert(value) for name, _, value in pairs}
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint=f"--{option}") from None
    if "" in values or len(values) < len(entries):
        raise click.BadParameter("repeat it as NAME=VALUE, with each name once", param_hint=f"--{option}")
    return values or None


def _particles(text: str) -> int | list[int]:
    if text.strip().isdecimal():
        return int(text)
    indices: list[int] = []
    for part in filter(str.strip, text.split(",")):
        span = re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", part)
        if not span or int(span[2] or span[1]) >= MAX_PARTICLES:
            raise ValueError(f"{text!r} is neither a count nor a list of indices such as 0-3,8,9")
        indices += range(int(span[1]), int(span[2] or span[1]) + 1)
    return indices
