"""Steps that go back: a restart takes earlier frames back, and a second job adds to them."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from .outline import has_steps

Fall = tuple[float, int]
"""The step that a file goes back to, and how often it has done so before."""


def surviving(steps: np.ndarray) -> np.ndarray:
    """The rows that no restart took back: those whose step is below that of every later row."""
    later = np.minimum.accumulate(np.append(steps, np.inf)[::-1])[::-1][1:]
    return np.flatnonzero(steps < later)


def falls(steps: np.ndarray) -> dict[int, Fall]:
    seen: Counter[float] = Counter()
    found = {}
    for row in (np.flatnonzero(np.diff(steps) <= 0) + 1).tolist() if has_steps(steps) else ():
        found[row] = (float(steps[row]), seen[steps[row]])
        seen[steps[row]] += 1
    return found


def new_jobs(steps: np.ndarray, same: Callable[[int, int], bool]) -> set[Fall]:
    """The falls at which another job starts. `same` tells whether two rows hold one frame.

    A restart goes back a little, or repeats what was there. Two jobs may share their start geometry.
    """
    jobs, start = set(), 0
    found = falls(steps)
    for (row, fall), end in zip(found.items(), [*found, len(steps)][1:], strict=True):
        if steps[row] > np.median(steps[start:row]):
            continue
        earlier = start + surviving(steps[start:row])
        _, old, new = np.intersect1d(steps[earlier], steps[row:end], return_indices=True)
        probe = min(int(steps[row] <= steps[start]), len(old) - 1)
        if not len(old) or not same(int(earlier[old[probe]]), row + int(new[probe])):
            jobs.add(fall)
            start = row
    return jobs


class Index:
    """The frames of one bead that count. Without distinct steps, they are numbered.

    Attributes:
        rows: Their places among those written.
        keys: job + i·step for each, which numpy sorts by job and then by step.
        restarts: The steps that a restart went back to.
    """

    def __init__(self, written: np.ndarray, jobs: set[Fall]) -> None:
        self.written = written
        self.stepped = has_steps(written)
        steps = written if self.stepped else np.arange(len(written), dtype=float)
        found = falls(written)
        starts = [0, *(row for row, fall in found.items() if fall in jobs)]
        self.rows = np.concatenate(
            [start + surviving(part) for start, part in zip(starts, np.split(steps, starts[1:]), strict=True)]
        )
        self.keys = np.searchsorted(starts, self.rows, "right") - 1 + 1j * steps[self.rows]
        self.restarts = [fall[0] for fall in found.values() if fall not in jobs]
