"""Polynomials in the exchange weight ξ, and the bias of their value at −1.

Arrays run over (replicate, node, point), or over (node, point). A fit is linear in the values at the nodes,
so it is one row of factors for each point, which serves every replicate and the ideal gas alike.
"""

import numpy as np

from ..statistics.jackknife import standard_error

FERMIONS = -1.0
# The next degree is several times noisier than the fit, so only what lies beyond this many errors is bias.
_SIGNIFICANT = 2.5
# The dependence on ξ is taken to be the ideal gas's, unless the data differ by this many errors.
_DIFFERENT = 2.0
_ROUNDING = 1e-9


def fit_factors(nodes: np.ndarray, usable: np.ndarray, degree: int) -> np.ndarray:
    """The share of each usable node in the least-squares value at −1. NaN where they are too few."""
    patterns, pattern_of = np.unique(usable, axis=1, return_inverse=True)
    factors = np.zeros(patterns.shape)
    for column, used in enumerate(patterns.T):
        if used.sum() <= degree:
            factors[:, column] = np.nan
            continue
        powers = np.vander(nodes[used] - FERMIONS, degree + 1, increasing=True)
        factors[used, column] = np.linalg.pinv(powers)[0]
    return factors[:, pattern_of.ravel()]


def at_fermions(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    return np.sum(np.where(factors == 0, 0, values) * factors, axis=-2)


def next_degree_bias(values: np.ndarray, nodes: np.ndarray, usable: np.ndarray, degree: int) -> np.ndarray:
    """The part of the change with one more degree that is no noise."""
    change = at_fermions(values, fit_factors(nodes, usable, degree + 1) - fit_factors(nodes, usable, degree))
    return np.maximum(np.abs(change[0]) - _SIGNIFICANT * standard_error(change), 0)


def strength_of_exchange(values: np.ndarray, ideal: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """How much more the values vary over the nodes than the ideal gas's: the ratio nearest 1 that they allow.

    Repulsion and screening make it small. The bias falls at least as fast, being of higher order in exchange.
    """
    expected = _variation(ideal, usable)
    varies = expected > _ROUNDING * np.abs(ideal).max(axis=0)
    ratio = _variation(values, usable) / np.where(varies, expected, np.inf)
    margin = _DIFFERENT * standard_error(ratio)
    return np.where(varies, np.clip(1, ratio[0] - margin, ratio[0] + margin), 1)


def typical_bias(
    values: np.ndarray, survey: np.ndarray, factors: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    """The values' variation over the nodes, times the bias per variation that the ideal gas has over all q.

    The ideal bias at one point may pass through zero, and the interaction moves that zero elsewhere.
    `survey` runs over (the nodes and then −1, wavevector).
    """
    curves = survey[:-1].T[..., None]
    bias = np.linalg.norm(at_fermions(curves, factors) - survey[-1, :, None], axis=0)
    variation = np.linalg.norm(_variation(curves, usable), axis=0)
    varies = variation > _ROUNDING * np.abs(survey).max()
    return bias / np.where(varies, variation, np.inf) * _variation(values[0], usable)


def _variation(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    mean = np.where(usable, values, 0).sum(axis=-2, keepdims=True) / np.maximum(usable.sum(axis=0), 1)
    return np.linalg.norm(np.where(usable, values - mean, 0), axis=-2)
