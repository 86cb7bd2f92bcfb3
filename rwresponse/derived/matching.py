"""Lining up the wavevectors of several results. `q`, `k` and `pair` only count them, so triples decide."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

_WAVEVECTOR_DIMENSIONS = ("q", "k", "pair")
_COMPONENT = re.compile(r"n\d?[xyz]")

Wavevectors = list[tuple[int, ...]]


def match_wavevectors(results: Sequence[xr.Dataset]) -> tuple[list[xr.Dataset], list[str], bool]:
    """Give equal wavevectors equal labels and, as far as possible, equal places.

    Returns the results, what the user should be told, and whether pairing by position is now safe.
    """
    matched, remarks, alike = list(results), [], True
    for dim in _WAVEVECTOR_DIMENSIONS:
        listed = {index: own for index, result in enumerate(results) if (own := _wavevectors(result, dim))}
        lined_up = [index for index in listed if dim in results[index].dims]
        if len({own[0] for own in listed.values()}) > 1 and not lined_up:
            remarks.append(f"These results are at different {dim}.")
        for index in lined_up[1:]:
            first, other = results[lined_up[0]], results[index]
            wanted, own = listed[lined_up[0]], listed[index]
            shared = len(set(wanted) & set(own))
            if own == wanted:
                matched[index] = other.assign_coords({dim: first[dim].variable})
                continue
            if not shared:
                remarks.append(f"These results have no {dim} in common, and are left as they are.")
            elif sorted(own) == sorted(wanted):
                remarks.append(f"These results hold their {dim} in another order; that of the first is used.")
            else:
                remarks.append(
                    f"These results hold different {dim}. The {shared} in common are matched by their "
                    "triples, and arithmetic on labelled arrays keeps only those."
                )
            if shared:
                matched[index] = _relabelled(other, dim, own, wanted, first[dim].values, index)
            alike &= sorted(own) == sorted(wanted)
    return matched, list(dict.fromkeys(remarks)), alike


def is_matched(value: xr.DataArray) -> bool:
    """Whether a function's value kept its triples. Arithmetic drops coordinates that disagree."""
    return any(
        dim in value.dims and len(wavevectors[0]) % 3 == 0
        for dim in _WAVEVECTOR_DIMENSIONS
        if (wavevectors := _wavevectors(value, dim))
    )


def _wavevectors(result: xr.Dataset | xr.DataArray, dim: str) -> Wavevectors:
    if dim not in result.coords:
        return []
    names = sorted(
        str(name)
        for name, coordinate in result.coords.items()
        if _COMPONENT.fullmatch(str(name)) and coordinate.dims == result[dim].dims
    )
    return list(zip(*(np.atleast_1d(result[name].values).tolist() for name in names), strict=True))


def _relabelled(
    result: xr.Dataset, dim: str, own: Wavevectors, wanted: Wavevectors, labels: np.ndarray, number: int
) -> xr.Dataset:
    """The shared wavevectors first, labelled as in `wanted`. The rest get labels that no other result has."""
    unused: dict[tuple[int, ...], list[int]] = {}
    for place, wavevector in enumerate(own):
        unused.setdefault(wavevector, []).append(place)
    pairs = [
        (unused[key].pop(0), label) for key, label in zip(wanted, labels, strict=True) if unused.get(key)
    ]
    pairs += [(place, -(number * 2**32 + place)) for places in unused.values() for place in places]
    places, new = map(list, zip(*pairs, strict=True))
    return result.isel({dim: places}).assign_coords({dim: (dim, new, result[dim].attrs)})
