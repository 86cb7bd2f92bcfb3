"""The jackknife. Along the dimension `replicate`, entry 0 uses all blocks and entry b leaves block b out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..results import check_result, derived_from, new_result
from ..results.variables import COMPANIONS, VARIABLES, split_name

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


def jackknife(
    function: Callable[..., Any], *results: xr.Dataset, name: str = "value", independent: bool = False
) -> xr.Dataset:
    """Give a function of results its error bar, with all correlations kept.

    Args:
        function: Called with one dataset for each result, once for the full sample and once for each
            replicate. It returns a real number, an array or a DataArray.
        results: Results of the same draws and blocks, unless `independent`.
        name: The name of the new estimate.
        independent: Treat results of different draws as statistically independent. They must share none.

    Returns:
        A result with `name`, `name_error`, `name_bias` and `name_jackknife`.
    """
    if not results:
        raise InputError("pass at least one result: jackknife(function, result)")
    if name in VARIABLES or split_name(name)[1] or name == "block":
        raise InputError(f"the name {name!r} has a fixed meaning in results; choose another")
    views = [_Views(result) for result in results]
    digests = list(dict.fromkeys(view.digest for view in views))
    if len(digests) > 1 and not independent:
        raise InputError(
            "these results come from different draws or blocks. If their runs share no draws, pass "
            "independent=True; otherwise compute them from one run, with the same `blocks`."
        )

    def value(digest: str, index: int) -> Any:
        return function(*(view.at(index if view.digest == digest else 0) for view in views))

    full = _as_data_array(value("", 0), name)
    blocks = {view.digest: view.blocks for view in views}
    groups = [
        np.array([np.asarray(value(digest, 1 + block), dtype=float) for block in range(blocks[digest])])
        for digest in digests
    ]
    data = join_independent(full.values, groups)
    variables = estimates(name, xr.DataArray(data, full.coords, (REPLICATE, *full.dims)))
    if len(digests) == 1:
        return derived_from(results[0], "jackknife", variables)
    return new_result("jackknife", variables, samples_digest="+".join(digests), blocks=len(data) - 1)


class _Views:
    """A result as each replicate sees it. Errors stay those of the full sample, as weights should."""

    def __init__(self, result: xr.Dataset) -> None:
        check_result(result, any_units=True)
        names = [str(name) for name in result.data_vars if f"{name}_jackknife" in result]
        self.digest, self.blocks = str(result.attrs.get("samples_digest")), int(result.attrs["blocks"])
        self._replicates = {name: replicates(result, name) for name in names}
        self._fixed = result.drop_vars([f"{name}_jackknife" for name in names])
        bare = [name for name in result.data_vars if f"{name}_error" in result and name not in names]
        if bare or not names:
            raise InputError(f"this result has lost its replicates ({', '.join(COMPANIONS)} go together)")

    def at(self, index: int) -> xr.Dataset:
        return self._fixed.assign({name: values[index] for name, values in self._replicates.items()})


def _as_data_array(value: Any, name: str) -> xr.DataArray:
    if isinstance(value, xr.Dataset) or np.asarray(value).dtype.kind not in "fiub":
        raise InputError("the function must return a real number, an array or a DataArray")
    if isinstance(value, xr.DataArray):
        return value.astype(float)
    array = np.asarray(value, dtype=float)
    return xr.DataArray(array, dims=[f"{name}_{axis}" for axis in range(array.ndim)])
