"""Canonical averages of free particles, as sums of grand-canonical ones over a circle of fugacities.

The usual recursion in N alternates in sign for fermions and loses every digit at low temperature. A circle
through the saddle point has no such cancellation.

A level with Boltzmann factor x holds zx / (1 + ηzx) particles, where η = −ξ is 1 for fermions, 0 for
Boltzmann particles and −1 for bosons. It adds ln(1 + ηzx) / η to ln Ξ.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp

from ..errors import InputError

_BRANCH_MARGIN = 0.05  # in ln z
_MAX_CANCELLATION = 1e6


@dataclass(frozen=True)
class Projection:
    """A canonical average is Re Σ weights · (the grand-canonical average at z = phases · exp(log_fugacity)).

    Only the upper half of the circle is kept: the lower half is its complex conjugate.
    """

    eta: float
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


def project(exponents: np.ndarray, count: int, eta: float) -> Projection:
    """Fix the number of particles in one-body levels whose βE are `exponents`."""
    levels, degeneracy = np.unique(exponents, return_counts=True)
    log_fugacity = _saddle_point(levels, degeneracy, count, eta)
    # Ξ is singular where ηzx = −1, except for fermions, and the circle must stay inside that point.
    singularity = levels[0] - math.log(abs(eta)) if eta not in (0, 1) else math.inf
    if eta > 0:
        log_fugacity = min(log_fugacity, singularity - _BRANCH_MARGIN)
    factors = np.exp(log_fugacity - levels)
    variance = degeneracy @ (factors / (1 + eta * factors) / (1 + eta * factors))
    # M points also pick up N ± M particles. Those fall off like a Gaussian, then a Poisson tail, except
    # that a singularity gives a geometric tail.
    geometric_tail = 45 / (singularity - log_fugacity)
    half = math.ceil((10 * math.sqrt(variance) + 24 + geometric_tail) / 2)
    angles = math.pi * (np.arange(half) + 0.5) / half
    phases = np.exp(1j * angles)
    log_grand = np.array([degeneracy @ _log_level_sum(phase * factors, eta) for phase in phases])
    largest = log_grand.real.max()
    terms = np.exp(log_grand - largest - 1j * count * angles)
    total = terms.real.sum()
    if total * _MAX_CANCELLATION < np.abs(terms).sum():
        raise InputError(
            f"at xi = {-eta:g} this gas is so degenerate that its partition function cancels to nothing, or "
            "is negative. xi = -1, and any xi from 0 to 1, have no such limit"
        )
    log_partition = largest + math.log(total / half) - count * log_fugacity
    return Projection(eta, log_fugacity, phases, terms / total, log_partition)


def _log_level_sum(activity: np.ndarray, eta: float) -> np.ndarray:
    if abs(eta) < 1e-100:
        return activity
    # numpy's complex log1p is log(1 + z), which drops the many nearly empty levels.
    scaled = eta * activity
    series = np.where(np.abs(scaled) < 1e-4, scaled, 0)
    return np.where(series != 0, series * (1 - series * (1 / 2 - series / 3)), np.log(1 + scaled)) / eta


def _saddle_point(levels: np.ndarray, degeneracy: np.ndarray, count: int, eta: float) -> float:
    """The βμ at which the grand-canonical gas has `count` particles on average."""
    classical = math.log(count) - float(logsumexp(-levels, b=degeneracy))
    if abs(eta) < 1e-100:
        return classical

    def excess(log_fugacity: float) -> float:
        gap = levels - log_fugacity - math.log(abs(eta))
        filling = expit(-gap) if eta > 0 else np.exp(-gap) / -np.expm1(-gap)
        return float(degeneracy @ filling) / abs(eta) - count

    if eta > 0:
        return brentq(excess, classical - 1, levels[-1] + math.log(count) + 1)
    return brentq(excess, min(classical, levels[0]) - 1, levels[0] - math.log(0.5 / (count + 1) - eta))
