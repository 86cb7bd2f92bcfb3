"""Several sets of bead files: parts of one chain, chains of their own, or a choice for the user."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..facts import Trajectory, listed
from .names import leading_frames
from .sets import BeadSet

_EQUILIBRATION = re.compile(
    r"(?<![a-z])(eq|equi[a-z]*|warm[-_]?up|therm(ali[sz][a-z]*)?|relax[a-z]*|burn)(?![a-z])"
)
_SHARED_FACTS = ("beta", "box", "length", "masses", "statistics", "exchanging", "pinned", "confined")


def chains_of(sets: Sequence[BeadSet]) -> list[list[BeadSet]]:
    """For each chain, its parts in the order of their steps."""
    sets = [single for beads in sets for single in _files_of_whole_paths(beads)]
    if len(sets) == 1:
        return [list(sets)]
    chains: list[list[BeadSet]] = []
    for beads in sets:  # names nearly always have the order of the steps
        if chains and _continues(chains[-1][-1], beads):
            chains[-1].append(beads)
        else:
            chains.append([beads])
    starts = [_span(parts[0]) for parts in chains]
    if all(starts) and len({span[0] for span in starts if span}) == len(chains):
        ordered = sorted(chains, key=lambda parts: _span(parts[0]) or ())
        if all(map(_continues, (parts[-1] for parts in ordered), (parts[0] for parts in ordered[1:]))):
            return [[beads for parts in ordered for beads in parts]]
    return chains


def one_chain(sets: Sequence[BeadSet]) -> list[BeadSet]:
    """The parts of the only chain, leaving out start geometries and what is named as equilibration."""
    if len(sets) > 1:
        # Snapshots of every bead outrank a lone trajectory, which may be that of the centroids.
        several = [beads for beads in sets if len(beads.files) > 1 or holds_all_beads(beads)] or sets
        sets = [beads for beads in several if not beads.is_snapshot] or several
        sets = [beads for beads in sets if not is_equilibration(beads)] or sets
    chains = chains_of(sets)
    if len(chains) > 1:
        raise several_sets([beads for parts in chains for beads in parts])
    return chains[0]


def several_sets(sets: Sequence[BeadSet], reason: str = "") -> InputError:
    root = sets[0].root
    text = f"{root} holds several sets of bead files: {listed([beads.pattern for beads in sets])}{reason}."
    if len({beads.folder for beads in sets}) == len(sets):
        return InputError(f"{text} Name one as the source, or '{root / '*'}' for one chain from each folder.")
    return InputError(
        f"{text} Name one as the source, such as '{root / sets[-1].pattern}*', or several for one chain each."
    )


def holds_all_beads(beads: BeadSet) -> bool:
    return _span(beads) is not None and beads.outline.repeats > 1


def is_equilibration(beads: BeadSet) -> bool:
    return bool(_EQUILIBRATION.search(beads.pattern.lower()))


def open_parts(
    parts: Sequence[BeadSet], offered: Sequence[BeadSet], open_set: Callable[[BeadSet], Trajectory]
) -> list[Trajectory]:
    """One trajectory for each part. A part whose settings are gone takes the facts of another."""
    opened = [open_set(beads) for beads in parts]
    known = next((trajectory for trajectory in opened[::-1] if trajectory.beta), None)
    for index, trajectory in enumerate(opened):
        trajectory.continues = index > 0
        if known and trajectory.beta is None and trajectory.labels == known.labels:
            for fact in _SHARED_FACTS:
                if getattr(trajectory, fact) is None or fact == "statistics":
                    setattr(trajectory, fact, getattr(known, fact))
    read = set(parts)
    if left_out := [beads.pattern for beads in offered if beads not in read and len(beads.files) > 1]:
        opened[0].notes.append(
            f"read {listed([beads.pattern for beads in parts])}, and not {listed(left_out)}"
        )
    return opened


def _files_of_whole_paths(beads: BeadSet) -> list[BeadSet]:
    """Numbered files that each hold all beads are runs, not beads."""
    if len(beads.files) == 1 or beads.layout.bead is not None or not holds_all_beads(beads):
        return [beads]
    return [replace(beads, pattern=files[0].name, files={0: files}) for files in beads.files.values()]


def _span(beads: BeadSet) -> tuple[float, float, float] | None:
    """The first and last step, and the stride."""
    try:
        steps = beads.outline.steps
    except InputError:  # it is reported if this set is the one that is read
        return None
    strides = np.diff(np.unique(steps))
    return (steps[0], steps[-1], np.median(strides) if len(strides) else 0) if beads.outline.stepped else None


def _continues(earlier: BeadSet, later: BeadSet) -> bool:
    """Whether `later` starts where `earlier` ends, or from a checkpoint a little before."""
    before, after = _span(earlier), _span(later)
    if not before or not after or len(earlier.files) != len(later.files):
        return False
    (start, end, stride), (resumed, last, later_stride) = before, after
    if earlier.outline.first.labels != later.outline.first.labels or not (start < resumed and end < last):
        return False
    if stride and later_stride and not np.isclose(stride, later_stride):
        return False
    if resumed >= end - (end - start) / 4:
        return resumed <= end + max(end - start, stride, later_stride)
    frames = leading_frames(earlier.first_path, earlier.reader)
    rows = np.flatnonzero(earlier.outline.steps[: len(frames)] == resumed)
    return any(np.allclose(frames[row], later.outline.first.table[:, :3], atol=1e-3) for row in rows)
