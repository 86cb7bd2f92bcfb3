"""The regression of observables on controls of mean zero, repeated inside each jackknife replicate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...reduction import Accumulator, Totals
from ...statistics.jackknife import standard_error

# The controls are float32. What is this small, in variance, beside a control's own observable is rounding.
ROUNDING = 1e-9
# Some of the plain noise stays, so that the error never falls to that of rounding, which it does not know.
_REMOVED_SHARE = 1 - 1e-3
_FALSE_ALARMS = 1e-4
_NUMBERS_AT_ONCE = 2**22


@dataclass(frozen=True)
class Fit:
    correction: np.ndarray  # (replicate, orbit, row, observable): to be taken off each plain mean
    deviations: np.ndarray  # ⟨s C⟩ of each control, in standard errors
    parameters: float  # the most independent controls that one row has


@dataclass(frozen=True)
class Controls:
    """An accumulator of `gram_sums`."""

    accumulator: Accumulator
    images: np.ndarray  # (orbit,): how many each sum holds
    observable: np.ndarray  # (control,): the one that sets its scale

    def fit(self, totals: Totals, autocorrelation_time: float) -> Fit:
        step = max(_NUMBERS_AT_ONCE // (len(totals.blocks) * totals.blocks[0]["gram"][0].size), 1)
        parts = [
            self._fit(totals.replicates(slice(start, start + step)), autocorrelation_time)
            for start in range(0, len(self.images), step)
        ]
        return Fit(
            np.concatenate([part.correction for part in parts], axis=1) / self.images[:, None, None],
            np.concatenate([part.deviations for part in parts]),
            max(part.parameters for part in parts),
        )

    def _fit(self, sums: dict[str, np.ndarray], autocorrelation_time: float) -> Fit:
        """Minimise Σ s² (O − a − b·C)², and with it the variance of the ratio Σ s (O − b·C) / Σ s.

        C has a mean of zero under s² too, so a is free. Centring on the signed means would tie b to the very
        noise that b·⟨C⟩ removes, and at a small sign the error bars would be too short.
        """
        count, first, gram = len(self.observable), sums["first"], sums["gram"]
        covariance = gram[..., 1:, 1:] - gram[..., 1:, :1] * gram[..., :1, 1:] / gram[..., :1, :1]
        squares = np.diagonal(gram[0], axis1=-2, axis2=-1)[..., 1:]
        sizes = sums["second"][0][..., self.observable]
        scale = np.sqrt(squares + sizes + 1e-300)
        scaled = np.nan_to_num(covariance / scale[..., None], posinf=0, neginf=0)
        among = scaled[..., :count] / scale[..., None, :]
        slopes = np.linalg.solve(among + ROUNDING * np.eye(count), scaled[..., count:])
        signed = first[..., 1 : 1 + count] / scale
        correction = _cross_fitted(slopes, signed, first[..., :1])
        variances = np.maximum(np.linalg.eigvalsh(among[0]), 0)
        return Fit(
            _REMOVED_SHARE * correction,
            deviations(first[..., 1 : 1 + count], squares, sizes, autocorrelation_time),
            float(np.sum(variances / (variances + ROUNDING), axis=-1).max()),
        )


def _cross_fitted(slopes: np.ndarray, signed: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """b·⟨C⟩ for each replicate, from its slopes (..., control, observable), its Σ s C and its Σ s.

    Slopes from the same draws as the controls would bias a short run by a standard error or more, so each
    block is corrected with the slopes of the others. A replicate then needs slopes without two blocks; it
    adds up the changes that leaving out each one makes.
    """

    def product(slopes: np.ndarray, sums: np.ndarray) -> np.ndarray:
        return np.einsum("...co,...c->...o", slopes, sums)

    by_block = product(slopes[1:], signed[0] - signed[1:])
    total = by_block.sum(axis=0)
    refitted = product(slopes[1:] - slopes[0], signed[1:])
    return np.concatenate([total[None], total - by_block + refitted]) / weight


def deviations(first: np.ndarray, squares: np.ndarray, sizes: np.ndarray, time: float) -> np.ndarray:
    """|Σ s C| over its error, from its replicates, Σ s² C² and Σ s² O². NaN counts as infinitely far."""
    # Blocks see slow drifts, and the sum of squares keeps few blocks from underrating the error.
    error = np.maximum(standard_error(first), np.sqrt(time * (squares + 1e3 * ROUNDING * sizes) + 1e-300))
    return np.nan_to_num(abs(first[0]) / error, nan=np.inf, posinf=np.inf)


def largest_by_chance(count: int) -> float:
    """The deviation that hardly one of so many normal variables passes."""
    return float(-ndtri(_FALSE_ALARMS / 2 / count))
