"""Frames in the columns of the Protein Data Bank, as i-PI, CP2K and OpenMM write them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...checks import whole_number
from ...errors import InputError
from ...system import MAX_PARTICLES
from ...units import ANGSTROM
from .frames import FirstFrame, Record
from .layouts import Header, Layout
from .lines import Lines, as_text
from .xyz import read_comment, right_angled

_ATOMS = (b"ATOM", b"HETA")
_BLOCK_ROWS = 2**14
_STEP = re.compile(rb"\bstep\s+(\d+)", re.IGNORECASE)
# Wide numbers push the columns apart, and may then touch.
_COORDINATE = re.compile(rb"\s*(-?\d+\.\d{3})" * 3)
_NO_CELL = (1.0, 1.0, 1.0)


def looks_like_pdb(start: str) -> bool:
    return bool(
        re.match(r"\s*(TITLE|CRYST1|REMARK|HEADER|MODEL|COMPND|AUTHOR|ATOM|HETATM)\b", start, re.IGNORECASE)
        and re.search(r"^(ATOM  |HETATM).{16,}\d\.\d{3}", start, re.IGNORECASE | re.MULTILINE)
    )


def first_header(path: Path) -> Header | None:
    with Lines(path, read_bytes=8192) as lines:
        return next((header for header, _, _ in _frames(lines, Record())), None)


def first_frame(path: Path) -> FirstFrame:
    with Lines(path) as lines:
        for (count, _, layout), rows, start in _frames(lines, Record()):
            whole_number(f"{path}: the number of particles", count, high=MAX_PARTICLES)
            labels = [_label(row) for row in rows]
            return FirstFrame(path, layout, np.arange(3), _coordinates(lines, rows, start), labels)
    raise InputError(f"{path} does not hold one complete frame")


def read_blocks(
    path: Path, first: FirstFrame, record: Record, advance: Callable[[int], None]
) -> Iterator[np.ndarray]:
    block: list[np.ndarray] = []
    approved, names = None, None
    with Lines(path, advance) as lines:
        for header, rows, start in _frames(lines, record):
            if header[2] is not approved or header[0] != len(first.labels):
                same = record.check(header, first, lambda text, line=start: lines.error(text, line))  # type: ignore[misc]
                approved = header[2] if same else None
            if names != (names := [row[12:16] for row in rows]) and list(map(_label, rows)) != first.labels:
                raise lines.error(f"the labels are not those of the first frame of {first.path.name}", start)
            block.append(_coordinates(lines, rows, start))
            record.add(header)
            if len(block) * len(rows) >= _BLOCK_ROWS:
                yield np.stack(block)
                block = []
    if block:
        yield np.stack(block)


def _frames(lines: Lines, record: Record) -> Iterator[tuple[Header, list[bytes], int]]:
    """Each complete frame: its header, its rows, and the line of the first row."""
    title, cell, start = b"", b"", 0
    rows: list[bytes] = []
    for line in lines:
        if (at := line.find(b"TITLE ", 1)) > 0 and b"Step:" in line:  # a restart wrote onto a cut line
            line, rows, title = line[at:], [], b""
        kind = line[:4].upper()
        if kind in _ATOMS:
            start = start if rows else lines.number
            rows.append(line)
        elif kind == b"CRYS":
            cell = line
        elif kind in (b"TITL", b"REMA") and (b"step" in line.lower() or b"{" in line):
            title, rows = line, []
        elif kind.startswith(b"END") and rows:
            try:
                step, tags = read_comment(_STEP.sub(rb"step: \1", title.partition(b",")[0]))
                header = (len(rows), step, _layout(tags, cell))
            except ValueError as error:
                raise lines.error(f"cannot read the header of this frame ({error})", start) from None
            yield header, rows, start
            rows = []
    if rows or lines.broken:
        record.cut_at(lines.path, start if rows else lines.number + 1)


@lru_cache(maxsize=64)
def _layout(tags: Layout, cell: bytes) -> Layout:
    edges = None
    if cell:
        numbers = re.match(rb"\s*(\d+\.\d{3})" * 3 + rb"\s*(\d+\.\d\d)" * 3, cell[6:])
        values = np.array(numbers.groups() if numbers else cell[6:].split()[:6], float).reshape(2, 3)
        edges = right_angled(*values) if values[0].any() else None
    layout = replace(tags, cell=None if edges == _NO_CELL else edges, cell_decimals=3)
    return layout if tags.code == "i-PI" else replace(layout, code="pdb", length=ANGSTROM)


def _label(row: bytes) -> str:
    name, element = as_text(row[12:16]).strip(), as_text(row[76:78]).strip()
    return element.capitalize() if element.isalpha() else name


def _coordinates(lines: Lines, rows: list[bytes], start: int) -> np.ndarray:
    text = b"".join([row[30:54] for row in rows])
    if len(text) == 24 * len(rows) and text[4::8] == b"." * (3 * len(rows)):
        try:
            return np.frombuffer(text, "S8").astype(float).reshape(-1, 3)
        except ValueError:
            pass
    values = []
    for index, row in enumerate(rows):
        if not (match := _COORDINATE.match(row, 30)):
            raise lines.error(
                f"expected three coordinates from column 31 on; the line is {as_text(row).strip()!r:.100}",
                start + index,
            )
        values.append(match.groups())
    return np.array(values).astype(float)
