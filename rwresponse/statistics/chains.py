"""Autocorrelation within Markov chains, and disagreement between them."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, special


def autocorrelation(chains: Sequence[np.ndarray]) -> np.ndarray:
    """The autocorrelation at each lag, about each chain's own mean. A constant series has none."""
    longest = max(len(chain) for chain in chains)
    covariance = np.zeros(longest)
    for chain in chains:
        size = fft.next_fast_len(2 * len(chain), real=True)
        spectrum = np.abs(fft.rfft(chain - chain.mean(), size)) ** 2
        covariance[: len(chain)] += fft.irfft(spectrum, size)[: len(chain)]
    if covariance[0] <= 1e-20 * sum(float(chain @ chain) for chain in chains):
        return np.eye(1, longest)[0]
    return covariance / covariance[0]


def integrated_time(correlation: np.ndarray) -> float:
    """1 + 2 Σ ρ(lag), cut where Geyer's initial monotone sequence ends (Statist. Sci. 7, 473 (1992))."""
    pairs = correlation[: len(correlation) // 2 * 2].reshape(-1, 2).sum(axis=1)
    return max(2 * float(np.minimum.accumulate(pairs).clip(min=0).sum()) - 1, 1.0)


def chains_disagree(chains: Sequence[np.ndarray], time: float) -> bool:
    """Whether the chains' means scatter far more than their own fluctuations allow, by an F test."""
    lengths = np.array([len(chain) for chain in chains])
    within_degrees = (lengths.sum() - len(chains)) / time
    if len(chains) < 2 or within_degrees < 8:
        return False
    means = np.array([chain.mean() for chain in chains])
    between = lengths @ (means - np.average(means, weights=lengths)) ** 2 / (len(chains) - 1)
    within = sum(len(chain) * chain.var() for chain in chains) / within_degrees
    if between <= 1e-12 * lengths.mean() * np.mean(means**2):
        return False
    ratio = between / within if within else np.inf
    return bool(ratio > 3 and special.fdtrc(len(chains) - 1, within_degrees, ratio) < 1e-5)
