"""Joining the bead files of a chain on their steps.

Each file is parsed into a scratch file. Memory stays bounded, one file is open at a time, and a restart can
still take back frames that came before it.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import IO

import numpy as np

from ...errors import InputError
from ..facts import Paths, Trajectory, Workspace, listed, stretches, wrap
from ..text.frames import FirstFrame, Record
from .sets import BeadSet
from .single_file import Arrangement
from .steps import Fall, Index, new_jobs

_SIX_DIGITS = 5e-6
_COARSEST_RESOLUTION = 1e-3
_FARTHEST_IMAGE = 1e9
_SAME_POSITION = 1e-3


@dataclass(frozen=True)
class _Spooled:
    """The frames of one bead: those at `rows` of what was written to the scratch file from `offset` on."""

    path: Path
    spool: IO[bytes]
    offset: int
    particles: int
    rows: np.ndarray | None
    steps: np.ndarray
    cut: str | None

    def read(self, frames: np.ndarray) -> np.ndarray:
        size, pieces = 12 * self.particles, []
        for start, stop in stretches(frames if self.rows is None else self.rows[frames]):
            self.spool.seek(self.offset + size * start)
            pieces.append(self.spool.read(size * (stop - start)))
        return np.frombuffer(b"".join(pieces), np.float32).reshape(-1, self.particles, 3)


def same_frame(one: np.ndarray, other: np.ndarray) -> bool:
    """To the digits that codes write. The median overlooks positions that were wrapped differently."""
    return bool(np.median(np.abs(one - other)) < _SAME_POSITION)


def load_beads(
    beads: BeadSet, arrangement: Arrangement | None, trajectory: Trajectory, workspace: Workspace
) -> Paths:
    files: list[_Spooled] = []
    indices: list[Index] = []
    jobs: set[Fall] = set()
    for file in _spool_beads(beads, arrangement, trajectory, workspace):
        if not files and (arrangement or beads.outline.repeats == 1):
            jobs = new_jobs(file.steps, lambda *rows, file=file: same_frame(*file.read(np.array(rows))))
        # Bead files nearly always agree, and then share one index.
        agrees = bool(files) and np.array_equal(files[-1].steps, file.steps, equal_nan=True)
        indices.append(indices[-1] if agrees else Index(file.steps, jobs))
        files.append(replace(file, steps=indices[-1].written))
    distinct = list(dict.fromkeys(indices))
    common = reduce(np.intersect1d, (index.keys for index in distinct))
    _report(files, indices, common, trajectory)
    if not indices[0].stepped and len({len(paths) for paths in beads.files.values()}) > 1:
        raise InputError(
            f"{beads.root / beads.pattern}: some files are missing, and the frames have no steps"
        )
    rows = {index: index.rows[np.searchsorted(index.keys, common)] for index in distinct}

    def read(start: int, stop: int) -> np.ndarray:
        frames = np.stack(
            [file.read(rows[index][start:stop]) for file, index in zip(files, indices, strict=True)], axis=1
        )
        return arrangement.split(frames[:, 0]) if arrangement and arrangement.in_rows else frames

    written = rows[indices[0]] if files[0].rows is None else files[0].rows[rows[indices[0]]]
    if foreign := int(np.searchsorted(written, beads.outline.unsettled)):
        trajectory.notes.append(f"the box changes during the first {foreign} frames, which are left out")
    steps = common.imag.copy() if indices[0].stepped else None
    return Paths(len(common), read, steps, jobs=common.real.astype(int) if jobs else None, foreign=foreign)


def _spool_beads(
    beads: BeadSet, arrangement: Arrangement | None, trajectory: Trajectory, workspace: Workspace
) -> Iterator[_Spooled]:
    first, spool = beads.outline.first, workspace.spool
    extent = 0.0
    for paths in beads.files.values():
        record, offset = Record(beads.outline.unsettled), spool.seek(0, os.SEEK_END)
        for path in paths:
            for block in beads.reader.blocks(path, first, record, workspace.advance):
                extent = max(extent, _spool(block, first, trajectory, spool, path))
        if not record.steps:
            raise InputError(f"{paths[0]} does not hold one complete frame")
        if len(record.beads) > 1 and len(beads.files) > 1:
            raise InputError(
                f"{paths[0]} holds the beads {listed(list(record.beads))}, beside other bead files"
            )
        steps = np.array(record.steps)
        file = _Spooled(paths[0], spool, offset, len(first.labels), None, steps, record.cut)
        if arrangement is None or arrangement.in_rows:
            yield file
            continue
        table = _rows_by_bead(steps, arrangement)
        if left := len(steps) - table.size:
            trajectory.warnings.append(
                f"left out {left} frames of {paths[0].name}, of steps that lack a bead"
            )
        for rows in table:
            yield replace(file, rows=rows, steps=steps[rows])
    _report_precision(first, extent, trajectory)


def _rows_by_bead(steps: np.ndarray, arrangement: Arrangement) -> np.ndarray:
    slices = arrangement.slices
    if arrangement.kind == "passes":
        return np.arange(len(steps)).reshape(slices, -1)
    if np.isnan(steps).any() or not np.ptp(steps):
        return np.arange(len(steps) // slices * slices).reshape(-1, slices).T
    bounds = np.flatnonzero(np.diff(steps, prepend=np.nan, append=np.nan))
    # Where a restart wrote a step again, its beads are the last of that step.
    return bounds[1:][np.diff(bounds) >= slices] - np.arange(slices, 0, -1)[:, None]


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


def _report(files: list[_Spooled], indices: list[Index], common: np.ndarray, trajectory: Trajectory) -> None:
    names, frames = [file.path.name for file in files], len(common)
    for name, index in zip(names, indices, strict=True):
        if index.stepped != indices[0].stepped:
            raise InputError(f"only one of {files[0].path} and {name} states the step of each frame")
    if not frames:
        raise InputError(f"the bead files in {trajectory.location} have no step in common")
    restarted = max(range(len(files)), key=lambda bead: len(indices[bead].restarts))
    most = indices[restarted]
    if most.restarts:
        dropped = len(most.written) - len(most.rows)
        (trajectory.warnings if 2 * dropped > len(most.rows) else trajectory.notes).append(
            f"a restart went back to step {listed([f'{step:.12g}' for step in most.restarts])}; "
            f"dropped the {dropped} frames that it replaced"
        )
    if len(counts := np.unique(common.real, return_counts=True)[1]) > 1:
        trajectory.warnings.append(
            f"the steps start again in {names[0]}, so {len(counts)} jobs wrote into the same files, with "
            f"{listed(counts.tolist())} frames. They are imported as one chain; check that they are of one "
            "system, or leave the earlier out with discard (--discard)."
        )
    if others := [
        name for name, index in zip(names, indices, strict=True) if index.restarts != most.restarts
    ]:
        trajectory.warnings.append(
            f"{names[restarted]} and {others[0]} do not show the same restarts; check that they are of "
            "one run"
        )
    if cut := next((file.cut for file in files if file.cut), None):
        trajectory.warnings.append(
            f"{cut}, as a killed run leaves it; imported up to the last complete frame ({frames} frames)"
        )
    lengths = [len(index.rows) for index in indices]
    if max(lengths) > frames + bool(cut):
        trajectory.warnings.append(
            f"the bead files differ: {names[np.argmax(lengths)]} has {max(lengths)} frames and "
            f"{names[np.argmin(lengths)]} has {min(lengths)}, as after a killed run; imported the "
            f"{frames} complete frames"
        )


def _report_precision(first: FirstFrame, extent: float, trajectory: Trajectory) -> None:
    assert trajectory.box is not None
    resolution = _SIX_DIGITS * extent
    if first.layout.cell_decimals == 5 and resolution > _COARSEST_RESOLUTION * trajectory.box.min():
        trajectory.warnings.append(
            f"i-PI's xyz has six digits and the coordinates reach {extent:.3g} bohr, so they are rounded by "
            f'up to {resolution:.2g} bohr, which damps large wavevectors. format="ase" keeps more digits.'
        )
