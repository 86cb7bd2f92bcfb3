"""The density and free energy of a grid of single harmonic potentials, against the amplitude."""

from collections.abc import Sequence

import numpy as np

from ...kernels.bessel_weights import BesselWeights
from ...reduction import Accumulator, Totals
from .analysis import Analysis, Variables
from .curves import OVERLAP_ADVICE, Curves, density_variables, with_zero
from .health import Health
from .images import Perturbations, image_accumulator
from .single_wave import WaveGrid
from .species import with_total


def plan_curves(grid: WaveGrid, amplitudes: np.ndarray) -> Analysis:
    system, weights = grid.system, grid.perturbed.weights
    images = np.ones(1)
    if grid.symmetric:
        waves, triples = grid.waves()
        strengths = 2 * system.beta * with_zero(amplitudes)
        largest = abs(strengths).max() * (abs(weights) @ system.counts).max()
        kernel = BesselWeights.up_to(largest, waves, strengths)
        working = 32 * len(weights) * len(amplitudes) * (3 + len(system.species) * len(grid.harmonics))
        accumulator = Accumulator(kernel, triples, bytes_per_draw=working)
        images = images * np.bincount(waves.orbit)[:, None, None] * len(grid.perturbed.images)
    else:
        groups = [Perturbations(q[None], weights[:, None], np.outer(grid.harmonics, q)) for q in grid.q]
        accumulator, _ = image_accumulator(system, groups, with_zero(amplitudes), symmetric=False)

    def finish(totals: Sequence[Totals], health: Health) -> Variables:
        shape = (-1, len(grid.q), len(weights), len(amplitudes) + 1)
        sums = {
            name: values.reshape(
                *shape, *([len(grid.harmonics), len(system.species)] if name == "densities" else [])
            )
            for name, values in totals[0].replicates().items()
        }
        curves = Curves(grid.perturbed.pooled(sums, axes=[2], by_species=["densities"]), system)
        dims, strengths = ("q", "perturbed", "amplitude"), {"amplitude": amplitudes}
        return density_variables(
            with_total(curves.densities(), -1),
            grid.coordinates("perturbed", "harmonic", "measured") | strengths,
            (*dims, "harmonic", "measured"),
            induced=not system.homogeneous,
        ) | curves.weight_variables(images, health, grid.coordinates("perturbed") | strengths, dims)

    return Analysis("reweight", [accumulator], finish, grid.settings, OVERLAP_ADVICE)
