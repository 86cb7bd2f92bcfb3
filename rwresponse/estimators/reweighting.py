"""The density and free energy under one harmonic potential, by reweighting."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import lattice
from ..kernels.single_wave import LARGEST_SERIES_ARGUMENT, BesselWeights
from ..reduction import Compute, Tally, Totals
from ..runs import Run
from .analysis import Analysis, Variables, evaluate, planned_by, uses_symmetry
from .curves import OVERLAP_ADVICE, Curves, density_variables, with_zero
from .health import Health
from .images import Perturbations, image_tally
from .pilot import automatic_amplitudes, checked_amplitudes, mode_spread
from .single_wave import WaveGrid, checked_harmonics
from .species import Perturbed, perturbed_species, with_total


def _plan(
    run: Run,
    q: ArrayLike,
    amplitudes: ArrayLike | None,
    harmonics: Sequence[int],
    symmetrize: bool,
    perturbed: Perturbed,
) -> Analysis:
    symmetric = uses_symmetry(run, symmetrize)
    species = perturbed_species(run.system, perturbed, symmetric)
    grid = WaveGrid(
        run.system, lattice.as_perturbing_triples(q), checked_harmonics(harmonics), species, symmetric
    )
    if amplitudes is None:
        amplitudes = automatic_amplitudes(run, mode_spread(run, grid.q, species.weights))
    return plan_curves(grid, checked_amplitudes(amplitudes))


@planned_by(_plan)
def reweight(
    run: Run,
    q: ArrayLike,
    amplitudes: ArrayLike | None = None,
    harmonics: Sequence[int] = (1, 2, 3),
    symmetrize: bool = True,
    *,
    perturbed: Perturbed = None,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """The density ⟨Σ cos(m q·r)⟩ / Ω and the free energy under the potential 2A cos(q·r).

    Args:
        run: The unperturbed run.
        q: Integer triples, of shape (n, 3), such as those of `wavevectors`.
        amplitudes: Values of A, in hartree, up to 1000. By default 20 even steps, up to where the weights
            still overlap well.
        harmonics: The multiples m of q at which the density is measured, up to 7.
        symmetrize: Average over translations, the point group and equivalent species. False gives the
            plain estimator of Svensson et al., which an inhomogeneous run always gets.
        perturbed: What feels the potential, as in `response`.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        `density` over (q, perturbed, amplitude, harmonic, measured), and the total `free_energy` F − F₀,
        `effective_samples` and `reliable` over (q, perturbed, amplitude). An inhomogeneous run has a density
        at A = 0 too, so it also gets `induced_density`, the change.
    """
    return evaluate(run, _plan(run, q, amplitudes, harmonics, symmetrize, perturbed), blocks, compute)


def plan_curves(grid: WaveGrid, amplitudes: np.ndarray) -> Analysis:
    system, weights = grid.system, grid.perturbed.weights
    images = np.ones(1)
    if grid.symmetric:
        waves, triples = grid.waves()
        strengths = 2 * system.beta * with_zero(amplitudes)
        largest = abs(strengths).max() * (abs(weights) @ system.counts).max()
        kernel = BesselWeights(waves, strengths, asymptotic=bool(largest > 0.99 * LARGEST_SERIES_ARGUMENT))
        working = 32 * len(weights) * len(amplitudes) * (3 + len(system.species) * len(grid.harmonics))
        tally = Tally(kernel, triples, bytes_per_draw=working)
        images = images * np.bincount(waves.owner)[:, None, None] * len(grid.perturbed.images)
    else:
        groups = [Perturbations(q[None], weights[:, None], np.outer(grid.harmonics, q)) for q in grid.q]
        tally, _ = image_tally(system, groups, with_zero(amplitudes), symmetric=False)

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

    return Analysis("reweight", [tally], finish, grid.settings, OVERLAP_ADVICE)
