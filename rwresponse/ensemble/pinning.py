"""A centre of mass that molecular dynamics held fixed: for the paths as a whole, or in every slice."""

import numpy as np

from ..system import System
from .survey import Survey

_PINNED_LINKS = 0.05
_FEWEST_COMPONENTS = 9


def is_pinned(survey: Survey, first: int) -> bool:
    """Whether the centre of mass of all beads stays in place from frame `first` on."""
    center = survey.center[first:]
    return len(center) >= 8 and bool((np.abs(np.exp(1j * center).mean(axis=0)) > 0.98).any())


def pinned_in_every_slice(positions: np.ndarray, system: System) -> bool:
    """Whether the centre of mass has no ring of its own in these draws, (draw, slice, particle, xyz) in bohr.

    A free centre of mass has links of variance β/(MP) per axis, with M the total mass. They are compared
    with what the particles' own links imply, so a wrong β, unit or overall mass does not matter. A few
    draws suffice, and positions may be wrapped.
    """
    draws, slices, particles, _ = positions.shape
    if particles < 2 or 3 * draws * (slices - 1) < _FEWEST_COMPONENTS:
        return False
    box = np.array(system.box)
    links = np.diff(positions.astype(float), axis=1)
    links -= box * np.rint(links / box)
    masses = np.repeat([member.mass for member in system.species], system.counts)
    shares = masses / masses.sum()
    independent = np.mean(shares**2 @ links**2)
    # The median, since a link longer than half the box is taken to the wrong image.
    return bool(np.median((shares @ links) ** 2) < _PINNED_LINKS**2 * independent)
