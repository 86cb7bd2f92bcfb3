"""What a function of several results must know of them: whose draws are whose, and what is in doubt."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..ensemble.duplicates import FEWEST_SHARED_MARKS
from ..results.dataset import EVERY_CHUNK
from ..results.variables import label

SHARED_DRAWS = (
    "These results share draws, so they are not independent, and the errors of their combination are wrong."
)


def same_draws(first: xr.Dataset, other: xr.Dataset) -> bool:
    """Whether two results are of the same draws in the same blocks. Older results have no marks."""
    marks = [result.attrs.get("draw_marks") for result in (first, other)]
    return _digests(first) == _digests(other) and (not all(marks) or marks[0] == marks[1])


def share_draws(results: Sequence[xr.Dataset]) -> bool:
    """Whether any two of these have draws in common, be it as a part, a copy or on fewer slices."""
    for first, other in itertools.combinations(results, 2):
        if _marks(first) and _marks(other):
            if len(_marks(first) & _marks(other)) >= FEWEST_SHARED_MARKS:
                return True
        elif set(_digests(first)) & set(_digests(other)):
            return True
    return False


def usable_points(result: xr.Dataset) -> xr.DataArray:
    """Where `reliable` would hold but for doubts about the whole run. A fit may use these points."""
    return result.get("enough_samples", result.get("reliable", xr.DataArray(True))).astype(bool)


def without_doubts(result: xr.Dataset) -> xr.Dataset:
    """The result as if its run were in no doubt. Derive from this, then apply `with_doubts`."""
    if "enough_samples" not in result:
        return result
    return result.assign(reliable=usable_points(result)).drop_vars("enough_samples")


def with_doubts(derived: xr.Dataset, *sources: xr.Dataset) -> xr.Dataset:
    """Clear `reliable` if the run of any source is in doubt, and keep the old flag as `enough_samples`."""
    flag = sound = derived["reliable"].variable
    for source in sources:
        doubted = usable_points(source) & ~source.get("reliable", xr.DataArray(True)).astype(bool)
        by_node = "xi" in derived.dims and "xi" in source.dims and derived["xi"].equals(source["xi"])
        sound = sound & ~doubted.any([dim for dim in doubted.dims if not (by_node and dim == "xi")]).variable
    if not (flag != sound).any():
        return derived
    flags = label(xr.Dataset({"reliable": sound, "enough_samples": usable_points(derived).variable}))
    return derived.assign(flags)


def joined_warnings(results: Iterable[xr.Dataset], *more: str) -> str:
    """The attribute `warnings` of what is derived from `results`, with no text twice."""
    texts = list(dict.fromkeys([*(str(result.attrs.get("warnings", "")) for result in results), *more]))
    return " ".join(text for text in texts if text and not any(text in t for t in texts if t != text))


def independent_attributes(results: Sequence[xr.Dataset]) -> dict[str, Any]:
    """The attributes that independent results agree in, and those that describe all their draws."""
    shared = {
        key: value
        for key, value in results[0].attrs.items()
        if key not in ("kind", EVERY_CHUNK)
        and all(np.array_equal(result.attrs.get(key, ()), value) for result in results)
    }
    marks = [_marks(result) for result in results]
    return shared | {
        "derived_from": results[0].attrs.get("kind"),
        "samples_digest": "+".join(digest for result in results for digest in _digests(result)),
        "draw_marks": " ".join(sorted(set().union(*marks))) if all(marks) else None,
        "blocks": sum(int(result.attrs["blocks"]) for result in results),
        "warnings": joined_warnings(results),
    }


def _digests(result: xr.Dataset) -> list[str]:
    return str(result.attrs.get("samples_digest")).split("+")


def _marks(result: xr.Dataset) -> set[str]:
    return set(str(result.attrs.get("draw_marks", "")).split())
