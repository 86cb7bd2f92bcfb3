"""Fitting polynomials in the amplitude, with the range and the terms chosen from the data.

This is appendix A of Svensson et al., for many curves at once.
"""

from dataclasses import dataclass

import numpy as np

from ..checks import positive_number, whole_number
from .jackknife import standard_error

MAX_ORDER = 15
_CURVES_PER_TILE = 4096


@dataclass(frozen=True)
class FitSettings:
    """See `fit_response`."""

    max_order: int = 7
    tolerance: float = 0.2
    jump: float = 3.0
    chi_squared_tolerance: float = 0.1
    noise_draws: int = 100
    seed: int = 0
    min_terms: int = 1

    def __post_init__(self) -> None:
        whole_number("max_order", self.max_order, high=MAX_ORDER)
        whole_number("noise_draws", self.noise_draws, high=100_000)
        whole_number("seed", self.seed, low=0, high=2**63 - 1)
        whole_number("min_terms", self.min_terms, high=MAX_ORDER)
        for name in ("tolerance", "jump", "chi_squared_tolerance"):
            positive_number(name, getattr(self, name))


@dataclass(frozen=True)
class Fit:
    """One row for each curve. A curve with no fit has no terms, and NaN elsewhere."""

    coefficients: np.ndarray  # (replicate, curve, power); NaN for an eliminated term
    truncation: np.ndarray  # (curve, power): the change of each coefficient if one more term were kept
    terms: np.ndarray
    amplitude_max: np.ndarray
    reduced_chi_squared: np.ndarray  # (curve, number of terms − 1)


def fit_polynomials(
    amplitudes: np.ndarray, curves: np.ndarray, usable: np.ndarray, powers: np.ndarray, settings: FitSettings
) -> Fit:
    """Fit curves (replicate, curve, amplitude) by the leading `powers`, where `usable` (curve, amplitude)."""
    order = np.argsort(np.abs(amplitudes), kind="stable")
    order = order[amplitudes[order] != 0]  # every term vanishes at A = 0
    noise = np.random.default_rng(settings.seed).standard_normal((settings.noise_draws, len(order)))
    tiles = [
        _fit_tile(
            amplitudes[order], curves[:, rows][..., order], usable[rows][:, order], powers, noise, settings
        )
        for start in range(0, curves.shape[1], _CURVES_PER_TILE)
        for rows in [slice(start, start + _CURVES_PER_TILE)]
    ]
    return Fit(
        np.concatenate([tile.coefficients for tile in tiles], axis=1),
        np.concatenate([tile.truncation for tile in tiles]),
        np.concatenate([tile.terms for tile in tiles]),
        np.concatenate([tile.amplitude_max for tile in tiles]),
        np.concatenate([tile.reduced_chi_squared for tile in tiles]),
    )


def _fit_tile(
    amplitudes: np.ndarray,
    curves: np.ndarray,
    usable: np.ndarray,
    powers: np.ndarray,
    noise: np.ndarray,
    settings: FitSettings,
) -> Fit:
    count = curves.shape[1]
    fit = Fit(
        np.full((len(curves), count, len(powers)), np.nan),
        np.zeros((count, len(powers))),
        np.zeros(count, dtype=int),
        np.full(count, np.nan),
        np.full((count, len(powers)), np.nan),
    )
    vanishing = ~curves.any(axis=(0, 2))  # by a symmetry between species; it has no errors to weigh by
    fit.coefficients[:, vanishing, : settings.min_terms] = 0
    fit.terms[vanishing] = min(settings.min_terms, len(powers))
    errors = standard_error(curves)
    points = _points_in_range(curves[0], errors, usable, settings.tolerance)
    for size in range(len(amplitudes), settings.min_terms, -1):
        rows = np.flatnonzero(points == size)
        # Points at ±A tell a polynomial of one parity no more than those at +A do.
        steps = np.diff(np.abs(amplitudes[:size]), prepend=0) / abs(amplitudes[size - 1])
        most = min(len(powers), size - 1, int(np.sum(steps > 1e-9)))
        if not len(rows) or most < settings.min_terms:
            continue
        largest = abs(amplitudes[size - 1])
        design = (amplitudes[:size, None] / largest) ** powers[:most] / errors[rows, :size, None]
        basis, triangle = np.linalg.qr(design)
        weighted = curves[:, rows, :size] / errors[rows, :size]
        rounds = _noise_averaged_chi_squared(basis, weighted[0], noise[:, :size])
        terms = np.maximum(_select_terms(rounds, settings), settings.min_terms)
        kept = np.arange(most) < terms[:, None]
        projections = np.einsum("cat,rca->ctr", basis, weighted)
        following = projections[..., :1] * (np.arange(most) == terms[:, None])[..., None]
        coefficients, shifts = (
            np.linalg.solve(triangle, part) / largest ** powers[:most, None]
            for part in (projections * kept[..., None], following)
        )
        # Where even the full polynomial misses the data, the range is too wide: try one point fewer.
        fits = rounds[:, -1] <= 1 + settings.chi_squared_tolerance + _noise_allowance(size - most, len(noise))
        points[rows[~fits]] -= 1
        done = rows[fits]
        fit.coefficients[:, done, :most] = np.where(kept[..., None], coefficients, np.nan)[fits].transpose(
            2, 0, 1
        )
        fit.truncation[done, :most] = shifts[fits, :, 0]
        fit.terms[done], fit.amplitude_max[done] = terms[fits], largest
        fit.reduced_chi_squared[done, :most] = rounds[fits]
    return fit


def _points_in_range(
    values: np.ndarray, errors: np.ndarray, usable: np.ndarray, tolerance: float
) -> np.ndarray:
    """How many amplitudes, from the smallest up, have an error below `tolerance` times the curve's mean."""
    valid = np.logical_and.accumulate(
        usable & np.isfinite(values) & np.isfinite(errors) & (errors > 0), axis=1
    )
    mean = np.where(valid, np.abs(values), 0).sum(axis=1) / np.maximum(valid.sum(axis=1), 1)
    return np.logical_and.accumulate(valid & (errors <= tolerance * mean[:, None]), axis=1).sum(axis=1)


def _noise_averaged_chi_squared(basis: np.ndarray, data: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The mean over the noise draws of the reduced χ² of each nested fit, through the noise's moments."""
    size, most = basis.shape[1:]
    second_moment = noise.T @ noise / len(noise)
    explained = np.cumsum(basis * np.einsum("cat,ca->ct", basis, data)[:, None], axis=2)
    residual = data[..., None] - explained
    noise_left = np.trace(second_moment) - np.cumsum(np.sum(basis * (second_moment @ basis), axis=1), axis=1)
    total = np.sum(residual * (residual + 2 * noise.mean(axis=0)[:, None]), axis=1) + noise_left
    return total / (size - np.arange(1, most + 1))


def _noise_allowance(degrees: int, draws: int) -> float:
    return 4 * np.sqrt(2 / (degrees * draws))


def _select_terms(rounds: np.ndarray, settings: FitSettings) -> np.ndarray:
    """Eliminate from the top until χ² jumps, or until it leaves 1 + ε; keep the larger polynomial."""
    jumps = rounds[:, :-1] >= (1 + settings.jump) * rounds[:, 1:]
    by_jump = np.max(jumps * np.arange(2, rounds.shape[1] + 1), axis=1, initial=1)
    good = rounds <= 1 + settings.chi_squared_tolerance
    by_value = np.where(good.any(axis=1), np.argmax(good, axis=1) + 1, rounds.shape[1])
    return np.maximum(by_jump, by_value)
