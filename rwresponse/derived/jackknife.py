"""The error bar of any function of results."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError, ReliabilityWarning
from ..results import check_result, convert_units, derived_from, new_result, units_of
from ..results.variables import COMPANIONS, VARIABLES, split_name
from ..statistics.jackknife import REPLICATE, estimates, join_independent, replicates
from .combining import SHARED_DRAWS, independent_attributes, joined_warnings, same_draws, share_draws
from .matching import is_matched, match_wavevectors


def jackknife(
    function: Callable[..., Any],
    *results: xr.Dataset,
    name: str = "value",
    independent: bool = False,
    units: str = "unknown",
) -> xr.Dataset:
    """Give a function f of results its error bar, with all correlations kept.

    With f_b the value when block b of B is left out, the error is √[(B − 1)/B · Σ_b (f_b − f̄)²], and the
    bias (B − 1)(f̄ − f). Wavevectors are matched by their triples, and every result is brought to the units
    of the first; a `ReliabilityWarning` says when either was needed.

    Args:
        function: Called with one dataset for each result: for the full sample, for each replicate, and
            once with the unreliable values shifted, to see what depends on them. It returns a real number,
            an array or a DataArray.
        results: Results of the same draws and blocks, unless `independent`.
        name: The name of the new estimate.
        independent: Treat results of different draws as statistically independent. They must share none.
        units: The label for the unit of the new estimate, such as `"1"` or `"bohr^-3 hartree^-1"`.

    Returns:
        `name`, `name_error`, `name_bias` and `reliable` over the dimensions of the function's value, and
        `name_jackknife` with `block` too. A value is reliable if all that it depends on is. The attribute
        `warnings` holds those of every result.

    Examples:
        >>> gas = rw.System(box=8.0, beta=1.0, species=[rw.Species("a", 2, statistics="bose")])
        >>> run = rw.theory.sample_ideal(gas, slices=4, chains=1, draws=2000, seed=1)
        >>> chi = rw.response(run, [[1, 0, 0], [2, 0, 0]], harmonics=1, max_order=1, perturbed="a")
        >>> ratio = rw.jackknife(lambda r: r.chi.isel(q=1) / r.chi.isel(q=0), chi, name="ratio", units="1")
        >>> ratio.ratio.dims
        ('perturbed', 'measured', 'harmonic', 'order')
        >>> bool(ratio.reliable.all() and (ratio.ratio_error < 0.03).all())
        True
    """
    if not results:
        raise InputError("pass at least one result: jackknife(function, result)")
    if name in VARIABLES or split_name(name)[1] or name == "block":
        raise InputError(f"the name {name!r} has a fixed meaning in results; choose another")
    if not isinstance(units, str):
        raise InputError(f"units must be text, such as 'hartree' or '1', not {units!r:.80}")
    for result in results:
        check_result(result, any_units=True)
    runs, run_of = _distinct_runs(results)
    if len(runs) > 1 and not independent:
        raise InputError(
            "these results come from different draws or blocks. If their runs share no draws, pass "
            "independent=True; otherwise compute them from one run, with the same `blocks`."
        )
    converted, remarks = _in_common_units(results)
    views, full, said, paired = _first_call(function, converted, name)
    remarks += said

    def left_out(run: int, block: int) -> np.ndarray:
        seen = (view.at(1 + block if own == run else 0) for view, own in zip(views, run_of, strict=True))
        return np.asarray(function(*seen), dtype=float)

    groups = [
        np.array([left_out(index, block) for block in range(int(run.attrs["blocks"]))])
        for index, run in enumerate(runs)
    ]
    data = join_independent(full.values, groups)
    variables = estimates(name, xr.DataArray(data, full.coords, (REPLICATE, *full.dims)))
    variables[name].attrs["units"] = units
    if overlapping := share_draws(runs):
        remarks.append(
            f"{SHARED_DRAWS} Compute them from one run with the same `blocks`, or from separate runs."
        )
    reliable = np.isfinite(data).all(axis=0) & _rests_on_reliable(function, views, full.values)
    variables["reliable"] = variables[name].copy(data=reliable & paired & (not overlapping))
    if remarks:
        warnings.warn(" ".join(remarks), ReliabilityWarning, stacklevel=2)
    attributes = {"warnings": joined_warnings(results, *remarks)}
    if len(runs) == 1:
        combined = derived_from(converted[0], "jackknife", variables, **attributes)
    else:
        attributes |= dict(zip(("length_unit", "energy_unit"), units_of(results[0]), strict=True))
        combined = new_result("jackknife", variables, **independent_attributes(runs) | attributes)
    for key, coordinate in full.coords.items():  # a new result is labelled in atomic units
        combined[key].attrs |= coordinate.attrs
    return combined


class _View:
    """A result as each replicate sees it. Errors stay those of the full sample, as weights should."""

    def __init__(self, result: xr.Dataset) -> None:
        names = [str(name) for name in result.data_vars if f"{name}_jackknife" in result]
        self._replicates = {name: replicates(result, name) for name in names}
        self._fixed = result.drop_vars([f"{name}_jackknife" for name in names])
        bare = [name for name in result.data_vars if f"{name}_error" in result and name not in names]
        if bare or not names:
            raise InputError(f"this result has lost its replicates ({', '.join(COMPANIONS)} go together)")

    def at(self, index: int) -> xr.Dataset:
        return self._fixed.assign({name: values[index] for name, values in self._replicates.items()})

    def shifted(self, rng: np.random.Generator) -> xr.Dataset:
        """The full sample with each unreliable value moved a little, by amounts that cannot cancel."""
        common = self._fixed.get("reliable", xr.DataArray(True))
        moved = {}
        for name, values in self._replicates.items():
            value, flag = values[0], self._fixed.get(f"{name}_reliable", common).astype(bool)
            # A flag with more dimensions, such as that of χ beside F(q, τ), holds the run's doubts for all.
            trusted = flag.any([dim for dim in flag.dims if dim not in value.dims]).variable
            spread = np.nan_to_num(np.ptp(values.values, axis=0), posinf=0)
            step = (1e-5 * abs(value.values) + 0.1 * spread) * rng.uniform(0.5, 1, value.shape)
            moved[name] = value.copy(data=value.variable.where(trusted, value.variable + step).values)
        return self._fixed.assign(moved)


def _distinct_runs(results: Sequence[xr.Dataset]) -> tuple[list[xr.Dataset], list[int]]:
    """One result for each set of draws and blocks, and which of them each result goes with."""
    runs: list[xr.Dataset] = []
    for result in results:
        if not any(same_draws(run, result) for run in runs):
            runs.append(result)
    return runs, [[same_draws(run, result) for run in runs].index(True) for result in results]


def _in_common_units(results: Sequence[xr.Dataset]) -> tuple[list[xr.Dataset], list[str]]:
    units = units_of(results[0])
    if all(units_of(result) == units for result in results):
        return list(results), []
    remark = f"These results are in different units; all were converted to {' and '.join(units)}."
    return [convert_units(result, *units) for result in results], [remark]


def _first_call(
    function: Callable[..., Any], results: Sequence[xr.Dataset], name: str
) -> tuple[list[_View], xr.DataArray, list[str], bool]:
    """The views, the value for the full sample, remarks, and whether wavevectors were surely paired right."""
    matched, remarks, alike = match_wavevectors(results)
    views = [_View(result) for result in matched]
    try:
        value = function(*(view.at(0) for view in views))
    except KeyError:
        views, alike = [_View(result) for result in results], False
        value = function(*(view.at(0) for view in views))
        remarks = ["The function selects wavevectors by labels that differ between the results."]
    full = _as_data_array(value, name)
    paired = alike or is_matched(full)
    if not paired:
        remarks.append("Check how the function pairs them; `reliable` is False.")
    return views, full, remarks, paired


def _rests_on_reliable(function: Callable[..., Any], views: Sequence[_View], full: np.ndarray) -> np.ndarray:
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        shifted = np.asarray(function(*(view.shifted(rng) for view in views)), dtype=float)
        return np.isclose(shifted, full, rtol=1e-13, atol=0)


def _as_data_array(value: Any, name: str) -> xr.DataArray:
    if isinstance(value, xr.Dataset) or np.asarray(value).dtype.kind not in "fiub":
        raise InputError("the function must return a real number, an array or a DataArray")
    if isinstance(value, xr.DataArray):
        return value.astype(float)
    array = np.asarray(value, dtype=float)
    return xr.DataArray(array, dims=[f"{name}_{axis}" for axis in range(array.ndim)])
