"""The quadratic response from reweighting to two harmonic potentials at once."""

from collections.abc import Sequence

import numpy as np

from ... import lattice
from ...couplings import allowed_powers, count_couplings
from ...kernels.two_waves import TwoWaveWeights
from ...reduction import Accumulator, Totals
from ...statistics.polynomials import fit_polynomials
from ...system import System
from .curves import Curves, with_zero
from .health import Health
from .images import Perturbations, image_accumulator
from .leading_term import forced
from .single_wave import images_of
from .species import PerturbedSpecies, with_total

_MAX_ORDER = 7
_PAIRS_AT_A_TIME = 256


class TwoWaves:
    """χ⁽²⁾(q₁, q₂) as half the A² coefficient of the density at q₁ + q₂ that needs both potentials.

    For collinear pairs either potential alone may reach q₁ + q₂, through χ⁽¹⁾, χ⁽²⁾(q, q) or higher orders.
    Its density is subtracted inside the jackknife, and counting couplings gives the powers that remain.
    """

    def __init__(
        self,
        system: System,
        pairs: np.ndarray,
        species: PerturbedSpecies,
        amplitudes: np.ndarray,
        symmetric: bool,
    ) -> None:
        self._system, self._pairs, self._species, self._amplitudes = system, pairs, species, amplitudes
        independent = np.cross(pairs[:, 0], pairs[:, 1]).any(axis=1) & symmetric
        self._independent, self._coupled = np.flatnonzero(independent), np.flatnonzero(~independent)
        self.accumulators: list[Accumulator] = []
        if len(self._independent):
            self.accumulators.append(self._phase_averaged_accumulator())
        if len(self._coupled):
            self.accumulators.append(self._explicit_accumulator(symmetric))

    def _phase_averaged_accumulator(self) -> Accumulator:
        pairs = self._pairs[self._independent]
        images, orbit = images_of(self._system, pairs, symmetric=True)
        self._independent_images = np.bincount(orbit) * len(self._species.images)
        triples, modes = lattice.distinct_triples(
            np.concatenate([images, images.sum(axis=1, keepdims=True)], 1)
        )
        waves, image_waves = lattice.distinct_triples(lattice.upper_half(images)[0])
        wave_modes = np.zeros(len(waves), dtype=np.int32)
        wave_modes[image_waves] = modes[:, :2]
        highest = np.max(
            [lattice.keys(waves @ operation.T) for operation in lattice.point_group(self._system)], 0
        )
        stars, star = np.unique(highest, return_inverse=True)
        pair_stars = star[image_waves[np.searchsorted(orbit, np.arange(len(pairs)))]]
        weights, strengths = self._species.weights, 2 * self._system.beta * with_zero(self._amplitudes)
        kernel = TwoWaveWeights(
            wave_modes, star, pair_stars, image_waves, modes, orbit, weights, strengths, len(stars)
        )
        return Accumulator(
            kernel, triples, bytes_per_draw=32 * len(weights) * len(strengths) * (len(waves) + len(weights))
        )

    def _explicit_accumulator(self, symmetric: bool) -> Accumulator:
        """Each potential acts on each perturbed label in turn, or, in the last place, not at all."""
        rows = np.vstack([self._species.asked, np.zeros(len(self._system.species))])
        weights = np.array([(first, second) for first in rows for second in rows])
        groups = [Perturbations(pair, weights, pair.sum(axis=0)[None]) for pair in self._pairs[self._coupled]]
        accumulator, images = image_accumulator(self._system, groups, with_zero(self._amplitudes), symmetric)
        self._coupled_images = images[:: len(weights)]
        return accumulator

    def finish(self, totals: Sequence[Totals], health: Health) -> tuple[np.ndarray, np.ndarray]:
        """χ⁽²⁾ over (replicate, pair, measured, perturbed1, perturbed2), and the effective samples."""
        labels = len(self._species.labels)
        chi2 = np.zeros((len(health.draws), len(self._pairs), len(self._system.labels), labels, labels))
        effective = np.zeros(len(self._pairs))
        kinds = [(self._independent, self._independent_curves), (self._coupled, self._coupled_curves)]
        for total, (members, curves_of) in zip(totals, [kind for kind in kinds if len(kind[0])], strict=True):
            for start in range(0, len(members), _PAIRS_AT_A_TIME):
                rows = np.arange(start, min(start + _PAIRS_AT_A_TIME, len(members)))
                density, samples = curves_of(total, rows)
                density = np.moveaxis(with_total(density[..., :-1, :], -1), -1, 2)
                chi2[:, members[rows]] = self._fit(
                    self._pairs[members[rows]], density, health.suffices(samples)
                )
                effective[members[rows]] = samples.min(axis=(1, 2, 3))
        return chi2, effective

    def _independent_curves(self, totals: Totals, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums = self._species.pooled(totals.replicates(rows), axes=[2, 3], by_species=["densities"])
        curves = Curves(sums, self._system)
        return curves.densities(), curves.effective_samples(self._independent_images[rows, None, None, None])

    def _coupled_curves(self, totals: Totals, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        side = len(self._species.labels) + 1
        sums = totals.replicates(slice(rows[0] * side**2, (rows[-1] + 1) * side**2))
        shaped = {name: v.reshape(len(v), len(rows), side, side, *v.shape[2:]) for name, v in sums.items()}
        curves = Curves(shaped, self._system)
        density = curves.densities()
        joint = (
            density[:, :, :-1, :-1]
            - density[:, :, :-1, -1:]
            - density[:, :, -1:, :-1]
            + density[:, :, -1:, -1:]
        )
        return joint, curves.effective_samples(self._coupled_images[rows, None, None, None])[:, :-1, :-1]

    def _fit(self, pairs: np.ndarray, density: np.ndarray, usable: np.ndarray) -> np.ndarray:
        chi2 = np.zeros(density.shape[:-1])
        usable = np.broadcast_to(usable[:, None], density.shape[1:])
        powers = [tuple(_joint_powers(pair)) if pair.sum(axis=0).any() else () for pair in pairs]
        for kind in set(powers) - {()}:
            rows = np.array([own == kind for own in powers])
            fit = fit_polynomials(
                self._amplitudes,
                density[:, rows].reshape(len(density), -1, len(self._amplitudes)),
                usable[rows].reshape(-1, len(self._amplitudes)),
                np.array(kind),
                forced(sum(power <= 4 for power in kind)),
            )
            chi2[:, rows] = fit.coefficients[..., 0].reshape(len(density), -1, *density.shape[2:-1]) / 2
        return chi2


def _joint_powers(pair: np.ndarray) -> np.ndarray:
    both, first, second = (
        count_couplings(q, pair.sum(axis=0)[None], _MAX_ORDER)[0] for q in (pair, pair[:1], pair[1:])
    )
    return allowed_powers(both - first - second)
