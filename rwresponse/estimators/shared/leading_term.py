"""The settings of fits that serve only their leading terms, as the cross-species and two-wave ones do."""

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...runs import Run
from ...statistics.polynomials import FitSettings
from .pilot import automatic_amplitudes, checked_amplitudes, mode_spread

_AMPLITUDES = 6
_LOG_WEIGHT_VARIANCE = 0.25


def small_amplitudes(
    run: Run, amplitudes: ArrayLike | None, q: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """A short range of weak amplitudes, in which two or three terms leave no bias that counts."""
    if amplitudes is None:
        return automatic_amplitudes(run, mode_spread(run, q, weights), _AMPLITUDES, _LOG_WEIGHT_VARIANCE)
    values = checked_amplitudes(amplitudes)
    if len(values) < 4 or values.min() <= 0:
        raise InputError("the fit needs at least four amplitudes, all positive")
    return values


def forced(terms: int) -> FitSettings:
    """Always keep `terms` terms, so that a response of zero comes out as zero with its error, not as NaN."""
    return FitSettings(tolerance=1e100, min_terms=terms)
