"""What a pass keeps of the draws that go by, for the checks. Its size does not grow with the run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..system import System
from .duplicates import MARKS, NO_MARK, lowest_marks, marks_of

_BEADS, _MOST_BEADS = 2**15, 2**22
_SNAPSHOTS, _MOST_PATHS = (32, 2048), 256


class Excerpt(NamedTuple):
    """What one stretch of a chain adds to the `Sample`. `rows` are those of its snapshots."""

    chain: int
    rows: np.ndarray
    snapshots: np.ndarray
    weights: np.ndarray
    paths: np.ndarray
    marks: np.ndarray
    blanks: np.ndarray
    tally: np.ndarray


class Picks:
    """With the chains end to end, every `stride`-th draw gives a snapshot, and every `thinning`-th paths."""

    def __init__(self, system: System, slices: int, lengths: Sequence[int]) -> None:
        self.system, self.slices = system, slices
        self.starts = np.cumsum([0, *lengths])
        total, beads = int(self.starts[-1]), slices * system.particles
        snapshots = min(np.clip(_BEADS // system.particles, *_SNAPSHOTS), _MOST_BEADS // system.particles)
        wanted = min(max(total * beads // 400, _BEADS), 8 * _BEADS)  # a long run can afford more
        paths = min(max(wanted // beads, min(len(lengths), 8), 2), _MOST_PATHS, max(_MOST_BEADS // beads, 1))
        self.stride = -(-total // int(snapshots))
        self.count = -(-total // self.stride)
        self.thinning = -(-self.count // paths)

    def rows(self, chain: int, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The snapshots among these draws of a chain, and the draw of each."""
        offset = self.starts[chain]
        rows = np.arange(-(-(offset + start) // self.stride), -(-(offset + stop) // self.stride))
        return rows, rows * self.stride - offset

    def take(self, before: int, positions: np.ndarray, sign: np.ndarray) -> Excerpt:
        """From the positions (draw, slice, particle, xyz) of one chain, after so many draws of the run."""
        chain = int(np.searchsorted(self.starts, before, "right")) - 1
        start = before - self.starts[chain]
        rows, draws = self.rows(chain, start, start + len(sign))
        draws = draws - start
        whole = draws[rows % self.thinning == 0]
        kinds = (sign == 0, sign < 0, sign != np.rint(sign), abs(sign) > 1)
        return Excerpt(
            chain,
            rows,
            positions[draws, 0],
            sign[draws],
            positions[whole],
            marks_of(positions, self.system, self.starts[chain + 1] - self.starts[chain]),
            start + _blank_draws(positions),
            np.array([np.count_nonzero(kind) for kind in kinds]),
        )


class Sample:
    """Some draws, evenly spread, and a few facts of all draws.

    Attributes:
        snapshots: (snapshot, particle, xyz), the first slice.
        weights: (snapshot,).
        paths: (draw, slice, particle, xyz), of every `picks.thinning`-th snapshot.
        marks: (chain, mark), by which shared draws are known.
        blanks: (chain, 2): how many draws hold no paths, and the first of them.
        tally: How many weights are zero, negative, fractional, and larger than 1.
    """

    def __init__(self, picks: Picks) -> None:
        self.picks, chains, frame = picks, len(picks.starts) - 1, (picks.system.particles, 3)
        self.snapshots = np.zeros((picks.count, *frame), np.float32)
        self.weights = np.zeros(picks.count)
        self.paths = np.zeros((-(-picks.count // picks.thinning), picks.slices, *frame), np.float32)
        self.marks = np.full((chains, MARKS), NO_MARK)
        self.blanks = np.zeros((chains, 2), np.int64)
        self.tally = np.zeros(4, np.int64)

    @property
    def chains(self) -> np.ndarray:
        """The chain of each snapshot."""
        return (
            np.searchsorted(self.picks.starts, np.arange(self.picks.count) * self.picks.stride, "right") - 1
        )

    def add(self, excerpt: Excerpt) -> None:
        """The excerpts of a chain must come in order."""
        rows, chain, thinning = excerpt.rows, excerpt.chain, self.picks.thinning
        self.snapshots[rows], self.weights[rows] = excerpt.snapshots, excerpt.weights
        self.paths[rows[rows % thinning == 0] // thinning] = excerpt.paths
        marks = lowest_marks(np.append(self.marks[chain], excerpt.marks))
        self.marks[chain, : len(marks)] = marks
        if len(excerpt.blanks):
            count, first = self.blanks[chain]
            self.blanks[chain] = count + len(excerpt.blanks), first if count else excerpt.blanks[0]
        self.tally += excerpt.tally

    def arrays(self) -> dict[str, np.ndarray]:
        return {f"sample_{name}": array for name, array in vars(self).items() if name != "picks"}


def _blank_draws(positions: np.ndarray) -> np.ndarray:
    """The draws with every bead on one point, as in an array that was allocated and not filled."""
    last = positions[:, -1, -1] if positions.shape[2] > 1 else np.zeros((1, 3))
    suspects = np.flatnonzero(positions[:, 0, 0, 0] == last[:, 0])
    return suspects[(positions[suspects] == positions[suspects, :1, :1]).all(axis=(1, 2, 3))]
