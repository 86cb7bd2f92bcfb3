"""Extrapolation to infinitely many slices, over independent runs."""

import itertools
import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr
from scipy.special import fdtrc

from ..checks import whole_number
from ..errors import InputError, ReliabilityWarning
from ..results import check_result, new_result, system_of
from ..results.variables import VARIABLES
from ..statistics.jackknife import estimates, join_independent, replicates, standard_error
from .combining import (
    SHARED_DRAWS,
    independent_attributes,
    joined_warnings,
    same_draws,
    share_draws,
    usable_points,
)
from .selection import CONTINUOUS, slices_of

MAX_RUNS = 100
_SETTINGS_THAT_CHANGE_VALUES = (
    "kind",
    "method",
    "rule",
    "perturbation",
    "finite_size",
    "finite_slices",
    "xi_degree",
)
_IMPLAUSIBLE = 1e-4


def extrapolate_slices(results: Iterable[xr.Dataset]) -> xr.Dataset:
    """Fit x(P) = x + c / P² at every point of a result, weighting each run by its error.

    Args:
        results: Results of one kind, system and grid, from 2 to 100 independent runs with different P.

    Returns:
        For each estimate `x` among the response coefficients, `G`, `S`, the densities and the free energy:
        `x` at P = ∞ and the slope `c_x`, both with errors and replicates, and `misfit_x`, the χ² of the fit.
        It has two degrees of freedom fewer than there are runs. A point that is NaN in any run is NaN.
        The dimensions and units are those of the results. `reliable` is False where it is in any run or
        where the misfit rules out the P⁻² law, and everywhere if the runs share draws. The attribute
        `warnings` holds those of every run. An extrapolation in ξ keeps its largest `x_truncation`.

    Examples:
        >>> gas = rw.System(box=8.0, beta=1.0, species=[rw.Species("a", 2, statistics="bose")])
        >>> runs = [rw.theory.sample_ideal(gas, slices=P, chains=1, draws=2000, seed=P) for P in (4, 8)]
        >>> found = [rw.response(run, [3, 0, 0], harmonics=1, max_order=1, perturbed="a") for run in runs]
        >>> limit = rw.extrapolate_slices(found).sel(measured="a").squeeze()
        >>> exact = rw.theory.IdealGas(gas).response([3, 0, 0])[0]
        >>> bool(abs(limit.chi - exact) < 4 * limit.chi_error)
        True
    """
    runs = _checked(results)
    first, slices = runs[0], [slices_of(run) for run in runs]
    names = [str(name) for name in first.data_vars if f"c_{name}" in VARIABLES]
    if not names:
        raise InputError(f"a result of {first.attrs.get('kind')!s:.40} holds nothing to extrapolate")
    steps = np.array(slices, dtype=float) ** -2
    variables = estimates("mean_sign", _fit(runs, "mean_sign", steps)[0])
    usable = sound = xr.DataArray(True)
    for run in runs:
        usable, sound = usable & usable_points(run), sound & run.get("reliable", sound).astype(bool)
    ruled_out = 0
    for name in names:
        limit, slope, misfit = _fit(runs, name, steps)
        variables |= {**estimates(name, limit), **estimates(f"c_{name}", slope), f"misfit_{name}": misfit}
        bias = f"{name}_truncation"
        if "xi_degree" in first.attrs and all(bias in run for run in runs):
            variables[bias] = xr.concat([run[bias] for run in runs], "run").max("run", skipna=False)
        bent = _implausible(misfit, runs)
        ruled_out += int(bent.sum())
        shares_a_flag = [dim for dim in bent.dims if "reliable" in first and dim not in usable.dims]
        usable = usable & variables[name].notnull().any(shares_a_flag) & ~bent.any(shares_a_flag)
    reliable, remarks = usable & sound, []
    if ruled_out:
        remarks.append(
            f"{ruled_out} values do not follow x + c/P², and are marked as not reliable. Leave out the run "
            f"with P = {slices[0]}, or extrapolate G with its finite-P correction on."
        )
    if share_draws(runs):
        reliable = xr.zeros_like(reliable)
        remarks.append(f"{SHARED_DRAWS} A run with slices left out is no new run: sample each P afresh.")
    if remarks:
        warnings.warn(" ".join(remarks), ReliabilityWarning, stacklevel=2)
    if (usable != reliable).any():
        variables["enough_samples"] = usable
    attributes = independent_attributes(runs) | {
        "slices": CONTINUOUS,
        "extrapolated_slices": slices,
        "degrees_of_freedom": len(runs) - 2,
        "warnings": joined_warnings(runs, *remarks),
    }
    return new_result("extrapolate_slices", {**variables, "reliable": reliable}, **attributes)


def _fit(runs: list[xr.Dataset], name: str, steps: np.ndarray) -> tuple[xr.DataArray, ...]:
    """The replicates of the limit and of the slope, and χ²."""
    template = replicates(runs[0], name)
    samples = [replicates(run, name).transpose(*template.dims).values for run in runs]
    samples = [np.where(np.isfinite(sample), sample, np.nan) for sample in samples]
    values = np.array([sample[0] for sample in samples])
    errors = np.array([standard_error(sample) for sample in samples])
    # A value with no error, such as the sign of bosons, is fitted with equal weights and has no χ².
    exact = (errors == 0).any(axis=0)
    errors = np.where(exact, 1, errors)
    shares = (errors.min(axis=0) / errors) ** 2
    shares /= shares.sum(axis=0)
    steps = steps.reshape(-1, *[1] * (values.ndim - 1))
    centre = (shares * steps).sum(axis=0)
    to_slope = shares * (steps - centre) / (shares * (steps - centre) ** 2).sum(axis=0)
    to_limit = shares - centre * to_slope
    leverage = shares + to_slope * (steps - centre)
    limit, slope = (_combined(samples, factors, leverage) for factors in (to_limit, to_slope))
    misfit = (((values - limit[0] - slope[0] * steps) / errors) ** 2).sum(axis=0)
    return (
        xr.DataArray(limit, template.coords, template.dims),
        xr.DataArray(slope, template.coords, template.dims),
        xr.DataArray(np.where(exact, np.nan, misfit), template.coords, template.dims[1:]),
    )


def _combined(samples: list[np.ndarray], factors: np.ndarray, leverages: np.ndarray) -> np.ndarray:
    """The replicates of Σ factor · value over the runs."""
    full = np.sum([factor * sample[0] for factor, sample in zip(factors, samples, strict=True)], axis=0)
    groups = []
    for sample, factor, leverage in zip(samples, factors, leverages, strict=True):
        # The weights are themselves estimates, and favour the runs whose errors came out too small.
        # This undoes that to first order in 1/blocks (Meier's correction). With two runs it is 1.
        widening = np.sqrt(1 + 4 * (1 - leverage) / (len(sample) - 2))
        mean = sample[1:].mean(axis=0)
        groups.append(full + factor * (mean - sample[0] + widening * (sample[1:] - mean)))
    return join_independent(np.asarray(full), groups)


def _implausible(misfit: xr.DataArray, runs: list[xr.Dataset]) -> xr.DataArray:
    freedom = len(runs) - 2
    if not freedom:
        return xr.zeros_like(misfit, dtype=bool)
    fewest_blocks = min(int(run.attrs["blocks"]) for run in runs)
    return misfit.copy(data=fdtrc(freedom, fewest_blocks - 1, misfit.values / freedom) < _IMPLAUSIBLE)


def _checked(results: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    """The results in order of P."""
    if isinstance(results, xr.Dataset) or not isinstance(results, Iterable):
        raise InputError("pass a list of results, one for each P")
    runs = list(results)
    whole_number("the number of results", len(runs), low=2, high=MAX_RUNS)
    for run in runs:
        check_result(run)
        if slices_of(run) is None:
            raise InputError("one of these results is already extrapolated to P = ∞")
    runs.sort(key=lambda run: run.attrs["slices"])
    slices = [slices_of(run) for run in runs]
    if any(itertools.starmap(same_draws, itertools.combinations(runs, 2))):
        raise InputError("the same run is given twice, but the errors need independent runs")
    if len(set(slices)) < len(runs):
        raise InputError(
            f"each P may come once, but these results have P = {slices}. To pool independent runs of one P, "
            "open them together with open_run([...])"
        )
    for run in runs[1:]:
        _require_comparable(runs[0], run)
    return runs


def _require_comparable(first: xr.Dataset, other: xr.Dataset) -> None:
    both = f"the results at P = {slices_of(first)} and {slices_of(other)}"
    if system_of(first) != system_of(other):
        raise InputError(f"{both} are of different systems")
    if len({run.attrs.get("channel", "density") for run in (first, other)}) > 1:
        raise InputError(f"{both} differ in channel: one is of the density, and one of the spin")
    for key in _SETTINGS_THAT_CHANGE_VALUES:
        if first.attrs.get(key) != other.attrs.get(key):
            raise InputError(f"{both} differ in {key}: {first.attrs.get(key)} and {other.attrs.get(key)}")
    for name in first.data_vars:
        if f"c_{name}" not in VARIABLES:
            continue
        check_result(other, str(name))
        own, others = first[name].coords, other[name].coords
        for key in dict.fromkeys(map(str, [*own, *others])):
            if key not in own or key not in others or not own[key].variable.equals(others[key].variable):
                raise InputError(f"{both} differ in the coordinate {key}. Compute all on the same grid")
