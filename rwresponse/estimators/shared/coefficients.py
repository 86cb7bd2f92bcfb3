"""Response coefficients from the moments of one density mode."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.special import factorial

from ...couplings import harmonic_powers
from ...kernels.single_wave import DENSITIES, SIGN, SIGN_MAGNITUDE, SIGN_SQUARED, Moments
from ...reduction import Accumulator, Totals
from ...runs import Run
from ...statistics.jackknife import REPLICATE, estimates
from .analysis import Analysis, Variables
from .health import Health
from .pilot import mode_centres
from .single_wave import WaveGrid
from .species import with_total

HIGHEST_ORDER = 5  # that forces control


def plan_coefficients(run: Run, grid: WaveGrid, max_order: int) -> Analysis:
    """Its `finish` also takes the correction from `wave_controls` of the `controlled_moments`."""
    system, orders = run.system, np.arange(1, max_order + 1)
    waves, triples = grid.waves()
    # Order n rests on moments of degree n + 1; the even power at or above it shows how few draws carry them.
    tail = (orders // 2 + 1) * (1 if grid.symmetric else 2)
    shift = mode_centres(run, grid.q).real @ grid.perturbed.weights.T
    kernel = Moments(waves, shift, int(2 * tail[-1] + 1), grid.symmetric)

    def coefficients(densities: np.ndarray, plain: np.ndarray) -> np.ndarray:
        measured = np.moveaxis(with_total(densities, -1), -1, 3)
        chi = np.full((*measured.shape[:-1], max_order), np.nan)
        for column, harmonic in enumerate(grid.harmonics):
            powers = harmonic_powers(harmonic, max_order) if system.homogeneous else orders
            series = _series(measured[..., column, :], plain[..., None, :], harmonic, powers, grid)
            chi[..., column, powers - 1] = (-system.beta) ** powers * series / system.volume
        return chi

    def finish(totals: Sequence[Totals], health: Health, correction: np.ndarray | None = None) -> Variables:
        moments = totals[0].replicates()["moments"]
        densities = moments[..., DENSITIES, :].reshape(
            *moments.shape[:3], len(grid.harmonics), -1, kernel.powers
        )
        sums = {"signs": moments[..., : DENSITIES.start, :], "densities": densities.swapaxes(-1, -2)}
        sums = grid.perturbed.pooled(sums, axes=[2], by_species=["densities"])
        chi = coefficients(sums["densities"], sums["signs"][..., SIGN, :])
        if correction is not None:  # higher orders stay plain: their noise cancels only among plain moments
            lower = coefficients(*_corrected(sums, correction, grid, max_order))
            chi[..., :HIGHEST_ORDER] = lower[..., :HIGHEST_ORDER]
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

    accumulator = Accumulator(kernel, triples, takes_phases=not grid.symmetric)
    advice = "Sample more draws, or lower max_order."
    return Analysis("response", [accumulator], finish, {**grid.settings, "max_order": max_order}, advice)


def controlled_moments(harmonics: Sequence[int], max_order: int) -> list[tuple[int, int]]:
    """The (m, l) of order m + 2l. The first harmonic is always there, since it gives the powers of |ρ_q|²."""
    highest = min(max_order, HIGHEST_ORDER)
    return [(m, power) for m in sorted({1, *harmonics}) for power in range((highest - m) // 2 + 1)]


def _corrected(
    sums: dict[str, np.ndarray], correction: np.ndarray, grid: WaveGrid, max_order: int
) -> tuple[np.ndarray, np.ndarray]:
    """The means (replicate, q, perturbed, harmonic, power, species), and those of the powers of |ρ_q|²."""
    weight = sums["signs"][..., SIGN, :1]
    densities, plain = sums["densities"] / weight[..., None, None], sums["signs"][..., SIGN, :] / weight
    by_moment = np.moveaxis(correction.reshape(*plain.shape[:3], densities.shape[-1], -1), -1, 0)
    for (m, power), own in zip(controlled_moments(grid.harmonics, max_order), by_moment, strict=True):
        if m in grid.harmonics:
            densities[..., grid.harmonics.index(m), power, :] -= own
        if m == 1:
            plain[..., power + 1] -= np.sum(own * grid.perturbed.asked, axis=-1)
    return densities, plain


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
