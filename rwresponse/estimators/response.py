"""Response coefficients straight from the moments of the density modes."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr
from numpy.typing import ArrayLike

from .. import lattice
from ..checks import whole_number
from ..reduction import Compute
from ..runs import Run
from .forces.controlled import with_forces
from .forces.potential import Forces, force_field
from .forces.products import wave_controls
from .shared.analysis import Analysis, evaluate, planned_by, uses_symmetry
from .shared.coefficients import controlled_moments, plan_coefficients
from .shared.exchange_weight import Nodes
from .shared.single_wave import WaveGrid, checked_harmonics
from .shared.species import Perturbed, perturbed_species

MAX_ORDER = 11


def _plan(
    run: Run,
    q: ArrayLike,
    harmonics: Sequence[int],
    max_order: int,
    symmetrize: bool,
    perturbed: Perturbed,
    forces: Forces,
    xi: Nodes,
) -> Analysis:
    symmetric = uses_symmetry(run, symmetrize)
    species = perturbed_species(run.system, perturbed, symmetric)
    grid = WaveGrid(
        run.system, lattice.as_perturbing_triples(q), checked_harmonics(harmonics), species, symmetric
    )
    max_order = whole_number("max_order", max_order, high=MAX_ORDER)
    analysis = plan_coefficients(run, grid, max_order)
    if field := force_field(run, forces, symmetric):
        controls = wave_controls(run, field, grid, controlled_moments(grid.harmonics, max_order))
        analysis = with_forces(analysis, run, field, [controls])
    return analysis.at_exchange_weights(run, xi)


@planned_by(_plan)
def response(
    run: Run,
    q: ArrayLike | None = None,
    harmonics: Sequence[int] = (1, 2, 3),
    max_order: int = 5,
    symmetrize: bool = True,
    *,
    q_max: float | None = None,
    perturbed: Perturbed = None,
    forces: Forces = False,
    xi: Nodes = None,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """The coefficients χ^(m, n) of Aⁿ in the density at m·q under the potential 2A cos(q·r), with no fit.

    Args:
        run: The unperturbed run.
        q: Integer triples, of shape (n, 3), such as those of `wavevectors`.
        q_max: In place of `q`: every star up to this wavenumber, in q_F, as from `wavevectors`.
        harmonics: The multiples m of q at which the density is measured, up to 7.
        max_order: The highest power n, up to 11.
        symmetrize: Average over translations, the point group and equivalent species. An inhomogeneous
            run has none of these, and gets the general cumulants at every order.
        perturbed: What feels the potential. Each entry is a species, `"all"`, a sum such as `"up-down"`
            or `"a+0.5*b"`, a tuple of species, or a dict of relative amplitudes. By default each species
            and all.
        forces: Lower the variance through fifth order, by control variates from the forces on the paths.
            `True` takes the Ewald forces of the system's charges, or none if it has none. Or give the
            potential as a JAX function from one slice (particle, xyz), in bohr, to hartree. The forces are
            tested; if they fail, or the draws are too few, a warning says so and the plain values come back.
        xi: Exchange weights from −1 to 1, or `"auto"` for nine in [0, 1], where there is no sign problem.
            Every variable gains the dimension `xi`, which `extrapolate_xi` takes to −1.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        `chi`, in 1/(bohr³ hartree^order), and `reliable` over (q, perturbed, measured, harmonic, order), with
        NaN where symmetry forbids a coefficient, and the `effective_samples` behind the highest moment of
        each order. With `forces`, `variance_gain` is the factor by which they lowered each variance, and
        `forces_used` says where they were used.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> chi = rw.response(run, q_max=2, max_order=3, perturbed=["all", "up-down"])
        >>> point = rw.select(chi, q=(1, 0, 0), harmonic=1, order=1, perturbed="all", measured="all")
        >>> exact = rw.theory.IdealGas(gas, slices=8).response((1, 0, 0)).item()
        >>> bool(abs(point.chi - exact) < 4 * point.chi_error < 0.2 * abs(exact))
        True
    """
    return evaluate(response, locals())
