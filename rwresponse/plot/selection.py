"""Finding what to draw in results, which the user may already have narrowed, converted or loaded."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from .. import lattice
from ..checks import whole_number
from ..errors import InputError
from ..results import check_result, perturbed_weights, select, system_of, units_of
from ..results.columns import reliability
from ..system import ALL, species_permutations
from . import notation

MAX_SERIES = 7  # as many as there are colours that everyone can tell apart
Results = xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]
Wavevector = int | Sequence[int] | np.ndarray | None
Combination = tuple[str, ...]


@dataclass(frozen=True)
class Series:
    """Points in order of x. `half_width` is that of the 95% confidence interval, without any `truncation`."""

    x: np.ndarray
    y: np.ndarray
    half_width: np.ndarray
    reliable: np.ndarray
    truncation: np.ndarray | None = None


def coverage_factor(result: xr.Dataset) -> float:
    """Standard errors in half a 95% interval: Student's t, since the error comes from few blocks."""
    return float(stdtrit(max(int(result.attrs.get("blocks", 10**6)) - 1, 1), 0.975))


def series(result: xr.Dataset, name: str, x: str) -> Series:
    """The estimate `name` along the coordinate `x`, once all other dimensions have been chosen."""
    require(result, name, f"{name}_error", x)
    if extra := set(result[name].dims) - set(result[x].dims):
        dims = ", ".join(sorted(map(str, extra)))
        raise InputError(f"select one value of {dims} before plotting {name}, with rw.select or --select")
    if set(result[x].dims) - set(result[name].dims):
        raise InputError(f"{name} does not depend on {x}")
    columns = [np.ravel(result[key]) for key in (x, name, f"{name}_error")]
    order = np.argsort(columns[0], kind="stable")
    along, values, errors = (column[order].astype(float) for column in columns)
    flags = reliability(result, name)
    reliable = np.isfinite(errors) & (True if flags is None else np.ravel(flags)[order])
    biased = "extrapolation" in result.attrs and f"{name}_truncation" in result
    truncation = np.abs(np.ravel(result[f"{name}_truncation"]))[order] if biased else None
    values = np.where(np.isfinite(values), values, np.nan)
    return Series(along, values, coverage_factor(result) * errors, reliable, truncation)


def require(result: Any, *names: str) -> None:
    check_result(result, any_units=True)
    for name in names:
        if name not in result.variables:
            raise InputError(
                f"this plot needs {name}, and this result of {result.attrs.get('kind')!s:.40} has none. "
                "Check that it is the right result, and select from it without drop=True."
            )
        if not result[name].size:
            raise InputError(f"the selection from this result holds no value of {name}")


def named(results: Results, *variables: str, unfold: bool = False) -> dict[str, xr.Dataset]:
    """Results to overlay, by their names in the legend. A lone result has the empty name.

    With `unfold`, the nodes of ξ or the frequencies of a result count as results of their own.
    """
    listed: list[Any]
    if isinstance(results, Mapping) and not isinstance(results, xr.Dataset):
        listed, names = list(results.values()), [notation.plain(name) for name in results]
    else:
        listed, names = list(results) if isinstance(results, list | tuple) else [results], []
    whole_number("the number of results in one plot", len(listed), high=MAX_SERIES)
    for result in listed:
        require(result, *variables)
    if len({units_of(result) for result in listed}) > 1:
        raise InputError(
            "these results are in different units. Call convert_units on all of them, or on none."
        )
    folded = [unfold and bool({"xi", "frequency"} & set(result.dims)) for result in listed]
    most = (MAX_SERIES - folded.count(False)) // max(sum(folded), 1)
    parts = [
        _unfolded(result, most) if split else [result] for result, split in zip(listed, folded, strict=True)
    ]
    listed = [part for own in parts for part in own]
    names = [
        ", ".join(filter(None, [name, difference]))
        for name, own in zip(names, parts, strict=False)
        for difference in notation.differences(own)
    ]
    return dict(zip(names or notation.differences(listed), listed, strict=True))


def _unfolded(result: xr.Dataset, most: int) -> list[xr.Dataset]:
    """Up to `most` of the first frequencies, or of the nodes of ξ at even steps."""
    if result.sizes.get("xi", 0) > 1 or "frequency" not in result.dims:
        step = -(-result.sizes["xi"] // most)
        parts = [result.isel(xi=index) for index in range(0, result.sizes["xi"], step)]
    else:
        parts = [result.isel(frequency=index) for index in range(min(result.sizes["frequency"], most))]
    return [part.squeeze([dim for dim in ("xi", "frequency") if part.sizes.get(dim) == 1]) for part in parts]


def values_of(result: xr.Dataset, name: str) -> list:
    require(result, name)
    return np.ravel(result[name]).tolist()


def holds(result: xr.Dataset, **labels: Any) -> bool:
    return all(value in values_of(result, name) for name, value in labels.items())


def choose(result: xr.Dataset, **labels: Any) -> xr.Dataset:
    """Select one label of each coordinate. None stands for `"all"`, or failing that for the first."""
    for name, value in labels.items():
        present = values_of(result, name)
        if value is None:
            value = ALL if ALL in present else present[0]
        if np.ndim(value) or value not in present:
            raise InputError(f"this result has no {name} = {value!r:.80}. It has: {present!s:.300}")
        result = result.isel(dict.fromkeys(result[name].dims, present.index(value)))
    return result


def at_wavevector(result: xr.Dataset, q: Wavevector, dim: str = "q") -> xr.Dataset:
    """Select by the index `dim`, or by an integer triple."""
    if q is None or np.ndim(q) == 0:
        return choose(result, **{dim: q})
    wanted = lattice.as_triples(q).ravel().tolist()
    require(result, dim, "nx")
    return select(result, **{dim: tuple(wanted)})


def triples(result: xr.Dataset) -> list[list[int]]:
    return np.transpose([values_of(result, f"n{axis}") for axis in "xyz"]).tolist()


def combinations(result: xr.Dataset, dims: Sequence[str]) -> list[Combination]:
    """The result's combinations of species, with the total first, but for those that symmetry repeats."""
    system, weights = system_of(result), perturbed_weights(result)
    orders = species_permutations(system)
    ranked = [sorted(values_of(result, dim), key=lambda label: label != ALL) for dim in dims]
    distinct: dict[Any, Combination] = {}
    for labels in itertools.product(*ranked):
        key: Any = labels
        if set(labels) <= set(weights):
            images = ([tuple(weights[label][order]) for label in labels] for order in orders)
            key = min((measured, *sorted(legs)) for measured, *legs in images)
        distinct.setdefault(key, labels)
    return list(distinct.values())


def checked_combinations(species: Any, length: int) -> list[Combination]:
    if not isinstance(species, list | tuple) or not all(
        isinstance(entry, list | tuple) and len(entry) == length for entry in species
    ):
        example = [(ALL,) * length]
        raise InputError(
            f"species must be a list such as {example}, the measured one first, not {species!r:.80}"
        )
    whole_number("the number of entries in species", len(species), high=MAX_SERIES)
    return [tuple(map(str, entry)) for entry in species]
