"""`rwresponse demo`"""

import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np

from ..compilation_cache import compilation_cache
from ..lattice import wavevectors
from ..system import ALL, electron_gas
from .own_files import replacing_own_files

if TYPE_CHECKING:
    import xarray as xr

_SLICES, _CHAINS, _SEED, _Q_MAX = 50, 8, 1, 4.0
_PRINTED = ((1, 1), (2, 2), (1, 3), (3, 3))
_STORE, _FIGURE = "run.zarr", "response.png"
_RESULTS = ("response", "reweight", "fit", "local_field")

# q/q_F, G and its error at rs = 10, θ = 1 and N = 14, finite-size corrected. From the PIMC data of Dornheim
# et al., J. Chem. Phys. 151, 194104 (2019), at github.com/ToDor90/LFC.
_PUBLISHED_BY = "Dornheim et al., J. Chem. Phys. 151, 194104 (2019)"
_PUBLISHED = (
    (0.8427, 0.2329, 0.0005),
    (1.4596, 0.6521, 0.0006),
    (2.0641, 1.0975, 0.0009),
    (2.6648, 1.3168, 0.0017),
    (3.3707, 1.2604, 0.0042),
    (3.9525, 1.2344, 0.0068),
)


@click.command("demo")
@click.option(
    "--output",
    "-o",
    type=click.Path(file_okay=False, path_type=Path),
    default="rwresponse-demo",
    help="The folder for the paths, the results and the figure.",
)
@click.option(
    "--draws", type=click.IntRange(min=10), default=6000, help=f"Draws in each of the {_CHAINS} chains."
)
@compilation_cache()
def command(output: Path, draws: int) -> None:
    """Sample the electron gas at rs = 10, θ = 1, N = 14 and P = 50, then print and plot its response.

    It takes about a minute on two cores. Running it again replaces the files that it made, and no others.
    """
    started, output = time.monotonic(), output.expanduser()
    with replacing_own_files(output, [_STORE, _FIGURE, *(f"{name}.nc" for name in _RESULTS)]) as draft:
        from ..results import save_result  # the heavy libraries load only now, so --help stays quick

        click.echo(f"The uniform electron gas at rs = 10, θ = 1, with N = 14 and P = {_SLICES}.", err=True)
        results = _compute(draft / _STORE, draws)
        for name in _RESULTS:
            save_result(results[name], draft / f"{name}.nc")
        _draw(results["response"], results["local_field"], draft / _FIGURE)
    click.echo(f"\n{_table(results['response'])}\n\n{_agreement(results['response'], results['fit'])}\n")
    click.echo(f"Figure:  {output / _FIGURE}")
    click.echo(f"Results: {', '.join(f'{name}.nc' for name in _RESULTS)} in the same folder")
    click.echo(f"Paths:   {output / _STORE}")
    click.echo(f"Done in {time.monotonic() - started:.0f} s.")


def _compute(store: Path, draws: int) -> "dict[str, xr.Dataset]":
    from .. import analyze, fit_response, local_field_correction, response, reweight
    from ..sampler import sample

    system = electron_gas(rs=10, theta=1, n=14)
    run = sample(system, store, slices=_SLICES, chains=_CHAINS, draws=draws, seed=_SEED, packed=True)
    q = wavevectors(system, _Q_MAX)
    click.echo(f"Analysing {len(q)} wavevectors up to {_Q_MAX:g} q_F, in one pass.", err=True)
    requests = {"response": partial(response, q=q, forces=True), "reweight": partial(reweight, q=q)}
    results = analyze(run, requests)
    return results | {
        "fit": fit_response(results["reweight"]),
        "local_field": local_field_correction(results["response"]),
    }


def _printed(result: "xr.Dataset") -> "xr.Dataset":
    """The coefficients of the table, over (q, column)."""
    import xarray as xr

    harmonic, order = xr.DataArray(np.transpose(_PRINTED), dims=("index", "column"))
    total = result.drop_dims(["block", "fit_terms"], errors="ignore").sel(perturbed=ALL, measured=ALL)
    return total.sel(harmonic=harmonic, order=order).transpose("q", "column")


def _table(chi: "xr.Dataset") -> str:
    from ..results.formatting import with_error

    shown = _printed(chi)
    lines = [
        "χ^(m,n) is the coefficient of Aⁿ in the density at m·q under 2A cos(q·r), in atomic units.",
        f"All electrons; one standard error in brackets; mean sign "
        f"{with_error(chi['mean_sign'].item(), chi['mean_sign_error'].item())}.\n",
        f"{'q/q_F':>6}  {'qL/2π':<7}" + "".join(f"{f'χ^({m},{n})':>16} " for m, n in _PRINTED).rstrip(),
    ]
    for index in range(shown.sizes["q"]):
        row = shown.isel(q=index)
        cells = zip(row["chi"].values, row["chi_error"].values, row["reliable"].values, strict=True)
        triple = " ".join(str(row[f"n{axis}"].item()) for axis in "xyz")
        values = "".join(f"{with_error(x, error):>16}{' ' if good else '*'}" for x, error, good in cells)
        lines.append(f"{row['q_over_qf'].item():6.3f}  {triple:<7}{values}".rstrip())
    return "\n".join(lines + ["* not reliable: take more --draws"] * (not shown["reliable"].all()))


def _gain(chi: "xr.Dataset") -> str:
    if not chi["forces_used"]:
        return "These come from moments, with no fit. The forces were not used."
    gain = np.exp(np.log(_printed(chi)["variance_gain"]).mean().item())
    return f"These come from moments, with no fit. The forces lower their variance about {gain:.0f} times."


def _agreement(chi: "xr.Dataset", fit: "xr.Dataset") -> str:
    direct, fitted = _printed(chi), _printed(fit)
    gaps = (abs(fitted["chi"] - direct["chi"]) / fitted["chi_error"]).values
    gaps = gaps[np.isfinite(gaps)]
    text = (
        f"{_gain(chi)}\nOn the same draws the polynomial fit of Svensson et al. resolves {gaps.size} of the "
        f"{direct['chi'].size}"
    )
    if not gaps.size:
        return f"{text}."
    median, largest = np.median(gaps), gaps.max()
    return (
        f"{text},\nand differs by {median:.1f} of its standard errors in the median, {largest:.1f} at most."
    )


def _draw(chi: "xr.Dataset", field: "xr.Dataset", path: Path) -> None:
    from .. import plot
    from ..plot import canvas

    sheet = canvas.Sheet()
    grid = plot.coefficients(chi, ax=sheet)
    # The higher harmonics have two orders each, which leaves room for G(q) below them.
    room = sheet.add_subplot(grid[0, 0].get_gridspec()[2, 1:])
    for spare in grid[2, 1:]:
        spare.remove()
    room.tick_params(direction="in", top=True, right=True)
    plot.local_field(
        {"this run, corrected for N and P": field}, {_PUBLISHED_BY: np.transpose(_PUBLISHED)}, ax=room
    )
    canvas.heading(room, f"Electron gas at {sheet.get_suptitle()},  with 95% confidence bands")
    canvas.save(sheet, path)
