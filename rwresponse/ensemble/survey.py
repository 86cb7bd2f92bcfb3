"""One pass over the frames of a chain, for the few numbers per frame that the checks need."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..system import System

_BLOCK_BEADS = 2**16
_SNAPSHOT_BEADS = 2**17
_SNAPSHOTS = (32, 2048)


@dataclass(frozen=True)
class Survey:
    """Series over frames. Those of links are per axis and in bohr², with one column for each species.

    Attributes:
        link: The mean square of the links inside the paths.
        overlap: The mean product of successive links.
        overlap2: The same for links two slices apart.
        overlap3: The same for links three slices apart.
        longest: The largest square of a link.
        closing: The mean square of the links from the last slice to the first.
        extent: The mean square distance between slices half of β apart, over all species.
        waves: exp(2πi x / L) summed over the first slice, for each axis.
        center: The phase 2π Σ x / L over all beads, for each axis: constant if equal masses are pinned.
        snapshots: The first slice of every `stride`-th frame.
    """

    link: np.ndarray
    overlap: np.ndarray
    overlap2: np.ndarray
    overlap3: np.ndarray
    longest: np.ndarray
    closing: np.ndarray
    extent: np.ndarray
    waves: np.ndarray
    center: np.ndarray
    snapshots: np.ndarray
    stride: int
    slices: int
    digest: str

    def of_frames(self, chosen: np.ndarray) -> "Survey":
        """With the series of the links narrowed to some frames."""
        names = ("link", "overlap", "overlap2", "overlap3", "longest", "closing")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})


def take_survey(
    read: Callable[[int, int], tuple[np.ndarray, np.ndarray | None]], frames: int, slices: int, system: System
) -> Survey:
    """`read(start, stop)` gives finite positions (frame, slice, particle, xyz), and any permutation."""
    stride = math.ceil(frames / np.clip(_SNAPSHOT_BEADS // system.particles, *_SNAPSHOTS))
    size = max(_BLOCK_BEADS // (slices * system.particles), 1)
    digest = hashlib.sha256()
    parts = []
    for start in range(0, frames, size):
        positions, permutation = read(start, min(start + size, frames))
        digest.update(np.ascontiguousarray(positions).data)
        snapshots = positions[-start % stride :: stride, 0].copy()
        parts.append(_measure(positions, permutation, system) | {"snapshots": snapshots})
    series = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Survey(**series, stride=stride, slices=slices, digest=digest.hexdigest()[:32])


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
        "overlap2": mean(links[:, 2:] * links[:, :-2]),
        "overlap3": mean(links[:, 3:] * links[:, :-3]),
        "longest": np.maximum.reduceat(squares.max(axis=1, initial=0), starts, axis=1),
        "closing": mean(nearest(successors.reshape(frames, 1, -1) - rows[:, -1:]) ** 2),
        "extent": np.mean(nearest(rows[:, slices // 2] - rows[:, 0]) ** 2, axis=1),
        "waves": by_axis(np.cos(phases)) + 1j * by_axis(np.sin(phases)),
        "center": 2 * np.pi * by_axis(rows.sum(axis=1, dtype=float)) / system.box,
    }
