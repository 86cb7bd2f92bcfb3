"""Response coefficients straight from the moments of the density modes."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import factorial

from .. import lattice
from ..checks import whole_number
from ..kernels.single_wave import DENSITIES, SIGN, SIGN_MAGNITUDE, SIGN_SQUARED, Moments
from ..reduction import Compute, Tally, Totals
from ..runs import Run
from ..statistics.jackknife import REPLICATE, estimates
from .analysis import Analysis, Variables, evaluate, planned_by, uses_symmetry
from .couplings import harmonic_powers
from .health import Health
from .pilot import mode_centres
from .single_wave import WaveGrid, checked_harmonics
from .species import Perturbed, perturbed_species, with_total

MAX_ORDER = 11


def _plan(
    run: Run, q: ArrayLike, harmonics: Sequence[int], max_order: int, symmetrize: bool, perturbed: Perturbed
) -> Analysis:
    symmetric = uses_symmetry(run, symmetrize)
    species = perturbed_species(run.system, perturbed, symmetric)
    grid = WaveGrid(
        run.system, lattice.as_perturbing_triples(q), checked_harmonics(harmonics), species, symmetric
    )
    return plan_coefficients(run, grid, whole_number("max_order", max_order, high=MAX_ORDER))


@planned_by(_plan)
def response(
    run: Run,
    q: ArrayLike,
    harmonics: Sequence[int] = (1, 2, 3),
    max_order: int = 5,
    symmetrize: bool = True,
    *,
    perturbed: Perturbed = None,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """The coefficients χ^(m, n) of Aⁿ in the density at m·q under the potential 2A cos(q·r), with no fit.

    Args:
        run: The unperturbed run.
        q: Integer triples, of shape (n, 3), such as those of `wavevectors`.
        harmonics: The multiples m of q at which the density is measured, up to 7.
        max_order: The highest power n, up to 11.
        symmetrize: Average over translations, the point group and equivalent species. An inhomogeneous
            run has none of these, and gets the general cumulants at every order.
        perturbed: What feels the potential. Each entry is a species, `"all"`, a tuple of species, or a
            dict of relative amplitudes such as `{"up": 1, "down": -1}`. By default each species and all.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        `chi` and `reliable` over (q, perturbed, measured, harmonic, order), with NaN where symmetry forbids
        a coefficient, and the `effective_samples` behind the highest moment of each order.
    """
    return evaluate(run, _plan(run, q, harmonics, max_order, symmetrize, perturbed), blocks, compute)


def plan_coefficients(run: Run, grid: WaveGrid, max_order: int) -> Analysis:
    system, orders = run.system, np.arange(1, max_order + 1)
    waves, triples = grid.waves()
    # Order n rests on moments of degree n + 1; the even power at or above it shows how few draws carry them.
    tail = (orders // 2 + 1) * (1 if grid.symmetric else 2)
    shift = mode_centres(run, grid.q).real @ grid.perturbed.weights.T
    kernel = Moments(waves, shift, int(2 * tail[-1] + 1), grid.symmetric)

    def finish(totals: Sequence[Totals], health: Health) -> Variables:
        moments = totals[0].replicates()["moments"]
        densities = moments[..., DENSITIES, :].reshape(
            *moments.shape[:3], len(grid.harmonics), -1, kernel.powers
        )
        sums = {"signs": moments[..., : DENSITIES.start, :], "densities": densities.swapaxes(-1, -2)}
        sums = grid.perturbed.pooled(sums, axes=[2], by_species=["densities"])
        measured = np.moveaxis(with_total(sums["densities"], -1), -1, 3)
        chi = np.full((*measured.shape[:-1], max_order), np.nan)
        for column, harmonic in enumerate(grid.harmonics):
            powers = harmonic_powers(harmonic, max_order) if system.homogeneous else orders
            series = _series(
                measured[..., column, :], sums["signs"][..., None, SIGN, :], harmonic, powers, grid
            )
            chi[..., column, powers - 1] = (-system.beta) ** powers * series / system.volume
        signs = sums["signs"][0]
        cancellation = (signs[..., SIGN, :1] / signs[..., SIGN_MAGNITUDE, :1]) ** 2
        carrying = cancellation * signs[..., SIGN_MAGNITUDE, tail] ** 2 / signs[..., SIGN_SQUARED, 2 * tail]
        effective = xr.DataArray(
            np.minimum(np.nan_to_num(carrying), health.effective_draws),
            grid.coordinates("perturbed") | {"order": orders},
            ("q", "perturbed", "order"),
        )
        dims = ("perturbed", "measured", "harmonic")
        coordinates = grid.coordinates(*dims) | {"order": orders}
        variables = estimates("chi", xr.DataArray(chi, coordinates, (REPLICATE, "q", *dims, "order")))
        reliable = variables["chi"].notnull() & effective.copy(data=health.suffices(effective.values))
        return {**variables, "effective_samples": effective, "reliable": reliable}

    tally = Tally(kernel, triples, takes_phases=not grid.symmetric)
    advice = "Sample more draws, or lower max_order."
    return Analysis("response", [tally], finish, {**grid.settings, "max_order": max_order}, advice)


def _series(
    measured: np.ndarray, plain: np.ndarray, harmonic: int, powers: np.ndarray, grid: WaveGrid
) -> np.ndarray:
    """The coefficients of (−βA)ⁿ in the ratio of the reweighted sums, for n in `powers`."""
    if grid.symmetric:  # I_m / I_0, a series in A²
        terms = np.arange(len(powers))
        numerator = measured[..., terms] / (factorial(terms) * factorial(terms + harmonic))
        return _divide(numerator, plain[..., terms] / factorial(terms) ** 2)
    terms = np.arange(powers.max(initial=0) + 1)
    exponential = 2.0**terms / factorial(terms)
    return _divide(measured[..., terms] * exponential, plain[..., terms] * exponential)[..., powers]


def _divide(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The quotient of two power series along the last axis."""
    quotient = np.zeros_like(numerator)
    for power in range(numerator.shape[-1]):
        known = np.sum(quotient[..., :power] * denominator[..., power:0:-1], axis=-1)
        quotient[..., power] = (numerator[..., power] - known) / denominator[..., 0]
    return quotient
