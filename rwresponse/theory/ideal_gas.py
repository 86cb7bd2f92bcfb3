"""The exact canonical ideal gas, at the same N and P as a run."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..checks import whole_number
from ..errors import InputError
from ..lattice import as_triples
from ..system import ALL, Harmonic, System
from . import loops
from .canonical import project
from .exchange_weight import exchange_weight
from .frequencies import matsubara_indices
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
        xi: The weight of each pair exchange of the fermion species, from −1, their own, over 0, which is no
            exchange, to 1, that of bosons. Other species keep their statistics.

    Examples:
        >>> system = rw.electron_gas(rs=3.23, theta=1, n=14)
        >>> for xi in (-1, 0, 1):
        ...     print(rw.theory.IdealGas(system, slices=50, xi=xi).response([1, 0, 0]).round(4))
        [-0.03]
        [-0.0357]
        [-0.0428]
    """

    def __init__(self, system: System, slices: int | None = None, xi: float = -1.0) -> None:
        if not isinstance(system, System):
            raise InputError(f"system must be a System, not {system!r:.80}")
        if system.external:
            raise InputError(
                "IdealGas takes the system without its external potential. Pass the potential to "
                "`free_energy` or `density`"
            )
        self.system = system
        self.slices = None if slices is None else whole_number("slices", slices, high=MAX_SLICES)
        self.xi = exchange_weight(xi)

    def __repr__(self) -> str:
        weight = "" if self.xi == -1 else f", xi={self.xi}"
        return f"IdealGas({self.system!r}, slices={self.slices}{weight})"

    def mean_sign(self) -> float:
        """The mean sign of the paths, Z(ξ) / Z(|ξ|), or Z_Fermi / Z_Bose. It does not depend on P.

        Examples:
            >>> round(rw.theory.IdealGas(rw.electron_gas(rs=3.23, theta=1, n=14)).mean_sign(), 4)
            0.0404
        """
        log_sign = 0.0
        for member in self.system.species:
            if member.statistics == "fermi" and self.xi < 0:
                waves = plane_waves(self.system, member, self.xi)
                unsigned = project(waves.exponents(waves.thermal_states), member.count, self.xi)
                log_sign += waves.projection.log_partition - unsigned.log_partition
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
            One value for each triple, with shape (n,), in 1/(bohr³ hartree^order). It is zero for an order
            that symmetry forbids.

        Examples:
            >>> gas = rw.theory.IdealGas(rw.electron_gas(rs=3.23, theta=1, n=14), slices=50)
            >>> gas.response([[1, 0, 0], [1, 1, 0]], harmonic=2).round(4)
            array([0.0519, 0.0433])
        """
        triples = as_triples(q)
        harmonic = whole_number("harmonic", harmonic, high=MAX_ORDER)
        power = harmonic if order is None else whole_number("order", order, high=MAX_ORDER)
        if power < harmonic or (power - harmonic) % 2:
            return self._sum(species, triples, lambda waves, n: 0.0)
        return self._sum(
            species, triples, lambda waves, n: loops.harmonic_response(waves, self.slices, n, harmonic, power)
        )

    def matsubara_response(
        self, q: ArrayLike, frequencies: ArrayLike = range(8), species: str = ALL
    ) -> np.ndarray:
        """χ(q, iω_l) = −β ⟨|ρ_q,l|²⟩ / Ω at the Matsubara frequencies ω_l = 2πl/β.

        Args:
            q: Integer triples, of shape (n, 3), or one triple.
            frequencies: The whole numbers l, from 0 to P/2. l = 0 gives `response`.
            species: The species that is perturbed and measured.

        Returns:
            An array of shape (n, frequencies), in 1/(bohr³ hartree).

        Examples:
            >>> gas = rw.theory.IdealGas(rw.electron_gas(rs=3.23, theta=1, n=14))
            >>> gas.matsubara_response([2, 0, 0], range(3)).round(4)
            array([[-0.0235, -0.0037, -0.0012]])
        """
        indices = np.ravel(matsubara_indices("frequencies", frequencies, self.slices))
        return self._sum(
            species, as_triples(q), lambda waves, n: loops.matsubara_response(waves, self.slices, n, indices)
        )

    def quadratic_response(self, pairs: ArrayLike, species: str = ALL) -> np.ndarray:
        """χ⁽²⁾(q₁, q₂). It is zero where q₁ + q₂ = 0, because the particle number is fixed.

        Args:
            pairs: Pairs of integer triples, of shape (n, 2, 3), or one pair.
            species: The species that is perturbed and measured.

        Returns:
            One value for each pair, with shape (n,), in 1/(bohr³ hartree²).

        Examples:
            >>> gas = rw.theory.IdealGas(rw.electron_gas(rs=3.23, theta=1, n=14))
            >>> gas.quadratic_response([[1, 0, 0], [0, 1, 0]]).round(4)
            array([0.0545])
        """
        array = np.asarray(pairs)
        if array.ndim not in (2, 3) or array.shape[-2:] != (2, 3):
            raise InputError(f"pairs must have shape (n, 2, 3), not {array.shape}")
        checked = as_triples(array.reshape(-1, 3)).reshape(-1, 2, 3)
        return self._sum(
            species, checked, lambda waves, pair: loops.quadratic_response(waves, self.slices, pair)
        )

    def free_energy(self, potentials: Harmonic | Sequence[Harmonic]) -> float:
        """The total F − F₀ under the sum of the potentials, in hartree, at any strength.

        Examples:
            >>> gas = rw.theory.IdealGas(rw.electron_gas(rs=3.23, theta=1, n=14))
            >>> round(gas.free_energy(rw.Harmonic((1, 0, 0), amplitude=0.05)), 4)
            -0.1467
        """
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

        Examples:
            >>> gas = rw.theory.IdealGas(rw.electron_gas(rs=3.23, theta=1, n=14))
            >>> gas.density(rw.Harmonic((1, 0, 0), amplitude=0.05), [[1, 0, 0], [2, 0, 0]]).round(5)
            array([-0.00147,  0.00013])
        """
        triples = as_triples(k)
        modes = np.zeros(len(triples))
        for _, state in self._perturbed(potentials, species):
            modes += [state.mode(n) for n in triples]
        return modes / self.system.volume

    def _sum(
        self, species: str, items: np.ndarray, value: Callable[[PlaneWaves, np.ndarray], float | np.ndarray]
    ) -> np.ndarray:
        covered = zip(self.system.species, self.system.species_weights(species), strict=True)
        members = Counter(plane_waves(self.system, member, self.xi) for member, weight in covered if weight)
        parts = [alike * np.array([value(waves, item) for item in items]) for waves, alike in members.items()]
        return np.sum(parts, axis=0) / self.system.volume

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
                waves = plane_waves(self.system, self.system.species[index], self.xi)
                yield waves, perturbed_gas(waves, self.slices, terms)
