"""The local field correction G(q) and the imaginary-time correlation function F(q, τ)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..errors import InputError
from ..results import system_of
from . import canvas, marks, notation, selection
from .selection import MAX_SERIES, Results, Series

Reference = Callable[[np.ndarray], ArrayLike] | Sequence[ArrayLike] | np.ndarray

_CURVE_POINTS = 200
_FREQUENCY = r", i\omega_l"


def local_field(
    results: Results, references: Mapping[str, Reference] | None = None, *, ax: canvas.Target = None
) -> Axes:
    """The local field correction G against q, beside published values or models.

    Args:
        results: A result of `local_field_correction`; a list of up to seven to overlay; or a dict of them by
            their names in the legend. Nodes of `xi`, or the first frequencies, are overlaid.
        references: By their names in the legend: points `(x, G)` or `(x, G, standard error)`, with x as on
            the axis, which is q/q_F for fermions; or functions of an array of k in 1/bohr.
        ax: The axes to draw on, or a figure to fill.

    Returns:
        The axes.

    Examples:
        >>> run = rw.sample(rw.electron_gas(rs=10, theta=2, n=4), "run.zarr", slices=8, draws=200, seed=1)
        >>> field = rw.local_field_correction(rw.response(run, [(1, 0, 0), (2, 0, 0)], max_order=1))
        >>> q_f = run.system.fermi_wavenumber
        >>> ax = rw.plot.local_field(field, {"Hubbard": lambda k: 0.5 * k**2 / (k**2 + q_f**2)})
    """
    named = selection.named(results, "G", "q_norm", unfold=True)
    listed = list(named.values())
    x, x_label = notation.wavenumber_axis(listed)
    measured = [selection.series(result, "G", x) for result in listed]
    if not isinstance(references, Mapping | None):
        raise InputError(f"references must be a dict such as {{'name': (x, G)}}, not {references!r:.80}")
    largest = max(data.x[-1] for data in measured)
    per_bohr = system_of(listed[0]).fermi_wavenumber if x == "q_over_qf" else None
    per_bohr = per_bohr or 1 / notation.unit_sizes(listed[0])[0]
    others = {
        name: _reference(name, source, largest, per_bohr) for name, source in (references or {}).items()
    }

    panel = canvas.panels(ax, 1, 1, (4.4, 3.2))[0, 0]
    layers = canvas.next_layers(panel, len(named) + len(others))
    for layer, name, data in zip(layers, named, measured, strict=False):
        label = name or ("this run" if others else None)
        marks.points(panel, data, marks.colour(layer), marks.overlay_marker(layer), label, band=layer == 0)
    for layer, (name, data) in zip(layers[len(named) :], others.items(), strict=True):
        colour, label = marks.colour(layer), notation.plain(name)
        if references and callable(references[name]):
            panel.plot(data.x, data.y, color=colour, linestyle=marks.dashes(layer - 1), label=label)
        else:
            marks.points(panel, data, colour, marks.overlay_marker(layer), label, band=False)
    panel.update_datalim([(0, 0)])
    panel.autoscale_view()
    spin = all(result.attrs.get("channel") == "spin" for result in listed)
    dynamic = any("frequency" in result.coords for result in listed)
    canvas.label(panel, x_label, f"$G{'_-' * spin}(q{_FREQUENCY * dynamic})$")
    canvas.legend(panel)
    marks.caption(panel, listed)
    return panel


def imaginary_time(
    result: xr.Dataset, *, measured: str | None = None, perturbed: str | None = None, ax: canvas.Target = None
) -> Axes:
    """The correlation function F(q, τ) against τ/β, with a curve for each wavevector of the result.

    Args:
        result: A result of `imaginary_time`. Past seven wavevectors, a colour bar replaces the legend.
        measured: A species. By default all.
        perturbed: A species. By default all.
        ax: The axes to draw on, or a figure to fill.

    Returns:
        The axes.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> ax = rw.plot.imaginary_time(rw.imaginary_time(run, [(1, 0, 0), (2, 0, 0)], harmonics=[1]))
    """
    selection.require(result, "F", "tau", "q_norm")
    chosen = selection.choose(result, measured=measured, perturbed=perturbed)
    x, x_label = notation.wavenumber_axis([result])
    lengths, system = np.ravel(chosen[x]), system_of(result)
    beta = system.beta * notation.unit_sizes(result)[1]
    shades = marks.shades(lengths)
    few = len(lengths) <= MAX_SERIES

    panel = canvas.panels(ax, 1, 1, (5.4 if few else 4.8, 3.2))[0, 0]
    for number, index in enumerate(np.argsort(lengths, kind="stable")):
        point = chosen.isel(dict.fromkeys(chosen[x].dims, index))
        data = selection.series(point, "F", "tau")
        colour = marks.colour(number) if few else shades.to_rgba(lengths[index])
        label = notation.wavenumber(point) if few else None
        if few and np.isclose(lengths, lengths[index]).sum() > 1:
            label = f"{label} {tuple(selection.triples(point)[0])}"
        marks.curve(panel, replace(data, x=data.x / beta), colour, "-", label)
    panel.margins(x=0)
    canvas.label(panel, r"$\tau\,/\,\beta$", r"$F(q, \tau)$")
    canvas.title(panel, notation.roles(system, chosen["measured"].item(), chosen["perturbed"].item()))
    if not few:
        panel.figure.colorbar(shades, ax=panel).set_label(x_label, **canvas.TEXT)
    outside = few and isinstance(panel.figure, canvas.Sheet)
    canvas.legend(panel, **({"loc": "center left", "bbox_to_anchor": (1, 0.5)} if outside else {}))
    marks.caption(panel, [result])
    return panel


def _reference(name: str, source: Reference, largest: float, per_bohr: float) -> Series:
    x = np.linspace(0, largest, _CURVE_POINTS + 1)[1:]
    given = (x, source(x * per_bohr)) if callable(source) else source
    try:
        columns = [np.atleast_1d(np.asarray(column, dtype=float)) for column in given]
    except (TypeError, ValueError):
        columns = []
    if callable(source) and columns and columns[1].size == 1:
        columns[1] = np.full_like(x, columns[1].item())
    if len(columns) not in (2, 3) or any(column.shape != (len(columns[0]),) for column in columns):
        raise InputError(
            f"the reference {name!r:.80} must be (x, G) or (x, G, error), in arrays of one length, or a "
            "function that gives one number for each k"
        )
    errors = columns[2] if len(columns) == 3 else np.zeros_like(columns[0])
    return Series(columns[0], columns[1], ndtri(0.975) * errors, np.ones(len(errors), dtype=bool))
