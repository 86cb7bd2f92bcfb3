"""Reading the frames of one bead's text file, checking each against the first."""

import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...checks import whole_number
from ...errors import InputError
from ...system import MAX_PARTICLES
from .layouts import Dialect, Header, Layout
from .lines import CutShortError, Lines, as_text

# The columns of a parsed frame: x, y and z come first.
_LABEL, _IDENTIFIER, _MASS = 3, 4, 5
_BLOCK_ROWS = 2**14
_MAX_HEADER_LINES = 16
_CELL_TOLERANCE = 1e-7


@dataclass(frozen=True)
class FirstFrame:
    """The frame that all others must agree with. Particles are in the order of their ids."""

    path: Path
    layout: Layout
    slots: np.ndarray
    table: np.ndarray
    labels: list[str]

    @property
    def masses(self) -> np.ndarray | None:
        return None if self.layout.mass is None else self.table[:, _MASS]


@dataclass
class Record:
    """The step of each frame of a file (or NaN), and the line at which a last, broken frame starts."""

    steps: array = field(default_factory=lambda: array("d"))
    cut: int | None = None


def first_layout(path: Path, dialect: Dialect) -> Layout | None:
    with Lines(path, read_bytes=8192) as lines:
        try:
            header = dialect.header(lines)
        except CutShortError:
            return None
    return header[2] if header else None


def first_frame(path: Path, dialect: Dialect) -> FirstFrame:
    from . import table  # loads numba

    with Lines(path) as lines:
        lines.mark()
        try:
            if (header := dialect.header(lines)) is None:
                raise CutShortError
            count, _, layout = header
            if layout.quantity not in (None, "positions"):
                raise lines.error(f"this file holds {layout.quantity!r:.80}, not positions")
            whole_number(f"{path}: the number of particles", count, high=MAX_PARTICLES)
            rows = [row.split() for row in lines.peek(count)]
            slots = np.full(layout.width or max(len(rows[0]), 4), table.SKIPPED)
            for slot, column in enumerate(
                (*layout.coordinates, layout.label, layout.identifier, layout.mass)
            ):
                if column is not None:
                    slots[column] = slot
            values = np.zeros((count, _MASS + 1))
            lines.rows(table.parse_rows, slots, values)
        except CutShortError:
            raise InputError(f"{path} does not hold one complete frame") from None
        if any(len(row) != len(slots) for row in rows):
            raise InputError(f"{path} has control characters in its first frame")
        order = np.argsort(values[:, _IDENTIFIER], kind="stable")
        if layout.identifier is not None and not np.diff(values[order, _IDENTIFIER]).all():
            raise lines.error("the frame that ends here holds an id twice")
    labels = ["" if layout.label is None else as_text(rows[index][layout.label]) for index in order]
    return FirstFrame(path, layout, slots, values[order], labels)


def read_blocks(
    path: Path, dialect: Dialect, first: FirstFrame, record: Record, advance: Callable[[int], None]
) -> Iterator[np.ndarray]:
    """Yield the coordinates as written, (frame, particle, xyz), up to the last complete frame."""
    from .table import parse_rows

    count = len(first.table)
    block = np.zeros((max(_BLOCK_ROWS // count, 1), *first.table.shape))
    ends: list[int] = []
    approved: Layout | None = None
    resumed: Header | None = None
    with Lines(path, advance) as lines:
        while True:
            lines.mark()
            start, step = lines.number + 1, None
            try:
                if (header := resumed or dialect.header(lines)) is None:
                    break
                resumed = None
                if header[2] is not approved or header[0] != count:
                    _check_header(lines, header, first, approved)
                    approved = header[2]
                step = header[1]
                lines.rows(parse_rows, first.slots, block[len(ends)])
                if lines.in_open_line and not _looks_complete(lines.unterminated, first.slots):
                    raise CutShortError
            except CutShortError:
                record.cut = start
                break
            except InputError:
                if not record.steps or not (
                    resumed := _restart(lines, dialect, first, record.steps[-1], step)
                ):
                    raise
                continue
            record.steps.append(math.nan if step is None else step)
            ends.append(lines.number)
            if len(ends) == len(block):
                yield _in_order(lines, block, ends, first)
                ends = []
        if lines.broken and record.cut is None:
            record.cut = lines.number + 1
        if ends:
            yield _in_order(lines, block[: len(ends)], ends, first)


def _check_header(lines: Lines, header: Header, first: FirstFrame, previous: Layout | None) -> None:
    count, _, layout = header
    wanted, origin = first.layout, f"the first frame of {first.path.name}"
    if count != len(first.table):
        raise lines.error(
            f"the number of particles changes: {count} here, {len(first.table)} in {origin}. "
            "The estimators need a fixed number."
        )
    if layout.cell and wanted.cell:
        here, there = (*layout.cell, *layout.origin), (*wanted.cell, *wanted.origin)
        if max(abs(a - b) for a, b in zip(here, there, strict=True)) > _CELL_TOLERANCE * max(wanted.cell):
            raise lines.error(
                f"the cell changes: its edges are {layout.cell} here, {wanted.cell} in {origin}. "
                "The estimators need a fixed box, not a run at constant pressure."
            )
        layout = replace(layout, cell=wanted.cell, origin=wanted.origin)
    if previous is not None and layout.bead != previous.bead:
        raise lines.error(f"the bead changes from {previous.bead} to {layout.bead}; each needs its own file")
    if replace(layout, bead=wanted.bead, units=layout.units or wanted.units) != wanted:
        raise lines.error(f"the columns, units or cell of this frame are not those of {origin}")


def _restart(
    lines: Lines, dialect: Dialect, first: FirstFrame, last: float, broken: float | None
) -> Header | None:
    """The header that follows the stump of a killed run, if a restart from there repeats the broken frame."""
    if broken is None:
        lines.rewind()
    for _ in range(len(first.table) + _MAX_HEADER_LINES):
        try:
            line = lines.required()
            lines.mark()
            if header := dialect.resume(lines, line, len(first.table)):
                _check_header(lines, header, first, None)
                return header if header[1] is not None and header[1] <= max(last, broken or last) else None
        except InputError:
            lines.rewind()  # the true header may start among the lines that the broken one took
        except CutShortError:
            break
    return None


def _looks_complete(line: bytes, slots: np.ndarray) -> bool:
    """Whether a last row without a line ending is whole: a cut number is shorter than its neighbours."""
    tails = {len(word.partition(b".")[2]) for word in line.split()[-3:]}
    return slots[-1] < 0 or (len(tails) == 1 and tails != {0})


def _in_order(lines: Lines, block: np.ndarray, ends: list[int], first: FirstFrame) -> np.ndarray:
    columns = {_LABEL: "labels"}
    if first.layout.identifier is not None:
        order = np.argsort(block[:, :, _IDENTIFIER], axis=1)
        block = block[np.arange(len(block))[:, None], order]
        columns = {_IDENTIFIER: "ids", _LABEL: "types"}
    for column, name in columns.items():
        differs = (block[:, :, column] != first.table[:, column]).any(axis=1)
        if differs.any():
            raise lines.error(
                f"the {name} of the particles in the frame that ends here are not those of the first frame "
                f"of {first.path.name}",
                ends[int(np.argmax(differs))],
            )
    return block[:, :, :3]
