"""The exact ideal gas at each point of a result, over a range of exchange weights."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from ..couplings import CROSS_SPECIES_TERMS
from ..errors import InputError
from ..lattice import wavevectors
from ..results import check_result, perturbed_weights, system_of
from .ideal_gas import MAX_ORDER, IdealGas

# Takes the gas, a species and the coordinates of one point.
Exact = Callable[..., float]
_SURVEY_REACH, _SURVEY_POINTS = 2.6, 16  # the reach is in q_F
_Q = ("nx", "ny", "nz")
_PAIR = ("n1x", "n1y", "n1z", "n2x", "n2y", "n2z")


def ideal_counterpart(result: xr.Dataset, name: str, xi: Sequence[float]) -> xr.DataArray:
    """The fermions' share of the estimate `name` with the interaction off, over `xi` and its own dimensions.

    Where that share vanishes, as it does between species, the sum over the fermions stands in for it.
    It is NaN past the order that `IdealGas` reaches, and refused where that class has no answer.
    """
    system, values = system_of(result), result[name]
    if not system.homogeneous:
        raise InputError("a run that is not homogeneous has no exact ideal gas")
    keys, exact = _formula(result, name)
    check_result(result, *keys)
    grids = xr.broadcast(*(xr.DataArray(result[key].variable.to_base_variable()) for key in keys))
    points = list(zip(*(grid.values.ravel().tolist() for grid in grids), strict=True))
    gases = [IdealGas(system, result.attrs.get("slices"), weight) for weight in xi]
    own = fermions = xr.DataArray(0.0)
    solved: dict[tuple[int, float], xr.DataArray] = {}
    for index, member in enumerate(system.species):
        if member.statistics != "fermi":
            continue
        if (alike := (member.count, member.mass)) not in solved:
            table = [[exact(gas, member.name, *point) for gas in gases] for point in points]
            solved[alike] = xr.DataArray(
                np.reshape(table, (*grids[0].shape, -1)), dims=(*grids[0].dims, "xi")
            )
        own = own + _species_factor(result, name, index) * solved[alike]
        fermions = fermions + solved[alike]
    ideal = own.where((own != 0).any("xi"), fermions)
    sizes = {"xi": len(xi)} | {dim: size for dim, size in values.sizes.items() if dim != "xi"}
    return xr.DataArray(ideal.variable.set_dims(sizes))


def ideal_survey(result: xr.Dataset, xi: Sequence[float]) -> np.ndarray:
    """The fermions' ideal linear response over (xi, q), at a spread of wavevectors up to a few q_F."""
    system = system_of(result)
    fermions = [member for member in system.species if member.statistics == "fermi"]
    densest = max(member.count for member in fermions) / system.volume
    q = wavevectors(system, _SURVEY_REACH * (6 * np.pi**2 * densest) ** (1 / 3), "1/bohr")
    q = q[:: -(-len(q) // _SURVEY_POINTS)]
    gases = [IdealGas(system, result.attrs.get("slices"), weight) for weight in xi]
    return np.array([sum(gas.response(q, species=member.name) for member in fermions) for gas in gases])


def _formula(result: xr.Dataset, name: str) -> tuple[tuple[str, ...], Exact]:
    """The coordinates that fix a point, and its exact value."""
    if name in ("F", "S"):
        correlation = functools.cache(_correlation)
        if name == "S":
            return _Q, lambda gas, species, *q: correlation(gas, species, q)[0]
        return ("tau", *_Q), lambda gas, species, tau, *q: correlation(gas, species, q)[
            round(tau / gas.system.beta * gas.slices) % gas.slices
        ]
    if "n1x" in result.coords:
        return _PAIR, lambda gas, species, *n: gas.quadratic_response([n[:3], n[3:]], species)[0]
    if name in CROSS_SPECIES_TERMS:
        harmonic, order, orderings = CROSS_SPECIES_TERMS[name]
        return _Q, lambda gas, species, *q: gas.response(q, harmonic, order, species)[0] / orderings
    if result.attrs.get("kind") == "matsubara_response":
        spectrum = functools.cache(_spectrum)
        return ("frequency", *_Q), lambda gas, species, index, *q: spectrum(gas, species, q)[index]
    return ("harmonic", "order", *_Q), _coefficient


def _coefficient(gas: IdealGas, species: str, harmonic: int, order: int, *q: int) -> float:
    if order < harmonic or (order - harmonic) % 2:
        return 0.0
    return gas.response(q, harmonic, order, species)[0] if order <= MAX_ORDER else np.nan


def _spectrum(gas: IdealGas, species: str, q: tuple[int, ...]) -> np.ndarray:
    return gas.matsubara_response(q, range((gas.slices or 0) // 2 + 1), species)[0]


def _correlation(gas: IdealGas, species: str, q: tuple[int, ...]) -> np.ndarray:
    """F(q, τ) on the slices: the sum over the frequencies of −χ(q, iω_l) exp(iω_l τ) / nβ."""
    system = gas.system
    power = -_spectrum(gas, species, q) * system.volume / (system.beta * system.particles)
    return np.fft.irfft(power, gas.slices, norm="forward")


def _species_factor(result: xr.Dataset, name: str, index: int) -> xr.DataArray:
    """The product, over the legs of each point, of the weight that one species has in that leg."""
    weights, coordinates = perturbed_weights(result), result[name].coords
    factor = xr.DataArray(1.0)
    check_result(result, "measured")
    for leg in (str(key) for key in coordinates if str(key).startswith(("measured", "perturbed"))):
        labels = coordinates[leg].variable.to_base_variable()
        weight = labels.copy(data=np.vectorize(lambda label: weights[label][index], [float])(labels.values))
        if leg == "perturbed" and name == "chi" and "order" in coordinates:
            weight = weight ** coordinates["order"].variable.to_base_variable()
        factor = factor * xr.DataArray(weight)
    return factor
