"""Joining the bead files of a chain on their steps.

Each file is parsed once, into a scratch file. Memory stays bounded, one file is open at a time, and a
restart can still take back frames that came before it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np

from ...errors import InputError
from ..facts import Paths, Trajectory, Workspace, listed, wrap
from ..text.frames import FirstFrame, Record, read_blocks
from .sets import BeadSet

Selector = Callable[[np.ndarray | None], np.ndarray]
"""From the steps that all beads have, says which frames to keep."""

_SIX_DIGITS = 5e-6
_COARSEST_RESOLUTION = 1e-3
_FARTHEST_IMAGE = 1e9


def describe_beads(beads: BeadSet, first: FirstFrame, slices: int, length: float | None) -> Trajectory:
    """What the bead files alone say, with `length` bohr in their unit."""
    layout = first.layout
    cell_length = layout.cell_length or length
    return Trajectory(
        code=layout.code,
        location=beads.folder,
        slices=slices,
        labels=first.labels,
        load=lambda trajectory, workspace: load_beads(beads, first, trajectory, workspace),
        nbytes=sum(path.stat().st_size for path in beads.files.values()),
        length=length,
        box=np.array(layout.cell) * cell_length if layout.cell and cell_length else None,
        statistics=["boltzmann"] * len(first.labels),
        confined=None if layout.periodic else "the box is not periodic along every axis",
        reasons={"box": "it follows from the unit"} if layout.cell and not cell_length else {},
    )


def surviving(steps: np.ndarray) -> np.ndarray:
    """The rows that no restart took back: those whose step is below that of every later row."""
    later = np.minimum.accumulate(np.append(steps, np.inf)[::-1])[::-1][1:]
    return np.flatnonzero(steps < later)


def load_beads(
    beads: BeadSet,
    first: FirstFrame,
    trajectory: Trajectory,
    workspace: Workspace,
    select: Selector | None = None,
) -> Paths:
    spool = workspace.scratch()
    files: list[_Spooled] = []
    extent = 0.0
    for path in beads.files.values():
        record, offset = Record(), spool.tell()
        for block in read_blocks(path, beads.dialect, first, record, workspace.advance):
            extent = max(extent, _spool(block, first, trajectory, spool, path))
        steps = np.array(record.steps)
        if not len(steps):
            raise InputError(f"{path} does not hold one complete frame")
        # Bead files nearly always agree, and then share one index.
        agrees = bool(files) and np.array_equal(files[-1].index.written, steps, equal_nan=True)
        files.append(_Spooled(path, offset, record.cut, files[-1].index if agrees else _Index(steps)))
    indices = list(dict.fromkeys(file.index for file in files))
    common = reduce(np.intersect1d, (index.steps for index in indices))
    _report(files, len(common), trajectory)
    _report_precision(first, extent, trajectory)
    stepped = indices[0].stepped
    common = common[select(common if stepped else None)] if select else common
    rows = {index: index.rows[np.searchsorted(index.steps, common)] for index in indices}
    particles = len(first.labels)

    def read(start: int, stop: int) -> np.ndarray:
        frames = np.empty((stop - start, len(files), particles, 3), np.float32)
        for bead, file in enumerate(files):
            wanted = rows[file.index][start:stop]
            bounds = [0, *(np.flatnonzero(np.diff(wanted) > 1) + 1), len(wanted)]
            for low, high in pairwise(bounds):
                spool.seek(file.offset + 12 * particles * int(wanted[low]))
                data = spool.read(12 * particles * (high - low))
                frames[low:high, bead] = np.frombuffer(data, np.float32).reshape(-1, particles, 3)
        return frames

    return Paths(len(common), read, steps=common if stepped else None)


class _Index:
    """The frames of a file that count, and their steps. Without distinct steps, they are numbered."""

    def __init__(self, written: np.ndarray) -> None:
        self.written = written
        self.stepped = not np.isnan(written).any() and (len(written) == 1 or np.ptp(written) > 0)
        steps = written if self.stepped else np.arange(len(written), dtype=float)
        self.rows = surviving(steps)
        self.steps = steps[self.rows]
        self.restarts = steps[1:][np.diff(steps) <= 0].tolist()


@dataclass(frozen=True)
class _Spooled:
    path: Path
    offset: int
    cut: int | None
    index: _Index


def _spool(
    block: np.ndarray, first: FirstFrame, trajectory: Trajectory, spool: IO[bytes], path: Path
) -> float:
    """Write a block in bohr, wrapped. Returns its largest coordinate."""
    layout = first.layout
    assert trajectory.box is not None and trajectory.length is not None
    if any(layout.scaled):
        block = np.where(layout.scaled, np.add(layout.origin, block * np.array(layout.cell)), block)
    block = np.clip(block, -1e200, 1e200)
    block *= trajectory.length
    extent = float(max(block.max(), -block.min()))
    if extent > _FARTHEST_IMAGE * trajectory.box.min():
        raise InputError(
            f"{path} has a coordinate of {extent:.3g} bohr: the run blew up, or the file is damaged"
        )
    spool.write(wrap(block, trajectory.box).data)
    return extent


def _report(files: list[_Spooled], common: int, trajectory: Trajectory) -> None:
    first = files[0]
    for file in files:
        if file.index.stepped != first.index.stepped:
            raise InputError(f"only one of {first.path} and {file.path.name} states the step of each frame")
    if not common:
        raise InputError(f"the bead files in {first.path.parent} have no step in common")
    most = max(files, key=lambda file: len(file.index.restarts))
    if most.index.restarts:
        trajectory.notes.append(
            f"a restart went back to step {listed([f'{step:.12g}' for step in most.index.restarts])}; "
            f"dropped the {len(most.index.written) - len(most.index.rows)} frames that it replaced"
        )
    if other := next((file for file in files if file.index.restarts != most.index.restarts), None):
        trajectory.warnings.append(
            f"{most.path.name} and {other.path.name} do not show the same restarts; check that they are of "
            "one run"
        )
    if cut := next((file for file in files if file.cut), None):
        trajectory.warnings.append(
            f"{cut.path.name} ends inside the frame at line {cut.cut}, as a killed run leaves it; "
            f"imported up to the last complete frame ({common} frames)"
        )
    lengths = [len(file.index.rows) for file in files]
    if max(lengths) > common + bool(cut):
        trajectory.warnings.append(
            f"the bead files differ: {files[np.argmax(lengths)].path.name} has {max(lengths)} frames and "
            f"{files[np.argmin(lengths)].path.name} has {min(lengths)}, as after a killed run; imported the "
            f"{common} complete frames"
        )


def _report_precision(first: FirstFrame, extent: float, trajectory: Trajectory) -> None:
    assert trajectory.box is not None
    resolution = _SIX_DIGITS * extent
    if first.layout.cell_length and resolution > _COARSEST_RESOLUTION * trajectory.box.min():
        trajectory.warnings.append(
            f"i-PI's xyz has six digits and the coordinates reach {extent:.3g} bohr, so they are rounded by "
            "up "
            f'to {resolution:.2g} bohr, which damps large wavevectors. format="ase" keeps more digits.'
        )
