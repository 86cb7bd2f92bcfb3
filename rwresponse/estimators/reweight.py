"""The density and free energy under one harmonic potential, by reweighting."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr
from numpy.typing import ArrayLike

from .. import lattice
from ..reduction import Compute
from ..runs import Run
from .shared.analysis import Analysis, evaluate, planned_by, uses_symmetry
from .shared.pilot import automatic_amplitudes, checked_amplitudes, mode_spread
from .shared.reweighted import plan_curves
from .shared.single_wave import WaveGrid, checked_harmonics
from .shared.species import Perturbed, perturbed_species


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
    q: ArrayLike | None = None,
    amplitudes: ArrayLike | None = None,
    harmonics: Sequence[int] = (1, 2, 3),
    symmetrize: bool = True,
    *,
    q_max: float | None = None,
    perturbed: Perturbed = None,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """The density ⟨Σ cos(m q·r)⟩ / Ω and the free energy under the potential 2A cos(q·r).

    Args:
        run: The unperturbed run.
        q: Integer triples, of shape (n, 3), such as those of `wavevectors`.
        q_max: In place of `q`: every star up to this wavenumber, in q_F, as from `wavevectors`.
        amplitudes: Values of A, in hartree, up to 1000. By default 20 even steps, up to where the weights
            still overlap well.
        harmonics: The multiples m of q at which the density is measured, up to 7.
        symmetrize: Average over translations, the point group and equivalent species. False gives the
            plain estimator of Svensson et al., which an inhomogeneous run always gets.
        perturbed: What feels the potential, as in `response`.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        `density`, in 1/bohr³, over (q, perturbed, amplitude, harmonic, measured), and the total `free_energy`
        F − F₀, in hartree, `effective_samples` and `reliable` over (q, perturbed, amplitude). An
        inhomogeneous run has a density at A = 0 too, so it also gets `induced_density`, the change.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> curves = rw.reweight(run, [(1, 0, 0)], amplitudes=[0.01, 0.02], harmonics=[1])
        >>> curves.density.dims
        ('q', 'perturbed', 'amplitude', 'harmonic', 'measured')
        >>> bool((curves.free_energy < 0).all())
        True
    """
    return evaluate(reweight, locals())
