"""Moments of one density mode."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from .batch import Array, Batch, Complex, Sums, reduce_rows, static, sum_products

SIGN, SIGN_SQUARED, SIGN_MAGNITUDE, DENSITIES = 0, 1, 2, slice(3, None)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Waves:
    """Images of each perturbing wavevector under the point group, and the species that feel it."""

    index: Array  # (image, 1 + harmonic): where q and its multiples lie among the modes
    orbit: Array  # (image,): the wavevector that the image belongs to
    weights: Array  # (perturbed, species)
    orbit_count: int = static()
    harmonics: tuple[int, ...] = static()

    def perturbing(self, batch: Batch, index: jax.Array) -> Complex:
        return batch.path_modes[index[:, 0]].wide().combine_species(self.weights)

    def factors(self, batch: Batch, index: jax.Array, rho: Complex, phase_averaged: bool) -> jax.Array:
        """(image, perturbed, row, draw): s, s², |s|, then s Re ρ_mq, against ρ^m if phase averaged."""
        images, perturbed, draws = rho.re.shape
        signs = jnp.stack([batch.sign, batch.sign**2, jnp.abs(batch.sign)])
        rows = [jnp.broadcast_to(signs, (images, perturbed, 3, draws))]
        powers = [rho]
        for column, harmonic in enumerate(self.harmonics, start=1):
            while len(powers) < harmonic:
                powers.append(powers[-1] * rho)
            measured = batch.path_modes[index[:, column]].wide()[:, None]
            value = measured.overlap(powers[harmonic - 1][:, :, None]) if phase_averaged else measured.re
            rows.append(jnp.broadcast_to(batch.sign * value, (images, perturbed, *value.shape[2:])))
        return jnp.concatenate(rows, axis=2)

    def rows_per_tile(self, batch: Batch, columns: int) -> int:
        perturbed, species = self.weights.shape
        return batch.tile_size // (
            perturbed * (columns + 3 + species * len(self.harmonics)) * len(batch.sign)
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Moments:
    """Sums of each row of `Waves.factors` times the powers of |ρ_q|², or of Re ρ_q less a shift."""

    waves: Waves
    shift: Array  # (wavevector, perturbed): keeps high cumulants of a mode with a large mean from cancelling
    powers: int = static()
    phase_averaged: bool = static()

    def __call__(self, batch: Batch) -> Sums:
        waves = self.waves

        def tile(rows: tuple[jax.Array, jax.Array]) -> jax.Array:
            index, shift = rows
            rho = waves.perturbing(batch, index)
            base = rho.overlap(rho) if self.phase_averaged else rho.re - shift[..., None]
            factors = waves.factors(batch, index, rho, self.phase_averaged)
            return sum_products("icrb,iclb->icrl", factors, powers_of(base, self.powers))

        rows = (waves.index, jnp.asarray(self.shift)[waves.orbit])
        per_tile = waves.rows_per_tile(batch, self.powers)
        return {"moments": reduce_rows(tile, rows, waves.orbit, waves.orbit_count, per_tile)}


def powers_of(base: jax.Array, count: int) -> jax.Array:
    """(..., power, draw) as one fused loop. XLA would deal a stack of separate powers out among threads."""
    exponents, square = jnp.arange(count)[:, None], base[..., None, :]
    powers = jnp.ones_like(square)
    for bit in range((count - 1).bit_length()):
        powers, square = powers * jnp.where((exponents >> bit) & 1, square, 1), square * square
    return powers
