"""Whether each path of identical particles ends where one of its own species begins."""

import numpy as np

from ..system import System

# In variances of a link. The χ² of three axes exceeds the first once in 10¹⁴ links.
_BROKEN, _JOINED = 70.0, 25.0
_MOST_PAIRS = 2**15


def find_open_path(paths: np.ndarray, system: System) -> str | None:
    """From paths (draw, slice, particle, xyz) whose links fit the system. It needs no permutation."""
    particles = system.particles
    paths, ends = paths[: max(_MOST_PAIRS // particles**2, 1)], np.arange(particles)
    ends = ends[:: -(-(particles**2) // _MOST_PAIRS)]
    species = np.repeat(np.arange(len(system.species)), system.counts)
    squares = _squares(paths[:, -1, ends, None] - paths[:, 0, None], system)  # (draw, end, beginning)
    squares /= _variances(system, paths.shape[1])[ends, None]
    broken = np.where(species[ends, None] == species, squares, np.inf).min(axis=2) > _BROKEN
    if not broken.any():
        return None
    name = system.species[species[ends[np.argmax(broken.any(axis=0))]]].name
    if np.mean(squares.min(axis=2)[broken] < _JOINED) > 0.8:
        return (
            f"paths of {name!r} continue as those of another species. The particles must come in the order "
            "of the system's species, all of one before the next"
        )
    return f"some paths of {name!r} do not close. The last slices are missing, or open paths were stored"


def find_false_successor(paths: np.ndarray, permutation: np.ndarray, system: System) -> str | None:
    """The same for the successors that a permutation, (draw, particle), names."""

    def closes(successors: np.ndarray) -> bool:
        links = np.take_along_axis(paths[:, 0], successors[..., None], axis=1) - paths[:, -1]
        return bool((_squares(links, system) <= _BROKEN * _variances(system, paths.shape[1])).all())

    if closes(permutation):
        return None
    cause = "Its inverse does" if closes(np.argsort(permutation, axis=1)) else "It may be of other draws"
    return (
        "the permutation does not name, for each particle, the one whose first slice follows its last. "
        + cause
    )


def _variances(system: System, slices: int) -> np.ndarray:
    return np.repeat([system.beta / (member.mass * slices) for member in system.species], system.counts)


def _squares(links: np.ndarray, system: System) -> np.ndarray:
    along = (links[..., axis] for axis in range(3))
    return np.sum([(x - edge * np.rint(x / edge)) ** 2 for x, edge in zip(along, system.box, strict=True)], 0)
