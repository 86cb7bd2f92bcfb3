"""One ideal species in the thermodynamic limit.

Its response of order n is the momentum integral of an n-th divided difference of the Fermi function. Written
as an integral over a simplex (Hermite–Genocchi), that is a mean of ∂ⁿn/∂μⁿ at lowered chemical potentials,
with no pole left to integrate through. Energies here are in units of k_B T.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.interpolate import PPoly, make_interp_spline
from scipy.optimize import brentq
from scipy.special import expit, roots_legendre

from ..errors import InputError
from ..system import Species, System

MAX_DEGENERACY = 250
_THERMAL_REACH = 38.0
_TABLE_STEP = 0.05
_NODES_PER_BATCH = 200_000
# Below these energies the general formulas lose more to rounding than their limits are wrong.
_VANISHING_SIDE = 1e-8
_VANISHING_GAP = 1e-4
_LONG_WAVE = 3e-4


class BulkGas:
    """Ideal fermions or Boltzmann particles of one spin state, at a given density."""

    def __init__(self, density: float, beta: float, mass: float, statistics: str) -> None:
        self.beta, self.mass = beta, mass
        cube = (2 * math.pi * beta / mass) ** 1.5
        eta = _chemical_potential(density * cube) if statistics == "fermi" else 0.0
        self._reach = max(eta, 0) + _THERMAL_REACH
        lowering = np.arange(-1, self._reach + 1, _TABLE_STEP)
        if statistics == "fermi":
            slope = _fermi_integral(eta - lowering, power=0) / cube
        else:
            slope = density * np.exp(-lowering)
        self._table = PPoly.from_spline(make_interp_spline(lowering, slope, k=5))
        # The density against the momentum x along k, fine enough for the poles at the first frequency.
        step = 0.25 / math.sqrt(self._reach)
        self._momenta = np.arange(step / 2, math.sqrt(self._reach), step)
        kinetic = self._momenta**2
        along = np.logaddexp(0, eta - kinetic) / cube if statistics == "fermi" else density * np.exp(-kinetic)
        self._density_along = along * step / math.sqrt(math.pi)
        nodes, weights = roots_legendre(48 + 4 * math.ceil(max(eta, 0)))
        self._nodes, self._weights = (nodes + 1) / 2, weights / 2

    def linear(self, k: np.ndarray) -> np.ndarray:
        """The Lindhard function."""
        return -self.beta * self._along_side(self._energy(k), lambda lowering, _: self._slope(lowering))

    def matsubara(self, k: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """The Lindhard function at ω_l, for arrays of one shape: −β ∫ n 2Δ / (Δ² + (2πl)²) off l = 0."""
        value, moving = np.empty(k.shape), frequency != 0
        value[~moving] = self.linear(k[~moving])
        energies, squares = self._energy(k[moving])[:, None], (2 * math.pi * frequency[moving, None]) ** 2
        total = np.empty(len(energies))
        batch = _NODES_PER_BATCH // len(self._momenta)
        for start in range(0, len(total), batch):
            energy, square = energies[start : start + batch], squares[start : start + batch]
            # Opposite momenta go together, as they would cancel at small k.
            forward, backward = (energy + sign * 2 * np.sqrt(energy) * self._momenta for sign in (1, -1))
            pair = 4 * energy / (forward**2 + square) * (forward * backward + square) / (backward**2 + square)
            total[start : start + batch] = pair @ self._density_along
        value[moving] = -self.beta * total
        return value

    def quadratic(self, k1: np.ndarray, k2: np.ndarray, cosine: np.ndarray) -> np.ndarray:
        """χ₀⁽²⁾, for arrays of one shape."""
        x1, x2 = np.sqrt(self._energy(k1)), np.sqrt(self._energy(k2))
        sides = np.array([x1**2, x2**2, sum_of_wavevectors(x1, x2, cosine) ** 2])
        flat = sides.min(axis=0) < _VANISHING_SIDE
        value = np.empty(x1.shape)
        value[flat] = self._along_side(
            sides[:, flat].sum(axis=0) / 2, lambda lowering, _: self._slope(lowering, 1) / 2
        )
        value[~flat] = self._triangle(x1[~flat], x2[~flat], cosine[~flat], sides[:, ~flat])
        return self.beta**2 * value

    def third_harmonic(self, k: np.ndarray) -> np.ndarray:
        """χ₀^(3,3), by the recursion of Mikhailov and of Tolias et al."""
        energy = self._energy(k)
        combination = 3 * self.linear(3 * k) - 8 * self.linear(2 * k) + 5 * self.linear(k)
        general = combination / (12 * np.maximum(energy, _LONG_WAVE) ** 2)
        return self.beta**2 * np.where(energy < _LONG_WAVE, -self.beta * self._slope(energy, 2) / 6, general)

    def _triangle(self, x1: np.ndarray, x2: np.ndarray, cosine: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """The integral over the triangle of wavevectors, moved to its sides by the divergence theorem.

        The lowering of μ is R² − r², with r the distance from the centre of the circumscribed circle.
        """
        curvature = np.maximum(4 * (1 - cosine) * (1 + cosine) / sides[2], 1e-200)
        radius_squared = 1 / curvature
        at_centre = self._slope(radius_squared)

        def integrand(lowering: np.ndarray, rows: slice) -> np.ndarray:
            top = radius_squared[rows, None]
            gap = top - lowering
            close = np.abs(gap) < _VANISHING_GAP
            quotient = (self._slope(lowering) - at_centre[rows, None]) / np.where(close, 1, gap)
            quotient[close] = self._slope((lowering + gap / 2)[close], 1)
            return quotient * top

        products = (x2 * (x2 + x1 * cosine), x1 * (x1 + x2 * cosine), -x1 * x2 * cosine)
        parts = [
            dot * side * self._along_side(side, integrand) for dot, side in zip(products, sides, strict=True)
        ]
        return sum(parts) / sides.prod(axis=0)

    def _along_side(
        self, energy: np.ndarray, integrand: Callable[[np.ndarray, slice], np.ndarray]
    ) -> np.ndarray:
        """∫₀¹ integrand(t(1 − t)·energy) dt, with all nodes put where the gas is not yet empty."""
        flat = np.ravel(energy)
        fraction = self._reach / np.maximum(flat, 4 * self._reach)
        last = 2 * fraction / (1 + np.sqrt(np.maximum(1 - 4 * fraction, 0)))
        total = np.empty(len(flat))
        batch = _NODES_PER_BATCH // len(self._nodes)
        for start in range(0, len(flat), batch):
            rows = slice(start, start + batch)
            t = last[rows, None] * self._nodes
            total[rows] = 2 * last[rows] * (integrand(t * (1 - t) * flat[rows, None], rows) @ self._weights)
        return total.reshape(np.shape(energy))

    def _slope(self, lowering: np.ndarray, derivative: int = 0) -> np.ndarray:
        """∂n/∂(βμ), or a further derivative of it, at βμ − lowering."""
        value = (-1) ** derivative * self._table(np.minimum(lowering, self._reach), derivative)
        return np.where(lowering < self._reach, value, 0)

    def _energy(self, k: np.ndarray) -> np.ndarray:
        return self.beta * k**2 / (2 * self.mass)


def bulk_gas(system: System, member: Species) -> BulkGas:
    if member.statistics == "bose":
        raise InputError(
            f"{member.name!r} are bosons, for which there is no model in the thermodynamic limit here. "
            "`IdealGas` gives their exact response in the box"
        )
    return _shared(member.count / system.volume, system.beta, member.mass, member.statistics)


_shared = lru_cache(maxsize=32)(BulkGas)


def sum_of_wavevectors(k1: np.ndarray, k2: np.ndarray, cosine: np.ndarray) -> np.ndarray:
    """|k₁ + k₂|, without cancellation for opposite wavevectors."""
    return np.sqrt((k1 - k2) ** 2 + 2 * k1 * k2 * (1 + cosine))


def _chemical_potential(filling: float) -> float:
    """βμ of fermions with nλ³ = `filling`."""
    degeneracy = (0.75 * math.sqrt(math.pi) * filling) ** (2 / 3)
    if degeneracy > MAX_DEGENERACY:
        raise InputError(
            f"β·E_F is {degeneracy:.3g}, past the limit of {MAX_DEGENERACY} for the bulk ideal gas"
        )
    return brentq(
        lambda eta: 2 * _fermi_integral(np.array([eta]), power=2)[0] / filling - 1,
        math.log(filling) - 1,
        degeneracy + 1,
        xtol=1e-14,
    )


def _fermi_integral(eta: np.ndarray, power: int) -> np.ndarray:
    """∫ x^power / (1 + exp(x² − η)) dx / √π over the real line, where the trapezoid rule is exponential."""
    highest = max(eta.max(), 0)
    step = 0.2 / math.sqrt(highest + 2)
    x = np.arange(step / 2, math.sqrt(highest + _THERMAL_REACH + 4), step)
    return expit(eta[:, None] - x**2) @ x**power * (2 * step / math.sqrt(math.pi))
