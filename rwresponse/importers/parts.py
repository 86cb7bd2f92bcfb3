"""Joining the parts of a run that was continued into other files."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .beads.joining import same_frame
from .facts import Paths, Trajectory

Part = tuple[Trajectory, Paths]


def group_parts(parts: Sequence[Part]) -> list[list[int]]:
    """The indices of the parts of each chain."""
    groups: list[list[int]] = []
    for index, (trajectory, paths) in enumerate(parts):
        if index and (trajectory.continues or _continues(parts[index - 1][1], paths)):
            groups[-1].append(index)
        else:
            groups.append([index])
    return groups


def _continues(earlier: Paths, later: Paths) -> bool:
    """Whether `later` starts with a frame of `earlier`, or at the step that would come next."""
    if earlier.steps is None or later.steps is None or min(earlier.frames, later.frames) < 2:
        return False
    start, stride = later.steps[0], earlier.steps[-1] - earlier.steps[-2]
    if start <= earlier.steps[0] or later.steps[-1] <= earlier.steps[-1] or earlier.jobs is not None:
        return False
    if start > earlier.steps[-1]:
        return bool(start - earlier.steps[-1] == stride == later.steps[1] - start)
    row = int(np.searchsorted(earlier.steps, start))
    return earlier.steps[row] == start and same_frame(earlier.read(row, row + 1), later.read(0, 1))


def join(parts: Sequence[Part]) -> Part:
    """Where parts overlap, the later one counts."""
    if len(parts) == 1:
        return parts[0]
    pieces: list[Paths] = []
    for index, (_, paths) in enumerate(parts):
        keep = np.arange(paths.frames) >= (paths.foreign if index else 0)
        if (
            index + 1 < len(parts)
            and paths.steps is not None
            and (later := parts[index + 1][1].steps) is not None
        ):
            keep &= (paths.steps < later[0]) | (False if paths.jobs is None else paths.jobs < paths.jobs[-1])
        pieces += [paths.select(np.flatnonzero(keep))] if keep.any() else []
    starts = np.cumsum([0, *(paths.frames for paths in pieces)])

    def reader(name: str) -> Callable[[int, int], np.ndarray]:
        def read(start: int, stop: int) -> np.ndarray:
            touched = range(np.searchsorted(starts, start, "right") - 1, np.searchsorted(starts, stop))
            spans = [np.clip([start, stop], *starts[at : at + 2]) - starts[at] for at in touched]
            return np.concatenate(
                [getattr(pieces[at], name)(*span.tolist()) for at, span in zip(touched, spans, strict=True)]
            )

        return read

    def series(name: str) -> np.ndarray | None:
        values = [getattr(paths, name) for paths in pieces]
        return None if any(value is None for value in values) else np.concatenate(values)

    trajectories = [trajectory for trajectory, _ in parts]
    whole = replace(
        trajectories[0],
        pinned=True if any(part.pinned for part in trajectories) else trajectories[0].pinned,
        confined=next(filter(None, (part.confined for part in trajectories)), None),
        exact_springs=all(part.exact_springs for part in trajectories),
        has_permutation=all(paths.permutation for paths in pieces),
        warnings=[text for part in trajectories for text in part.warnings],
        doubts=[text for part in trajectories for text in part.doubts],
        notes=[text for part in trajectories for text in part.notes],
    )
    whole.notes.append(f"joined {len(parts)} parts that continue each other into one chain")
    return whole, Paths(
        int(starts[-1]),
        reader("read"),
        steps=series("steps"),
        sign=series("sign"),
        permutation=reader("permutation") if whole.has_permutation else None,
        energy=series("energy"),
        foreign=pieces[0].foreign,
    )
