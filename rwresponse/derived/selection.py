"""Picking response coefficients out of a result, which the user may already have narrowed."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..checks import whole_number
from ..errors import InputError
from ..results import check_result, perturbed_weights, system_of
from ..statistics.jackknife import replicates

CONTINUOUS = "inf"
"""The attribute `slices` of a result extrapolated to P = ∞. Strict JSON has no infinite number."""

_COMPONENTS = ("nx", "ny", "nz")


def slices_of(result: xr.Dataset) -> int | None:
    """P, or None for P = ∞."""
    slices = result.attrs.get("slices")
    return None if slices == CONTINUOUS else whole_number("the attribute 'slices' of the result", slices)


def triples_of(result: xr.Dataset) -> np.ndarray:
    check_result(result, *_COMPONENTS)
    return np.stack([np.atleast_1d(result[name].values) for name in _COMPONENTS], axis=-1)


def header_of(result: xr.Dataset) -> xr.Dataset:
    """The result without coordinates: those of a selection would cling to its mean sign."""
    return result.drop_vars(list(result.coords))


def with_dimensions(result: xr.Dataset, name: str, *dims: str) -> xr.Dataset:
    """The estimate `name` and its flag, with any of `dims` that a selection made scalar put back."""
    check_result(result, name, f"{name}_jackknife", *dims)
    if extra := set(result[name].dims) - set(dims):
        raise InputError(f"{name} has the unexpected dimension {', '.join(sorted(map(str, extra)))}")
    if not result[name].size:
        raise InputError(f"the selection from this result holds no value of {name}")
    narrowed = result[[key for key in (name, f"{name}_jackknife", f"{name}_truncation") if key in result]]
    narrowed["reliable"] = result.get("reliable", xr.DataArray(True)).astype(bool)
    if "q" not in narrowed.dims:
        of_q = [key for key in (*_COMPONENTS, "q_norm", "q_over_qf") if key in narrowed.coords]
        narrowed = narrowed.expand_dims("q").assign_coords({key: ("q", [result[key].item()]) for key in of_q})
    return narrowed.expand_dims([dim for dim in dims if dim not in narrowed.dims])


def coefficients(chi: xr.Dataset) -> xr.Dataset:
    """The response at the first harmonic, over `q`, `perturbed`, `measured` and `order`."""
    whole = with_dimensions(chi, "chi", "q", "perturbed", "measured", "harmonic", "order")
    return pick(whole, "harmonic", 1)


def pick(result: xr.Dataset, dim: str, value: int) -> xr.Dataset:
    if value not in result[dim]:
        raise InputError(f"this needs χ at {dim} {value}, but the result has {result[dim].values.tolist()}")
    return result.sel({dim: value}, drop=True)


def species_sum(result: xr.Dataset, dim: str, weights: np.ndarray) -> xr.Dataset:
    """Σ weight · χ over the species along `dim`, reliable where all of its parts are."""
    factors = _factors(result, dim, weights)
    parts = result.sel({dim: list(factors)})
    scale = xr.DataArray(list(factors.values()), dims=dim)
    summed = {name: (parts[name] * scale).sum(dim, skipna=False) for name in ("chi", "chi_jackknife")}
    if "chi_truncation" in parts:  # the signs of the biases are unknown, so their sizes add
        summed["chi_truncation"] = abs(parts["chi_truncation"] * scale).sum(dim, skipna=False)
    flag = parts["reliable"].all(dim) if dim in parts["reliable"].dims else parts["reliable"]
    return xr.Dataset({**summed, "reliable": flag}, attrs=result.attrs)


def flagged_replicates(result: xr.Dataset, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The replicates of an estimate, and where it is both finite and reliable."""
    values = replicates(result, name)
    return values, xr.ufuncs.isfinite(values).all("replicate") & result["reliable"]


def _factors(result: xr.Dataset, dim: str, weights: np.ndarray) -> Mapping[str, float]:
    """One label if that is enough, because a fit may resolve a sum and not its parts."""
    labels, known = result[dim].values.tolist(), perturbed_weights(result)
    for label in labels:
        if (own := known.get(label)) is not None:
            factor = float(own @ weights / (own @ own))
            if math.isclose(np.linalg.norm(factor * own - weights), 0, abs_tol=1e-12 * np.abs(weights).max()):
                return {label: factor}
    members = zip(system_of(result).species, weights.tolist(), strict=True)
    factors = {member.name: weight for member, weight in members if weight}
    if not set(factors) <= set(labels):
        wanted = "'all'" if (weights == 1).all() else f"the species {list(factors)}"
        raise InputError(f"this needs χ with {dim} = {wanted}, but the result has only {labels}")
    return factors
