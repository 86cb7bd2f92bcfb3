"""The complete quadratic response as maps over (|q₁|, |q₂|), grouped by the angle between the two."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import ScalarFormatter

from ..errors import InputError
from ..results import convert_units, system_of
from ..system import ALL
from ..theory import screened_quadratic_response
from ..theory.interpolation import LocalField
from ..theory.models import real_array
from . import canvas, marks, notation, selection

_MAX_COLUMNS = 8
_MODEL_POINTS = 48
# Below this share of the peak, values of the other sign do not call for a diverging colour scale.
_OTHER_SIGN = 0.25


def quadratic_maps(
    result: xr.Dataset,
    G: LocalField = None,
    *,
    angles: Sequence[float] = (0, 45, 90, 135, 180),
    model: bool | None = None,
    measured: str | None = None,
    perturbed: str | None = None,
    ax: canvas.Target = None,
) -> np.ndarray:
    """χ⁽²⁾(q₁, q₂) with a dot for each pair, above the screened model on the same colour scale.

    Each pair also appears mirrored, as (q₂, q₁). The model is drawn at the middle of each range of angles,
    and where dots coincide, the one nearest to that angle lies on top.

    Args:
        result: A result of `quadratic_response`.
        G: For the model, as in `theory.screened_quadratic_response`. None gives the RPA.
        angles: The edges of up to eight ranges of θ₁₂, in degrees. Each includes its lower edge, and the
            last its upper edge too.
        model: Whether to draw the model. By default wherever it applies: to the total density of a
            homogeneous system without bosons.
        measured: A species. By default all.
        perturbed: What feels both potentials. By default all.
        ax: Axes of the shape that this call returns, or a figure to fill.

    Returns:
        The axes, as an array (2, ranges), or (1, ranges) without the model.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> quadratic = rw.quadratic_response(run, rw.wavevector_pairs(run, q_max=2))
        >>> rw.plot.quadratic_maps(quadratic, angles=[0, 90, 180]).shape
        (2, 2)
    """
    selection.require(result, "chi2", "cos_theta", "q1_norm", "q2_norm")
    edges = real_array("angles", angles)
    if edges.ndim != 1 or not 1 < len(edges) <= _MAX_COLUMNS + 1 or (np.diff(edges) <= 0).any():
        raise InputError(
            f"angles must be 2 to {_MAX_COLUMNS + 1} rising edges in degrees, not {angles!r:.80}"
        )
    if edges[0] < 0 or edges[-1] > 180:
        raise InputError(f"angles lie between 0 and 180 degrees, unlike {angles!r:.80}")
    chosen = selection.choose(result, measured=measured, perturbed1=perturbed, perturbed2=perturbed)
    labels = [chosen[name].item() for name in ("measured", "perturbed1", "perturbed2")]
    (x, x_label), (y, y_label) = (notation.wavenumber_axis([result], f"q{n}", f"q_{n}") for n in (1, 2))
    data = selection.series(chosen, "chi2", "cos_theta")
    if not np.isfinite(data.y).any():
        raise InputError("every value of chi2 here is NaN")
    order = np.argsort(np.ravel(chosen["cos_theta"]), kind="stable")
    places = np.stack([np.ravel(chosen[name])[order] for name in (x, y)], axis=1)
    theta, middles = np.degrees(np.arccos(data.x)).round(4), (edges[:-1] + edges[1:]) / 2
    largest = 1.08 * places.max()
    models = _models(chosen, labels, G, model, largest, middles)

    grid = canvas.panels(ax, 2 if models else 1, len(middles), (2.45, 2.35), sharex=True, sharey=True)
    shades = _colour_scale(data.y[data.reliable] if np.isfinite(data.y[data.reliable]).any() else data.y)
    size = float(np.clip(5500 / len(np.unique(places.round(9))) ** 2, 9, 60))
    for panel, low, high, middle in zip(grid[0], edges[:-1], edges[1:], middles, strict=True):
        last = high == edges[-1]
        inside = np.flatnonzero(
            (theta >= low) & ((theta < high) | (last & (theta == high))) & ~np.isnan(data.y)
        )
        inside = inside[np.argsort(-np.abs(theta[inside] - middle), kind="stable")]
        _dots(
            panel, places[inside], data.y[inside], data.reliable[inside], shades, size, labels[1] == labels[2]
        )
        canvas.title(panel, rf"{low:g}° ≤ $\theta_{{12}}$ {'≤' if last else '<'} {high:g}°")
    name = "ideal gas" if not any(member.charge for member in system_of(result).species) else None
    name = name or ("RPA" if G is None else "model with $G$")
    for panel, values, middle in zip(grid[-1], models, middles, strict=False):
        extent = (0, largest, 0, largest)
        panel.imshow(
            values, shades.cmap, shades.norm, origin="lower", extent=extent, interpolation="bilinear"
        )
        canvas.title(panel, rf"{name},  $\theta_{{12}}$ = {middle:g}°")
    for (row, column), panel in np.ndenumerate(grid):
        panel.set(xlim=(0, largest), ylim=(0, largest), aspect="equal")
        canvas.label(panel, x_label if row == len(grid) - 1 else None, None if column else y_label)
    everything = np.concatenate([data.y, np.ravel(models)])
    beyond = int(np.nanmin(everything) < shades.norm.vmin) + 2 * int(np.nanmax(everything) > shades.norm.vmax)
    numbers = ScalarFormatter(useMathText=True)
    numbers.set_powerlimits((-3, 4))
    bar = grid[0, 0].figure.colorbar(
        shades, ax=grid, extend=("neither", "min", "max", "both")[beyond], format=numbers, pad=0.02, aspect=28
    )
    bar.set_label(
        notation.with_units(r"$\chi^{(2)}(\mathbf{q}_1, \mathbf{q}_2)$", result, -3, -2), **canvas.TEXT
    )
    canvas.shared_legend(list(grid[0]))
    indices = "all particles" if set(labels) == {ALL} else notation.species(system_of(result), *labels)
    marks.caption(grid[0, 0], [result], indices)
    return grid


def _dots(
    ax: Axes,
    places: np.ndarray,
    values: np.ndarray,
    reliable: np.ndarray,
    shades: ScalarMappable,
    size: float,
    mirror: bool,
) -> None:
    if mirror:
        places = np.stack([places, places[:, ::-1]], axis=1).reshape(-1, 2)
        values, reliable = values.repeat(2), reliable.repeat(2)
    x, y = places.T
    if (hollow := ~reliable).any():
        edges = shades.to_rgba(values[hollow]).tolist()
        ax.scatter(x[hollow], y[hollow], size, facecolors="white", edgecolors=edges)
        marks.explain_hollow(ax)
    style: dict[str, Any] = {"cmap": shades.cmap, "norm": shades.norm, "linewidths": 0}
    ax.scatter(x[reliable], y[reliable], size, values[reliable], **style)


def _colour_scale(values: np.ndarray) -> ScalarMappable:
    low, high = min(np.nanmin(values), 0), max(np.nanmax(values), 0)
    peak = max(-low, high) or 1.0
    if min(-low, high) > _OTHER_SIGN * peak or low == high:
        return ScalarMappable(Normalize(-peak, peak), "coolwarm")
    return ScalarMappable(Normalize(low, high), "viridis")


def _models(
    result: xr.Dataset,
    labels: list[str],
    G: LocalField,
    wanted: bool | None,
    largest: float,
    angles: np.ndarray,
) -> list[np.ndarray]:
    """The model at each angle, at the centres of the pixels and in the result's units."""
    system = system_of(result)
    total = set(labels) == {ALL} or len(system.species) == 1
    applies = total and system.homogeneous and all(member.statistics != "bose" for member in system.species)
    if wanted is None:
        wanted = applies or G is not None
    if not wanted:
        return []
    if not applies:
        raise InputError("the model is for the total density of a homogeneous system without bosons")
    if isinstance(G, xr.Dataset):
        G = convert_units(G, "bohr", "hartree")
    length, energy = notation.unit_sizes(result)
    per_bohr = (system.fermi_wavenumber if "q1_over_qf" in result.coords else None) or 1 / length
    k = (np.arange(_MODEL_POINTS) + 0.5) * largest / _MODEL_POINTS * per_bohr
    cosines = np.cos(np.radians(angles))[:, None, None]
    return list(screened_quadratic_response(system, k, k[:, None], cosines, G) * length**3 * energy**2)
