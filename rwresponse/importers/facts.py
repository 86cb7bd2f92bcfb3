"""What the user gives, what the files state, and the paths that a reader delivers."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InputError
from ..system import System
from ..units import quantity

Quantity = str | float


@dataclass(frozen=True)
class Given:
    """The caller's facts, in atomic units. None leaves a fact to the files."""

    beta: float | None = None
    box: np.ndarray | None = None
    length: float | None = None
    mass: Any = None
    charge: Any = None
    statistics: Any = None
    species: Mapping[str, int | Sequence[int]] | None = None
    slices: int | None = None
    pinned: bool | None = None
    system: System | None = None
    axes: str | Sequence[str] | None = None
    variable: str | None = None
    sign: Any = None


@dataclass
class Paths:
    """The frames of one chain, with particles in the order of the files.

    Attributes:
        read: Frames [start, stop) as (frame, slice, particle, xyz): float32, in bohr, inside the box.
        sign_error: The error that explains why the sign of a frame is unusable.
        energy: Any per-frame energy, which helps to see the equilibration.
    """

    frames: int
    read: Callable[[int, int], np.ndarray]
    steps: np.ndarray | None = None
    sign: np.ndarray | None = None
    sign_error: Callable[[int], InputError] | None = None
    permutation: Callable[[int, int], np.ndarray] | None = None
    energy: np.ndarray | None = None

    def place(self, frame: int) -> str:
        return f"frame {frame}" + ("" if self.steps is None else f" (step {self.steps[frame]:.12g})")


@dataclass(frozen=True)
class Workspace:
    """What a reader needs to load its frames: a maker of files that vanish, and the progress in bytes."""

    scratch: Callable[[], IO[bytes]]
    advance: Callable[[int], None]


@dataclass
class Trajectory:
    """One chain as its files describe it, before the frames are read. Lengths and masses are in atomic units.

    Attributes:
        labels: The element or type of each particle; empty text where the files have none.
        kinds: The kind of a label, where the two differ.
        masses: For each particle; NaN where unknown.
        statistics: For each particle; None where unknown.
        exchanging: The particles among which the code sampled exchange, or None where unknown.
        confined: Why the settings rule out a homogeneous system.
        exact_springs: False if the thermostat is meant to distort the springs.
        reasons: Why a fact is missing, by the name of its keyword.
    """

    code: str
    location: Path | str
    slices: int
    labels: list[str]
    load: Callable[["Trajectory", Workspace], Paths]
    nbytes: int = 0
    beta: float | None = None
    box: np.ndarray | None = None
    length: float | None = None
    kinds: dict[str, str] = field(default_factory=dict)
    masses: np.ndarray | None = None
    statistics: list[str] | None = None
    system: System | None = None
    exchanging: list[int] | None = None
    has_sign: bool = False
    has_permutation: bool = False
    pinned: bool | None = None
    confined: str | None = None
    periodic_exchange: bool = True
    exact_springs: bool = True
    reasons: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        """What provenance calls the chain: it does not record where the files lay."""
        return Path(os.path.abspath(self.location)).name if isinstance(self.location, Path) else self.location  # noqa: PTH100

    def override(self, given: Given) -> None:
        stated, box = self.box, given.box
        if stated is not None and box is not None and not np.allclose(stated, box, rtol=1e-4, atol=0):
            self.warnings.append(f"the box given, {edges(box)}, replaces that of the files, {edges(stated)}")
        self.box = stated if box is None else box
        self.beta = given.beta or self.beta
        self.length = given.length or self.length
        self.pinned = self.pinned if given.pinned is None else given.pinned


def parse_box(box: Any) -> np.ndarray:
    """From one length or three, each a quantity, or from text such as `"10 11 12 Å"`."""
    if isinstance(box, str):
        *numbers, unit = box.replace(", ", " ").replace(" x ", " ").replace("×", " ").split() or [""]
        box = [f"{number} {unit}" for number in numbers] if len(numbers) == 3 else box
    if np.shape(box) not in ((), (3,)):
        raise InputError(f"box must be one length or three (tilted cells are not supported), not {box!r:.80}")
    lengths = np.broadcast_to(np.asarray(box, dtype=object), 3)
    return np.array([quantity(length, "length") for length in lengths])


def edges(box: Sequence[float] | np.ndarray) -> str:
    return " × ".join(f"{edge:.7g}" for edge in box) + " bohr"


def listed(items: Sequence[object], most: int = 6) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + more


def blocks(start: int, stop: int, size: int) -> Iterator[tuple[int, int]]:
    return pairwise([*range(start, stop, size), stop])


def wrap(positions: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Float32 positions inside the box. Wrapping is in float64, so far images keep their digits."""
    lengths = np.tile(box, positions.shape[-2])  # a long last axis keeps numpy's loops vectorised
    rows = positions.reshape(-1, len(lengths))
    images = np.floor(rows / lengths)
    images *= lengths
    return np.subtract(rows, images, out=images).astype(np.float32).reshape(positions.shape)
