"""The one-body states of one free species in its box."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..errors import InputError
from ..system import Species, System
from .canonical import Projection, project

MAX_STATES = 4_000_000
MAX_BOSONS = 2000
MAX_DEGENERACY = 500
THERMAL_REACH = 36.0
"""States more than this many k_B T above the highest occupied one are empty in double precision."""


@dataclass(frozen=True)
class PlaneWaves:
    """States are integer triples; their kinetic energies are given as exponents βK."""

    box: tuple[float, float, float]
    beta: float
    count: int
    mass: float
    eta: float  # −ξ

    def exponents(self, states: np.ndarray) -> np.ndarray:
        # In a cube the sum is a whole number, so degenerate states get equal floats.
        stretch = (self.box[0] / np.array(self.box)) ** 2
        return self._unit * (np.square(states, dtype=float) @ stretch)

    def within(self, highest: float) -> np.ndarray:
        """Every state with βK ≤ `highest`."""
        largest = [int(math.sqrt(highest / self._unit) * edge / self.box[0]) + 1 for edge in self.box]
        if math.prod(2 * n + 1 for n in largest) > 2 * MAX_STATES:
            raise InputError(
                f"the exact ideal gas of mass {self.mass:g} needs more than the limit of {MAX_STATES:,} "
                "plane waves: its thermal wavelength is far shorter than the box"
            )
        grid = np.stack(
            np.meshgrid(*(np.arange(-n, n + 1, dtype=np.int32) for n in largest), indexing="ij"), -1
        )
        states = grid.reshape(-1, 3)
        return states[self.exponents(states) <= highest].astype(np.int64)

    @cached_property
    def fermi_level(self) -> float:
        """βK of the highest state that is occupied at zero temperature."""
        if self.eta <= 0:
            return 0.0
        highest = self._unit * (self.box[0] / max(self.box)) ** 2
        while len(states := self.within(highest)) < self.count:
            highest *= 2
        level = float(np.sort(self.exponents(states))[self.count - 1])
        if level > MAX_DEGENERACY:
            raise InputError(f"β·E_F is {level:.3g}, past the exact ideal gas's limit of {MAX_DEGENERACY}")
        return level

    def cutoff_above(self, level: float, margin: float) -> float:
        """`level + margin`, or more if that is needed to take in a further shell of states."""
        shortest_step = math.sqrt(self._unit) * self.box[0] / max(self.box)
        return max(level + margin, (math.sqrt(level) + 1.01 * shortest_step) ** 2)

    @cached_property
    def cutoff(self) -> float:
        """The highest βK that matters without a potential."""
        return self.cutoff_above(self.fermi_level, THERMAL_REACH)

    @cached_property
    def thermal_states(self) -> np.ndarray:
        return self.within(self.cutoff)

    @cached_property
    def projection(self) -> Projection:
        return project(self.exponents(self.thermal_states), self.count, self.eta)

    @cached_property
    def occupations(self) -> np.ndarray:
        """The mean number of particles in each of the thermal states."""
        levels, index = np.unique(self.exponents(self.thermal_states), return_inverse=True)
        return self.projection.occupations(levels)[index]

    @property
    def _unit(self) -> float:
        return self.beta * (2 * math.pi / self.box[0]) ** 2 / (2 * self.mass)


def plane_waves(system: System, member: Species, xi: float) -> PlaneWaves:
    """The states of one species, shared with every species that differs only in name or charge."""
    eta = {"fermi": -xi, "bose": -1.0, "boltzmann": 0.0}[member.statistics]
    if eta < 0 and member.count > MAX_BOSONS:
        raise InputError(f"{member.count} bosons are past the exact ideal gas's limit of {MAX_BOSONS}")
    return _shared(system.box, system.beta, member.count, member.mass, eta)


_shared = lru_cache(maxsize=16)(PlaneWaves)
