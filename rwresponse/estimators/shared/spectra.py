"""The cross spectra of the density modes in imaginary time, from which F(q, τ) and χ(q, iω) follow."""

import numpy as np

from ... import lattice
from ...kernels.products import CrossSpectra
from ...reduction import Accumulator, Totals
from ...runs import Run
from .health import Health
from .single_wave import images_of
from .species import relabellings


class Spectra:
    """⟨Re ρ^a_l ρ^b_l*⟩, where ρ_l is the mean over slices t of ρ_q(t) exp(2πi l t/P)."""

    def __init__(self, run: Run, q: np.ndarray, symmetric: bool) -> None:
        self._slices, self._orders = run.slices, relabellings(run.system, symmetric)
        images, orbit = images_of(run.system, q[:, None], symmetric)
        self._images = np.bincount(orbit)
        triples, index = lattice.distinct_triples(images[:, 0])
        working = 64 * run.slices * len(run.system.species) ** 2
        self.accumulator = Accumulator(CrossSpectra(index, orbit, len(q)), triples, run.slices, working)

    def means(self, totals: Totals, health: Health) -> np.ndarray:
        """(replicate, q, a, b, l) for l from 0 to P/2, averaged with −l."""
        sums = totals.replicates()["spectra"]
        power = np.mean([sums[:, :, order[:, None], order] for order in self._orders], axis=0)
        frequencies = np.arange(self._slices // 2 + 1)
        even = (power[..., frequencies] + power[..., -frequencies]) / 2
        return even / (np.outer(health.sign_sum, self._images) * self._slices**2)[..., None, None, None]
