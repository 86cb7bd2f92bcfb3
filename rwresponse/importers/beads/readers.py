"""The formats that frames come in, whichever code wrote them."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..text import frames, pdb
from ..text.dump import DUMP, looks_like_dump
from ..text.frames import FirstFrame, Record
from ..text.layouts import Dialect, Header
from ..text.lines import head
from ..text.xyz import XYZ, looks_like_xyz
from . import dcd


class Reader(NamedTuple):
    """`blocks` yields coordinates as written, (frame, particle, xyz), and reports the bytes read."""

    first_header: Callable[[Path], Header | None]
    first_frame: Callable[[Path], FirstFrame]
    blocks: Callable[[Path, FirstFrame, Record, Callable[[int], None]], Iterator[np.ndarray]]


def _of_text(dialect: Dialect) -> Reader:
    return Reader(
        lambda path: frames.first_header(path, dialect),
        lambda path: frames.first_frame(path, dialect),
        lambda path, *rest: frames.read_blocks(path, dialect, *rest),
    )


_TEXT = {
    looks_like_dump: _of_text(DUMP),
    looks_like_xyz: _of_text(XYZ),
    pdb.looks_like_pdb: Reader(pdb.first_header, pdb.first_frame, pdb.read_blocks),
}
_DCD = Reader(dcd.first_header, dcd.first_frame, dcd.read_blocks)


def reader_of(path: Path) -> Reader | None:
    start = head(path, 65536)
    if reader := next((reader for fits, reader in _TEXT.items() if fits(start)), None):
        return reader
    return _DCD if dcd.looks_like_dcd(path) else None
