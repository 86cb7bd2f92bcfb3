"""CHARMM's binary DCD frames, as LAMMPS and OpenMM write them, or with no header, as CP2K's PINT does.

Frames are Fortran records of one size, so numpy reads a block of them at once.
"""

import gzip
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...checks import whole_number
from ...errors import InputError
from ...system import MAX_PARTICLES
from ...units import ANGSTROM
from ..text.frames import FirstFrame, Record
from ..text.layouts import Header, Layout
from ..text.xyz import right_angled

_BLOCK_BYTES = 2**20
_HEADER, _CELL = 84, 48


@dataclass(frozen=True)
class _Format:
    frame: np.dtype
    particles: int
    first_step: int = 0
    stride: int = 0

    def header(self, frames: np.ndarray, row: int, number: int) -> Header:
        cell = tuple(frames["cell"][row].tolist()) if "cell" in self.frame.names else None  # type: ignore[operator]
        step = float(self.first_step + number * self.stride) if self.stride > 0 else None
        return self.particles, step, _layout(cell)


def looks_like_dcd(path: Path) -> bool:
    with _opened(path) as file:
        return _byte_order(_read(file, path, 60)) is not None


def first_header(path: Path) -> Header | None:
    return next((header for header, _ in _first(path)), None)


def first_frame(path: Path) -> FirstFrame:
    for header, table in _first(path):
        return FirstFrame(path, header[2], np.arange(3), table, [""] * len(table))
    raise InputError(f"{path} does not hold one complete frame")


def read_blocks(
    path: Path, first: FirstFrame, record: Record, advance: Callable[[int], None]
) -> Iterator[np.ndarray]:
    approved = None
    for form, frames, start in _blocks(path, record, _BLOCK_BYTES):
        for row in range(len(frames)):
            try:
                header = form.header(frames, row, start + row)
                if header[2] is not approved:
                    same = record.check(header, first, _error_at(path, start + row))
                    approved = header[2] if same else None
            except InputError as error:
                raise error if str(path) in str(error) else _error_at(path, start + row)(str(error)) from None
            record.add(header)
        yield _positions(path, frames, start)
    advance(path.stat().st_size)


def _first(path: Path) -> Iterator[tuple[Header, np.ndarray]]:
    for form, frames, _ in _blocks(path, Record(), 1):
        try:
            header = form.header(frames, 0, 0)
        except InputError as error:
            raise _error_at(path, 0)(str(error)) from None
        yield header, _positions(path, frames, 0)[0]


def _error_at(path: Path, frame: int) -> Callable[[str], InputError]:
    return lambda text: InputError(f"{path}, frame {frame}: {text}")


def _opened(path: Path) -> Any:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else path.open("rb")


def _read(file: Any, path: Path, size: int) -> bytes:
    data = b""
    try:
        while len(data) < size and (piece := file.read1(size - len(data))):
            data += piece
    except EOFError:
        pass
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}") from None
    return data


def _byte_order(start: bytes) -> str | None:
    for order in "<>":
        cell = struct.pack(f"{order}i", _CELL)
        if start[:8] == struct.pack(f"{order}i4s", _HEADER, b"CORD") or start[:4] == start[52:56] == cell:
            return order
    return None


def _format(file: Any, path: Path) -> _Format | None:
    """Leaves the file at its first frame. None if it ends before that."""
    start = _read(file, path, _HEADER + 12)
    if len(start) < 60:
        return None
    if (order := _byte_order(start)) is None:
        raise InputError(f"{path} is not a DCD file, as the other beads' files are")
    first_step = stride = 0
    if start[4:8] == b"CORD":
        try:
            *control, _, title = struct.unpack(f"{order}22i", start[8:])
            file.seek(max(title, 0) + 4, 1)
            _, particles, _ = struct.unpack(f"{order}3i", _read(file, path, 12))
        except (struct.error, EOFError):
            return None
        first_step, stride, has_cell = control[1], control[2], bool(control[19] and control[10])
        if control[8] or (control[19] and control[11]):
            raise InputError(f"{path} leaves fixed atoms out or has a fourth dimension; write it without")
    else:
        particles, has_cell = struct.unpack(f"{order}i", start[56:60])[0] // 4, True
        file.seek(0)
    whole_number(f"{path}: the number of particles", particles, high=MAX_PARTICLES)
    records = [("cell", f"{order}f8", 6)] * has_cell + [(axis, f"{order}f4", particles) for axis in "xyz"]
    fields: list[Any] = []
    for name, kind, count in records:
        fields += [(f"before {name}", f"{order}i4"), (name, kind, (count,)), (f"after {name}", f"{order}i4")]
    return _Format(np.dtype(fields), particles, first_step, stride)


def _blocks(path: Path, record: Record, size: int) -> Iterator[tuple[_Format, np.ndarray, int]]:
    with _opened(path) as file:
        form, start = _format(file, path), 0
        while form and (data := _read(file, path, max(size // form.frame.itemsize, 1) * form.frame.itemsize)):
            frames = np.frombuffer(data, form.frame, len(data) // form.frame.itemsize)
            if len(data) % form.frame.itemsize:
                record.cut = f"{path.name} ends inside frame {start + len(frames)}"
            sound = np.ones(len(frames), bool)
            for name in (form.frame.names or ())[1::3]:
                length = form.frame[name].itemsize
                sound &= (frames[f"before {name}"] == length) & (frames[f"after {name}"] == length)
            if not sound.all():
                raise _error_at(path, start + int(np.argmin(sound)))(
                    "the records do not have the lengths of the first frame: the file is damaged"
                )
            if len(frames):
                yield form, frames, start
            start += len(frames)


def _positions(path: Path, frames: np.ndarray, start: int) -> np.ndarray:
    positions = np.stack([frames[axis] for axis in "xyz"], axis=-1)
    if not (finite := np.isfinite(positions).all(axis=(1, 2))).all():
        raise _error_at(path, start + int(np.argmin(finite)))("a position is NaN or infinite")
    return positions.astype(float)


@lru_cache(maxsize=16)
def _layout(cell: tuple[float, ...] | None) -> Layout:
    if cell is None or not any(cell[index] for index in (0, 2, 5)):
        return Layout("DCD", label=None, length=ANGSTROM)
    lengths, angles = np.take(cell, [0, 2, 5]), np.take(cell, [4, 3, 1])
    # Some codes write the cosines.
    degrees = np.degrees(np.arccos(angles)) if (np.abs(angles) <= 1).all() else angles
    return Layout("DCD", label=None, cell=right_angled(lengths, degrees), length=ANGSTROM)
