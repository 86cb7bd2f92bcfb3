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
    """The frame that all others must agree with. Particles are in the order of their ids.

    Where the box settles, `layout` has the cell of the last frame, and `which` says so.
    """

    path: Path
    layout: Layout
    slots: np.ndarray
    table: np.ndarray
    labels: list[str]
    which: str = "first"

    @property
    def masses(self) -> np.ndarray | None:
        return None if self.layout.mass is None else self.table[:, _MASS]


@dataclass
class Record:
    """What a reader has seen of one bead's frames.

    Attributes:
        unsettled: How many leading frames may have another cell than the one expected.
        steps: The step of each frame, or NaN.
        cut: Where a last, broken frame starts.
        beads: The beads that the frames are tagged with.
        cell_changes: The frames whose cell is not that of the frame before.
        other_cell: The error for the first frame with another cell.
        layout: That of the last frame.
    """

    unsettled: float = 0
    steps: array = field(default_factory=lambda: array("d"))
    cut: str | None = None
    beads: set[int | None] = field(default_factory=set)
    cell_changes: array = field(default_factory=lambda: array("q"))
    other_cell: InputError | None = None
    layout: Layout | None = None

    def check(self, header: Header, first: FirstFrame, error: Callable[[str], InputError]) -> bool:
        """Whether the next frame has the expected cell. Raises `error` unless it may follow."""
        count, _, layout = header
        wanted, origin = first.layout, f"the {first.which} frame of {first.path.name}"
        if count != len(first.table):
            raise error(
                f"the number of particles changes: {count} here, {len(first.table)} in {origin}. "
                "The estimators need a fixed number."
            )
        same = same_cell(layout, wanted)
        if not same:
            changed = error(
                f"the cell changes: its edges are {layout.cell} here, {wanted.cell} in {origin}. "
                "The estimators need a fixed box, not a run at constant pressure."
            )
            if len(self.steps) >= self.unsettled:
                raise changed
            self.other_cell = self.other_cell or changed
        if layout.cell and wanted.cell:
            layout = replace(layout, cell=wanted.cell, origin=wanted.origin)
        if replace(layout, bead=wanted.bead, units=layout.units or wanted.units) != wanted:
            raise error(f"the columns, units or cell of this frame are not those of {origin}")
        return same

    def add(self, header: Header) -> None:
        _, step, layout = header
        if layout is not self.layout:
            if self.layout and not same_cell(layout, self.layout):
                self.cell_changes.append(len(self.steps))
            self.beads.add(layout.bead)
            self.layout = layout
        self.steps.append(math.nan if step is None else step)

    def cut_at(self, path: Path, line: int) -> None:
        self.cut = f"{path.name} ends inside the frame at line {line}"


def same_cell(one: Layout, other: Layout) -> bool:
    if not (one.cell and other.cell):
        return True
    pairs = zip((*one.cell, *one.origin), (*other.cell, *other.origin), strict=True)
    return max(abs(a - b) for a, b in pairs) <= _CELL_TOLERANCE * max(other.cell)


def first_header(path: Path, dialect: Dialect) -> Header | None:
    with Lines(path, read_bytes=8192) as lines:
        try:
            return dialect.header(lines)
        except CutShortError:
            return None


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
    whole = True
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
                    approved = header[2] if record.check(header, first, lines.error) else None
                step = header[1]
                lines.rows(parse_rows, first.slots, block[len(ends)])
                if lines.in_open_line and not _looks_complete(lines.unterminated, first.slots):
                    raise CutShortError
            except CutShortError:
                record.cut_at(path, start)
                whole = False
                break
            except InputError:
                if not record.steps or not (resumed := _restart(lines, dialect, first, record, step)):
                    raise
                continue
            record.add(header)
            ends.append(lines.number)
            if len(ends) == len(block):
                yield _in_order(lines, block, ends, first)
                ends = []
        if lines.broken and whole:
            record.cut_at(path, lines.number + 1)
        if ends:
            yield _in_order(lines, block[: len(ends)], ends, first)


def _restart(
    lines: Lines, dialect: Dialect, first: FirstFrame, record: Record, broken: float | None
) -> Header | None:
    """The header that follows the stump of a killed run, if a restart from there repeats the broken frame."""
    last = record.steps[-1]
    if broken is None:
        lines.rewind()
    for _ in range(len(first.table) + _MAX_HEADER_LINES):
        try:
            line = lines.required()
            lines.mark()
            if header := dialect.resume(lines, line, len(first.table)):
                record.check(header, first, lines.error)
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
