"""The headers of xyz frames: plain, extended, and as i-PI, CP2K and GPUMD write them."""

import math
import re
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...errors import InputError
from ...units import ANGSTROM
from .ipi_units import ipi_unit
from .layouts import TILT_TOLERANCE, Dialect, Header, Layout, Triple
from .lines import CutShortError, Lines, as_text

_NUMBER = rb"\s*\"?([-+]?\d+\.?\d*(?:e[-+]?\d+)?)"
_STEP = re.compile(rb"step:" + _NUMBER)
_OTHER_STEPS = [
    re.compile(key + _NUMBER)
    for key in (rb"\b(?:time)?step\s*=", rb"^\s*i\s*=", rb"\btime\s*=", rb"^\s*iter=(?:\s*\d+\s(?=\s*\d))*")
]
_IPI_CELL = re.compile(r"cell[(\[{](abcabc|h|genh)[)\]}]:((?:\s*[-+.\d][-+.\de]*)*)")
_TAG = re.compile(r"([\w()]+)\{([\w/*]*)\}")
_PAIR = re.compile(
    r"\b(lattice|properties|pbc)\s*=\s*(?:\"([^\"]*)\"|'([^']*)'|(\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\{[^}]*\}|\S*))"
)
_OPEN_AXIS = re.compile(r"\b(f|false|0)\b")


def looks_like_xyz(start: str) -> bool:
    return re.match(r"\s*\d+[ \t\r]*\n[^\n]*(\n\s*\S+([ \t]+\S+){3}|\Z)", start) is not None


def _header(lines: Lines) -> Header | None:
    line = lines.next_filled()
    if line is None:
        return None
    if not line.strip().isdigit() or len(line) > 200:
        if lines.in_open_line:
            raise CutShortError
        raise lines.error(
            f"expected the number of particles, which starts a frame, not {as_text(line).strip()!r:.100}"
        )
    return _with_comment(lines, lines.required(filled=False), int(line))


def _with_comment(lines: Lines, comment: bytes, count: int) -> Header:
    if lines.in_open_line:
        raise CutShortError
    try:
        return count, *read_comment(comment)
    except InputError as error:
        raise lines.error(str(error)) from None


def read_comment(comment: bytes) -> tuple[float | None, Layout]:
    """The step and the layout that the comment line of a frame states."""
    comment, step = comment.lower(), None
    if match := _step(comment):
        step = float(match[1])
        comment = comment[: match.start(1)].rstrip() + b" 0" + comment[match.end(1) :]
    try:
        return step, _layout(comment)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"cannot read the comment line ({error})") from None


def _step(comment: bytes) -> re.Match[bytes] | None:
    return _STEP.search(comment) or next(filter(None, (key.search(comment) for key in _OTHER_STEPS)), None)


def _resume(lines: Lines, line: bytes, count: int) -> Header | None:
    return _with_comment(lines, line, count) if _step(line.lower()) else None


@lru_cache(maxsize=64)
def _layout(comment: bytes) -> Layout:
    text = as_text(comment)
    pairs = {match[1]: match[2] or match[3] or match[4] or "" for match in _PAIR.finditer(text)}
    layout = _extended(*(pairs.get(key) for key in ("lattice", "properties", "pbc")))
    tags = dict(_TAG.findall(text))
    cell, bead = _IPI_CELL.search(text), re.search(r"bead:\s*(\d+)", text)
    if not (cell or "positions" in tags or (bead and tags)):
        return layout
    cell_unit = tags.pop("cell", "")
    quantity, unit = next(iter(tags.items()), (None, ""))
    layout = replace(layout, code="i-PI", quantity=quantity, bead=int(bead[1]) if bead else None)
    if quantity not in (None, "positions") or "lattice" in pairs:
        return layout
    return replace(
        layout,
        cell=_ipi_cell(cell[1], cell[2]) if cell else None,
        length=ipi_unit(unit, "length"),
        cell_length=ipi_unit(cell_unit, "length"),
        cell_decimals=5,
    )


@lru_cache(maxsize=64)
def _extended(lattice: str | None, properties: str | None, pbc: str | None) -> Layout:
    periodic = pbc is None or not (_OPEN_AXIS.search(pbc) or re.fullmatch("t*f[tf]*", pbc))
    if lattice is None and properties is None:
        return Layout("xyz", periodic=periodic)
    found: dict[str, Any] = {}
    if properties is not None:
        parts = properties.split(":")
        sizes = [int(size) for size in parts[2::3]]
        if len(parts) % 3 or not all(0 < size < 1000 for size in sizes):
            raise InputError(f"Properties={properties:.80} is not a list of name:type:columns")
        starts = {name: sum(sizes[:index]) for index, name in enumerate(parts[::3])}
        if dict(zip(parts[::3], sizes, strict=True)).get("pos") != 3:
            raise InputError(f"Properties={properties:.80} has no pos:R:3")
        found = {
            "coordinates": tuple(range(starts["pos"], starts["pos"] + 3)),
            "label": starts.get("species", starts.get("z")),
            "identifier": starts.get("id"),
            "mass": starts.get("masses", starts.get("mass")),
            "width": sum(sizes),
        }
    return Layout(
        "extended xyz",
        cell=None if lattice is None else rectangular(_numbers(lattice, 9).reshape(3, 3)),
        periodic=periodic,
        length=ANGSTROM,
        **found,
    )


def _ipi_cell(style: str, text: str) -> Triple:
    if style != "abcabc":
        return rectangular(_numbers(text, 9).reshape(3, 3))
    numbers = _numbers(text, 6)
    return right_angled(numbers[:3], numbers[3:])


def right_angled(lengths: np.ndarray, degrees: np.ndarray) -> Triple:
    if not np.abs(degrees - 90).max() <= math.degrees(TILT_TOLERANCE):
        raise InputError(
            f"the cell is tilted (angles {degrees.tolist()}); only rectangular boxes are supported"
        )
    return rectangular(np.diag(lengths))


def rectangular(matrix: np.ndarray) -> Triple:
    a, b, c = np.diag(matrix).tolist()
    if np.abs(matrix - np.diag([a, b, c])).max() > TILT_TOLERANCE * np.abs(matrix).max():
        raise InputError(
            f"the cell is tilted ({matrix.tolist()}); only rectangular boxes along x, y and z are supported"
        )
    if not all(0 < edge < math.inf for edge in (a, b, c)):
        raise InputError(f"the edges of the cell must be positive, not {a:g}, {b:g}, {c:g}")
    return a, b, c


def _numbers(text: str, count: int) -> np.ndarray:
    numbers = np.array([float(word) for word in re.findall(r"[^\s,\[\]{}]+", text)])
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise InputError(f"the cell must be {count} finite numbers, not {text.strip()!r:.120}")
    return numbers


XYZ = Dialect(_header, _resume)
