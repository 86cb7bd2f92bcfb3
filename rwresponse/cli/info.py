"""`rwresponse info`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import RwResponseError
from .options import SKIP_DAMAGED, STORAGE_OPTIONS, printable

if TYPE_CHECKING:
    import xarray as xr

    from ..runs import Run

_SHOWN_ATTRIBUTES = (
    *("derived_from", "extrapolation", "method", "channel", "symmetrize", "forces", "xi"),
    *("batch_stores", "created", "rwresponse_version"),
)


@click.command("info")
@click.argument("paths", nargs=-1, required=True)
@SKIP_DAMAGED
@STORAGE_OPTIONS
def command(paths: tuple[str, ...], **options: Any) -> None:
    """Describe each store or result in PATHS, with its mean sign. No paths are read from a store."""
    from ..results import load_result
    from ..runs.opening import find_stores, open_run

    failed = False
    for number, location in enumerate(find_stores(paths, options["storage_options"])):
        try:
            if _is_result(location):
                text = _describe_result(load_result(location))
            else:
                run = open_run(location, **options)
                text = f"{run!r}\n  {'mean sign':<12} {_mean_sign(run)}"
            click.echo("\n" * bool(number) + text)
        except (RwResponseError, OSError) as error:
            click.echo(f"Error: {error}", err=True)
            failed = True
    if failed:
        raise SystemExit(1)


def _is_result(location: str) -> bool:
    from ..results.dataset import FORMAT_NAME

    path = Path(location).expanduser()
    if not (path / "zarr.json").is_file() or (path / "committed").exists():
        return path.is_file()
    with (path / "zarr.json").open("rb") as file:
        return FORMAT_NAME.encode() in file.read(2**22)


def _mean_sign(run: "Run") -> str:
    from ..results.formatting import with_error
    from ..runs.sign import mean_sign

    return "needs two draws" if sum(run.draws) < 2 else with_error(*mean_sign(run))


def _describe_result(result: "xr.Dataset") -> str:
    from ..results import system_of, units_of
    from ..results.variables import split_name
    from ..system import electron_gas_summary
    from .tables import mean_sign

    system, attributes = system_of(result), result.attrs
    rows = [
        (key, attributes[key]) for key in ("kind", "draws", "chains", "blocks", "slices") if key in attributes
    ]
    rows += [("box", " × ".join(f"{edge:.6g}" for edge in system.box) + " bohr")]
    rows += [("beta", f"{system.beta:.6g} / hartree")]
    rows += [("species", f"{member.name}: {member.count} × {member.statistics}") for member in system.species]
    rows += [("electron gas", summary)] if (summary := electron_gas_summary(system)) else []
    if "mean_sign" in result and set(result["mean_sign"].dims) <= {"xi"}:
        rows.append(("mean sign", mean_sign(result)))
    rows.append(("units", " and ".join(units_of(result))))
    for name, array in result.data_vars.items():
        if name != "mean_sign" and not split_name(str(name))[1]:
            sizes = ", ".join(f"{dim}: {size}" for dim, size in array.sizes.items())
            rows.append(("variable", f"{name} ({sizes})"))
    rows += [
        (key.removeprefix("rwresponse_"), attributes[key]) for key in _SHOWN_ATTRIBUTES if key in attributes
    ]
    rows += [("warning", attributes["warnings"])] if attributes.get("warnings") else []
    return "\n".join(
        ["<rwresponse result>", *(printable(f"  {key:<12} {value!s:.1000}") for key, value in rows)]
    )
