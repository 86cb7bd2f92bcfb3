"""Extrapolation in the exchange weight ξ, from where there is no sign problem to fermions at ξ = −1.

Xiong and Xiong, J. Chem. Phys. 157, 094112 (2022); for the electron gas, Dornheim et al., arXiv:2502.15288.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..checks import whole_number
from ..errors import InputError, ReliabilityWarning
from ..results import check_result, derived_from
from ..results.variables import split_name
from ..statistics.jackknife import REPLICATE, estimates, replicates, standard_error
from ..theory.counterpart import ideal_counterpart, ideal_survey
from .combining import joined_warnings, with_doubts, without_doubts
from .xi_truncation import (
    FERMIONS,
    at_fermions,
    fit_factors,
    next_degree_bias,
    strength_of_exchange,
    typical_bias,
)

MAX_DEGREE = 5
_ESTIMATES = ("chi", "chi2", "chi3", "chi3_first_harmonic", "F", "S")
# A bias of 0.6 errors lowers the coverage of a 95% interval to 91%.
_TOLERATED_ERRORS = 0.6
# Past this relative bias of the ideal gas, a polynomial says little of the value, however wide its error.
_BREAKDOWN = 0.25
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Fit:
    """One estimate at ξ = −1. `doubts` holds each reason to distrust a point, and where it applies."""

    replicates: xr.DataArray
    truncation: xr.DataArray
    doubts: dict[str, np.ndarray]

    @property
    def finite(self) -> np.ndarray:
        return np.isfinite(self.replicates.values).all(axis=0)

    @property
    def reliable(self) -> xr.DataArray:
        return self.truncation.copy(data=self.finite & ~np.any(list(self.doubts.values()), axis=0))


def extrapolate_xi(result: xr.Dataset, degree: int = 2) -> xr.Dataset:
    """Extrapolate a result over the exchange weight ξ to fermions, at ξ = −1. This is an approximation.

    Each point gets a least-squares polynomial through its reliable nodes in [0, 1], inside each jackknife
    replicate. It fails first at small q, high order and low temperature, and the result says where.

    Args:
        result: From `response`, `quadratic_response`, `cross_species_response`, `imaginary_time` or
            `matsubara_response`, with `xi="auto"` or a list of nodes, or a selection from one.
        degree: Of the polynomial, from 1 to 5. A higher one has less bias and a larger error. A reliable
            value needs `degree + 2` reliable nodes.

    Returns:
        The variables of `result`, in the same units, without the dimension `xi`. Each estimate `x` gains
        `x_truncation`, the estimated size of its bias, which `x_error` does not include. It is the largest
        of the significant change with one more degree and the exact bias of the ideal gas, at that point
        and over all q, scaled to the measured dependence on ξ. `reliable` is False where that exceeds 0.6
        errors, or where the ideal gas is off by over 25%. An estimate with other dimensions than `reliable`
        has its own flag, such as `F_reliable`. `mean_sign` is NaN unless −1 is a node.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=6, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=4, chains=2, draws=2000, seed=1)
        >>> chi = rw.extrapolate_xi(rw.response(run, (1, 1, 0), harmonics=1, max_order=1, xi="auto"))
        >>> total = chi.sel(perturbed="all", measured="all").squeeze()
        >>> bool(total.reliable), bool(total.chi_truncation < total.chi_error)
        (True, True)
    """
    degree = whole_number("degree", degree, high=MAX_DEGREE)
    source = _sign_free_nodes(result, degree)
    nodes = without_doubts(source)
    fits = {name: _fit(nodes, name, degree) for name in _ESTIMATES if name in nodes}
    if not fits:
        raise InputError(
            f"this result of {result.attrs.get('kind')!s:.40} has none of {', '.join(_ESTIMATES)}. "
            "Extrapolate the estimator's own result, and derive others from that"
        )
    variables = _diagnostics(nodes) | _flags(nodes, fits)
    for name, fit in fits.items():
        variables |= {**estimates(name, fit.replicates), f"{name}_truncation": fit.truncation}
    if problems := _problems(fits):
        warnings.warn(problems, ReliabilityWarning, stacklevel=2)
    limit = derived_from(
        _header(result),
        "extrapolate_xi",
        variables,
        xi=FERMIONS,
        xi_nodes=nodes["xi"].values,
        xi_degree=degree,
        extrapolation=f"ξ-extrapolation of degree {degree}",
        warnings=joined_warnings([result], problems),
    )
    if (source["reliable"] != nodes["reliable"]).any():  # the whole run is in doubt
        limit = limit.assign(
            {key: xr.zeros_like(limit[key]) for key in limit if str(key).endswith("_reliable")}
        )
    return with_doubts(limit, source)


def _sign_free_nodes(result: xr.Dataset, degree: int) -> xr.Dataset:
    check_result(result)
    if "extrapolation" in result.attrs:
        raise InputError("this result is already an extrapolation")
    if "xi" not in result.dims:
        raise InputError("this result has no dimension `xi`. Pass xi='auto' to the estimator")
    check_result(result, "xi", "reliable")
    nodes = result.isel(xi=result["xi"].values >= 0)
    if (count := len(np.unique(nodes["xi"]))) <= degree or count < nodes.sizes["xi"]:
        raise InputError(
            f"a polynomial of degree {degree} needs {degree + 1} different nodes of xi in [0, 1], and one "
            f"more to be judged, but this result has {nodes['xi'].values.tolist()}. Pass xi='auto' to the "
            "estimator"
        )
    return nodes


def _fit(result: xr.Dataset, name: str, degree: int) -> _Fit:
    nodes, stacked = (
        result["xi"].values.astype(float),
        replicates(result, name).transpose(REPLICATE, "xi", ...),
    )
    template = stacked.isel(xi=0, drop=True)
    if not template.size:
        raise InputError(f"the selection from this result holds no value of {name}")
    values = stacked.values.reshape(*stacked.shape[:2], -1)
    finite = np.isfinite(values).all(axis=0)
    flag = result["reliable"].variable.astype(bool)
    flag = flag.any([dim for dim in flag.dims if dim not in stacked.dims])  # F shares the flag of χ
    trusted = finite & flag.set_dims(stacked.isel({REPLICATE: 0}).sizes).values.reshape(finite.shape)
    usable = np.where(trusted.sum(axis=0) > degree, trusted, finite)  # a flagged value says more than NaN
    values = np.where(finite, values, np.nan)
    factors = fit_factors(nodes, usable, degree)
    limit = at_fermions(values, factors)
    biases = [next_degree_bias(values, nodes, usable, degree)]
    try:
        ideal = ideal_counterpart(result, name, [*nodes, FERMIONS]).values.reshape(len(nodes) + 1, -1)
        biases.append(typical_bias(values, ideal_survey(result, [*nodes, FERMIONS]), factors, usable))
        missing = "the exact ideal gas, which would judge them, does not reach their order"
    except InputError as error:
        ideal, missing = np.full((len(nodes) + 1, limit.shape[1]), np.nan), f"nothing judges them: {error}"
    ideal_bias = np.abs(at_fermions(ideal[:-1], factors) - ideal[-1])
    truncation = np.fmax.reduce([*biases, ideal_bias * strength_of_exchange(values, ideal[:-1], usable)])
    # What vanishes by symmetry is exact, or rounding alone, at every node.
    vanishes = np.abs(np.where(usable, values[0], 0)).max(axis=0) <= _ROUNDING * np.abs(ideal).max(axis=0)
    truncation = np.where(np.isfinite(limit[0]), np.where(vanishes, 0, truncation), np.nan)
    doubts = {
        f"they have fewer than {degree + 2} reliable nodes; pass more, sample longer, or sample at xi < 1": (
            trusted.sum(axis=0) < degree + 2
        ),
        missing: np.isnan(ideal[-1]),
        f"the same fit misses the ideal gas by over {_BREAKDOWN:.0%}": (
            ~vanishes & (ideal_bias > _BREAKDOWN * np.abs(ideal[-1]))
        ),
        "their truncation bias is not small against their error, which a higher `degree` may cure": (
            truncation > _TOLERATED_ERRORS * standard_error(limit)
        ),
    }
    point = template.isel({REPLICATE: 0})
    return _Fit(
        template.copy(data=limit.reshape(template.shape)),
        point.copy(data=truncation.reshape(point.shape)),
        {reason: where.reshape(point.shape) for reason, where in doubts.items()},
    )


def _flags(nodes: xr.Dataset, fits: dict[str, _Fit]) -> dict[str, xr.DataArray]:
    """`reliable` keeps its dimensions, and holds where every value at that point does."""
    shared = nodes["reliable"].astype(bool).any("xi")
    own = {}
    for name, fit in fits.items():
        flag = fit.reliable
        if set(flag.dims) >= set(shared.dims):
            shared = shared & flag.all([dim for dim in flag.dims if dim not in shared.dims])
        if set(flag.dims) != set(shared.dims) or (len(fits) > 1 and name != "chi"):
            own[f"{name}_reliable"] = flag
    return {"reliable": shared, **own}


def _diagnostics(nodes: xr.Dataset) -> dict[str, xr.DataArray]:
    """What is no estimate, such as `effective_samples` or `variance_gain`, at its least over the nodes."""
    return {
        str(name): values.min("xi") if "xi" in values.dims else values
        for name, values in nodes.data_vars.items()
        if split_name(str(name))[0] not in (*_ESTIMATES, "mean_sign", "reliable")
    }


def _header(result: xr.Dataset) -> xr.Dataset:
    """The attributes, and the fermions' mean sign if it was measured: no polynomial would follow it."""
    sign = result[[name for name in result.data_vars if split_name(str(name))[0] == "mean_sign"]]
    if "xi" in sign.dims:
        sign = sign.reindex(xi=[FERMIONS]).isel(xi=0)
    return sign.drop_vars(list(sign.coords))


def _problems(fits: dict[str, _Fit]) -> str:
    """Each point counts once, under the first reason that applies to it."""
    counts: dict[str, int] = {}
    for fit in fits.values():
        left = fit.finite
        for reason, where in fit.doubts.items():
            counts[reason] = counts.get(reason, 0) + int(np.sum(left & where))
            left = left & ~where
    if not any(counts.values()):
        return ""
    total = sum(int(fit.finite.sum()) for fit in fits.values())
    reasons = " ".join(f"For {count:,}, {reason}." for reason, count in counts.items() if count)
    return f"{sum(counts.values()):,} of {total:,} values extrapolated in ξ are not reliable. {reasons}"
