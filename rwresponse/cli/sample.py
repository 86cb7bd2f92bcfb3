"""`rwresponse sample`"""

import json
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ..runs import layout
from ..system import System, electron_gas

_MAX_SYSTEM_BYTES = 2**20


@click.command("sample")
@click.argument("path")
@click.option("--rs", type=float, help="Wigner–Seitz radius of the electron gas, in bohr.")
@click.option("--theta", type=float, help="Temperature over the Fermi energy.")
@click.option("--n", "-n", type=int, help="Number of electrons.")
@click.option("--polarization", type=float, help="(N↑ − N↓) / N.  [default: 0]")
@click.option("--ideal", is_flag=True, help="Switch the interaction of the electrons off.")
@click.option(
    "--system",
    "system_file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A JSON file that describes any other system, as System.to_json writes it.",
)
@click.option("--slices", type=int, required=True, help="Number P of imaginary-time slices.")
@click.option("--chains", type=int, default=8, show_default=True, help="Independent Markov chains.")
@click.option("--draws", type=int, required=True, help="Draws in each chain; with --resume, the total.")
@click.option("--seed", type=int, required=True, help="Runs that will be pooled need different seeds.")
@click.option("--sweeps-per-draw", type=int, default=2, show_default=True, help="Sweeps between draws.")
@click.option("--warmup", type=int, help="Sweeps before the first draw.  [default: until settled]")
@click.option(
    "--xi",
    type=float,
    default=1.0,
    show_default=True,
    help="Weight of an exchange of fermions while sampling. Below 1 it favours draws with few exchanges.",
)
@click.option("--packed", is_flag=True, help="Store positions in 16 bits, at half the size.")
@click.option("--workers", type=int, help="Threads.  [default: all cores]")
@click.option("--resume", is_flag=True, help="Continue or extend the run at PATH, or start it.")
@click.option("--overwrite", is_flag=True, help="Replace a store at PATH.")
@click.option("--dry-run", is_flag=True, help="Say how large the run would be, and write nothing.")
def command(
    path: str,
    rs: float | None,
    theta: float | None,
    n: int | None,
    polarization: float | None,
    ideal: bool,
    system_file: Path | None,
    dry_run: bool,
    **settings: Any,
) -> None:
    """Sample paths by path integral Monte Carlo into the store PATH.

    \b
    rwresponse sample run.zarr --rs 10 --theta 1 --n 14 --slices 50 --draws 5000 --seed 1
    """
    if system_file is not None:
        if ideal or any(value is not None for value in (rs, theta, n, polarization)):
            raise click.UsageError("--system cannot be combined with the options of the electron gas.")
        system = _read_system(system_file)
    elif rs is None or theta is None or n is None:
        raise click.UsageError("Give all of --rs, --theta and --n, or --system.")
    else:
        system = electron_gas(rs, theta, n, polarization or 0.0, interacting=not ideal)

    from ..sampler import model, report, sample  # numba loads only now, so --help stays quick
    from ..theory.exchange_weight import sampling_weight

    if dry_run:
        size = settings["slices"], settings["chains"], settings["draws"]
        model.refuse_unsupported(system)
        sampling_weight(settings["xi"], system)
        layout.check_size(system, *size)
        click.echo(report.plan(system, *size, packed=settings["packed"]))
        return
    try:
        run = sample(system, path, **settings)
    except KeyboardInterrupt:
        click.echo("\nThe committed draws are safe. Repeat the command with --resume to go on.", err=True)
        raise
    click.echo(run)


def _read_system(file: Path) -> System:
    if file.stat().st_size > _MAX_SYSTEM_BYTES:
        raise InputError(f"{file} is larger than the limit of {_MAX_SYSTEM_BYTES} bytes for a system")
    content = file.read_bytes()
    try:
        try:
            text = content.decode(json.detect_encoding(content))
        except UnicodeDecodeError:
            text = content.decode("latin-1")
        return System.from_json(text)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
