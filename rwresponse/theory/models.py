"""Models of the response in the thermodynamic limit: the ideal gas, and its screening by a mean field."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..checks import whole_number
from ..errors import InputError
from ..system import ALL, System
from .bulk_gas import BulkGas, bulk_gas, sum_of_wavevectors
from .frequencies import matsubara_indices
from .interpolation import LocalField, OfWavenumber, as_function

MAX_POINTS = 10_000_000
_MAX_WAVENUMBER = 1e30
_ROUNDING = 1e-9


def lindhard(
    system: System, k: ArrayLike, harmonic: int = 1, species: str = ALL, *, frequency: ArrayLike = 0
) -> np.ndarray:
    """The Lindhard function at finite temperature, or the static ideal response at a higher harmonic.

    It is χ₀(k, iω_l) = Σ_species ∫ d³p/(2π)³ (n_p − n_p+k) / (iω_l + ε_p − ε_p+k), with ω_l = 2πl/β.

    Args:
        system: Gives the temperature, and the density, mass and statistics of each species.
        k: Wavenumbers in 1/bohr, of any shape. Zero gives the long-wavelength limit.
        harmonic: 1, 2 or 3, for χ₀^(1,1), χ₀^(2,2) or χ₀^(3,3).
        species: The species that is perturbed and measured.
        frequency: The whole number l, or an array of them that broadcasts with `k`. First harmonic only.

    Returns:
        An array with the shape of `k` and `frequency`, in 1/(bohr³ hartree^harmonic).

    Examples:
        >>> gas = rw.electron_gas(rs=3.23, theta=1, n=14)
        >>> rw.theory.lindhard(gas, 2 * gas.fermi_wavenumber, frequency=[0, 1, 2]).round(4)
        array([-0.0204, -0.0044, -0.0016])
    """
    wavenumber, index = _broadcast(
        k=_wavenumbers("k", k), frequency=matsubara_indices("frequency", frequency)
    )
    if whole_number("harmonic", harmonic, high=3) > 1 and index.any():
        raise InputError("the response at a higher harmonic is static: leave out `frequency`")
    responses: list[Callable[[BulkGas], np.ndarray]] = [
        lambda gas: gas.matsubara(wavenumber, index),
        lambda gas: gas.quadratic(wavenumber, wavenumber, np.ones_like(wavenumber)),
        lambda gas: gas.third_harmonic(wavenumber),
    ]
    return _per_species(system, responses[harmonic - 1], species).sum(axis=-1)


def rpa(system: System, k: ArrayLike, G: LocalField = None, *, extrapolate: bool = True) -> np.ndarray:
    """The linear response of the total density in the random phase approximation, or with a given G.

    For one kind of charge this is χ₀ / ε, with ε = 1 − v(1 − G)χ₀.

    Args:
        system: As for `lindhard`; its charges give the Coulomb potential v.
        k: Wavenumbers in 1/bohr, of any shape.
        G: None for zero, a result of `local_field_correction`, or a function of an array of k in 1/bohr.
        extrapolate: Whether a measured G goes on as k² below its range and as a constant above it.
            If not, the model is NaN there.

    Returns:
        The static χ, with the shape of `k`, in 1/(bohr³ hartree).

    Examples:
        >>> gas = rw.electron_gas(rs=3.23, theta=1, n=14)
        >>> rw.theory.rpa(gas, np.array([1, 2]) * gas.fermi_wavenumber).round(4)
        array([-0.0142, -0.0172])
    """
    wavenumber = _wavenumbers("k", k)
    ideal = _per_species(system, lambda gas: gas.linear(wavenumber))
    return (ideal * _screening(system, wavenumber, as_function(G, system, extrapolate))).sum(axis=-1)


def ideal_quadratic_response(
    system: System, k1: ArrayLike, k2: ArrayLike, cos_theta: ArrayLike, species: str = ALL
) -> np.ndarray:
    """χ₀⁽²⁾(k₁, k₂) at finite temperature, for any angle. Where a wavevector vanishes it is the limit.

    Args:
        system: As for `lindhard`.
        k1: |k₁| in 1/bohr. It broadcasts with `k2` and `cos_theta`.
        k2: |k₂| in 1/bohr.
        cos_theta: The cosine of the angle between them.
        species: The species that is perturbed and measured.

    Returns:
        An array with the broadcast shape, in 1/(bohr³ hartree²).

    Examples:
        >>> gas = rw.electron_gas(rs=3.23, theta=1, n=14)
        >>> rw.theory.ideal_quadratic_response(gas, 0.5, 0.8, cos_theta=[-1, 0, 1]).round(4)
        array([0.0525, 0.0484, 0.0441])
    """
    geometry = _pair_geometry(k1, k2, cos_theta)
    return _per_species(system, lambda gas: gas.quadratic(*geometry), species).sum(axis=-1)


def screened_quadratic_response(
    system: System,
    k1: ArrayLike,
    k2: ArrayLike,
    cos_theta: ArrayLike,
    G: LocalField = None,
    *,
    extrapolate: bool = True,
) -> np.ndarray:
    """The approximation χ⁽²⁾ ≈ χ₀⁽²⁾(k₁, k₂) / (ε(k₁) ε(k₂) ε(|k₁ + k₂|)) for the total density.

    Args:
        system: As for `rpa`.
        k1: |k₁| in 1/bohr. It broadcasts with `k2` and `cos_theta`.
        k2: |k₂| in 1/bohr.
        cos_theta: The cosine of the angle between them.
        G: As for `rpa`.
        extrapolate: As for `rpa`.

    Returns:
        An array with the broadcast shape, in 1/(bohr³ hartree²).

    Examples:
        >>> gas = rw.electron_gas(rs=3.23, theta=1, n=14)
        >>> rw.theory.screened_quadratic_response(gas, 0.5, 0.8, cos_theta=[-1, 0, 1]).round(4)
        array([0.0026, 0.0096, 0.0103])
    """
    geometry = _pair_geometry(k1, k2, cos_theta)
    response = _per_species(system, lambda gas: gas.quadratic(*geometry))
    local_field = as_function(G, system, extrapolate)
    for k in (geometry[0], geometry[1], sum_of_wavevectors(*geometry)):
        response = response * _screening(system, k, local_field)
    return response.sum(axis=-1)


def _per_species(system: System, response: Callable[[BulkGas], np.ndarray], species: str = ALL) -> np.ndarray:
    """`response` of each species along a last axis, zero for those that `species` does not cover."""
    if not isinstance(system, System):
        hint = " `system_of` gives the system of a result" if isinstance(system, xr.Dataset) else ""
        raise InputError(f"system must be a System, not a {type(system).__name__}.{hint}")
    covered = zip(system.species, system.species_weights(species), strict=True)
    gases = [bulk_gas(system, member) if weight else None for member, weight in covered]
    values = {gas: response(gas) for gas in dict.fromkeys(gases) if gas}
    nothing = np.zeros_like(next(iter(values.values())))
    return np.stack([values[gas] if gas else nothing for gas in gases], axis=-1)


def _screening(system: System, k: np.ndarray, G: OfWavenumber) -> np.ndarray:
    """The mean field on each species, along a last axis, per unit of a potential that acts on all."""
    charges = np.array([member.charge for member in system.species])
    if not charges.any():
        return np.ones((*k.shape, len(charges)))
    induced = _per_species(system, lambda gas: gas.linear(k)) * charges
    coupling = 4 * math.pi * (1 - G(k))
    # This is v(1 − G)/ε with k² cleared from both, so it stays finite at k = 0.
    screened = coupling / (k**2 - coupling * (induced @ charges))
    return 1 + (screened * induced.sum(axis=-1))[..., None] * charges


def _pair_geometry(
    k1: ArrayLike, k2: ArrayLike, cos_theta: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    cosine = real_array("cos_theta", cos_theta)
    if (np.abs(cosine) > 1 + _ROUNDING).any():
        raise InputError("cos_theta must lie between -1 and 1")
    first, second, cosine = _broadcast(
        k1=_wavenumbers("k1", k1), k2=_wavenumbers("k2", k2), cos_theta=np.clip(cosine, -1, 1)
    )
    return first, second, cosine


def _broadcast(**arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    try:
        spread = np.broadcast_arrays(*arrays.values())
    except ValueError:
        *others, last = arrays
        shapes = [array.shape for array in arrays.values()]
        raise InputError(f"{', '.join(others)} and {last} do not broadcast: {shapes}") from None
    whole_number("the number of points", spread[0].size, low=0, high=MAX_POINTS)
    return spread


def _wavenumbers(name: str, values: ArrayLike) -> np.ndarray:
    array = real_array(name, values)
    if ((array < 0) | (array > _MAX_WAVENUMBER)).any():
        raise InputError(f"{name} is the length of a wavevector, from 0 to {_MAX_WAVENUMBER:g} per bohr")
    return array


def real_array(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers, not {values!r:.80}") from None
    whole_number(f"the number of values in {name}", array.size, low=0, high=MAX_POINTS)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite real numbers, not {values!r:.80}")
    return array.astype(float)
