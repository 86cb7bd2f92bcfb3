"""Any estimate, such as one from `jackknife`, against any of its coordinates."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..checks import one_of
from ..errors import InputError
from ..results.columns import chosen_variable
from ..results.dataset import with_spelled_units
from . import canvas, marks, notation, selection
from .selection import MAX_SERIES, Results

_MAX_SHADED = 200
_PLACE = "place on the axis"


def estimate(
    results: Results, variable: str | None = None, *, x: str | None = None, ax: canvas.Target = None
) -> Axes:
    """Any estimate with its errors, in one panel, with a series for each label of its other dimensions.

    Past seven series the total of the species stands for them all. If there are still more, along one
    dimension of numbers, a colour bar replaces the legend.

    Args:
        results: Any result, such as one of `jackknife` or `matsubara_response`; a list of up to seven to
            overlay; or a dict of them by their names in the legend.
        variable: By default the main estimate.
        x: A coordinate, such as `"omega"` or `"xi"`. By default τ, the amplitude, the wavenumber or the first
            dimension. Along `"xi"`, an extrapolated result stands at −1.
        ax: The axes to draw on, or a figure to fill.

    Returns:
        The axes.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> chi = rw.response(run, [(1, 0, 0), (2, 0, 0)], max_order=1)
        >>> linear = rw.select(chi, harmonic=1, order=1, perturbed="up", measured="up")
        >>> inverse = rw.jackknife(lambda result: 1 / result.chi, linear, name="inverse")
        >>> ax = rw.plot.estimate(inverse)
    """
    named = selection.named(results)
    name = chosen_variable(next(iter(named.values())), variable)
    for result in named.values():
        selection.require(result, name, f"{name}_error")
    placed, x, x_label, ticks = _on_one_axis(named, name, x)
    budget = max(MAX_SERIES // len(placed), 1)
    split = {title: _split(result, name, x, budget) for title, result in placed.items()}
    drawn = [
        (", ".join(filter(None, [title, *(notation.label_of(part, dim) for dim in dims)])), part)
        for title, (dims, parts) in split.items()
        for part in parts
    ]
    if not drawn:
        raise InputError(f"every value of {name} here is NaN")
    data = [selection.series(part, name, x) for _, part in drawn]
    shaded = _shaded_coordinate(split) if len(drawn) > MAX_SERIES else None

    panel = canvas.panels(ax, 1, 1, (4.8, 3.3))[0, 0]
    if shaded:
        values = np.array([part[shaded[0]].item() for _, part in drawn])
        shades = marks.shades(values)
        for value, series in zip(values, data, strict=True):
            marks.points(panel, series, shades.to_rgba(value), "o", None)
        panel.figure.colorbar(shades, ax=panel).set_label(shaded[1], **canvas.TEXT)
    else:
        for layer, (label, _), series in zip(canvas.next_layers(panel, len(drawn)), drawn, data, strict=True):
            marks.points(panel, series, marks.colour(layer), marks.marker(layer), label or None, not ticks)
    if ticks:
        panel.set_xticks(range(len(ticks)), ticks, **canvas.TEXT)
        panel.set_xlim(-0.5, len(ticks) - 0.5)
    parts, first = [part for _, part in drawn], drawn[0][1]
    canvas.label(panel, x_label, notation.described(with_spelled_units(next(iter(named.values())))[name]))
    canvas.legend(panel)
    fixed = [dim for dim in notation.LABELS if dim in first.coords and not first[dim].ndim]
    common = [one.pop() for dim in fixed if len(one := {notation.label_of(part, dim) for part in parts}) == 1]
    canvas.title(panel, "\n".join(", ".join(common[start : start + 3]) for start in range(0, len(common), 3)))
    panel.title.set_fontsize("small")
    marks.caption(panel, parts)
    return panel


def _on_one_axis(
    named: dict[str, xr.Dataset], name: str, x: str | None
) -> tuple[dict[str, xr.Dataset], str, str, list[str]]:
    """The results with a coordinate of numbers to draw against, its name and label, and any ticks of text."""
    first = next(iter(named.values()))
    values = first[name]
    if x is None:
        long = [str(dim) for dim in values.dims if values.sizes[dim] > 1]
        x = next(
            iter(
                [dim for dim in ("tau", "amplitude", "q", "k") if dim in long]
                + long
                + ["q"] * ("q" in values.coords)
            ),
            None,
        )
    if x is None:  # one number from each result
        placed = {title: each.assign_coords({_PLACE: at}) for at, (title, each) in enumerate(named.items())}
        return placed, _PLACE, "", list(named)
    x = one_of("coordinate", x, map(str, [*values.dims, *values.coords, *["xi"] * _extrapolated(first)]))
    if x == "xi":
        named = {
            key: each.assign_coords(xi=-1.0) if _extrapolated(each) else each for key, each in named.items()
        }
        return named, x, r"$\xi$", []
    if f"{x}_norm" in values.coords:
        return named, *notation.wavenumber_axis(list(named.values()), x, x), []
    if values[x].dtype.kind in "fiu":
        placed = {
            key: each.assign_coords({x: each[x]}) if x in each.dims else each for key, each in named.items()
        }
        return placed, x, notation.described(values[x]), []
    labels = list(dict.fromkeys(label for each in named.values() for label in selection.values_of(each, x)))
    placed = {
        key: each.assign_coords({_PLACE: each[x].copy(data=np.vectorize(labels.index)(each[x].values))})
        for key, each in named.items()
    }
    return placed, _PLACE, notation.described(values[x]), list(map(notation.plain, labels))


def _extrapolated(result: xr.Dataset) -> bool:
    return "extrapolation" in result.attrs and "xi" not in result.coords


def _split(result: xr.Dataset, name: str, x: str, budget: int) -> tuple[list[str], list[xr.Dataset]]:
    """The dimensions that tell the series apart, and each series that has a value."""
    selection.require(result, x)
    others = [str(dim) for dim in result[name].dims if dim not in result[x].dims]
    if _filled(result, name, others).sum() > budget:
        species = [dim for dim in others if dim.startswith(("measured", "perturbed"))]
        result = selection.choose(result, **dict.fromkeys(species))
        others = [dim for dim in others if dim not in species]
    places = np.argwhere(_filled(result, name, others))
    if len(places) > _MAX_SHADED:
        raise _too_many(others)
    varying = [dim for dim, column in zip(others, places.T, strict=True) if len(set(column)) > 1]
    return varying, [result.isel(dict(zip(others, place, strict=True))) for place in places]


def _filled(result: xr.Dataset, name: str, dims: list[str]) -> np.ndarray:
    finite = np.isfinite(result[name].variable)
    return finite.any([dim for dim in result[name].dims if dim not in dims]).values  # type: ignore[call-overload]


def _shaded_coordinate(split: dict[str, tuple[list[str], list[xr.Dataset]]]) -> tuple[str, str]:
    dims, parts = next(iter(split.values()))
    if (
        len(split) > 1
        or len(dims) > 1
        or dims[0] not in parts[0].coords
        or parts[0][dims[0]].dtype.kind not in "fiu"
    ):
        raise _too_many([dim for dims, _ in split.values() for dim in dims])
    if f"{dims[0]}_norm" in parts[0].coords:
        return notation.wavenumber_axis(parts, dims[0], dims[0])
    return dims[0], notation.described(parts[0][dims[0]])


def _too_many(dims: list[str]) -> InputError:
    names = ", ".join(dict.fromkeys(dims))
    return InputError(f"these are over {MAX_SERIES} series. Choose among {names} with rw.select or --select")
