"""Response functions of independent wavevectors: the complete quadratic one, and any up to fourth order."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import lattice
from ..checks import one_of, whole_number
from ..errors import InputError
from ..reduction import Compute, Totals
from ..results.coordinates import Coordinates, pair_coordinates, text, tuple_coordinates
from ..runs import Run
from ..statistics.jackknife import REPLICATE, estimates
from .analysis import Analysis, Variables, evaluate, planned_by, uses_symmetry
from .cumulants import Cumulants
from .curves import OVERLAP_ADVICE
from .health import Health
from .leading_term import small_amplitudes
from .quadrature import ring_weights
from .species import Perturbed, PerturbedSpecies, perturbed_species, with_total
from .two_waves import TwoWaves

MAX_LEGS = 4


def _plan_quadratic(
    run: Run,
    pairs: ArrayLike,
    method: str,
    symmetrize: bool,
    perturbed: Perturbed,
    amplitudes: ArrayLike | None,
) -> Analysis:
    symmetric, method = (
        uses_symmetry(run, symmetrize),
        one_of("method", method, ("cumulant", "reweight", "itcf")),
    )
    tuples = lattice.as_perturbing_triples(pairs, "pairs", legs=2)
    species = perturbed_species(run.system, perturbed, symmetric)
    coordinates = pair_coordinates(run.system, tuples)
    if method != "reweight":
        if amplitudes is not None:
            raise InputError("amplitudes belong to method='reweight'")
        return _plan_cumulants(
            "quadratic_response", run, tuples, method, symmetric, species, coordinates, "pair"
        )
    if not run.system.homogeneous:
        raise InputError("method='reweight' needs a homogeneous run; use 'cumulant', or perturb")
    strengths = small_amplitudes(run, amplitudes, tuples.reshape(-1, 3), species.weights)
    waves = TwoWaves(run.system, tuples, species, strengths, symmetric)

    def finish(totals: Sequence[Totals], health: Health) -> Variables:
        return _variables(run, *waves.finish(totals, health), health, species, coordinates, "pair")

    settings = {"symmetrize": symmetric, "method": method, "amplitudes": strengths, **species.settings}
    return Analysis("quadratic_response", waves.tallies, finish, settings, OVERLAP_ADVICE)


@planned_by(_plan_quadratic)
def quadratic_response(
    run: Run,
    pairs: ArrayLike,
    method: str = "cumulant",
    symmetrize: bool = True,
    *,
    perturbed: Perturbed = None,
    amplitudes: ArrayLike | None = None,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """The quadratic response χ⁽²⁾(q₁, q₂), of the density at q₁ + q₂.

    Where q₁ + q₂ = 0 it is exactly zero, with no error, because the number of particles is fixed.

    Args:
        run: The unperturbed run.
        pairs: Pairs of integer triples, of shape (n, 2, 3), such as those of `wavevector_pairs`.
        method: `"cumulant"`; `"reweight"`, from fits under two potentials; or `"itcf"`, the Newton–Cotes
            integral of the three-point function, whose finite-P error differs from the others'.
        symmetrize: Average over translations, each pair's orbit and equivalent species.
        perturbed: What feels each potential, as in `response`. `"all"` alone makes `"reweight"` much faster.
        amplitudes: For `"reweight"`: four or more, in hartree. By default six weak ones.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        `chi2` over (pair, measured, perturbed1, perturbed2), with |q₁|, |q₂|, |q₁ + q₂| and cos θ₁₂.
    """
    return evaluate(
        run, _plan_quadratic(run, pairs, method, symmetrize, perturbed, amplitudes), blocks, compute
    )


def _plan_function(run: Run, k: ArrayLike, method: str, symmetrize: bool) -> Analysis:
    symmetric, method = uses_symmetry(run, symmetrize), one_of("method", method, ("cumulant", "itcf"))
    try:
        *_, legs, _ = np.shape(k)
    except ValueError:
        raise InputError("k must have shape (n, order, 3)") from None
    tuples = lattice.as_perturbing_triples(
        k, "k", whole_number("the order of k (n, order, 3)", legs, high=MAX_LEGS)
    )
    species, coordinates = (
        perturbed_species(run.system, None, symmetric),
        tuple_coordinates(run.system, tuples, "k"),
    )
    return _plan_cumulants("response_function", run, tuples, method, symmetric, species, coordinates, "k")


@planned_by(_plan_function)
def response_function(
    run: Run,
    k: ArrayLike,
    method: str = "cumulant",
    symmetrize: bool = True,
    *,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """The general χ⁽ⁿ⁾(k₁, …, k_n) for n up to 4 and all species, of the density at k₁ + … + k_n.

    It is symmetric under exchanging two wavevectors together with their species.

    Args:
        run: The unperturbed run.
        k: Integer triples, of shape (count, n, 3), or (n, 3) for one set of wavevectors.
        method: `"cumulant"` or `"itcf"`, as in `quadratic_response`.
        symmetrize: Average over translations, each set's orbit and equivalent species.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        `chi1`, `chi2`, `chi3` or `chi4`, over (k, measured, perturbed1, …).
    """
    return evaluate(run, _plan_function(run, k, method, symmetrize), blocks, compute)


def _plan_cumulants(
    kind: str,
    run: Run,
    tuples: np.ndarray,
    method: str,
    symmetric: bool,
    species: PerturbedSpecies,
    coordinates: Coordinates,
    dim: str,
) -> Analysis:
    order = tuples.shape[1]
    legs = np.concatenate([tuples.sum(axis=1, keepdims=True), -tuples], axis=1)
    quadrature = ring_weights(run.slices, "newton-cotes" if method == "itcf" else "trapezoid")
    cumulants = Cumulants(run, legs, symmetric, quadrature)

    def finish(totals: Sequence[Totals], health: Health) -> Variables:
        values = with_total(cumulants.finish(totals, health), 2)
        for _ in range(order):
            values = np.tensordot(values, species.asked, (3, 1))
        values *= (-run.system.beta) ** order / (math.factorial(order) * run.system.volume)
        effective = np.full(len(tuples), health.effective_draws)
        return _variables(run, values, effective, health, species, coordinates, dim)

    return Analysis(
        kind, cumulants.tallies, finish, {"symmetrize": symmetric, "method": method, **species.settings}
    )


def _variables(
    run: Run,
    values: np.ndarray,
    effective: np.ndarray,
    health: Health,
    species: PerturbedSpecies,
    coordinates: Coordinates,
    dim: str,
) -> Variables:
    legs = [f"perturbed{leg}" for leg in range(1, values.ndim - 2)]
    labels = {"measured": text(run.system.labels)} | dict.fromkeys(legs, text(species.labels))
    finite = np.isfinite(values[0]).reshape(len(effective), -1).all(axis=1)
    return {
        **estimates(
            f"chi{len(legs)}", xr.DataArray(values, coordinates | labels, (REPLICATE, dim, "measured", *legs))
        ),
        "effective_samples": xr.DataArray(effective, coordinates, dim),
        "reliable": xr.DataArray(health.suffices(effective) & finite, coordinates, dim),
    }
