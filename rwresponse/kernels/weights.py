"""Reweighting by any exponent that is linear in the amplitude."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp

from .batch import LOG_SCALE, SQUARES, Array, Batch, Sums, reduce_rows, static, sum_products

PathFunction = Callable[[jax.Array], jax.Array]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Projections:
    """Re(factor × mode), for each row and column. `index` counts over (wavevector, species)."""

    index: Array
    re: Array
    im: Array

    def of(self, batch: Batch) -> jax.Array:
        modes = batch.path_modes.map(lambda part: part.reshape(-1, len(batch.sign)))[self.index].wide()
        return self.re[..., None] * modes.re - self.im[..., None] * modes.im


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ExponentialWeights:
    """Sums of s·w, its square, and s·w·O, where log w = A × (the sum of `exponent` + `log_weight`).

    Each row is one symmetry image of its orbit's perturbation.
    """

    exponent: Projections
    densities: Projections
    orbit: Array
    amplitudes: Array
    orbit_count: int = static()
    log_weight: PathFunction | None = static(default=None)
    observables: tuple[PathFunction, ...] = static(default=())

    def __call__(self, batch: Batch) -> Sums:
        draws = len(batch.sign)
        own_exponent = _over_paths(self.log_weight, batch)[0] if self.log_weight else 0.0
        own_values = [_over_paths(observable, batch) for observable in self.observables]

        def exponent(projections: Projections) -> jax.Array:
            return projections.of(batch).sum(axis=1) + own_exponent

        def extremes(projections: Projections) -> jax.Array:
            values = exponent(projections)
            return jnp.stack([values.max(axis=-1), -values.min(axis=-1)], axis=-1)

        columns = len(self.amplitudes) + self.exponent.index.shape[1] + self.densities.index.shape[1]
        per_tile = batch.tile_size // (columns * draws)
        bound = reduce_rows(extremes, self.exponent, self.orbit, self.orbit_count, per_tile, maximum=True)
        peak = jnp.where(self.amplitudes < 0, -bound[:, 1:], bound[:, :1])

        def tile(rows: tuple[Projections, Projections, jax.Array]) -> Sums:
            perturbation, densities, highest = rows
            logarithm = self.amplitudes[:, None] * (exponent(perturbation)[:, None] - highest[..., None])
            weights = batch.sign * jnp.exp(jnp.minimum(logarithm, 0))
            sums = {
                "weights": weights.sum(axis=-1),
                SQUARES: jnp.sum(weights**2, axis=-1),
                "densities": sum_products("iab,ijb->iaj", weights, densities.of(batch)),
            }
            for number, values in enumerate(own_values):
                sums[f"observable{number}"] = sum_products("iab,jb->iaj", weights, values)
            return sums

        rows = (self.exponent, self.densities, peak[self.orbit])
        return {
            LOG_SCALE: self.amplitudes * peak,
            **reduce_rows(tile, rows, self.orbit, self.orbit_count, per_tile),
        }


def _over_paths(function: PathFunction, batch: Batch) -> jax.Array:
    """A user's function of one path, flattened, with the draws on the last axis."""
    assert batch.positions is not None
    per_step = max(batch.tile_size // (16 * batch.positions[0].size), 1)

    def one(path: jax.Array) -> jax.Array:
        with jax.default_matmul_precision("highest"):
            return jnp.ravel(jnp.asarray(function(path.astype(jnp.float64)), jnp.float64))

    return jax.lax.map(one, batch.positions, batch_size=1 << (per_step.bit_length() - 1)).T
