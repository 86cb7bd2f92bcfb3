"""The headers of LAMMPS text dumps (`dump atom` and `dump custom`)."""

import math
import re
from functools import lru_cache

from ...errors import InputError
from .layouts import TILT_TOLERANCE, Dialect, Header, Layout
from .lines import CutShortError, Lines, as_text

_COORDINATE_STYLES = ("u", "", "su", "s")


def looks_like_dump(start: str) -> bool:
    return re.match(r"\s*ITEM:\s+(UNITS|TIME)", start, re.IGNORECASE) is not None


def _header(lines: Lines) -> Header | None:
    line = lines.next_filled()
    return None if line is None else _items(lines, line)


def _resume(lines: Lines, line: bytes, count: int) -> Header | None:
    return _items(lines, b"item: timestep") if line.rstrip().lower().endswith(b"item: timestep") else None


def _items(lines: Lines, line: bytes) -> Header:
    units = None
    try:
        while (words := line.lower().split()) in ([b"item:", b"units"], [b"item:", b"time"]):
            value = lines.required()
            units = as_text(value).strip().lower() if words[1] == b"units" else units
            line = lines.required()
        _expect(line, b"item: timestep")
        step = int(lines.required())
        count, cell, columns = lines.parse_or_recall(_after_step)
        if lines.in_open_line:
            raise CutShortError
        return count, float(step), _layout(cell, columns, units)
    except (ValueError, OverflowError) as error:
        if lines.in_open_line:
            raise CutShortError from None
        reason = error if isinstance(error, InputError) else f"cannot read this header ({error!s:.100})"
        raise lines.error(str(reason)) from None


def _after_step(lines: Lines) -> tuple[int, tuple, bytes]:
    _expect(lines.required(), b"item: number of atoms")
    count = int(lines.required())
    boundary = _expect(lines.required(), b"item: box bounds")
    cell = _cell(boundary, (lines.required(), lines.required(), lines.required()))
    return count, cell, _expect(lines.required(), b"item: atoms")


@lru_cache(maxsize=16)
def _expect(line: bytes, item: bytes) -> bytes:
    plain = b" ".join(line.lower().split())
    if not plain.startswith(item):
        raise InputError(f"expected {item.decode().upper()}, not {as_text(line).strip()!r:.100}")
    return plain[len(item) :]


def _cell(boundary: bytes, bounds: tuple[bytes, ...]) -> tuple:
    words = boundary.split()
    rows = [[float(word) for word in row.split()] for row in bounds]
    if b"abc" in words:
        raise InputError("the cell is tilted (general triclinic); only rectangular boxes are supported")
    if any(len(row) != 2 + (b"xy" in words) or not 0 < row[1] - row[0] < math.inf for row in rows):
        raise InputError(f"the box bounds must be three lines of a lower and an upper bound, not {rows}")
    edges = tuple(row[1] - row[0] for row in rows)
    if b"xy" in words and not all(abs(row[2]) <= TILT_TOLERANCE * max(edges) for row in rows):
        tilts = [row[2] for row in rows]
        raise InputError(f"the cell is tilted (xy, xz, yz = {tilts}); only rectangular boxes are supported")
    periodic = not any(re.fullmatch(b"[fsm]{2}", word) for word in words)
    return edges, tuple(row[0] for row in rows), periodic


@lru_cache(maxsize=16)
def _layout(cell: tuple, columns: bytes, units: str | None) -> Layout:
    names = as_text(columns).split()

    def column(*choices: str) -> int | None:
        return next((names.index(name) for name in choices if name in names), None)

    found = [column(*(axis + style for style in _COORDINATE_STYLES)) for axis in "xyz"]
    coordinates = tuple(index for index in found if index is not None)
    if len(coordinates) < 3:
        return Layout("LAMMPS", quantity=" ".join(names), width=len(names))
    if "id" not in names:
        raise InputError(
            "the dump has no id column. LAMMPS writes rows in any order, so the beads of a particle cannot "
            "be matched without it"
        )
    return Layout(
        "LAMMPS",
        coordinates=coordinates,
        label=column("type", "element", "typelabel"),
        identifier=column("id"),
        mass=column("mass"),
        width=len(names),
        cell=cell[0],
        origin=cell[1],
        periodic=cell[2],
        scaled=tuple("s" in names[index] for index in coordinates),
        units=units,
    )


DUMP = Dialect(_header, _resume)
