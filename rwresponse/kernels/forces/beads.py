"""Controls of the self term of |ρ_q|², which rigid moves of the cycles leave alone.

A particle's path is a straight line l from its slice 0 to the next slice 0, plus a bridge y whose free
covariance is C. With φ_t = q·(a y_t + l_t) and g[K] = Σ_tu K_tu exp(i(φ_t − φ_u)), the control is

    Σ_t q·(y + C ∇S)_t ∂g[K]/∂φ_t + a q² g[K σ²],      K = exp(−(1 − a²) q² σ²/2)

where σ²_tu is the free variance of y_t − y_u. Any subset of the slices may serve for t and u.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..batch import Array, Batch, in_memory, rows_of, static, sum_products, sum_unrolled
from ..trig import plane_waves, split_box, to_phases

SHRINKAGES = (0.5, 0.9)  # a


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BeadControls:
    triples: Array  # (image, 3), of the orbits that have these controls
    orbit: Array  # (image,)
    box: Array
    link_variances: Array  # (species,): ε/m
    relabellings: Array  # (relabelling, species)
    counts: tuple[int, ...] = static()
    slices: tuple[int, ...] = static()  # those that serve

    def __call__(self, batch: Batch, orbits: int) -> jax.Array:
        """(orbit, species × shrinkage, draw), summed over the images."""
        assert batch.positions is not None and batch.cycles is not None
        box, total = jnp.asarray(self.box, jnp.float32), batch.positions.shape[1]
        used, starts = np.array(self.slices), np.cumsum([0, *self.counts])
        paths, gradient = (a.transpose(3, 2, 0, 1) for a in (batch.positions, batch.cycles.bead_gradient))
        following = jnp.take_along_axis(paths[..., 0], batch.cycles.successor.T[None], axis=1)
        links = jnp.diff(paths, append=following[..., None])  # (xyz, particle, draw, slice)
        links -= box[:, None, None, None] * jnp.round(links / box[:, None, None, None])
        every, times = np.arange(total)[:, None], used / total

        def along_path(values: jax.Array, matrix: np.ndarray) -> jax.Array:
            return sum_products("xpbu,ut->xpbt", values, matrix.astype(np.float32))

        bridge = along_path(links, (every < used) - times)
        line = along_path(links, np.broadcast_to(times, (total, len(used))))
        covariance = np.minimum(every, used) * (total - np.maximum(every, used)) / total
        lags = abs(used[:, None] - used)
        spread = (lags * (total - lags) / total).astype(np.float32)
        variances = jnp.asarray(self.link_variances, jnp.float32)

        def of_species(species: int) -> jax.Array:
            own = slice(starts[species], starts[species + 1])
            drift = bridge[:, own] + variances[species] * along_path(gradient[:, own], covariance)
            parts = [
                self._controls(a, a * bridge[:, own] + line[:, own], drift, variances[species] * spread)
                for a in SHRINKAGES
            ]
            return jnp.stack(parts, axis=1)

        by_species = jnp.stack([of_species(species) for species in range(len(self.counts))])
        pooled = rows_of(by_species, self.relabellings).mean(axis=0).swapaxes(0, 1)
        pooled = pooled.reshape(len(self.orbit), -1, len(batch.sign))
        return jax.ops.segment_sum(pooled, jnp.asarray(self.orbit), orbits)

    def _controls(self, a: float, shrunk: jax.Array, drift: jax.Array, spread: jax.Array) -> jax.Array:
        """(image, draw), from (xyz, particle, draw, slice) of one species."""
        _, particles, draws, slices = shrunk.shape
        phases = in_memory(lambda: to_phases(shrunk.reshape(3, -1), split_box(self.box), guarded=False))

        def of_image(triple: jax.Array) -> jax.Array:
            q = (2 * np.pi * triple / self.box).astype(jnp.float32)
            square = jnp.sum(q**2)
            smoothing = jnp.exp(-(1 - a * a) / 2 * square * spread)
            smoothing = jnp.where(smoothing > 1e-12, smoothing, 0)
            waves = in_memory(lambda: plane_waves(triple, phases).reshape(2, -1, slices))
            near = sum_products("cbt,tu->cbu", waves, 2 * smoothing)
            far = sum_products("cbt,tu->cbu", waves, a * square * spread * smoothing)
            speed = sum_unrolled(q[:, None, None] * drift.reshape(3, -1, slices), 0)
            each = speed * (waves[0] * near[1] - waves[1] * near[0]) + waves[0] * far[0] + waves[1] * far[1]
            summed = in_memory(lambda: sum_unrolled(each.reshape(particles, draws, slices), 0))
            return sum_products("bt,t->b", summed, jnp.full(slices, slices**-2.0, jnp.float32))

        return lax.map(of_image, jnp.asarray(self.triples))
