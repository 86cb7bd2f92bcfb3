"""Mode coupling: which powers of the amplitude can move the density at a wavevector."""

import numpy as np

from . import lattice
from .errors import InputError

# Each cross-species term's harmonic and order, and how many orderings of its wavevectors that holds.
CROSS_SPECIES_TERMS = {"chi2": (2, 2, 1), "chi3": (3, 3, 1), "chi3_first_harmonic": (1, 3, 3)}
_MAX_WALKS = 20_000_000


def count_couplings(wavevectors: np.ndarray, targets: np.ndarray, max_order: int) -> np.ndarray:
    """For each target and each n from 0 to `max_order`, how many sequences of n of the ±q sum to it.

    That is the number of response functions χ⁽ⁿ⁾ in the coefficient of Aⁿ; where it is zero, translation
    symmetry forbids the power.
    """
    origin = lattice.keys(np.zeros(3))
    steps = lattice.keys(np.concatenate([wavevectors, -wavevectors])) - origin
    # Where walks of each length end, and how many do.
    walks: list[tuple[np.ndarray, np.ndarray]] = [(np.zeros(1, dtype=np.int64), np.ones(1))]
    for _ in range((max_order + 1) // 2):
        ends, ways = walks[-1]
        if len(ends) * len(steps) > _MAX_WALKS:
            raise InputError(f"{len(wavevectors)} wavevectors couple in too many ways; lower max_order")
        reached, where = np.unique(ends[:, None] + steps, return_inverse=True)
        walks.append((reached, np.bincount(where.ravel(), np.repeat(ways, len(steps)))))
    counts = np.zeros((len(targets), max_order + 1))
    for row, target in enumerate(lattice.keys(targets) - origin):
        for order in range(max_order + 1):  # two half walks meet in the middle
            (ends, ways), (others, other_ways) = walks[order // 2], walks[(order + 1) // 2]
            met = np.searchsorted(others, target - ends).clip(max=len(others) - 1)
            counts[row, order] = np.sum(ways * other_ways[met] * (others[met] == target - ends))
    return counts


def allowed_powers(counts: np.ndarray) -> np.ndarray:
    """The positive powers in one row of `count_couplings`."""
    return np.flatnonzero(counts[1:]) + 1


def harmonic_powers(harmonic: int, max_order: int) -> np.ndarray:
    return allowed_powers(count_couplings(np.array([[1, 0, 0]]), np.array([[harmonic, 0, 0]]), max_order)[0])
