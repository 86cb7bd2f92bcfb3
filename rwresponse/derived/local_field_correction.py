"""The local field correction, freed of the errors that the ideal gas shares with the run."""

from dataclasses import replace

import numpy as np
import xarray as xr

from .. import lattice
from ..checks import one_of
from ..errors import InputError
from ..results import derived_from, system_of
from ..statistics.jackknife import REPLICATE, estimates
from ..system import System
from ..theory.ideal_gas import IdealGas
from ..theory.models import lindhard
from .combining import with_doubts, without_doubts
from .selection import (
    flagged_replicates,
    header_of,
    pick,
    slices_of,
    species_sum,
    triples_of,
    with_dimensions,
)
from .xi_truncation import FERMIONS

# These sum over the slices as the primitive action does, which is the error that `IdealGas` reproduces.
_PRIMITIVE_KINDS = ("response", "fit_response", "matsubara_response")
# G holds 1/χ, which has no meaningful error bar unless χ is this many errors below zero.
_RESOLVED = 5


def local_field_correction(
    chi: xr.Dataset, finite_size: bool = True, finite_slices: bool = True, *, channel: str = "density"
) -> xr.Dataset:
    """The local field correction G(q), or G(q, iω_l), of the density or of the spin.

    With v = 4πZ²/q², the density has χ = χ₀ / (1 − v (1 − G) χ₀). The spin, n↑ − n↓, has
    χ = χ₀ / (1 + v G₋ χ₀), so that G = (G↑↑ + G↑↓)/2 and G₋ = (G↑↑ − G↑↓)/2. With both corrections off these
    are the plain definitions, with the Lindhard function and χ as measured.

    Args:
        chi: A result of `response`, `fit_response` or `matsubara_response`, or its extrapolation by
            `extrapolate_slices` or `extrapolate_xi`. The system is homogeneous, and all its particles have
            the same charge. At an exchange weight other than −1, χ₀ is the ideal gas at that weight.
        finite_size: Take for χ₀ the exact canonical ideal gas of the same N, not the Lindhard function.
        finite_slices: Add χ₀(N, ∞) − χ₀(N, P) to χ. This removes the finite-P error that grows with q.
        channel: `"density"`, at any polarisation, or `"spin"`, for two species that differ in name alone.
            Free particles have G₋ = 0; if they have no charge, v is that of Z = 1.

    Returns:
        Over `q`, and any `frequency` and `xi` of `chi`: the estimates `G` and `chi1`, which is the channel's
        χ after any finite-P correction, in 1/(bohr³ hartree); `chi1_ideal`, the χ₀ that was used; and
        `reliable`. An extrapolation in ξ also gives `G_truncation` and `chi1_truncation`.

    Examples:
        >>> gas = rw.electron_gas(rs=10, theta=2, n=4)
        >>> run = rw.sample(gas, "run.zarr", slices=8, chains=2, draws=500, seed=1)
        >>> dynamic = rw.matsubara_response(run, [(1, 0, 0), (1, 1, 0)], frequencies=range(3))
        >>> rw.local_field_correction(dynamic, channel="spin").G.sizes
        Frozen({'q': 2, 'frequency': 3})
    """
    for name, value in (("finite_size", finite_size), ("finite_slices", finite_slices)):
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {value!r:.80}")
    system, channel = system_of(chi), one_of("channel", channel, ("density", "spin"))
    charge = _common_charge(system, channel)
    total = _linear_response(without_doubts(chi), _channel_weights(system, channel))
    response, reliable = flagged_replicates(total, "chi")
    if finite_slices and (slices := _primitive_slices(chi)):
        response = response + (_ideal(system, total, None) - _ideal(system, total, slices))
    ideal = _ideal(system, total, None) if finite_size else _lindhard(system, total)
    coulomb = xr.DataArray(4 * np.pi * (charge / lattice.norm(system, triples_of(total))) ** 2, dims="q")
    with np.errstate(divide="ignore"):
        G = (channel == "density") + (1 / response - 1 / ideal) / coulomb
    variables = {**estimates("G", G), **estimates("chi1", response)}
    variables["chi1_ideal"] = xr.zeros_like(variables["chi1"]) + ideal
    variables["reliable"] = (variables["chi1"] < -_RESOLVED * variables["chi1_error"]) & reliable
    if "extrapolation" in chi.attrs and "chi_truncation" in total:
        variables["chi1_truncation"] = total["chi_truncation"]
        variables["G_truncation"] = total["chi_truncation"] / (coulomb * response.isel({REPLICATE: 0}) ** 2)
    settings = {"finite_size": finite_size, "finite_slices": finite_slices, "channel": channel}
    result = derived_from(header_of(chi), "local_field_correction", variables, **settings)
    symbol = ("G₋" if channel == "spin" else "G") + ("(q, iω)" if "frequency" in result.dims else "(q)")
    for variable in result.data_vars.values():
        variable.attrs["long_name"] = variable.attrs["long_name"].replace("G(q)", symbol)
    return with_doubts(result, chi)


def _linear_response(chi: xr.Dataset, weights: np.ndarray) -> xr.Dataset:
    """Σ w_a w_b χ_ab, over `q` and any `xi` and `frequency`."""
    if "xi" not in chi.coords and chi.attrs.get("xi", FERMIONS) not in (FERMIONS, f"[{FERMIONS}]"):
        raise InputError("this result has lost its coordinate `xi`, which G needs: select without drop=True")
    dynamic = "matsubara_response" in (chi.attrs.get("kind"), chi.attrs.get("derived_from"))
    dims = ["xi"] * ("xi" in chi.dims) + ["q", "perturbed", "measured"]
    if dynamic:
        total = with_dimensions(chi, "chi", *dims, "frequency").drop_vars("order", errors="ignore")
        total = total.assign_coords(omega=2 * np.pi / system_of(chi).beta * total["frequency"])
    else:
        total = pick(pick(with_dimensions(chi, "chi", *dims, "harmonic", "order"), "harmonic", 1), "order", 1)
    for dim in ("perturbed", "measured"):
        total = species_sum(total, dim, weights)
    return total.transpose("xi", "q", ..., missing_dims="ignore")


def _ideal(system: System, total: xr.Dataset, slices: int | None) -> xr.DataArray:
    """Free species do not feel each other, so both channels have the same χ₀."""
    weights, triples = np.ravel(total.get("xi", FERMIONS)), triples_of(total)
    values = [IdealGas(system, slices, xi).matsubara_response(triples, _frequencies(total)) for xi in weights]
    return _on_grid(np.array(values), total)


def _lindhard(system: System, total: xr.Dataset) -> xr.DataArray:
    if (np.ravel(total.get("xi", FERMIONS)) != FERMIONS).any():
        raise InputError("the Lindhard function is that of fermions: at another xi keep finite_size=True")
    wavenumbers = lattice.norm(system, triples_of(total))
    return _on_grid(lindhard(system, wavenumbers[None, :, None], frequency=_frequencies(total)), total)


def _frequencies(total: xr.Dataset) -> np.ndarray:
    return np.ravel(total.get("frequency", 0))


def _on_grid(values: np.ndarray, total: xr.Dataset) -> xr.DataArray:
    array = xr.DataArray(values, dims=("xi", "q", "frequency"))
    return array.squeeze([dim for dim in array.dims if dim not in total.dims])


def _primitive_slices(chi: xr.Dataset) -> int | None:
    kind = chi.attrs.get("derived_from" if chi.attrs.get("kind") == "extrapolate_xi" else "kind")
    slices = slices_of(chi)
    if slices and kind not in _PRIMITIVE_KINDS and chi.attrs.get("rule") != "trapezoid":
        raise InputError(
            f"the finite-P correction is for results of {', '.join(_PRIMITIVE_KINDS)}. One of {kind!s:.40} "
            "has another error in P: pass finite_slices=False"
        )
    return slices


def _channel_weights(system: System, channel: str) -> np.ndarray:
    if channel == "density":
        return np.ones(len(system.species))
    first, last = system.species[0], system.species[-1]
    if len(system.species) != 2 or replace(first, name=last.name) != last:
        raise InputError(
            "the spin channel needs an unpolarised gas: two species of equal number, mass, charge and "
            "statistics. In any other it mixes with the density"
        )
    return np.array([1.0, -1.0])


def _common_charge(system: System, channel: str) -> float:
    if not system.homogeneous:
        raise InputError("G(q) is defined for a homogeneous system, and this run is not homogeneous")
    charges = {member.charge for member in system.species}
    if charges == {0} and channel == "density":
        raise InputError(
            "G(q) is defined relative to the Coulomb potential, but these particles have no charge"
        )
    if len(charges) > 1:
        raise InputError(
            f"one G(q) describes particles of one charge, but these have the charges {sorted(charges)}"
        )
    return charges.pop() or 1.0
