"""One pass over the frames of a chain, for the few numbers per frame that the checks need."""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..system import System
from .facts import Paths, Trajectory

_BLOCK_BEADS = 2**16
_SNAPSHOT_BEADS = 2**17
_SNAPSHOTS = (32, 2048)


@dataclass(frozen=True)
class Survey:
    """Series over frames. Those of links are per axis and in bohr², with one column for each species.

    Attributes:
        link: The mean square of the links inside the paths.
        overlap: The mean product of successive links.
        longest: The largest square of a link.
        closing: The mean square of the links from the last slice to the first.
        extent: The mean square distance between slices half of β apart, over all species.
        waves: exp(2πi x / L) summed over the first slice, for each axis.
        center: The phase 2π Σ x / L over all beads, for each axis: constant if equal masses are pinned.
        snapshots: The first slice of every `stride`-th frame.
    """

    link: np.ndarray
    overlap: np.ndarray
    longest: np.ndarray
    closing: np.ndarray
    extent: np.ndarray
    waves: np.ndarray
    center: np.ndarray
    snapshots: np.ndarray
    stride: int
    digest: str


def blocks(start: int, stop: int, size: int) -> Iterator[tuple[int, int]]:
    return pairwise([*range(start, stop, size), stop])


def in_species_order(
    paths: Paths, order: np.ndarray, start: int, stop: int
) -> tuple[np.ndarray, np.ndarray | None]:
    positions = paths.read(start, stop)
    permutation = paths.permutation(start, stop) if paths.permutation else None
    if (np.diff(order) == 1).all():
        return positions, permutation
    return positions.take(order, axis=2), None if permutation is None else np.argsort(order)[
        permutation[:, order]
    ]


def take_survey(
    trajectory: Trajectory, paths: Paths, system: System, order: np.ndarray, advance: Callable[[int], None]
) -> Survey:
    particles = system.particles
    stride = math.ceil(paths.frames / np.clip(_SNAPSHOT_BEADS // particles, *_SNAPSHOTS))
    owner = np.repeat(np.arange(len(system.species)), system.counts)
    digest = hashlib.sha256()
    parts = []
    for start, stop in blocks(0, paths.frames, max(_BLOCK_BEADS // (trajectory.slices * particles), 1)):
        positions, permutation = in_species_order(paths, order, start, stop)
        measured = _measure(positions, permutation, system)
        if not (finite := np.isfinite(measured["center"]).all(axis=1)).all():
            place = paths.place(start + int(np.argmin(finite)))
            raise InputError(f"{trajectory.location}: a position of {place} is NaN or infinite")
        if permutation is not None and (owner[permutation] != owner).any():
            raise InputError(f"{trajectory.location}: the run exchanged particles that species tells apart")
        digest.update(np.ascontiguousarray(positions).data)
        parts.append(measured | {"snapshots": positions[-start % stride :: stride, 0].copy()})
        advance(stop - start)
    series = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Survey(**series, stride=stride, digest=digest.hexdigest()[:32])


def _measure(positions: np.ndarray, permutation: np.ndarray | None, system: System) -> dict[str, np.ndarray]:
    frames, slices, particles, _ = positions.shape
    rows = positions.reshape(frames, slices, -1)
    lengths = np.tile(np.array(system.box, np.float32), particles)
    counts = 3 * np.array(system.counts)
    starts = np.cumsum(counts) - counts

    def nearest(difference: np.ndarray) -> np.ndarray:
        images = np.rint(difference / lengths)
        images *= lengths
        return np.subtract(difference, images, out=images)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values.sum(axis=1), starts, axis=1) / (counts * max(values.shape[1], 1))

    links = nearest(np.diff(rows, axis=1))
    squares = links**2
    successors = (
        positions[:, 0] if permutation is None else positions[np.arange(frames)[:, None], 0, permutation]
    )
    phases = rows[:, 0] * (np.float32(2 * np.pi) / lengths)

    def by_axis(values: np.ndarray) -> np.ndarray:
        return np.stack([values[:, axis::3].sum(axis=1, dtype=float) for axis in range(3)], axis=1)

    return {
        "link": mean(squares),
        "overlap": mean(links[:, 1:] * links[:, :-1]),
        "longest": np.maximum.reduceat(squares.max(axis=1, initial=0), starts, axis=1),
        "closing": mean(nearest(successors.reshape(frames, 1, -1) - rows[:, -1:]) ** 2),
        "extent": np.mean(nearest(rows[:, slices // 2] - rows[:, 0]) ** 2, axis=1),
        "waves": by_axis(np.cos(phases)) + 1j * by_axis(np.sin(phases)),
        "center": 2 * np.pi * by_axis(rows.sum(axis=1, dtype=float)) / system.box,
    }
