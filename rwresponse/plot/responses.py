"""Response coefficients against the wavenumber."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..errors import InputError
from ..results import system_of
from ..system import ALL
from . import canvas, marks, notation, selection
from .models import checked_models, draw_models, model_curves
from .selection import MAX_SERIES, Combination, Results

_PANEL, _LONE_PANEL = (3.3, 2.35), (4.4, 3.5)
_MAX_ROWS = 3
_TOTAL = {"measured": ALL, "perturbed": ALL}
_CROSS_TERMS = {
    "chi2": (2, r"$\chi^{(2)}(\mathbf{q}, \mathbf{q})$"),
    "chi3": (3, r"$\chi^{(3)}(\mathbf{q}, \mathbf{q}, \mathbf{q})$"),
    "chi3_first_harmonic": (3, r"$\bar\chi^{(3)}(-\mathbf{q}, \mathbf{q}, \mathbf{q})$"),
}


def coefficients(
    results: Results,
    *,
    species: Sequence[tuple[str, str]] | None = None,
    models: Sequence[str] | str = (),
    ax: canvas.Target = None,
) -> np.ndarray:
    """The coefficients χ^(m, n) against q: a column for each harmonic m, with its leading orders n below it.

    Args:
        results: A result of `response`, `fit_response` or `imaginary_time`; a list of up to seven to
            overlay; or a dict of them by their names in the legend. The first sets the panels, up to three
            orders a harmonic, and gets bands; the others get bars. Select from it to choose other panels.
            Nodes of `xi` are overlaid.
        species: Pairs (measured, perturbed). By default the total, and the distinct pairs of species.
        models: Of the total density, for the first result's system: `"ideal"`, the bulk ideal gas, for
            χ^(1,1), χ^(2,2) and χ^(3,3); `"rpa"`, for the first two; and `"ideal-finite"`, the exact one
            at the same N and P, up to order 7. With any, the total alone is drawn by default.
        ax: Axes of the shape that this call returns, or a figure to fill.

    Returns:
        The axes, as an array (orders, harmonics). Those with no coefficient are switched off.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> chi = rw.response(run, [(1, 0, 0), (2, 0, 0)], max_order=1)
        >>> rw.plot.coefficients(chi, models=["ideal", "ideal-finite"]).shape
        (1, 1)
    """
    named = selection.named(results, "chi", "harmonic", "order", unfold=True)
    listed = list(named.values())
    columns = _orders_by_harmonic(listed[0])
    models = checked_models(models, listed[0])
    if species is None and (models or "xi" in listed[0].coords) and selection.holds(listed[0], **_TOTAL):
        species = [(ALL, ALL)]
    pairs = _default_pairs(listed[0]) if species is None else selection.checked_combinations(species, 2)
    if models and (ALL, ALL) not in pairs and len(system_of(listed[0]).species) > 1:
        raise InputError("the models are for the total density, so the species must include ('all', 'all')")
    for measured, perturbed in pairs:
        selection.choose(listed[0], measured=measured, perturbed=perturbed)
    x, x_label = notation.wavenumber_axis(listed)
    curves = {(m, n): model_curves(models, listed[0], x, m, n) for m in columns for n in columns[m]}
    shape = max(map(len, columns.values())), len(columns)
    grid = canvas.panels(ax, *shape, _LONE_PANEL if shape == (1, 1) else _PANEL, sharex=True)
    layers = canvas.next_layers(grid[0, 0], len(named))
    used = []
    for column, (harmonic, orders) in zip(grid.T, columns.items(), strict=True):
        for panel, order in zip(column, orders, strict=False):
            for layer, (name, result) in zip(layers, named.items(), strict=True):
                if selection.holds(result, harmonic=harmonic, order=order):
                    chosen = selection.choose(result, harmonic=harmonic, order=order)
                    _draw_pairs(panel, chosen, x, pairs, name or "this run" * bool(models), layer)
            draw_models(panel, curves[harmonic, order])
            marks.zero_line(panel)
            y_label = notation.with_units(rf"$\chi^{{({harmonic},{order})}}$", listed[0], -3, -order)
            canvas.label(panel, x_label if order == orders[-1] else None, y_label)
            used.append(panel)
        column[len(orders) - 1].tick_params(labelbottom=True)
        for spare in column[len(orders) :]:
            if not spare.has_data():
                spare.set_axis_off()
    canvas.shared_legend(used, "measured and perturbed species" if pairs != [(ALL, ALL)] else None)
    marks.caption(used[0], listed)
    return grid


def cross_species(
    result: xr.Dataset, *, species: Sequence[Sequence[str]] | None = None, ax: canvas.Target = None
) -> np.ndarray:
    """The quadratic and cubic terms in which different species are perturbed, against q.

    Args:
        result: A result of `cross_species_response`.
        species: Tuples (measured, perturbed1, …): three names for χ⁽²⁾ and four for χ⁽³⁾. Only the panels
            that they belong to are drawn. By default the first seven distinct cross terms.
        ax: As many axes as there are panels, or a figure to fill.

    Returns:
        The axes of χ⁽²⁾(q, q), χ⁽³⁾(q, q, q) and the symmetrised χ⁽³⁾(−q, q, q).

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> rw.plot.cross_species(rw.cross_species_response(run, [(1, 0, 0), (2, 0, 0)])).shape
        (3,)
    """
    selection.require(result, "q_norm", "perturbed1")
    if species is not None and not (
        isinstance(species, list | tuple)
        and all(isinstance(entry, list | tuple) and len(entry) in (3, 4) for entry in species)
    ):
        raise InputError(f"species must be a list of tuples of three or four names, not {species!r:.80}")
    x, x_label = notation.wavenumber_axis([result])
    found = {}
    for name, (order, _) in _CROSS_TERMS.items():
        asked = [entry for entry in species or () if len(entry) == order + 1]
        if name in result and (asked or species is None):
            dims = ["measured", *(f"perturbed{leg + 1}" for leg in range(order))]
            terms = selection.checked_combinations(asked, order + 1) if asked else _cross_terms(result, dims)
            found[name] = {
                term: selection.series(
                    selection.choose(result, **dict(zip(dims, term, strict=True))), name, x
                )
                for term in terms
            }
    if not found:
        raise InputError("there is no term to draw: this plot needs chi2 or chi3 of cross_species_response")
    axes = canvas.panels(ax, 1, len(found), (3.5, 2.7))[0]
    for panel, (name, curves) in zip(axes, found.items(), strict=True):
        for number, (term, data) in enumerate(curves.items()):
            label = notation.species(system_of(result), *term)
            marks.points(panel, data, marks.colour(number), marks.marker(number), label)
        order, symbol = _CROSS_TERMS[name]
        marks.zero_line(panel)
        canvas.label(panel, x_label, notation.with_units(symbol, result, -3, -order))
        canvas.legend(panel)
    marks.caption(axes[0], [result], "measured species first")
    return axes


def _draw_pairs(
    ax: Axes, result: xr.Dataset, x: str, pairs: list[Combination], name: str, layer: int
) -> None:
    for number, (measured, perturbed) in enumerate(pairs):
        if selection.holds(result, measured=measured, perturbed=perturbed):
            data = selection.series(
                selection.choose(result, measured=measured, perturbed=perturbed), "chi", x
            )
            indices = notation.species(system_of(result), measured, perturbed) * (pairs != [(ALL, ALL)])
            label = f"{indices}: {name}" if indices and name else indices or name or None
            colour = marks.colour(number if len(pairs) > 1 else layer)
            shape = marks.overlay_marker(layer) if name or layer else marks.marker(number)
            marks.points(ax, data, colour, shape, label, band=layer == 0)


def _orders_by_harmonic(result: xr.Dataset) -> dict[int, list[int]]:
    values = result[["chi"]]
    columns = {
        harmonic: [
            order
            for order in sorted(selection.values_of(result, "order"))
            if np.isfinite(selection.choose(values, harmonic=harmonic, order=order)["chi"]).any()
        ][:_MAX_ROWS]
        for harmonic in selection.values_of(result, "harmonic")
    }
    if not any(columns.values()):
        raise InputError("every coefficient here is NaN: symmetry forbids it, or the fit did not resolve it")
    return {harmonic: orders for harmonic, orders in columns.items() if orders}


def _default_pairs(result: xr.Dataset) -> list[Combination]:
    distinct = selection.combinations(result, ("measured", "perturbed"))
    names = system_of(result).labels
    # A total with one species is the sum of the resolved pairs, so it says nothing new.
    pairs = [pair for pair in distinct if pair.count(ALL) != 1 or pair[1] not in names] or distinct
    if len(pairs) > MAX_SERIES:
        pairs.sort(key=lambda pair: pair[0] != pair[1])
    return pairs[:MAX_SERIES]


def _cross_terms(result: xr.Dataset, dims: Sequence[str]) -> list[Combination]:
    distinct = selection.combinations(result, dims)
    crossed = [term for term in distinct if ALL not in term and len(set(term[1:])) > 1]
    return (crossed or distinct)[:MAX_SERIES]
