"""What the header of a text frame says."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .lines import Lines

Triple = tuple[float, float, float]
# i-PI's cubic cells carry off-diagonal noise near 1e-16, and angles have five decimals.
TILT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Layout:
    """The part of a header that stays the same from frame to frame.

    Attributes:
        coordinates: The columns of x, y and z.
        width: The number of columns, or None if only the rows show it.
        cell: The edges, in the unit of the positions unless `cell_length` is set.
        scaled: Which coordinates are fractions of the cell, counted from `origin`.
        length: Bohr per unit of the positions.
        cell_decimals: The decimals that the cell is rounded to, if they are few.
        quantity: What the rows hold, where a tag says so.
    """

    code: str
    coordinates: tuple[int, ...] = (1, 2, 3)
    label: int | None = 0
    identifier: int | None = None
    mass: int | None = None
    width: int | None = None
    cell: Triple | None = None
    origin: Triple = (0.0, 0.0, 0.0)
    scaled: tuple[bool, ...] = (False, False, False)
    periodic: bool = True
    length: float | None = None
    cell_length: float | None = None
    cell_decimals: int | None = None
    units: str | None = None
    bead: int | None = None
    quantity: str | None = None


Header = tuple[int, float | None, Layout]
"""The number of particles, the step, and the layout."""


class Dialect(NamedTuple):
    """A text format.

    Attributes:
        header: Reads the next header, or gives None at the end of the file.
        resume: Given a line and the number of particles, reads a header that starts in that line, even
            behind the stump of a cut one, or gives None.
    """

    header: Callable[[Lines], Header | None]
    resume: Callable[[Lines, bytes, int], Header | None]
