"""Canonical averages of free particles, as sums of grand-canonical ones over a circle of fugacities.

The usual recursion in N alternates in sign for fermions and loses every digit at low temperature. A circle
through the saddle point has no such cancellation.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp

EXCHANGE_SIGN = {"fermi": 1, "bose": -1, "boltzmann": 0}
"""η in the occupation zx / (1 + ηzx) of a level with Boltzmann factor x."""


@dataclass(frozen=True)
class Projection:
    """A canonical average is Re Σ weights · (the grand-canonical average at z = phases · exp(log_fugacity)).

    Only the upper half of the circle is kept: the lower half is its complex conjugate.
    """

    eta: int
    log_fugacity: float
    phases: np.ndarray
    weights: np.ndarray
    log_partition: float

    def occupations(self, exponents: np.ndarray) -> np.ndarray:
        """The mean number of particles in a level, for each βE in `exponents`."""
        factors = np.exp(self.log_fugacity - exponents)
        total = np.zeros_like(factors)
        for phase, weight in zip(self.phases, self.weights, strict=True):
            total += (weight * phase * factors / (1 + self.eta * phase * factors)).real
        return total


def project(exponents: np.ndarray, count: int, statistics: str) -> Projection:
    """Fix the number of particles in one-body levels whose βE are `exponents`."""
    eta = EXCHANGE_SIGN[statistics]
    levels, degeneracy = np.unique(exponents, return_counts=True)
    log_fugacity = _saddle_point(levels, degeneracy, count, eta)
    factors = np.exp(log_fugacity - levels)
    variance = degeneracy @ (factors / (1 + eta * factors) / (1 + eta * factors))
    # M points also pick up N ± M particles. Those fall off like a Gaussian, then a Poisson tail, except
    # that bosons have the geometric tail of their lowest level.
    geometric_tail = 45 / (levels[0] - log_fugacity) if eta < 0 else 0
    half = math.ceil((10 * math.sqrt(variance) + 24 + geometric_tail) / 2)
    angles = math.pi * (np.arange(half) + 0.5) / half
    phases = np.exp(1j * angles)
    log_grand = np.array([degeneracy @ _log_level_sum(phase * factors, eta) for phase in phases])
    largest = log_grand.real.max()
    terms = np.exp(log_grand - largest - 1j * count * angles)
    total = terms.real.sum()
    log_partition = largest + math.log(total / half) - count * log_fugacity
    return Projection(eta, log_fugacity, phases, terms / total, log_partition)


def _log_level_sum(activity: np.ndarray, eta: int) -> np.ndarray:
    if not eta:
        return activity
    # numpy's complex log1p is log(1 + z), which drops the many nearly empty levels.
    scaled = eta * activity
    series = np.where(np.abs(scaled) < 1e-4, scaled, 0)
    return eta * np.where(series != 0, series * (1 - series * (1 / 2 - series / 3)), np.log(1 + scaled))


def _saddle_point(levels: np.ndarray, degeneracy: np.ndarray, count: int, eta: int) -> float:
    """The βμ at which the grand-canonical gas has `count` particles on average."""
    classical = math.log(count) - float(logsumexp(-levels, b=degeneracy))
    if not eta:
        return classical

    def excess(log_fugacity: float) -> float:
        gap = levels - log_fugacity
        filling = expit(-gap) if eta > 0 else np.exp(-gap) / -np.expm1(-gap)
        return float(degeneracy @ filling) - count

    if eta > 0:
        return brentq(excess, classical - 1, levels[-1] + math.log(count) + 1)
    return brentq(excess, min(classical, levels[0]) - 1, levels[0] - 0.5 / (count + 1))
