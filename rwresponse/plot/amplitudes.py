"""The density and the free energy against the amplitude of the perturbation."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..derived.fit_response import fit_response
from ..errors import InputError
from ..results import convert_units, system_of, units_of
from ..statistics.jackknife import replicates, standard_error
from ..system import ALL
from . import canvas, marks, notation, selection
from .selection import Series, Wavevector

_FIT_COLOUR = marks.COLOURS[1]
_CURVE_POINTS = 101
_FREE_ENERGIES = {"free_energy_series": "$F - F_0$", "free_energy_residual": "$F - F_0$ minus the series"}


def density(
    curves: xr.Dataset,
    fit: xr.Dataset | bool = True,
    *,
    q: Wavevector = None,
    harmonic: int | None = None,
    measured: str | None = None,
    perturbed: str | None = None,
    ax: canvas.Target = None,
) -> np.ndarray:
    """One density against A, with its fit and the points used, beside the rounds that chose the terms.

    Args:
        curves: A result of `reweight` or `perturb`.
        fit: The result of `fit_response` for these curves; True to fit with the default settings, if there
            are two amplitudes or more; or False for the data alone, in one panel.
        q: The index or the integer triple of the wavevector, which for `perturb` is the measured k. By
            default the first.
        harmonic: By default the first.
        measured: A species. By default all.
        perturbed: A species or a joint perturbation. By default all.
        ax: Two axes, or one for the density alone, or a figure to fill.

    Returns:
        The axes of the density and of the reduced χ².

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> curves = rw.reweight(run, [(1, 0, 0), (2, 0, 0)])
        >>> data, rounds = rw.plot.density(curves, q=(2, 0, 0), harmonic=1)
    """
    selection.require(curves, "density", "amplitude")
    name = "induced_density" if "induced_density" in curves else "density"
    dim = "k" if "k" in curves.coords else "q"
    labels = {"measured": measured} | _given(curves, harmonic=harmonic, perturbed=perturbed)
    point = selection.choose(selection.at_wavevector(curves, q, dim), **labels)
    labels = {key: point[key].item() for key in labels}
    data = selection.series(point, name, "amplitude")
    fitted = _fit_of(point, fit, dim, labels)

    axes = canvas.panels(ax, 1, 1 if fitted is None or _single(ax) else 2, (4.0, 3.0))[0]
    marks.points(axes[0], data, marks.colour(0), "o", "reweighting")
    if fitted is not None:
        _draw_fit(axes[0], data, fitted)
        if len(axes) > 1:
            _draw_rounds(axes[1], fitted)
    multiple = labels.get("harmonic", 1)
    mode = rf"\langle\rho_{{{multiple if multiple != 1 else ''}\mathbf{{{dim}}}}}\rangle"
    symbol = f"${mode}_A$" if name == "density" else f"${mode}_A - {mode}_0$"
    canvas.label(
        axes[0], notation.with_units("$A$", curves, energy=1), notation.with_units(symbol, curves, length=-3)
    )
    canvas.legend(axes[0])
    system = system_of(curves)
    who = f"{notation.species(system, point['measured'].item())} measured"
    if "perturbed" in labels:
        who = notation.roles(system, point["measured"].item(), point["perturbed"].item())
    canvas.title(axes[0], f"{notation.wavenumber(point, dim)},  {who}")
    marks.caption(axes[0], [curves])
    return axes


def free_energy(
    result: xr.Dataset, *, q: Wavevector = None, perturbed: str | None = None, ax: canvas.Target = None
) -> np.ndarray:
    """The free energy F − F₀ against A with each partial sum of the stiffness series, and what they miss.

    Args:
        result: A result of `stiffness_series`. One of `reweight` or `perturb` gives the data alone.
        q: The index or the integer triple of the wavevector. By default the first.
        perturbed: A species or a joint perturbation. By default all.
        ax: Two axes, or one for the free energy alone, or a figure to fill.

    Returns:
        The axes of the free energy and, where there are both data and a series, of their difference.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> curves = rw.reweight(run, [(1, 0, 0), (2, 0, 0)])
        >>> (ax,) = rw.plot.free_energy(curves, q=(2, 0, 0))
    """
    selection.require(result, "amplitude")
    has_series = "free_energy_series" in result
    selection.require(result, "free_energy_series" if has_series else "free_energy")
    point = selection.at_wavevector(result, q) if "q" in result.coords or q is not None else result
    point = selection.choose(point, **_given(point, perturbed=perturbed))
    orders = selection.values_of(point, "order") if has_series else []
    compared = "free_energy_residual" in point and not _single(ax)

    axes = canvas.panels(ax, 1, 1 + compared, (4.0, 3.0))[0]
    if "free_energy" in point:
        data = selection.series(point, "free_energy", "amplitude")
        marks.points(axes[0], data, marks.colour(0), "o", "reweighting")
    for panel, (name, symbol) in zip(axes, _FREE_ENERGIES.items(), strict=False):
        for number, order in enumerate(orders):
            data = selection.series(selection.choose(point, order=order), name, "amplitude")
            marks.curve(
                panel, data, marks.colour(number + 1), marks.dashes(number), f"series to $A^{{{order}}}$"
            )
        canvas.label(panel, *(notation.with_units(text, result, energy=1) for text in ("$A$", symbol)))
    canvas.legend(axes[0])
    if compared:
        marks.zero_line(axes[1])
        canvas.title(axes[1], "what each sum leaves out")
    if "q" in point.coords:
        who = point["perturbed"].item()
        who = "all particles" if who == ALL else notation.species(system_of(result), who)
        canvas.title(axes[0], f"{notation.wavenumber(point)},  {who} perturbed")
    marks.caption(axes[0], [result])
    return axes


def _single(ax: canvas.Target) -> bool:
    return isinstance(ax, Axes) or (isinstance(ax, list | tuple | np.ndarray) and np.asarray(ax).size == 1)


def _given(result: xr.Dataset, **labels: object) -> dict:
    """The labels that apply: a result of `perturb` has no harmonic and no perturbed species."""
    general = "perturbation" in result.attrs
    return {name: value for name, value in labels.items() if not general or value is not None}


def _fit_of(point: xr.Dataset, fit: xr.Dataset | bool, dim: str, labels: dict) -> xr.Dataset | None:
    units = units_of(point)
    if isinstance(fit, bool | np.bool_):
        if not fit or point["amplitude"].size < 2:
            return None

        return convert_units(fit_response(convert_units(point, "bohr", "hartree")), *units)
    selection.require(fit, "chi", "amplitude_max", "terms", "reduced_chi_squared")
    if fit.attrs.get("samples_digest") != point.attrs.get("samples_digest"):
        raise InputError("this fit is not of these curves: they come from different draws")
    chosen = selection.choose(selection.at_wavevector(fit, selection.triples(point)[0], dim), **labels)
    return convert_units(chosen, *units)


def _draw_fit(ax: Axes, data: Series, fit: xr.Dataset) -> None:
    if not fit["terms"].item():
        return
    # A unit conversion may have rounded the last amplitude and the end of the range differently.
    used = (np.abs(data.x) <= fit["amplitude_max"].item() * (1 + 1e-9)) & (data.x != 0)
    ring: dict[str, Any] = {"markersize": 8, "markerfacecolor": "none", "markeredgewidth": 0.7}
    ax.plot(data.x[used], data.y[used], "o", color=_FIT_COLOUR, label="used in the fit", **ring)
    chi = replicates(fit, "chi").values.reshape(-1, fit["order"].size)
    kept = np.isfinite(chi[0])
    powers = np.ravel(fit["order"])[kept]
    amplitudes = np.linspace(data.x[used].min(initial=0), data.x[used].max(initial=0), _CURVE_POINTS)
    values = chi[:, kept] @ amplitudes ** powers[:, None]
    half_width = selection.coverage_factor(fit) * standard_error(values)
    polynomial = Series(amplitudes, values[0], half_width, np.ones(_CURVE_POINTS, dtype=bool))
    marks.curve(ax, polynomial, _FIT_COLOUR, "-", "fit: " + ", ".join(f"$A^{{{n}}}$" for n in powers))
    if len(powers) > 1:
        leading = chi[0, kept][0] * amplitudes ** powers[0]
        ax.plot(amplitudes, leading, "--", color=marks.colour(2), linewidth=1, label="its leading term")


def _draw_rounds(ax: Axes, fit: xr.Dataset) -> None:
    terms, misfit = np.ravel(fit["fit_terms"]), np.ravel(fit["reduced_chi_squared"])
    tried, chosen = np.isfinite(misfit), terms == fit["terms"].item()
    if tried.any():
        ax.plot(terms[tried], misfit[tried], "s-", color=marks.colour(0), markersize=4, linewidth=0.8)
        ring: dict[str, Any] = {"markersize": 11, "markerfacecolor": "none"}
        ax.plot(terms[chosen], misfit[chosen], "s", color=_FIT_COLOUR, label="chosen", **ring)
        ax.axhline(1, color=marks.GREY, linewidth=0.5, zorder=0)
        ax.set_yscale("log" if np.nanmax(misfit) > 10 else "linear")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.margins(0.1)
        canvas.legend(ax)
    else:
        ax.text(0.5, 0.5, "no fit: the noise hides this curve", ha="center", transform=ax.transAxes)
    canvas.label(ax, "terms in the polynomial", r"noise-averaged reduced $\chi^2$")
    canvas.title(ax, "elimination of terms")
