"""`rwresponse plot`"""

import inspect
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..analyses import FIGURES, describing
from ..errors import InputError
from . import notation

if TYPE_CHECKING:
    import xarray as xr

_OVERLAID = ("coefficients", "local-field", "estimate")
_FLAGS = {"G": "local-field", "models": "model", "labels": "select"}


def _wavevector(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> int | list[int] | None:
    if text is None:
        return None
    try:
        numbers = [int(part) for part in text.replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 3):
        raise click.BadParameter("give an index such as 4, or an integer triple such as 2,1,0")
    return numbers if len(numbers) == 3 else numbers[0]


def _label(text: str) -> tuple[str, Any]:
    name, value = (part.strip() for part in text.split("=", 1))
    for parse in (int, float, notation.triple, notation.triples):
        with suppress(ValueError):
            return name, value if name.startswith(("measured", "perturbed")) else parse(value)
    return name, value


@click.command("plot")
@click.argument("sources", metavar="RESULT...", nargs=-1, required=True)
@click.option("--output", "-o", required=True, help="The image to write: .png, .pdf or .svg.")
@click.option(
    "--figure",
    type=click.Choice([*FIGURES, "estimate", "paths"], case_sensitive=False),
    help="What to draw.  [default: what suits RESULT; health for a store]",
)
@click.option("--q", callback=_wavevector, help="Index or triple (2,1,0) for density and free-energy.")
@click.option("--harmonic", type=int, help="Harmonic of the density.")
@click.option("--measured", help="Measured species.")
@click.option("--perturbed", help="Perturbed species.")
@click.option(
    "--select",
    "labels",
    metavar="NAME=VALUE",
    multiple=True,
    callback=notation.parsed(_label, "xi=0.5 or q=2,0,0"),
    help="Draw this part of each result, such as xi=0.5 or q=2,0,0. Repeatable.",
)
@click.option("--model", "models", multiple=True, help="ideal, rpa or ideal-finite, for coefficients.")
@click.option("--variable", help="What estimate draws.  [default: the main estimate]")
@click.option("--x", help="What estimate draws against, such as xi or omega.  [default: q]")
@click.option("--fit", help="A saved fit, for density.  [default: fit with the default settings]")
@click.option("--local-field", "G", help="A saved G(q), for the model of quadratic-maps.  [default: RPA]")
@click.option("--chain", type=int, help="Chain, for paths.  [default: 0]")
@click.option("--draw", type=int, help="Draw, for paths.  [default: the last]")
@click.option("--plane", help="xy, xz or yz, for paths.  [default: xy]")
@click.option("--overwrite", is_flag=True, help="Replace an existing image.")
def command(
    sources: tuple[str, ...], output: str, figure: str | None, overwrite: bool, **options: Any
) -> None:
    """Draw a saved RESULT, or the health or the paths of a store. It needs no display.

    Several results of χ or of G(q) are overlaid, and several stores are pooled.

    \b
    rwresponse plot response.nc fit.nc -o chi.png
    rwresponse plot reweight.nc --q 2,0,0 --harmonic 2 -o density.pdf
    rwresponse plot run.zarr --figure paths -o paths.png
    """
    from .. import plot  # matplotlib and xarray load only now, so --help stays quick
    from ..plot import canvas
    from ..results import load_result, select

    canvas.check_image_path(output, overwrite)
    options = {name: value for name, value in options.items() if value not in (None, (), [])}
    stores = all(map(_is_store, sources))
    labels = {} if stores else dict(options.pop("labels", ()))
    results = [] if stores else [select(load_result(source), **labels) for source in sources]
    if stores:
        figure = figure or ("paths" if options.keys() & {"chain", "draw", "plane"} else "health")
        if figure not in ("health", "paths"):
            raise InputError(f"a store gives health or paths. For {figure}, run `rwresponse analyze` first.")
    elif figure == "paths":
        raise InputError(f"paths are drawn from a store, and {sources[0]} is a result")
    else:
        figure = figure or ("estimate" if options.keys() & {"x", "variable"} else _suited_figure(results))
        if len(results) > 1 and figure not in _OVERLAID:
            raise InputError(f"the figure {figure} takes one result; only {', '.join(_OVERLAID)} overlay")
    draw = getattr(plot, figure.replace("-", "_"))
    if figure == "coefficients" and options.keys() & {"measured", "perturbed"}:
        options["species"] = [(options.pop("measured", "all"), options.pop("perturbed", "all"))]
    if unused := [name for name in options if name not in inspect.signature(draw).parameters]:
        raise click.UsageError(f"--{_FLAGS.get(unused[0], unused[0])} does not apply to the figure {figure}.")
    options |= {name: load_result(options[name]) for name in ("fit", "G") if name in options}
    sheet = canvas.Sheet()
    draw(
        _from_stores(sources, figure) if stores else results if len(results) > 1 else results[0],
        ax=sheet,
        **options,
    )
    canvas.save(sheet, output, overwrite)
    click.echo(f"Drew {figure} in {output}.")


def _is_store(source: str) -> bool:
    path = Path(source).expanduser()
    return "://" in source or (path / "positions").exists() or ("*" in source and not path.exists())


def _from_stores(sources: tuple[str, ...], figure: str) -> Any:
    from ..runs import open_run

    run = open_run(sources)
    if figure == "paths":
        return run
    from ..estimators.diagnose import diagnose

    return diagnose(run)


def _suited_figure(results: "list[xr.Dataset]") -> str:
    own = describing(results[0].attrs)[0]
    made_by_it = own.name in (results[0].attrs.get("kind"), results[0].attrs.get("derived_from"))
    for figure in [*([own.figure] if made_by_it and own.figure else []), *FIGURES]:
        present = all(name in result.variables for result in results for name in FIGURES[figure])
        if present and (len(results) == 1 or figure != "imaginary-time"):
            return figure
    if len({result.attrs.get("kind") for result in results}) == 1:
        return "estimate"
    kinds = " with ".join(dict.fromkeys(f"{result.attrs.get('kind')!s:.40}" for result in results))
    raise InputError(
        f"no figure suits a result of {kinds}. `rwresponse export` writes any result as a table."
    )
