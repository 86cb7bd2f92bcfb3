"""Selecting from a result by wavevector and by label."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from .. import lattice
from ..checks import one_of
from ..errors import InputError
from .dataset import check_result, system_of, with_spelled_units

_WAVEVECTOR_DIMS = ("q", "k", "pair")
_MOST_LISTED = 12


def select(result: xr.Dataset, **labels: Any) -> xr.Dataset:
    """Part of a result, chosen by wavevector and by label. It is still a result, with errors and replicates.

    Args:
        result: Any result.
        **labels: `q`, `k` or `pair` takes integer triples, or an index as `sel` does. In a homogeneous system
            any member of a star finds that star. Any other name is a dimension, such as `harmonic`, `order`,
            `measured` or `xi`; a number need only match to six digits. A list keeps its
            dimension, but three whole numbers are always a triple.

    Returns:
        The result at these labels. Once there is a single `order`, the units name its power.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> chi = rw.response(run, [(1, 0, 0), (2, 0, 0)], max_order=1)
        >>> point = rw.select(chi, q=(0, -2, 0), harmonic=1, order=1, measured="all", perturbed="all")
        >>> int(point.nx), point.chi.attrs["units"]
        (2, 'bohr^-3 hartree^-1')
    """
    check_result(result, any_units=True)
    known = [str(key) for key, labels in result.coords.items() if labels.dims in ((), (key,))]
    # Species come first: whether a pair may be swapped depends on them.
    for typed, wanted in sorted(labels.items(), key=lambda item: item[0] in _WAVEVECTOR_DIMS):
        name = one_of("dimension", typed, known)
        places = _places(result, name, wanted.values if isinstance(wanted, xr.DataArray) else wanted)
        result = result.isel(dict.fromkeys(result[name].dims, places))
    return with_spelled_units(result)


def _places(result: xr.Dataset, name: str, wanted: Any) -> int | list[int] | slice:
    if isinstance(wanted, slice) and name in result.indexes:
        try:
            return result.indexes[name].slice_indexer(wanted.start, wanted.stop, wanted.step)
        except (TypeError, KeyError):
            raise InputError(f"{wanted} is no range of the labels of {name}") from None
    legs = _legs(result) if name in _WAVEVECTOR_DIMS else []
    if legs and np.iterable(wanted) and not _is_list_of_indices(wanted):
        present = np.stack([_triples(result, leg) for leg in legs], axis=1)
        width = None if legs == ["n"] else len(legs)
        tuples = lattice.as_triples(wanted, name, width).reshape(-1, len(legs), 3)
        places = [_wavevector_place(result, name, present, each) for each in tuples]
        return places[0] if np.array(wanted).ndim == 1 + bool(width) else places
    if np.iterable(wanted) and not isinstance(wanted, str):
        return [_label_place(result, name, each) for each in wanted]
    return _label_place(result, name, wanted)


def _is_list_of_indices(wanted: Any) -> bool:
    """Three whole numbers are always a triple. A tuple of another length is a mistyped one."""
    return not isinstance(wanted, tuple) and len(wanted) != 3 and not any(map(np.iterable, wanted))


def _legs(result: xr.Dataset) -> list[str]:
    return [leg for leg in ("n", "n1", "n2", "n3", "n4") if f"{leg}x" in result.coords]


def _triples(result: xr.Dataset, leg: str) -> np.ndarray:
    return np.transpose([np.ravel(result[leg + axis]) for axis in "xyz"])


def _label_place(result: xr.Dataset, name: str, wanted: Any) -> int:
    present = np.ravel(result[name])
    if present.dtype.kind not in "fiu":
        return present.tolist().index(one_of(name, wanted, present.tolist()))
    if np.asarray(wanted).dtype.kind in "fiu" and np.isclose(present, wanted, rtol=1e-6, atol=0).any():
        return int(np.abs(present - wanted).argmin())
    raise InputError(f"this result has no {name} = {wanted!r:.80}. It has: {_listed(present.tolist())}")


def _wavevector_place(result: xr.Dataset, name: str, present: np.ndarray, wanted: np.ndarray) -> int:
    """`present` is (n, legs, 3) and `wanted` (legs, 3). The wavevector itself wins over its images."""
    system, images = system_of(result), wanted[None]
    # A given sum of potentials breaks the symmetry of the box.
    if system.homogeneous and "perturbation" not in result.attrs:
        images = wanted @ lattice.point_group(system).swapaxes(1, 2)
    images, hint = np.concatenate([images, -images]), ""
    if name == "pair":
        first, second = (np.ravel(result.get(f"perturbed{leg}", [])).tolist() for leg in (1, 2))
        if first == second and len(first) == 1:
            images = np.concatenate([images, images[:, ::-1]])
        elif (present == images[:, None, ::-1]).all(axis=(2, 3)).any():
            hint = " Swap the two wavevectors, and perturbed1 with perturbed2."
    _, places = np.nonzero((present == images[:, None]).all(axis=(2, 3)))
    if not len(places):
        spelled = [":".join(str(tuple(leg)) for leg in legs) for legs in [wanted.tolist(), *present.tolist()]]
        raise InputError(f"this result has no {name} = {spelled[0]}.{hint} It has: {_listed(spelled[1:])}")
    return int(places[0])


def _listed(values: list) -> str:
    more = f" and {len(values) - _MOST_LISTED} more" * (len(values) > _MOST_LISTED)
    return (
        ", ".join(
            f"{value:.7g}" if isinstance(value, float) else str(value) for value in values[:_MOST_LISTED]
        )
        + more
    )
