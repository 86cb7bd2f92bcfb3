"""`rwresponse analyze`"""

import os
from pathlib import Path
from typing import Any

import click

from ..compilation_cache import compilation_cache
from ..errors import InputError
from . import notation
from .notation import parsed
from .options import SKIP_DAMAGED, STORAGE_OPTIONS, compute_options, compute_settings, given

_SHARED = (
    *("q_max", "q", "q_unit", "pair_max", "pair", "k", "term", "at"),
    *("harmonics", "max_order", "amplitudes", "perturbed", "no_symmetrize", "forces", "xi", "frequencies"),
    *("degree", "channel"),
)


def _option(name: str, parse: Any, example: str, text: str, multiple: bool = False) -> Any:
    return click.option(name, metavar=example, callback=parsed(parse, example), multiple=multiple, help=text)


_HELP = f"""Compute the response from STORES, whose chains are pooled. All analyses share one pass.

\b
{notation.analyses_help()}

\b
rwresponse analyze run.zarr -o chi.nc
rwresponse analyze run.zarr -a response -a fit -a G --q-max 3
"""


@click.command("analyze", help=_HELP)
@click.argument("stores", nargs=-1, required=True)
@click.option("--analysis", "-a", "asked", metavar="NAME", multiple=True, help="Repeat it for several.")
@click.option("--output", "-o", metavar="FILE", help="Save to FILE.nc or FILE.zarr; several to FILE_NAME.nc.")
@click.option("--overwrite", is_flag=True, help="Replace results of the same name.")
@click.option("--q-max", type=float, help="All stars up to this wavenumber.  [default: 4 q_F]")
@_option("--q", notation.triple, "1,0,0", "A wavevector, in place of --q-max. Repeatable.", True)
@click.option("--pair-max", type=float, help="quadratic: all pairs up to this wavenumber.  [default: 2 q_F]")
@_option("--pair", notation.triples, "1,0,0:0,1,0", "quadratic: one pair. Repeatable.", True)
@click.option("--q-unit", metavar="q_F|1/bohr", help="The unit of --q-max and --pair-max.")
@_option("--k", notation.triples, "1,0,0:0,1,0:0,0,1", "response-function: k1 to kn. Repeatable.", True)
@_option("--term", notation.term, "1,0,0:up:0.5", "perturb: q[:species[:amplitude]]. Repeatable.", True)
@_option("--at", notation.triple, "1,1,0", "perturb: measure here. Repeatable.  [default: each term]", True)
@_option("--harmonics", notation.integers, "1,2,3", "Multiples of q at which the density is measured.")
@click.option("--max-order", type=int, help="Highest power of A.  [default: 5; 7 in the fit]")
@_option("--amplitudes", notation.numbers, "0.01,0.02", "Values of A, in hartree.  [default: from the data]")
@click.option(
    "--perturbed", metavar="up|up-down", multiple=True, help="What feels the potential. Repeatable."
)
@click.option("--no-symmetrize", is_flag=True, default=None, help="Use the plain estimators.")
@click.option("--forces", is_flag=True, default=None, help="Lower the variance with the Coulomb forces.")
@_option("--xi", notation.exchange_weights, "0,0.5,1|auto", "Reweight to these exchange weights.")
@_option("--frequencies", notation.indices, "0,1,4|0:8", "Matsubara indices; 0:8 is 0 to 7.")
@click.option("--degree", type=int, help="extrapolate: of the polynomial in xi.  [default: 2]")
@click.option("--channel", metavar="density|spin", help="G: which local field correction.")
@_option("--set", notation.setting, "fit.min_terms=2", "Any key of a job file, for one analysis.", True)
@_option("--chains", notation.integers, "0,1,4", "Use these chains only.")
@_option("--draws", notation.draw_slice, "100::2", "Use this start:stop:step of each chain.")
@click.option("--blocks", type=int, help="Jackknife blocks.  [default: about 32]")
@click.option("--units", metavar="angstrom,eV", help="Print and save in these units, not bohr and hartree.")
@click.option("--rows", type=click.IntRange(0), default=20, help="The most rows that a table shows.")
@click.option("--checkpoint", metavar="FILE", help="Keep the block sums here, to continue after a kill.")
@click.option("--trusted", metavar="links,sign|all", help="The run is right as it is: skip these checks.")
@SKIP_DAMAGED
@STORAGE_OPTIONS
@compute_options
@compilation_cache()
def command(stores: tuple[str, ...], asked: tuple[str, ...], output: str | None, **options: Any) -> None:
    from ..jobs.evaluation import evaluate, trimmed
    from ..jobs.job import Selection, trusted_checks
    from ..jobs.requests import parse_requests
    from ..reduction import Compute
    from ..results import convert_units, save_result
    from .tables import mean_sign, result_table

    units = _units(options["units"])
    compute = Compute(checkpoint=options["checkpoint"], **compute_settings(options))
    trusted = trusted_checks(options["trusted"].split(",") if options["trusted"] else False)
    chosen = {key: options[key] for key in ("chains", "draws", "skip_damaged", "storage_options")}
    selection = Selection(**chosen, trusted=trusted)
    run = selection.open(list(stores))
    tables = notation.analysis_tables(asked or ["response"], given(options, *_SHARED), options["set"])
    requests = parse_requests(tables)
    names = [name for name in tables if requests[name].save]
    files = _destinations(output, names, options["overwrite"]) if output else {}

    results, faults = evaluate(run, requests, options["blocks"], compute)
    shown = {name: results[name] for name in names if name in results}
    if units:
        shown = {name: convert_units(result, *units) for name, result in shown.items()}
    for name in (name for name in shown if name in files):  # before printing, which a closed pipe can stop
        try:
            save_result(trimmed(name, requests[name], shown[name]), files[name], options["overwrite"])
        except OSError as error:
            faults.append(f"{files.pop(name)} was not saved: {error}")
    first = next(iter(results.values()))
    click.echo(f"{sum(run.draws):,} draws in {first.attrs['blocks']} blocks; mean sign {mean_sign(first)}")
    for name, result in shown.items():
        click.echo("\n" + result_table(name, result, options["rows"]))
        if name in files:
            click.echo(f"Saved to {files[name]}")
    if faults:
        raise InputError("; ".join(faults))


def _units(text: str | None) -> list[str]:
    """A length and an energy unit, tried on an empty result so that a mistake shows before the work."""
    from ..results import convert_units, new_result

    if text is None:
        return []
    units = [unit.strip() for unit in text.split(",")]
    if len(units) != 2:
        raise click.UsageError("--units takes a length and an energy unit, such as angstrom,eV")
    convert_units(new_result("empty", {}), *units)
    return units


def _destinations(output: str, names: list[str], overwrite: bool) -> dict[str, Path]:
    from ..results import check_destination

    check_destination(output, overwrite or len(names) > 1)
    path = Path(output).expanduser()
    files = {name: path.with_stem(f"{path.stem}_{name}") if len(names) > 1 else path for name in names}
    for file in files.values():
        check_destination(file, overwrite)
        if file.is_dir() and any(file.iterdir()) and not (file / "zarr.json").is_file():
            raise FileExistsError(f"{file} is a folder but not a zarr store, so it is not overwritten.")
    folder = next(folder for folder in path.absolute().parents if folder.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{output} cannot be written: {folder} is not a folder that you may write to")
    return files
