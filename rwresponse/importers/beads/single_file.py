"""A lone file of positions: all beads in one file, one bead of many, centroids, or a classical run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np

from ...errors import InputError
from ..folders import Folders
from ..text.lines import head
from .outline import Outline
from .sets import BeadSet

# What says, in any code's settings, how many beads there are.
_BEAD_COUNTS = re.compile(
    r"nbeads\s*=?\s*['\"]?\s*(\d+)|Running on (\d+) partitions|^\s*ensemble\s+(?:pimd|t?rpmd)\s+(\d+)"
    r"|\bnwalk\s*=\s*(\d+)|^\s*fix\s+\S+\s+\S+\s+pimd()|^\s*&PINT\b()",
    re.IGNORECASE | re.MULTILINE,
)
_MOST_SEARCHED = 100
_CENTROID = re.compile(r"centroid|(?<![a-z])xc(?![a-z])")
_NUMBERED_BEAD = re.compile(r"(bead|slice|replica)(s?_dump)?[-_.]?\d|pos[-_]\d")


@dataclass(frozen=True)
class Arrangement:
    """How a file holds all beads.

    Attributes:
        kind: `"frames"`: the beads of a step are successive frames. `"passes"`: all steps of one bead come
            before those of the next. `"slices"`: a frame has all particles of the first slice, then of the
            second. `"paths"`: a frame has all beads of the first particle, then of the second.
    """

    kind: Literal["frames", "passes", "slices", "paths"]
    slices: int

    def split(self, frames: np.ndarray) -> np.ndarray:
        """Frames that hold all beads, (frame, row, ...), as (frame, slice, particle, ...)."""
        if self.kind == "slices":
            return frames.reshape(len(frames), self.slices, -1, *frames.shape[2:])
        return frames.reshape(len(frames), -1, self.slices, *frames.shape[2:]).swapaxes(1, 2)

    @property
    def in_rows(self) -> bool:
        return self.kind in ("slices", "paths")


def arrangement_of(beads: BeadSet, slices: int | None) -> Arrangement | None:
    """How the only file holds several beads, if it does. `slices` is their number, where it is known."""
    outline = beads.outline
    if slices == 1:
        return None
    if outline.repeats > 1:
        if slices not in (None, outline.repeats):
            raise InputError(
                f"{beads.first_path} has {outline.repeats} frames for each step, but the run has "
                f"{slices} beads"
            )
        return Arrangement("frames", outline.repeats)
    if outline.passes > 1 and outline.passes in (slices, len(outline.record.beads)):
        return Arrangement("passes", outline.passes)
    if slices is None or beads.layout.bead is not None:
        return None
    return _in_rows(outline, slices) or (
        None if outline.stepped or len(outline.steps) < slices else Arrangement("frames", slices)
    )


def _in_rows(outline: Outline, slices: int) -> Arrangement | None:
    """The order of rows in which beads lie much closer to each other than particles do."""
    rows, labels = outline.last, np.array(outline.first.labels)
    if len(rows) % slices or len(rows) < 2 * slices:
        return None
    for arrangement in (Arrangement("slices", slices), Arrangement("paths", slices)):
        paths, named = arrangement.split(rows[None])[0], arrangement.split(labels[None])[0]
        links, apart = (np.median(np.linalg.norm(np.diff(paths, axis=axis), axis=2)) for axis in (0, 1))
        if links < 0.6 * apart and (named == named[0]).all():
            return arrangement
    return None


def centroid_remark(files: Sequence[Path]) -> str:
    """A sentence on the first of these files whose name or header shows centroids, or no text."""
    for path in files[:_MOST_SEARCHED]:
        if re.search("centroid[-_.]pos|x_centroid{", f"{path.name} {head(path, 512)}", re.IGNORECASE):
            return f" {path.name} holds centroids, which are not paths."
    return ""


def sign_of_more_beads(beads: BeadSet, stated: int | None, folders: Folders) -> str | None:
    """What suggests that a lone file is not a classical run."""
    outline, name = beads.outline, beads.name
    if outline.repeats > 1:
        return f"{name} has {outline.repeats} frames for each step"
    if stated == 1:
        return None
    if _CENTROID.search(name.lower()):
        return f"{name} is named as centroids, which are not paths"
    if stated:
        return f"the settings of the run say {stated} beads"
    if outline.passes > 1:
        return (
            f"{name} goes {outline.passes} times through the same steps; if those are the beads, pass "
            f"slices={outline.passes} (--slices {outline.passes})"
        )
    for folder in islice(folders.around(beads.folder, name), 2):
        for path, start in folders.starts(folder).items():
            for match in _BEAD_COUNTS.finditer(start):
                if (count := match[match.lastindex or 0]).lstrip("0") != "1":
                    return f"{path.name} is of a run with {count or 'several'} beads"
    in_bead_folder = re.fullmatch(r"(bead|slice|replica)[-_.]?\d+", beads.folder.name.lower())
    if beads.layout.bead or in_bead_folder or _NUMBERED_BEAD.search(name.lower()):
        return f"{name} is marked as one bead of several"
    others = [path for path in folders.files(beads.folder) if _NUMBERED_BEAD.search(path.name.lower())]
    return f"{others[0].name} is named as one bead of several" if others else None
