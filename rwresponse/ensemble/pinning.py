"""A centre of mass that molecular dynamics held fixed: for the paths as a whole, or in every slice."""

import numpy as np

from ..system import System
from .survey import Survey

_PINNED_LINKS = 0.05
_FEWEST_COMPONENTS = 9
_ENOUGH_FOR_ONE_AXIS = 24

PINNED_SLICES = (
    "the centre of mass is pinned in every slice, as LAMMPS leaves it by default with `method pimd` and "
    "the bosonic styles. Symmetry averaging does not make up for that, and χ comes out too large, by 4 to "
    "9% for 8 free particles"
)


def is_pinned(survey: Survey, first: int) -> bool:
    """Whether the centre of mass of all beads stays in place from frame `first` on."""
    center = survey.center[first:]
    return len(center) >= 8 and bool((np.abs(np.exp(1j * center).mean(axis=0)) > 0.98).any())


def pinned_in_every_slice(positions: np.ndarray, system: System) -> bool:
    """Whether the centre of mass has no ring of its own in these draws. See `pinned_axes`."""
    return bool(pinned_axes(positions, system).any())


def pinned_slices_warning(positions: np.ndarray, system: System) -> str | None:
    """What to tell whoever analyses these draws, (draw, slice, particle, xyz) of one chain, if anything."""
    if not pinned_in_every_slice(positions, system):
        return None
    remedy = "Import the run again, which repairs it" if system.homogeneous else "Run it with `fixcom no`"
    return f"{PINNED_SLICES}. {remedy}."


def pinned_axes(positions: np.ndarray, system: System) -> np.ndarray:
    """The axes along which the centre of mass has no free ring, from (draw, slice, particle, xyz) in bohr.

    A free centre of mass has links of variance β/(MP) per axis, with M the total mass. A pinned one has
    none, or keeps for ever those that it started with. They are compared with what the particles' own links
    imply, so a wrong β, unit or overall mass does not matter. A few draws of one chain suffice, and
    positions may be wrapped.
    """
    pinned = np.zeros(3, bool)
    if positions.shape[2] > 1:
        links = _links(positions, system)
        pinned = _cancel(links, system) | _cancel(np.diff(links, axis=0), system)
    return pinned


def with_free_center(
    positions: np.ndarray, system: System, axes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """These draws, with the ring of the centre of mass drawn anew along `axes`, about its old mean.

    In a homogeneous system the centre of mass is a free particle of the total mass, independent of the
    rest, so this gives the unpinned ensemble. It restores no winding. The result is not wrapped.
    """
    draws, slices = positions.shape[:2]
    masses = _masses(system)
    steps = rng.normal(size=(draws, slices, 3)) * np.sqrt(system.beta / (masses.sum() * slices))
    steps -= steps.mean(axis=1, keepdims=True)
    links = _links(positions, system)
    # Where the old ring is a point, measuring it would only add the errors of links past half the box.
    steps[:, 1:] -= (masses / masses.sum()) @ links * ~_cancel(links, system)
    ring = np.cumsum(steps, axis=1)
    return positions + ((ring - ring.mean(axis=1, keepdims=True)) * axes)[:, :, None]


def _masses(system: System) -> np.ndarray:
    return np.repeat([member.mass for member in system.species], system.counts)


def _links(positions: np.ndarray, system: System) -> np.ndarray:
    box = np.array(system.box)
    links = np.diff(positions.astype(float), axis=1)
    return links - box * np.rint(links / box)


def _cancel(links: np.ndarray, system: System) -> np.ndarray:
    """For each axis, whether the mass-weighted sum over particles is far below that of independent terms."""
    masses = _masses(system)
    total, independent = ((masses @ links) ** 2).reshape(-1, 3), (masses**2 @ links**2).reshape(-1, 3)
    small, counted = (total < _PINNED_LINKS**2 * independent).sum(axis=0), (independent > 0).sum(axis=0)
    # A majority, since a link longer than half the box is taken to the wrong image.
    if counted.min() >= _ENOUGH_FOR_ONE_AXIS:
        return 2 * small > counted
    return np.full(3, counted.sum() >= _FEWEST_COMPONENTS and 2 * small.sum() > counted.sum())
