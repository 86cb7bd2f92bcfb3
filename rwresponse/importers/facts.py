"""What the user gives, what the files state, and the paths that a reader delivers."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InputError
from ..system import System
from ..units import ANGSTROM, KELVIN, quantity

Quantity = str | float
# Codes differ in the digits of their ångström.
_UNIT_ROUNDING = 2e-7

# What several codes can be set to do.
BIAS = "a bias acts on the paths, and its weights are not applied"
NOT_CANONICAL = "the dynamics are not canonical (constant energy, nve, or fixed or unthermostatted centroids)"
COLOURED_NOISE = (
    "a coloured-noise thermostat (GLE, PIGLET, QTB) need not sample the Boltzmann weight of the beads, which "
    "the estimators assume"
)
REPLICA_EXCHANGE = (
    "replica exchange was on: unless they were sorted, as by i-pi-remdsort, the files follow a walker "
    "through several ensembles"
)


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
    discard: int | None = None


@dataclass
class Paths:
    """The frames of one chain, with particles in the order of the files.

    Attributes:
        read: Frames [start, stop) as (frame, slice, particle, xyz): float32, in bohr, inside the box.
        sign_error: The error that explains why the sign of a frame is unusable.
        energy: Any per-frame energy, which helps to see the equilibration.
        jobs: Which job wrote each frame, where several wrote into the same files.
        foreign: How many leading frames belong to another ensemble, such as another box or temperature.
    """

    frames: int
    read: Callable[[int, int], np.ndarray]
    steps: np.ndarray | None = None
    sign: np.ndarray | None = None
    sign_error: Callable[[int], InputError] | None = None
    permutation: Callable[[int, int], np.ndarray] | None = None
    energy: np.ndarray | None = None
    jobs: np.ndarray | None = None
    foreign: int = 0

    def select(self, rows: np.ndarray) -> "Paths":
        """The frames with these rising indices."""
        if len(rows) == self.frames:
            return self

        def gathered(read: Callable[[int, int], np.ndarray]) -> Callable[[int, int], np.ndarray]:
            return lambda start, stop: np.concatenate([read(*run) for run in stretches(rows[start:stop])])

        series = {name: getattr(self, name) for name in ("steps", "sign", "energy", "jobs")}
        explain = self.sign_error
        return replace(
            self,
            frames=len(rows),
            read=gathered(self.read),
            permutation=self.permutation and gathered(self.permutation),
            sign_error=explain and (lambda frame: explain(int(rows[frame]))),
            foreign=int(np.searchsorted(rows, self.foreign)),
            **{name: values[rows] for name, values in series.items() if values is not None},
        )

    def place(self, frame: int) -> str:
        return f"frame {frame}" + ("" if self.steps is None else f" (step {self.steps[frame]:.12g})")


@dataclass(frozen=True)
class Workspace:
    """What a reader needs to load its frames: a maker of files that vanish, and the progress in bytes."""

    scratch: Callable[[], IO[bytes]]
    advance: Callable[[int], None]

    @cached_property
    def spool(self) -> IO[bytes]:
        """One such file for all readers to append to, since there may be thousands of chains."""
        return self.scratch()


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
        exact_springs: False if the springs need not be at the temperature, by the thermostat or its lack.
        continues: Whether this is a later part of the trajectory before it.
        reasons: Why a fact is missing, by the name of its keyword.
        doubts: The warnings that put the ensemble itself in doubt. They are not in `warnings` too.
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
    fixed_node: bool = False
    continues: bool = False
    reasons: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        """What provenance calls the chain: it does not record where the files lay."""
        return Path(os.path.abspath(self.location)).name if isinstance(self.location, Path) else self.location  # noqa: PTH100

    def set_exchange(self, particles: Sequence[int]) -> None:
        """These particles were sampled as bosons, and all others as distinguishable."""
        self.exchanging, chosen = list(particles), set(particles)
        self.statistics = ["bose" if index in chosen else "boltzmann" for index in range(len(self.labels))]

    def doubt(self, settings: str, problems: Mapping[str, Any]) -> None:
        """A doubt for each text whose value is true, in the name of the first file that raises it."""
        known = {text.partition(": ")[2] for text in self.doubts}
        self.doubts += [
            f"{settings}: {text}" for text, found in problems.items() if found and text not in known
        ]

    def credit(self, settings: Path, moved: bool) -> None:
        """Say where the facts come from, if that is another folder. `moved`: it names no such folder."""
        if not isinstance(self.location, Path) or settings.parent.samefile(self.location):
            return
        text = f"the facts are those of {Path(os.path.relpath(settings, self.location)).as_posix()}"
        if moved:
            self.warnings.append(
                f"{text}, which names these files but not their folder; check that it is of this run"
            )
        else:
            self.notes.append(text)

    def agree_on_temperature(self, stated: Sequence[tuple[str, float]]) -> None:
        """Take the temperature of these settings files, or have it asked for if they differ."""
        if rival := next((other for other in stated if abs(other[1] / stated[0][1] - 1) > 1e-5), None):
            self.reasons["temperature"] = " but ".join(
                f"{name} says {value / KELVIN:.6g} K" for name, value in (stated[0], rival)
            )
        elif stated:
            self.beta = 1 / stated[0][1]

    def compare_box(self, settings: str, stated: np.ndarray, rounding: float) -> None:
        """Take the box of a settings file, if the frames have none, or the same to `rounding` bohr."""
        written = self.box
        if written is None or np.allclose(stated, written, rtol=_UNIT_ROUNDING, atol=rounding):
            self.box = stated if written is None or rounding else written
            return
        # A factor of Å/bohr is a wrong unit in the frames, not the cell of another run.
        if np.allclose(np.abs(np.log(stated / written)), np.log(ANGSTROM), atol=1e-3):
            self.box = stated
        self.warnings.append(
            f"the frames have a cell of {edges(written)}, but {settings} says {edges(stated)}. That of "
            f"{settings if self.box is stated else 'the frames'} is used; box (--box) chooses another."
        )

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


def stretches(rows: np.ndarray) -> Iterator[tuple[int, int]]:
    """Rising indices as ranges [start, stop)."""
    for low, high in pairwise([0, *(np.flatnonzero(np.diff(rows) > 1) + 1), len(rows)]):
        yield int(rows[low]), int(rows[high - 1]) + 1


def wrap(positions: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Float32 positions inside the box. Wrapping is in float64, so far images keep their digits."""
    lengths = np.tile(box, positions.shape[-2])  # a long last axis keeps numpy's loops vectorised
    rows = positions.reshape(-1, len(lengths))
    images = np.floor(rows / lengths)
    images *= lengths
    return np.subtract(rows, images, out=images).astype(np.float32).reshape(positions.shape)
