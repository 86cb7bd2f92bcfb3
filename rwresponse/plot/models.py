"""The ideal gas and the RPA, to draw beside the coefficients of the total density."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .. import theory
from ..checks import one_of
from ..errors import InputError
from ..results import system_of
from ..theory.ideal_gas import MAX_ORDER
from . import marks, notation, selection

_CURVE_POINTS = 80
_LOOKS: dict[str, dict] = {
    "ideal": {"label": "ideal gas", "linestyle": ":"},
    "rpa": {"label": "RPA", "linestyle": "--"},
    "ideal-finite": {
        "label": "ideal gas, same $N$ and $P$",
        "linestyle": "none",
        "marker": "1",
        "markersize": 11,
    },
}
Curves = dict[str, tuple[np.ndarray, np.ndarray]]


def checked_models(models: Sequence[str] | str, result: xr.Dataset) -> list[str]:
    listed = models if np.iterable(models) and not isinstance(models, str) else [models]
    names = [one_of("model", name, _LOOKS) for name in listed]
    if names and not system_of(result).homogeneous:
        raise InputError("the models are for a homogeneous system, and this one is not")
    return names


def model_curves(names: list[str], result: xr.Dataset, x: str, harmonic: int, order: int) -> Curves:
    """Each model that is known for χ^(harmonic, order), in the units of the result and of its axis `x`."""
    if not names:
        return {}
    system, (length, energy), along = system_of(result), notation.unit_sizes(result), np.ravel(result[x])
    grid = np.linspace(0, 1.03 * along.max(), _CURVE_POINTS + 1)[1:]
    k = grid * ((system.fermi_wavenumber if x == "q_over_qf" else None) or 1 / length)
    found = {}
    if "ideal" in names and harmonic == order <= 3:
        found["ideal"] = grid, theory.lindhard(system, k, harmonic)
    if "rpa" in names and harmonic == order <= 2:
        screened = (
            theory.rpa(system, k) if order == 1 else theory.screened_quadratic_response(system, k, k, 1)
        )
        found["rpa"] = grid, screened
    if "ideal-finite" in names and order <= MAX_ORDER:
        slices = None if result.attrs.get("slices") == "inf" else int(result.attrs["slices"])
        gas = theory.IdealGas(system, slices, float(result.coords.get("xi", -1)))
        found["ideal-finite"] = along, gas.response(selection.triples(result), harmonic, order)
    return {name: (at, values * length**3 * energy**order) for name, (at, values) in found.items()}


def draw_models(ax: Axes, curves: Curves) -> None:
    for name, curve in curves.items():
        ax.plot(*curve, color=marks.GREY, linewidth=1.2, zorder=1, **_LOOKS[name])
