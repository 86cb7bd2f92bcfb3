"""Opening one store, or several as the chains of one run."""

import glob
import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import fsspec

from ..errors import InputError, ReliabilityWarning, StoreError
from ..files import PathLike
from .chains import Chain, StoredChain
from .damage import find_damage, intact_ranges
from .reader import StoreReader, is_url
from .run import Run


def open_run(
    path: PathLike | Sequence[PathLike],
    *,
    skip_damaged: bool = False,
    storage_options: dict[str, Any] | None = None,
) -> Run:
    """Open the draws that a store has committed by now. It may still be being written.

    Args:
        path: A path, URL or glob, or a list of them. The chains of several stores are pooled; stores of
            different systems, and the same chain twice, are refused.
        skip_damaged: Read every chunk once, and leave out the draws of the damaged ones, with a warning.
        storage_options: Passed to fsspec for URLs, such as `{"endpoint_url": ...}`.

    Returns:
        The run. Its paths, in bohr, are read chunk by chunk when an analysis asks.

    Examples:
        >>> gas = rw.System(box=8.0, beta=1.0, species=[rw.Species("a", 2, statistics="boltzmann")])
        >>> for seed in (1, 2):
        ...     with rw.RunWriter(f"seed{seed}.zarr", gas, slices=1) as writer:
        ...         writer.append(np.random.default_rng(seed).uniform(0, 8, (10, 1, 2, 3)))
        >>> rw.open_run("seed*.zarr").draws
        (10, 10)
    """
    stores = [StoreReader(location, storage_options) for location in find_stores(path, storage_options)]
    chains: list[Chain] = []
    seen: dict[str, StoredChain] = {}
    for store in stores:
        _check_same_ensemble(stores[0], store)
        for index, ranges in enumerate(_usable_ranges(store, skip_damaged)):
            source = StoredChain(store, index)
            if (twin := seen.setdefault(source.origin, source)) is not source:
                raise InputError(
                    f"chain {index} of {store.location} is the same chain as chain {twin.index} of "
                    f"{twin.store.location} (a copy, or the same seed). Pooling it twice would make the "
                    "error bars too small."
                )
            chains.append(Chain(source, len(chains), ranges))
    _warn_of_mixed_weights(stores)
    return Run(stores[0].header.system, stores[0].header.slices, chains)


def find_stores(
    path: PathLike | Sequence[PathLike], storage_options: dict[str, Any] | None = None
) -> list[str]:
    """Expand globs, each in sorted order."""
    patterns = [path] if isinstance(path, str | os.PathLike) else path
    if (
        not isinstance(patterns, Sequence)
        or not patterns
        or not all(isinstance(p, str | os.PathLike) for p in patterns)
    ):
        raise InputError(f"expected the path of a store or a list of them, not {path!r:.100}")
    return [location for pattern in patterns for location in _expand(os.fspath(pattern), storage_options)]


def _expand(pattern: str, storage_options: dict[str, Any] | None) -> list[str]:
    if is_url(pattern):
        if "*" not in pattern:
            return [pattern]
        try:
            filesystem, inner = fsspec.core.url_to_fs(pattern, **(storage_options or {}))
        except (ImportError, ValueError) as error:
            raise InputError(f"cannot open {pattern}: {error}") from None
        filesystem.invalidate_cache()
        try:
            matches = [filesystem.unstrip_protocol(match) for match in filesystem.glob(inner)]
        except Exception as error:  # each kind of remote storage has exceptions of its own
            raise StoreError(f"cannot list {pattern}: {error}") from error
    elif not glob.has_magic(pattern) or Path(pattern).expanduser().exists():
        return [pattern]
    else:
        matches = glob.glob(str(Path(pattern).expanduser()), recursive=True)  # noqa: PTH207
    if not matches:
        raise FileNotFoundError(f"no store matches {pattern}")
    return sorted(matches)


def _usable_ranges(store: StoreReader, skip_damaged: bool) -> list[tuple[range, ...]]:
    damage = list(find_damage(store, ("positions", "sign"))) if skip_damaged else []
    if not skip_damaged:
        for chain in range(store.header.chains):
            store.committed(chain)
    ranges = [intact_ranges(store, chain, damage) for chain in range(store.header.chains)]
    if damage:
        kept = sum(len(part) for parts in ranges for part in parts)
        warnings.warn(
            f"{store.location} has {len(damage)} damaged chunk(s); using its {kept} intact draws. "
            f"The first: {damage[0].message}",
            ReliabilityWarning,
            stacklevel=3,
        )
    return ranges


def _warn_of_mixed_weights(stores: Sequence[StoreReader]) -> None:
    weights = dict.fromkeys(f"{store.header.provenance.get('xi') or 1!s:.20}" for store in stores)
    if len(weights) > 1:
        warnings.warn(
            f"These stores were sampled at different exchange weights, ξ = {', '.join(weights)}. Pooled "
            "responses are right, but the draws of the lowest ξ outweigh the others, and the chains may be "
            "found to disagree, which clears `reliable`.",
            ReliabilityWarning,
            stacklevel=3,
        )


def _check_same_ensemble(first: StoreReader, other: StoreReader) -> None:
    a, b = first.header.system, other.header.system

    def close(x: float, y: float) -> bool:
        return math.isclose(x, y, rel_tol=1e-9)

    agreements = {
        "slices": first.header.slices == other.header.slices,
        "box": all(map(close, a.box, b.box)),
        "beta": close(a.beta, b.beta),
        "species": len(a.species) == len(b.species)
        and all(
            close(s.mass, t.mass) and replace(s, mass=t.mass) == t
            for s, t in zip(a.species, b.species, strict=True)
        ),
        "homogeneity": a.homogeneous == b.homogeneous,
        "external potential": a.external == b.external,
    }
    if differing := [name for name, agree in agreements.items() if not agree]:
        raise InputError(
            f"{other.location} and {first.location} cannot be pooled: "
            f"their systems differ in {', '.join(differing)}"
        )
