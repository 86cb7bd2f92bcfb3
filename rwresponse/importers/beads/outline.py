"""One pass over the first bead of a set, for what must be known before the others are read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..text.frames import FirstFrame, Record, same_cell
from .readers import Reader

_FEWEST_SETTLED = 8


@dataclass(frozen=True)
class Outline:
    """Attributes:
    first: The first frame, with the cell of the last.
    steps: As written, or NaN.
    last: The coordinates of the last frame, as written.
    """

    first: FirstFrame
    steps: np.ndarray
    last: np.ndarray
    record: Record

    @property
    def stepped(self) -> bool:
        return has_steps(self.steps)

    @property
    def unsettled(self) -> int:
        """The frames before the cell stops changing."""
        return self.record.cell_changes[-1] if self.record.cell_changes else 0

    @property
    def repeats(self) -> int:
        """How many successive frames share a step, as a rule."""
        if not self.stepped:
            return 1
        return int(np.median(np.diff(np.flatnonzero(np.diff(self.steps, prepend=np.nan, append=np.nan)))))

    @property
    def passes(self) -> int:
        """How many times the file goes through the same steps."""
        count = int(np.sum(self.steps == self.steps[0])) if self.stepped else 1
        whole = len(self.steps) % count == 0 and not np.ptp(self.steps.reshape(count, -1), axis=0).any()
        return count if whole else 1

    def check_cell(self, discard: int | None, per_frame: int = 1) -> None:
        """Refuse a cell that changes in the frames that are kept. A step has `per_frame` frames."""
        changes, error = np.array(self.record.cell_changes), self.record.other_cell
        if error is None:
            return
        fixed = len(self.steps) - self.unsettled
        if self.first.which == "first" or fixed < 2 * per_frame:
            raise error
        needed = -(-self.unsettled // per_frame)
        # A barostat that acts seldom leaves the cell alone for a while, too.
        pause = np.diff(changes).max() if len(changes) > 1 else changes[0] / 4
        if discard is None and fixed >= max(_FEWEST_SETTLED * per_frame, 4 * pause):
            return
        if discard is None or discard < needed:
            raise InputError(f"{error} It is fixed from frame {needed} on, which discard={needed} keeps.")


def has_steps(steps: np.ndarray) -> bool:
    return not np.isnan(steps).any() and (len(steps) == 1 or np.ptp(steps) > 0)


def take_outline(files: Sequence[Path], reader: Reader) -> Outline:
    first, record = reader.first_frame(files[0]), Record(math.inf)
    last = first.table[:, :3]
    for path in files:
        for block in reader.blocks(path, first, record, lambda _: None):
            last = block[-1].copy()
    if record.layout is None:
        raise InputError(f"{files[0]} does not hold one complete frame")
    if not same_cell(record.layout, first.layout):
        layout = replace(first.layout, cell=record.layout.cell, origin=record.layout.origin)
        first = replace(first, layout=layout, which="last")
    return Outline(first, np.array(record.steps), last, record)
