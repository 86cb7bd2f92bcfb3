"""The quadratic and cubic response for every combination of species."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import lattice
from ..checks import one_of
from ..couplings import CROSS_SPECIES_TERMS, harmonic_powers
from ..errors import InputError
from ..reduction import Compute, Totals
from ..results.coordinates import text
from ..runs import Run
from ..statistics.curve_fits import fit_curves
from ..statistics.jackknife import REPLICATE, estimates, stacked
from .forces.controlled import with_forces
from .forces.potential import Forces, force_field
from .forces.products import wave_controls
from .shared.analysis import Analysis, Variables, evaluate, planned_by, uses_symmetry
from .shared.coefficients import controlled_moments, plan_coefficients
from .shared.exchange_weight import Nodes
from .shared.health import Health
from .shared.leading_term import forced, small_amplitudes
from .shared.reweighted import plan_curves
from .shared.single_wave import WaveGrid
from .shared.species import with_relabellings, with_total


def _plan(
    run: Run,
    q: ArrayLike,
    method: str,
    symmetrize: bool,
    amplitudes: ArrayLike | None,
    forces: Forces,
    xi: Nodes,
) -> Analysis:
    symmetric, method = uses_symmetry(run, symmetrize), one_of("method", method, ("cumulant", "reweight"))
    if not run.system.homogeneous:
        raise InputError(
            "this run is not homogeneous: use response_function, or response with joint `perturbed`"
        )
    if amplitudes is not None and method != "reweight":
        raise InputError("amplitudes belong to method='reweight'")
    field = force_field(run, forces, symmetric, method)
    rows = _joint_perturbations(len(run.system.species))
    species = with_relabellings(run.system, [str(number) for number in range(len(rows))], rows, symmetric)
    grid = WaveGrid(run.system, lattice.as_perturbing_triples(q), (1, 2, 3), species, symmetric)
    settings: dict = {"symmetrize": symmetric, "method": method}
    if method == "cumulant":
        joint = plan_coefficients(run, grid, max_order=3)
    else:
        settings["amplitudes"] = small_amplitudes(run, amplitudes, grid.q, rows)
        joint = plan_curves(grid, settings["amplitudes"])

    def finish(totals: Sequence[Totals], health: Health, *correction: np.ndarray) -> Variables:
        found = joint.finish(totals, health, *correction)
        variables: Variables = {}
        for name, (harmonic, order, orderings) in CROSS_SPECIES_TERMS.items():
            if method == "cumulant":
                coefficients = stacked(found, "chi").sel(harmonic=harmonic)
            else:
                powers = harmonic_powers(harmonic, 7)
                density = _without_rounding(stacked(found, "density").sel(harmonic=harmonic))
                fit = fit_curves(density, found["reliable"], powers, forced(2 + int(np.sum(powers < order))))
                coefficients = stacked(fit, "chi")
            joined = coefficients.sel(order=order).transpose(REPLICATE, "q", "measured", "perturbed").values
            legs = [f"perturbed{leg}" for leg in range(1, order + 1)]
            coordinates = grid.coordinates("measured") | dict.fromkeys(legs, text(run.system.labels))
            tensor = with_total(_separate(joined, rows, order), *range(-order, 0)) / orderings
            variables |= estimates(
                name, xr.DataArray(tensor, coordinates, (REPLICATE, "q", "measured", *legs))
            )
        effective = found["effective_samples"]
        effective = effective.min([dim for dim in effective.dims if dim != "q"])
        finite = [
            np.isfinite(variables[name].values).reshape(len(grid.q), -1).all(axis=1)
            for name in CROSS_SPECIES_TERMS
        ]
        reliable = effective.copy(data=health.suffices(effective.values) & np.all(finite, axis=0))
        return {**variables, "effective_samples": effective, "reliable": reliable}

    analysis = Analysis("cross_species_response", joint.accumulators, finish, settings)
    if field:
        controls = wave_controls(run, field, grid, controlled_moments(grid.harmonics, 3), beads=False)
        analysis = with_forces(analysis, run, field, [controls])
    return analysis.at_exchange_weights(run, xi)


@planned_by(_plan)
def cross_species_response(
    run: Run,
    q: ArrayLike | None = None,
    method: str = "cumulant",
    symmetrize: bool = True,
    *,
    q_max: float | None = None,
    amplitudes: ArrayLike | None = None,
    forces: Forces = False,
    xi: Nodes = None,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """χ⁽²⁾ for every triple of species and χ⁽³⁾ for every quadruple, at one wavevector.

    Up to three species are perturbed together, and the terms are separated inside the jackknife.

    Args:
        run: The unperturbed run, which must be homogeneous.
        q: Integer triples, of shape (n, 3).
        q_max: In place of `q`: every star up to this wavenumber, in q_F, as from `wavevectors`.
        method: `"cumulant"`, from moments, or `"reweight"`, from fits against the amplitude.
        symmetrize: Average over translations, the point group and equivalent species.
        amplitudes: For `"reweight"`: four or more, in hartree. By default six weak ones.
        forces: Lower the variance with the forces, as in `response`. For `"cumulant"`.
        xi: Exchange weights, as in `response`.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        `chi2` at (q, q), in 1/(bohr³ hartree²), over (q, measured, perturbed1, perturbed2); `chi3` at (q, q,
        q) and `chi3_first_harmonic`, symmetrised at (−q, q, q), in 1/(bohr³ hartree³), over `perturbed3` as
        well. With `forces` it has `variance_gain` and `forces_used` too.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> rw.cross_species_response(run, [(1, 0, 0)]).chi2.dims
        ('q', 'measured', 'perturbed1', 'perturbed2')
    """
    return evaluate(cross_species_response, locals())


def _joint_perturbations(species: int) -> np.ndarray:
    """As many rows of relative amplitudes as a symmetric cubic form has terms, which they determine."""
    unit = np.eye(species)
    pairs = [a + sign * b for a, b in itertools.combinations(unit, 2) for sign in (1, -1)]
    return np.array([*unit, *pairs, *(a + b + c for a, b, c in itertools.combinations(unit, 3))])


def _without_rounding(density: xr.DataArray) -> xr.DataArray:
    """Opposite potentials on equivalent species can cancel exactly, which leaves no curve to fit."""
    size = abs(density).max([REPLICATE, "amplitude"])
    return density.where(~(size < 1e-12 * size.max(["perturbed", "measured"])), 0)


def _separate(joined: np.ndarray, rows: np.ndarray, order: int) -> np.ndarray:
    """The symmetric tensor whose form takes the values `joined` (..., row) on the rows."""
    monomials = rows
    for _ in range(order - 1):
        monomials = (monomials[:, :, None] * rows[:, None]).reshape(len(rows), -1)
    # Of all tensors with one form the symmetric one has the least norm, so the pseudoinverse finds it.
    return (joined @ np.linalg.pinv(monomials, rcond=1e-10).T).reshape(
        *joined.shape[:-1], *[rows.shape[1]] * order
    )
