"""The static local field correction, freed of the errors that the ideal gas shares with the run."""

import numpy as np
import xarray as xr

from .. import lattice
from ..errors import InputError
from ..results import derived_from, system_of
from ..statistics.jackknife import estimates
from ..system import ALL, System
from ..theory.ideal_gas import IdealGas
from ..theory.models import lindhard
from .selection import coefficients, flagged_replicates, header_of, pick, slices_of, species_sum, triples_of

# These sum over the slices as the primitive action does, which is the error that `IdealGas` reproduces.
_PRIMITIVE_KINDS = ("response", "fit_response")
# G holds 1/χ, which has no meaningful error bar unless χ is this many errors below zero.
_RESOLVED = 5


def local_field_correction(
    chi: xr.Dataset, finite_size: bool = True, finite_slices: bool = True
) -> xr.Dataset:
    """G(q) = 1 − (1/χ₀ − 1/χ) / v(q), from the linear response χ of the total density.

    With both corrections off this is the plain definition, with the Lindhard function and χ as measured.

    Args:
        chi: A result of `response` or `fit_response`, or their extrapolation by `extrapolate_slices`. The
            system is homogeneous, and all its particles have the same charge. Any polarisation will do.
        finite_size: Take for χ₀ the exact canonical ideal gas of the same N, not the Lindhard function.
        finite_slices: Add χ₀(N, ∞) − χ₀(N, P) to χ. This removes the finite-P error that grows with q.

    Returns:
        Over `q`: the estimates `G` and `chi1`, which is χ after any finite-P correction; `chi1_ideal`, the
        χ₀ that was used; and `reliable`.
    """
    for name, value in (("finite_size", finite_size), ("finite_slices", finite_slices)):
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {value!r:.80}")
    system = system_of(chi)
    charge = _common_charge(system)
    total = pick(coefficients(chi), "order", 1)
    for dim in ("perturbed", "measured"):
        total = species_sum(total, dim, system.species_weights(ALL))
    response, reliable = flagged_replicates(total, "chi")
    triples = triples_of(total)
    wavenumber = lattice.norm(system, triples)
    if finite_slices:
        response = response + xr.DataArray(_slice_correction(chi, system, triples), dims="q")
    ideal = IdealGas(system).response(triples) if finite_size else lindhard(system, wavenumber)
    coulomb = 4 * np.pi * charge**2 / wavenumber**2
    with np.errstate(divide="ignore"):
        G = response.copy(data=1 - (1 / ideal - 1 / response.values) / coulomb)
    variables = {**estimates("G", G), **estimates("chi1", response)}
    variables["chi1_ideal"] = variables["chi1"].copy(data=ideal)
    variables["reliable"] = reliable & (variables["chi1"] < -_RESOLVED * variables["chi1_error"])
    settings = {"finite_size": finite_size, "finite_slices": finite_slices}
    return derived_from(header_of(chi), "local_field_correction", variables, **settings)


def _slice_correction(chi: xr.Dataset, system: System, triples: np.ndarray) -> np.ndarray:
    slices = slices_of(chi)
    if slices is None:
        return np.zeros(len(triples))
    if chi.attrs.get("kind") not in _PRIMITIVE_KINDS and chi.attrs.get("rule") != "trapezoid":
        raise InputError(
            f"the finite-P correction is for results of response and fit_response. One of "
            f"{chi.attrs.get('kind')!s:.40} has another error in P: pass finite_slices=False"
        )
    return IdealGas(system).response(triples) - IdealGas(system, slices).response(triples)


def _common_charge(system: System) -> float:
    if not system.homogeneous:
        raise InputError("G(q) is defined for a homogeneous system, and this run is not homogeneous")
    charges = {member.charge for member in system.species}
    if charges == {0}:
        raise InputError(
            "G(q) is defined relative to the Coulomb potential, but these particles have no charge"
        )
    if len(charges) > 1:
        raise InputError(
            f"one G(q) describes particles of one charge, but these have the charges {sorted(charges)}"
        )
    return charges.pop()
