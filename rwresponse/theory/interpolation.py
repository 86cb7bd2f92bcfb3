"""A local field correction as a function of the wavenumber, from any of the forms that users give."""

import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from ..errors import InputError, ReliabilityWarning
from ..results import check_result, system_of
from ..system import System

LocalField = xr.Dataset | Callable[[np.ndarray], ArrayLike] | None
OfWavenumber = Callable[[np.ndarray], np.ndarray]

_SAME_STATE = 1e-3
_ROUNDING = 1e-9


def as_function(G: LocalField, system: System, extrapolate: bool) -> OfWavenumber:
    """G(k), with the shape of k."""
    if G is None:
        return np.zeros_like
    if isinstance(G, xr.Dataset):
        check_result(G, "G")
        _require_same_state(system_of(G), system)
        return _interpolated(_static(G), extrapolate)
    if not callable(G):
        raise InputError(
            f"G must be None, a function of k, or the whole result of local_field_correction, not {G!r:.80}"
        )

    def checked(k: np.ndarray) -> np.ndarray:
        values = np.asarray(G(k.copy()))
        if values.shape not in ((), k.shape) or values.dtype.kind not in "iuf":
            raise InputError(
                f"G(k) must return real numbers with the shape of k, {k.shape}, not {values!r:.80}"
            )
        return np.broadcast_to(values, k.shape).astype(float)

    return checked


def _static(result: xr.Dataset) -> xr.Dataset:
    """The G that screens a static potential on the density of fermions."""
    if result.attrs.get("channel", "density") != "density":
        raise InputError("the models screen the density, and this G is that of the spin channel")
    if (np.ravel(result.get("xi", -1)) != -1).any():
        raise InputError("the models are those of fermions, and this G is at another exchange weight")
    if 0 not in np.ravel(result.get("frequency", 0)):
        raise InputError("the models are static, and this G lacks the frequency 0")
    if "enough_samples" in result:
        doubts = result.attrs.get("warnings")
        warnings.warn(f"G comes from a run that is in doubt. {doubts}", ReliabilityWarning, stacklevel=4)
        result = result.assign(reliable=result["enough_samples"])
    return result.sel(frequency=0) if "frequency" in result.dims else result


def _interpolated(result: xr.Dataset, extrapolate: bool) -> OfWavenumber:
    """A shape-preserving cubic through the reliable points of a measured G."""
    values, norms = np.ravel(result["G"]), np.ravel(result["q_norm"])
    usable = np.isfinite(values) & np.ravel(result.get("reliable", True)).astype(bool)
    values, norms = values[usable], norms[usable]
    # Stars of one length, such as (3, 0, 0) and (2, 2, 1), are one point.
    _, firsts, shell = np.unique(np.log(norms).round(9), return_index=True, return_inverse=True)
    if len(firsts) < 2:
        raise InputError(f"to interpolate G, it needs reliable values at two wavenumbers, not {len(firsts)}")
    cubic = PchipInterpolator(norms[firsts], np.bincount(shell, values) / np.bincount(shell))
    lowest, highest = norms[firsts[[0, -1]]]

    def at(k: np.ndarray) -> np.ndarray:
        # G ∝ k² at long wavelengths, by the compressibility sum rule.
        continued = cubic(np.clip(k, lowest, highest)) * np.minimum(k / lowest, 1) ** 2
        covered = (k > lowest * (1 - _ROUNDING)) & (k < highest * (1 + _ROUNDING))
        return np.where(covered | extrapolate, continued, np.nan)

    return at


def _require_same_state(measured: System, modelled: System) -> None:
    states = [
        np.array([system.beta, *sorted(count / system.volume for count in system.counts)])
        for system in (measured, modelled)
    ]
    if len(states[0]) != len(states[1]) or not np.allclose(states[0], states[1], rtol=_SAME_STATE, atol=0):
        first, second = (
            f"β = {state[0]:.5g} and densities {', '.join(f'{n:.5g}' for n in state[1:])}" for state in states
        )
        raise InputError(f"G was measured at {first}, but the model is for {second}")
