"""The grid of one harmonic perturbation: wavevectors, their multiples, and the species that feel it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import lattice
from ...checks import whole_number
from ...errors import InputError
from ...kernels.single_wave import Waves
from ...results.coordinates import Coordinates, text, wavevector_coordinates
from ...system import System
from .species import PerturbedSpecies

MAX_HARMONIC = 7


@dataclass(frozen=True)
class WaveGrid:
    system: System
    q: np.ndarray
    harmonics: tuple[int, ...]
    perturbed: PerturbedSpecies
    symmetric: bool

    def waves(self) -> tuple[Waves, np.ndarray]:
        """The kernel's view of the grid, and the wavevectors of the modes that it indexes."""
        images, orbit = images_of(self.system, self.q[:, None], self.symmetric)
        triples, index = lattice.distinct_triples(images * np.array([1, *self.harmonics])[:, None])
        return Waves(index, orbit, self.perturbed.weights, len(self.q), self.harmonics), triples

    def coordinates(self, *dims: str) -> Coordinates:
        others = {
            "perturbed": text(self.perturbed.labels),
            "measured": text(self.system.labels),
            "harmonic": list(self.harmonics),
        }
        return wavevector_coordinates(self.system, self.q) | {dim: others[dim] for dim in dims}

    @property
    def settings(self) -> dict[str, Any]:
        return {"symmetrize": self.symmetric, **self.perturbed.settings}


def images_of(system: System, tuples: np.ndarray, symmetric: bool) -> tuple[np.ndarray, np.ndarray]:
    """The orbit of each tuple (n, legs, 3) under the point group, or the tuple alone; and each one's row."""
    if symmetric:
        return lattice.orbits(lattice.point_group(system), tuples)
    return tuples, np.arange(len(tuples), dtype=np.int32)


def checked_harmonics(harmonics: int | Sequence[int]) -> tuple[int, ...]:
    listed = harmonics if np.iterable(harmonics) and not isinstance(harmonics, str) else [harmonics]
    values = tuple(whole_number("a harmonic", value, high=MAX_HARMONIC) for value in listed)
    if not values or len(set(values)) < len(values):
        raise InputError(f"harmonics must be one or more different numbers, not {harmonics!r:.80}")
    return values
