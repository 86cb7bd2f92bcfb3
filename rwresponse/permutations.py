"""Exchange cycles. A permutation names, for each particle, the one whose first slice follows its last."""

import numpy as np

from .system import System


def cycle_leaders(permutation: np.ndarray) -> np.ndarray:
    """(draw, particle): the lowest particle of each one's cycle, found by doubling the steps along it."""
    particles = permutation.shape[-1]
    leader = np.broadcast_to(np.arange(particles, dtype=np.int32), permutation.shape)
    for _ in range((particles - 1).bit_length()):
        leader = np.minimum(leader, np.take_along_axis(leader, permutation, -1))
        permutation = np.take_along_axis(permutation, permutation, -1)
    return leader


def fermion_exchanges(system: System, permutation: np.ndarray) -> np.ndarray:
    """(draw,): fermions less their cycles, which is the least number of pair exchanges."""
    fermion = np.repeat([member.statistics == "fermi" for member in system.species], system.counts)
    return np.count_nonzero((cycle_leaders(permutation) != np.arange(system.particles)) & fermion, axis=-1)


def exchange_weights(sign: np.ndarray, exchanges: np.ndarray, xi: np.ndarray) -> np.ndarray:
    """(draw, node): the weight s (−ξ)^exchanges, which is the sign itself at ξ = −1."""
    return sign[:, None] * (-np.asarray(xi, dtype=float)) ** exchanges[:, None]
