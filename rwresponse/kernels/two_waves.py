"""Phase-averaged weights of two perturbations whose wavevectors are not collinear."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax.scipy.special import i0e, i1e

from .batch import LOG_SCALE, SQUARES, Array, Batch, Sums, reduce_rows, static, sum_draws, sum_products


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TwoWaveWeights:
    """Sums of s I₀(z₁) I₀(z₂), its square, and s I₁(z₁) I₁(z₂) Re(ρ_(q₁+q₂) ū₁ ū₂).

    A translation moves the phases of two independent wavevectors freely, so both averages are exact.
    Results run over (pair, species perturbed at q₁, species perturbed at q₂, amplitude).
    """

    waves: Array  # (wave,): the modes that perturb, one of each ±q
    star: Array  # (wave,): waves of one star share a scale, so that the images of a pair simply add
    pair_stars: Array  # (pair, 2)
    image_waves: Array  # (image, 2)
    image_modes: Array  # (image, 3): q₁, q₂ and their sum
    orbit: Array
    weights: Array  # (perturbed, species)
    strengths: Array  # (amplitude,): 2Aβ, not negative
    stars: int = static()

    def __call__(self, batch: Batch) -> Sums:
        rho = batch.path_modes[self.waves].wide().combine_species(self.weights)
        modulus = jnp.maximum(jnp.sqrt(rho.overlap(rho)), 1e-30)
        bound = jax.ops.segment_max(modulus.max(axis=-1), self.star, self.stars)
        z = self.strengths[:, None] * modulus[:, :, None]
        decay = jnp.exp(self.strengths[:, None] * (modulus - bound[self.star][..., None])[:, :, None])
        zeroth, first = i0e(z) * decay, i1e(z) * decay / modulus[:, :, None]

        def tile(rows: tuple[jax.Array, jax.Array]) -> Sums:
            waves, index = rows
            one, two = (
                batch.path_modes[index[:, leg]].wide().combine_species(self.weights) for leg in (0, 1)
            )
            measured = batch.path_modes[index[:, 2]].wide()[:, None, None]
            coupling = batch.sign * measured.overlap((one[:, :, None] * two[:, None])[:, :, :, None])
            weights = zeroth[waves[:, 0]][:, :, None] * zeroth[waves[:, 1]][:, None]
            bessels = first[waves[:, 0]][:, :, None] * first[waves[:, 1]][:, None]
            return {
                "weights": sum_draws(weights, batch.sign),
                SQUARES: sum_draws(weights**2, batch.sign**2),
                "densities": sum_products("icdab,icdsb->icdas", bessels, coupling),
            }

        per_tile = batch.tile_size // (2 * len(self.weights) ** 2 * len(self.strengths) * len(batch.sign))
        rows = (self.image_waves, self.image_modes)
        both = bound[self.pair_stars[:, 0]][:, :, None] + bound[self.pair_stars[:, 1]][:, None]
        sums = reduce_rows(tile, rows, self.orbit, len(self.pair_stars), per_tile)
        return {LOG_SCALE: both[..., None] * self.strengths, **sums}
