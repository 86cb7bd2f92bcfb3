"""The complete quadratic response, of two independent wavevectors."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr
from numpy.typing import ArrayLike

from .. import lattice
from ..checks import one_of
from ..errors import InputError
from ..reduction import Compute, Totals
from ..results.coordinates import pair_coordinates
from ..runs import Run
from .forces.controlled import with_forces
from .forces.potential import Forces, force_field
from .forces.products import pair_controls
from .shared.analysis import Analysis, Variables, evaluate, planned_by, uses_symmetry
from .shared.curves import OVERLAP_ADVICE
from .shared.exchange_weight import Nodes
from .shared.health import Health
from .shared.leading_term import small_amplitudes
from .shared.response_functions import function_variables, plan_cumulants
from .shared.species import Perturbed, perturbed_species
from .shared.two_waves import TwoWaves


def _plan(
    run: Run,
    pairs: ArrayLike,
    method: str,
    symmetrize: bool,
    perturbed: Perturbed,
    amplitudes: ArrayLike | None,
    forces: Forces,
    xi: Nodes,
) -> Analysis:
    symmetric, method = (
        uses_symmetry(run, symmetrize),
        one_of("method", method, ("cumulant", "reweight", "itcf")),
    )
    tuples = lattice.as_perturbing_triples(pairs, "pairs", legs=2)
    species = perturbed_species(run.system, perturbed, symmetric)
    coordinates = pair_coordinates(run.system, tuples)
    field = force_field(run, forces, symmetric, method)
    if method != "reweight":
        if amplitudes is not None:
            raise InputError("amplitudes belong to method='reweight'")
        analysis = plan_cumulants(
            "quadratic_response", run, tuples, method, symmetric, species, coordinates, "pair"
        )
        if field:
            analysis = with_forces(analysis, run, field, [pair_controls(run, field, tuples)])
        return analysis.at_exchange_weights(run, xi)
    if not run.system.homogeneous:
        raise InputError("method='reweight' needs a homogeneous run; use 'cumulant', or perturb")
    strengths = small_amplitudes(run, amplitudes, tuples.reshape(-1, 3), species.weights)
    waves = TwoWaves(run.system, tuples, species, strengths, symmetric)

    def finish(totals: Sequence[Totals], health: Health) -> Variables:
        return function_variables(run, *waves.finish(totals, health), health, species, coordinates, "pair")

    settings = {"symmetrize": symmetric, "method": method, "amplitudes": strengths, **species.settings}
    return Analysis(
        "quadratic_response", waves.accumulators, finish, settings, OVERLAP_ADVICE
    ).at_exchange_weights(run, xi)


@planned_by(_plan)
def quadratic_response(
    run: Run,
    pairs: ArrayLike | None = None,
    method: str = "cumulant",
    symmetrize: bool = True,
    *,
    q_max: float | None = None,
    perturbed: Perturbed = None,
    amplitudes: ArrayLike | None = None,
    forces: Forces = False,
    xi: Nodes = None,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """The quadratic response χ⁽²⁾(q₁, q₂), of the density at q₁ + q₂.

    Where q₁ + q₂ = 0 it is exactly zero, with no error, because the number of particles is fixed.

    Args:
        run: The unperturbed run.
        pairs: Pairs of integer triples, of shape (n, 2, 3), such as those of `wavevector_pairs`.
        q_max: In place of `pairs`: all up to this wavenumber, in q_F, as from `wavevector_pairs`.
        method: `"cumulant"`; `"reweight"`, from fits under two potentials; or `"itcf"`, the Newton–Cotes
            integral of the three-point function, whose finite-P error differs from the others'.
        symmetrize: Average over translations, each pair's orbit and equivalent species.
        perturbed: What feels each potential, as in `response`. `"all"` alone makes `"reweight"` much faster.
        amplitudes: For `"reweight"`: four or more, in hartree. By default six weak ones.
        forces: Lower the variance with the forces, as in `response`. For `"cumulant"`.
        xi: Exchange weights, as in `response`.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        `chi2`, in 1/(bohr³ hartree²), over (pair, measured, perturbed1, perturbed2), with the coordinates
        |q₁|, |q₂|, |q₁ + q₂| and cos θ₁₂. With `forces` it has `variance_gain` and `forces_used` too.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> quadratic = rw.quadratic_response(run, q_max=1.5)
        >>> quadratic.cos_theta.values.tolist()
        [1.0, 0.0]
    """
    return evaluate(quadratic_response, locals())
