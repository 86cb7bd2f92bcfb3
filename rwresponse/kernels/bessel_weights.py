"""The weights of one harmonic perturbation, averaged exactly over its phase."""

import math
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, xlogy

from .batch import LOG_SCALE, SQUARES, Array, Batch, Sums, reduce_rows, static, sum_products
from .single_wave import DENSITIES, SIGN, SIGN_SQUARED, Waves, powers_of

_POWERS_PER_ROUND = 16
# Past this argument the power series of I_m is long, and its asymptotic series is exact to 1e-11.
LARGEST_SERIES_ARGUMENT = 500.0
_ASYMPTOTIC_TERMS = 8
_FIXED_TERMS = (16, 32, 64, 128, 256, 560)  # few, so that similar runs share a compiled kernel


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BesselWeights:
    """Sums of s I₀(z), of its square, and of (−1)^m s I_m(z) Re(ρ_mq ū^m), where z = 2Aβ|ρ_q|.

    The power series of I_m turns them into moments of |ρ_q|², whose cost does not grow with the number of
    amplitudes. Its terms are positive, and the batch's largest z sets both their number and the scale.
    """

    waves: Waves
    strengths: Array  # (amplitude,): 2Aβ
    largest: Array  # a bound on z that holds for any path
    asymptotic: bool = static()  # whether any z can pass the series' range; that branch is slow to compile
    terms: int = static(default=0)  # a fixed length of the series

    @classmethod
    def up_to(cls, largest: float, waves: Waves, strengths: np.ndarray) -> "BesselWeights":
        return cls(waves, strengths, np.array(largest), bool(largest > 0.99 * LARGEST_SERIES_ARGUMENT))

    def for_gpu(self) -> "BesselWeights":
        """With enough terms for any path: a GPU would report to the host before each round and branch."""
        needed = _terms_needed(min(1.01 * float(self.largest), LARGEST_SERIES_ARGUMENT))
        return replace(self, terms=next(terms for terms in _FIXED_TERMS if terms >= needed))

    def __call__(self, batch: Batch) -> Sums:
        waves = self.waves

        def largest_modulus(index: jax.Array) -> jax.Array:
            rho = waves.perturbing(batch, index)
            return jnp.sqrt(rho.overlap(rho).max(axis=-1))

        per_tile = waves.rows_per_tile(batch, 0)
        bound = reduce_rows(
            largest_modulus, waves.index, waves.orbit, waves.orbit_count, per_tile, maximum=True
        )
        bound = jnp.maximum(bound, 1e-30)
        top = bound[..., None] * jnp.abs(self.strengths)
        by_series = top <= LARGEST_SERIES_ARGUMENT
        sums = self._series(batch, bound, jnp.where(by_series, top, 0))
        if self.asymptotic:
            series = sums

            def mixed() -> jax.Array:
                return jnp.where(by_series[..., None], series, self._asymptotic(batch, bound))

            sums = mixed() if self.terms else jax.lax.cond(by_series.all(), lambda: series, mixed)
        parity = jnp.where(self.strengths[:, None] < 0, 1, (-1) ** self._row_orders()[DENSITIES])
        return {
            LOG_SCALE: top,
            "weights": sums[..., SIGN],
            SQUARES: sums[..., SIGN_SQUARED],
            "densities": sums[..., DENSITIES] * parity,
        }

    def _row_orders(self) -> jax.Array:
        species = self.waves.weights.shape[1]
        return jnp.array([0, 0, 0] + [m for m in self.waves.harmonics for _ in range(species)])

    def _series(self, batch: Batch, bound: jax.Array, top: jax.Array) -> jax.Array:
        waves = self.waves
        species, width = waves.weights.shape[1], self.terms or _POWERS_PER_ROUND

        def add_round(number: jax.Array | int, total: jax.Array) -> jax.Array:
            def tile(rows: tuple[jax.Array, jax.Array]) -> jax.Array:
                index, modulus = rows
                rho = waves.perturbing(batch, index).map(lambda part: part * (1 / modulus)[..., None])
                base = rho.overlap(rho)
                factors = waves.factors(batch, index, rho, phase_averaged=True)
                if not self.terms:
                    first = jax.lax.fori_loop(
                        0, number, lambda _, low: low * base**width, jnp.ones_like(base)
                    )
                    factors = factors * first[:, :, None]
                return sum_products("icrb,iclb->icrl", factors, powers_of(base, width))

            per_tile = waves.rows_per_tile(batch, width)
            moments = reduce_rows(
                tile, (waves.index, bound[waves.orbit]), waves.orbit, waves.orbit_count, per_tile
            )
            terms = jnp.arange(width) + number * float(width)
            half = top[..., None] / 2
            logarithm = xlogy(2 * terms, half) - 2 * gammaln(terms + 1) - 2 * half
            central_binomial = gammaln(2 * terms + 1) - 2 * gammaln(terms + 1)
            # One exponential each: a product of two may be zero times infinity.
            zeroth, squared = jnp.exp(logarithm), jnp.exp(logarithm + central_binomial - 2 * half)

            def summed(coefficients: jax.Array, rows: slice) -> jax.Array:
                return sum_products("qcal,qcrl->qcar", coefficients, moments[:, :, rows])

            parts = [summed(zeroth, slice(0, 1)), summed(squared, slice(1, 3))]
            for column, m in enumerate(waves.harmonics):
                rising = math.prod(terms + step for step in range(1, m + 1))
                parts.append(
                    summed(zeroth * half**m / rising, slice(3 + column * species, 3 + (column + 1) * species))
                )
            return total + jnp.concatenate(parts, axis=-1)

        zero = jnp.zeros((*top.shape, len(self._row_orders())))
        if self.terms:
            return add_round(0, zero)
        rounds = jnp.ceil(jnp.maximum(_terms_needed(top.max()), 1) / width).astype(int)
        return jax.lax.fori_loop(0, rounds, add_round, zero)

    def _asymptotic(self, batch: Batch, bound: jax.Array) -> jax.Array:
        waves = self.waves
        strengths = jnp.abs(self.strengths)[:, None]
        orders = self._row_orders()

        def tile(rows: tuple[jax.Array, jax.Array]) -> jax.Array:
            index, largest = rows
            rho = waves.perturbing(batch, index)
            modulus = jnp.maximum(jnp.sqrt(rho.overlap(rho)), 1e-30)
            factors = waves.factors(batch, index, rho.map(lambda part: part / modulus), phase_averaged=True)
            # Draws with a smaller z than this floor weigh less than exp(−250) of the largest.
            z = jnp.maximum(strengths * modulus[:, :, None], LARGEST_SERIES_ARGUMENT / 2)
            decay = jnp.exp(strengths * jnp.minimum(modulus - largest[..., None], 0)[:, :, None])
            series = jnp.ones(1)
            for k in range(_ASYMPTOTIC_TERMS, 0, -1):
                ratio = (4.0 * orders[:, None] ** 2 - (2 * k - 1) ** 2) / (8 * k)
                series = 1 - ratio / z[..., None, :] * series
            bessel = (decay / jnp.sqrt(2 * jnp.pi * z))[..., None, :] * series
            bessel = jnp.where((jnp.arange(len(orders)) == SIGN_SQUARED)[:, None], bessel**2, bessel)
            return jnp.sum(bessel * factors[:, :, None], axis=-1)

        per_tile = waves.rows_per_tile(batch, len(self.strengths) * len(orders))
        return reduce_rows(tile, (waves.index, bound[waves.orbit]), waves.orbit, waves.orbit_count, per_tile)


def _terms_needed(z: Any) -> Any:
    """The terms of I₀(z)² peak at l = z, with a width of √(z/2); those of I_m(z) peak at z/2."""
    return z + 2.6 * z**0.5
