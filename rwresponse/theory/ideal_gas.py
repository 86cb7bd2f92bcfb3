"""The exact canonical ideal gas, at the same N and P as a run."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..checks import whole_number
from ..errors import InputError
from ..lattice import as_triples
from ..system import ALL, Harmonic, System
from . import loops
from .canonical import project
from .plane_waves import PlaneWaves, plane_waves
from .transfer_matrix import PerturbedGas, perturbed_gas

MAX_ORDER = 7
MAX_SLICES = 100_000


class IdealGas:
    """Exact values for a system with its interaction switched off, in its box, at fixed particle numbers.

    Free species do not feel each other, so every cross-species response is zero. The argument `species`
    names the one that is both perturbed and measured, and `"all"` gives the sum.

    Args:
        system: Its charges are ignored. It must have no `external` potential: pass potentials to
            `free_energy` and `density`.
        slices: The number of slices P of the primitive factorisation, or None for P = ∞.
    """

    def __init__(self, system: System, slices: int | None = None) -> None:
        if not isinstance(system, System):
            raise InputError(f"system must be a System, not {system!r:.80}")
        if system.external:
            raise InputError(
                "IdealGas takes the system without its external potential. Pass the potential to "
                "`free_energy` or `density`"
            )
        self.system = system
        self.slices = None if slices is None else whole_number("slices", slices, high=MAX_SLICES)

    def __repr__(self) -> str:
        return f"IdealGas({self.system!r}, slices={self.slices})"

    def mean_sign(self) -> float:
        """The mean sign of the paths, Z_Fermi / Z_Bose. It does not depend on P."""
        log_sign = 0.0
        for member in self.system.species:
            if member.statistics == "fermi":
                waves = plane_waves(self.system, member)
                bosons = project(waves.exponents(waves.thermal_states), member.count, "bose")
                log_sign += waves.projection.log_partition - bosons.log_partition
        return math.exp(log_sign)

    def response(
        self, q: ArrayLike, harmonic: int = 1, order: int | None = None, species: str = ALL
    ) -> np.ndarray:
        """χ^(harmonic, order): the coefficient of A^order in the density at harmonic·q under 2A cos(q·r).

        Args:
            q: Integer triples, of shape (n, 3), or one triple.
            harmonic: The multiple of q at which the density is measured.
            order: The power of A, at most 7. By default the leading one, which equals `harmonic`.
            species: The species that is perturbed and measured.

        Returns:
            One value for each triple, with shape (n,). It is zero for an order that symmetry forbids.
        """
        triples = as_triples(q)
        harmonic = whole_number("harmonic", harmonic, high=MAX_ORDER)
        power = harmonic if order is None else whole_number("order", order, high=MAX_ORDER)
        if power < harmonic or (power - harmonic) % 2:
            return self._sum(species, triples, lambda waves, n: 0.0)
        return self._sum(
            species, triples, lambda waves, n: loops.harmonic_response(waves, self.slices, n, harmonic, power)
        )

    def quadratic_response(self, pairs: ArrayLike, species: str = ALL) -> np.ndarray:
        """χ⁽²⁾(q₁, q₂). It is zero where q₁ + q₂ = 0, because the particle number is fixed.

        Args:
            pairs: Pairs of integer triples, of shape (n, 2, 3), or one pair.
            species: The species that is perturbed and measured.

        Returns:
            One value for each pair, with shape (n,).
        """
        array = np.asarray(pairs)
        if array.ndim not in (2, 3) or array.shape[-2:] != (2, 3):
            raise InputError(f"pairs must have shape (n, 2, 3), not {array.shape}")
        checked = as_triples(array.reshape(-1, 3)).reshape(-1, 2, 3)
        return self._sum(
            species, checked, lambda waves, pair: loops.quadratic_response(waves, self.slices, pair)
        )

    def free_energy(self, potentials: Harmonic | Sequence[Harmonic]) -> float:
        """The total F − F₀ under the sum of the potentials, in hartree, at any strength."""
        states = self._perturbed(potentials, ALL)
        change = sum(waves.projection.log_partition - state.log_partition for waves, state in states)
        return float(change) / self.system.beta

    def density(
        self, potentials: Harmonic | Sequence[Harmonic], k: ArrayLike, species: str = ALL
    ) -> np.ndarray:
        """The induced density ⟨Σ cos(k·r)⟩ / Ω under the sum of the potentials, at any strength.

        Args:
            potentials: Each acts on its own species, with its amplitude in hartree.
            k: The integer triples at which to measure, of shape (n, 3), or one triple.
            species: The species that is measured.

        Returns:
            One value for each triple, with shape (n,), in 1/bohr³.
        """
        triples = as_triples(k)
        modes = np.zeros(len(triples))
        for _, state in self._perturbed(potentials, species):
            modes += [state.mode(n) for n in triples]
        return modes / self.system.volume

    def _sum(
        self, species: str, items: np.ndarray, value: Callable[[PlaneWaves, np.ndarray], float]
    ) -> np.ndarray:
        covered = zip(self.system.species, self.system.species_weights(species), strict=True)
        members = [plane_waves(self.system, member) for member, weight in covered if weight]
        total = np.zeros(len(items))
        for waves in dict.fromkeys(members):
            total += members.count(waves) * np.array([value(waves, item) for item in items])
        return total / self.system.volume

    def _perturbed(
        self, potentials: Harmonic | Sequence[Harmonic], species: str
    ) -> Iterator[tuple[PlaneWaves, PerturbedGas]]:
        """The equilibrium of each covered species that feels a potential."""
        listed: list = list(potentials) if isinstance(potentials, list | tuple) else [potentials]
        if not all(isinstance(term, Harmonic) for term in listed):
            raise InputError(f"potentials must be a list of Harmonic, not {potentials!r:.80}")
        felt = [(term, self.system.species_weights(term.species)) for term in listed if term.amplitude]
        for index in np.flatnonzero(self.system.species_weights(species)):
            terms = tuple((term.q, term.amplitude) for term, weights in felt if weights[index])
            if terms:
                waves = plane_waves(self.system, self.system.species[index])
                yield waves, perturbed_gas(waves, self.slices, terms)
