"""The nonlinear density stiffness theorem: the free energy from the response at the first harmonic.

If species c feels 2A·w_c·cos(q·r), then dF/dA = 2Ω Σ_c w_c ⟨density of c at q⟩. Each power of A integrates
on its own, so χ^(1,n) gives the term 2Ω Σ_c w_c χ_c^(1,n) A^(n+1) / (n + 1).
"""

from __future__ import annotations

import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..checks import whole_number
from ..errors import InputError, ReliabilityWarning
from ..lattice import keys
from ..results import derived_from, perturbed_weights, system_of
from ..results.coordinates import text
from ..statistics.jackknife import REPLICATE, estimates, join_independent, replicates
from ..theory.models import real_array
from .combining import SHARED_DRAWS, independent_attributes, joined_warnings, same_draws, share_draws
from .selection import (
    coefficients,
    flagged_replicates,
    header_of,
    slices_of,
    species_sum,
    triples_of,
    with_dimensions,
)

MAX_VALUES = 100_000_000
_DIMS = (REPLICATE, "q", "amplitude", "perturbed", "order")


def stiffness_series(
    chi: xr.Dataset, curves: xr.Dataset | ArrayLike, independent: bool = False
) -> xr.Dataset:
    """The total F − F₀ as a power series in A, term by term, beside the measured free energy.

    F − F₀ = 2Ω Σ_n χ^(1, n) A^(n + 1) / (n + 1), with Ω the volume and χ that of the perturbed species.

    Args:
        chi: A result of `response` or `fit_response`, of a homogeneous run, with the first harmonic. Joint
            perturbations of several species, with any weights, are covered.
        curves: A result of `reweight` from the same draws, or just amplitudes in hartree. The series is
            given at the wavevectors and perturbations that `chi` and `curves` share.
        independent: Allow `curves` to come from another run, which shares no draws with that of `chi`.

    Returns:
        Over `q`, `amplitude`, `perturbed` and `order`, the power of A in the free energy: the estimates
        `free_energy_term` and `free_energy_series`, the sum up to that order, and `reliable`. With a result
        of `reweight`, also its `free_energy`, and `free_energy_residual`, which is that minus the series.
        All are in hartree.

    Examples:
        >>> gas = rw.System(box=8.0, beta=1.0, species=[rw.Species("a", 2, statistics="bose")])
        >>> run = rw.theory.sample_ideal(gas, slices=4, chains=1, draws=2000, seed=1)
        >>> chi = rw.response(run, [1, 0, 0], harmonics=1, max_order=1, perturbed="a")
        >>> series = rw.stiffness_series(chi, [0.01]).squeeze()
        >>> linear = chi.chi.sel(measured="a").item()
        >>> bool(np.isclose(series.free_energy_series, gas.volume * linear * 0.01**2))
        True
    """
    if not system_of(chi).homogeneous:
        raise InputError(
            "the stiffness series needs a homogeneous run: otherwise F − F₀ starts with the unperturbed "
            "density times A, which χ does not hold"
        )
    response, header = coefficients(chi), header_of(chi)
    if not isinstance(curves, xr.Dataset):
        terms, reliable = _terms(response, _amplitudes(curves))
        return derived_from(header, "stiffness_series", {**_series(terms), "reliable": reliable})
    paired = _check_pair(chi, curves, independent)
    response, measured = _shared_grid(
        response, with_dimensions(curves, "free_energy", "q", "amplitude", "perturbed")
    )
    terms, reliable = _terms(response, measured["amplitude"].values)
    free_energy, trusted = flagged_replicates(measured, "free_energy")
    remarks = []
    if not paired:
        blocks, other_blocks = chi.attrs["blocks"], curves.attrs["blocks"]
        terms = _widened(terms, other_blocks, first=True)
        sign = _widened(replicates(header, "mean_sign"), other_blocks, first=True)
        free_energy = _widened(free_energy, blocks, first=False)
        header = xr.Dataset(estimates("mean_sign", sign), attrs=chi.attrs)
        header = header.assign_attrs(independent_attributes([chi, curves]))
        if share_draws([chi, curves]):
            trusted = xr.zeros_like(trusted)
            remarks.append(f"{SHARED_DRAWS} Compute them from one run, with the same `blocks`.")
            warnings.warn(remarks[0], ReliabilityWarning, stacklevel=2)
    residual = (free_energy - terms.cumsum("order", skipna=False)).transpose(*_DIMS)
    variables = {
        **_series(terms),
        **estimates("free_energy", free_energy.transpose(*_DIMS[:-1])),
        **estimates("free_energy_residual", residual),
        "reliable": reliable & trusted,
    }
    return derived_from(
        header, "stiffness_series", variables, warnings=joined_warnings([chi, curves], *remarks)
    )


def _series(terms: xr.DataArray) -> dict[str, xr.DataArray]:
    series = terms.cumsum("order", skipna=False)
    return {**estimates("free_energy_term", terms), **estimates("free_energy_series", series)}


def _terms(response: xr.Dataset, amplitudes: np.ndarray) -> tuple[xr.DataArray, xr.DataArray]:
    """The replicates of each term, and whether it and all before it are reliable."""
    weights, labels = perturbed_weights(response), response["perturbed"].values.tolist()
    if unknown := [label for label in labels if label not in weights]:
        raise InputError(f"the result does not say which species feel the perturbation {unknown[0]!r}")
    response = response.sel(order=_orders(response))
    parts = [
        flagged_replicates(
            species_sum(response.isel(perturbed=index, drop=True), "measured", weights[label]), "chi"
        )
        for index, label in enumerate(labels)
    ]
    conjugate, reliable = (
        xr.concat(arrays, "perturbed").assign_coords(
            perturbed=text(labels), order=response["order"].values + 1
        )
        for arrays in zip(*parts, strict=True)
    )
    whole_number("the number of terms times replicates", conjugate.size * len(amplitudes), high=MAX_VALUES)
    amplitude = xr.DataArray(amplitudes, {"amplitude": amplitudes}, "amplitude")
    power = conjugate["order"]
    terms = 2 * system_of(response).volume * conjugate * amplitude**power / power
    reliable = ((~reliable).cumsum("order") == 0).broadcast_like(amplitude)
    return terms.transpose(*_DIMS), reliable.transpose(*_DIMS[1:])


def _orders(response: xr.Dataset) -> list[int]:
    """The orders of χ that contribute, which must leave no gap."""
    present = response["order"].values.tolist()
    needed = list(range(1, max(present) + 1, 2))
    if missing := [order for order in needed if order not in present]:
        raise InputError(f"the series needs χ at order {missing[0]}, but the result has the orders {present}")
    return needed


def _amplitudes(values: ArrayLike) -> np.ndarray:
    if isinstance(values, xr.DataArray) and values.name != "amplitude" and "q" in values.coords:
        raise InputError("pass the whole result of reweight, not one of its variables")
    array = np.atleast_1d(real_array("amplitudes", values))
    if array.ndim != 1 or not array.size:
        raise InputError(f"amplitudes must be a list of one or more numbers, not of shape {array.shape}")
    return array


def _check_pair(chi: xr.Dataset, curves: xr.Dataset, independent: bool) -> bool:
    """Whether the two results come from the same draws and blocks."""
    if system_of(chi) != system_of(curves):
        raise InputError("chi and curves are of different systems")
    if slices_of(chi) != slices_of(curves):
        raise InputError(f"chi is at P = {chi.attrs['slices']}, but curves at P = {curves.attrs['slices']}")
    same = same_draws(chi, curves)
    if not same and not independent:
        raise InputError(
            "chi and curves come from different draws or blocks. If their runs share no draws, pass "
            "independent=True; otherwise compute them from one run, with the same `blocks`."
        )
    return same


def _shared_grid(response: xr.Dataset, measured: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Both at the wavevectors and perturbations that they share. `q` is only an index, so match triples."""
    places = {key: place for place, key in enumerate(keys(triples_of(measured)).tolist())}
    wanted = keys(triples_of(response)).tolist()
    rows = [row for row, key in enumerate(wanted) if key in places]
    labels = [label for label in response["perturbed"].values if label in measured["perturbed"].values]
    if not rows or not labels:
        raise InputError(f"chi and curves have no {'perturbation' if rows else 'wavevector'} in common")
    response = response.isel(q=rows).sel(perturbed=labels)
    measured = measured.isel(q=[places[wanted[row]] for row in rows]).sel(perturbed=labels)
    return response, measured.assign_coords(q=response["q"].variable)


def _widened(values: xr.DataArray, other_blocks: int, first: bool) -> xr.DataArray:
    """Replicates that also run over the blocks of an independent run, on which the values do not depend."""
    data = values.values
    groups = [data[1:], np.broadcast_to(data[0], (other_blocks, *data.shape[1:]))]
    return xr.DataArray(
        join_independent(data[0], groups if first else groups[::-1]), values.coords, values.dims
    )
