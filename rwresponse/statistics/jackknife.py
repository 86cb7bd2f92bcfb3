"""The jackknife. Along the dimension `replicate`, entry 0 uses all blocks and entry b leaves block b out."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ..errors import InputError
from ..results import check_result

REPLICATE = "replicate"


def standard_error(values: np.ndarray) -> np.ndarray:
    """From an array whose first axis runs over the replicates."""
    blocks = len(values) - 1
    with np.errstate(invalid="ignore", over="ignore"):
        return np.sqrt(blocks - 1) * np.std(values[1:], axis=0)


def estimates(name: str, values: xr.DataArray) -> dict[str, xr.DataArray]:
    """The variables `name`, `name_error`, `name_bias` and `name_jackknife` of a result."""
    ordered = values.drop_vars(REPLICATE, errors="ignore").transpose(REPLICATE, ...)
    data = np.asarray(ordered.values, dtype=float)
    full = ordered.isel({REPLICATE: 0}).copy(data=data[0].copy())
    with np.errstate(invalid="ignore", over="ignore"):
        bias = (len(data) - 2) * (data[1:].mean(axis=0) - data[0])
    left_out = ordered.isel({REPLICATE: slice(1, None)}).copy(data=data[1:]).rename({REPLICATE: "block"})
    return {
        name: full,
        f"{name}_error": full.copy(data=standard_error(data)),
        f"{name}_bias": full.copy(data=bias),
        f"{name}_jackknife": left_out.transpose(..., "block"),
    }


def replicates(result: xr.Dataset, name: str) -> xr.DataArray:
    """The inverse of `estimates`."""
    check_result(result, name, f"{name}_jackknife", any_units=True)
    full, left_out = result[name], result[f"{name}_jackknife"]
    if set(left_out.dims) != {*full.dims, "block"} or left_out.sizes["block"] != result.attrs.get("blocks"):
        raise InputError(f"{name}_jackknife no longer holds every block, so its errors would be wrong")
    return stacked(result, name)


def stacked(variables: xr.Dataset | Mapping[str, xr.DataArray], name: str) -> xr.DataArray:
    full, left_out = variables[name], variables[f"{name}_jackknife"]
    data = np.concatenate([full.values[None], left_out.transpose("block", *full.dims).values])
    return xr.DataArray(data, full.coords, (REPLICATE, *full.dims))


def join_independent(full: np.ndarray, groups: Sequence[np.ndarray]) -> np.ndarray:
    """Replicates of a function of independent runs, whose variances and biases add.

    Each group holds the function's values with one block of one run left out, along its first axis.
    """
    total = sum(len(group) for group in groups)
    bias = sum((len(group) - 1) * (group.mean(axis=0) - full) for group in groups)
    spreads = [
        (group - group.mean(axis=0)) * np.sqrt((1 - 1 / len(group)) / (1 - 1 / total)) for group in groups
    ]
    return np.concatenate([full[None], full + bias / (total - 1) + np.concatenate(spreads)])
