"""The control of a product of two opposite modes, for which one damping is as good as another."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from ..batch import (
    Array,
    Batch,
    Complex,
    Sums,
    in_memory,
    static,
    sum_draws,
    sum_products,
    sum_species,
    sum_unrolled,
)
from ..cycles import sum_cycles
from ..trig import plane_waves, split_box, to_phases
from .gram import gram_sums


def overlap_and_control(modes: Complex, slope: jax.Array, counts: tuple[int, ...]) -> jax.Array:
    """Re ρ^a ρ^b* and its control, as (2, a, b, ...), from each cycle's modes (cycle, ...) and q·∇_c S / q².

    The control is D + ∇S·∇D / 2q², where D is the product without each cycle's overlap with itself.
    """
    each = (modes, modes.map(lambda part: part * slope), modes.overlap(modes))
    total, pushed, own = in_memory(lambda: jax.tree.map(lambda part: sum_species(part, counts, 0), each))
    overlap = total[:, None].overlap(total[None])
    turned = total[:, None].overlap(Complex(pushed.im, -pushed.re)[None])
    diagonal = np.eye(len(counts), dtype=np.float32).reshape(len(counts), -1, *[1] * (own.ndim - 1))
    return jnp.stack([overlap, overlap - diagonal * own + (turned + turned.swapaxes(0, 1)) / 2])


def _slopes(waves: Array, gradient: jax.Array) -> jax.Array:
    """(cycle, ..., draw), from wavevectors (xyz, ...)."""
    directions = (waves / jnp.sum(waves**2, axis=0)).astype(jnp.float32)
    spread = gradient.reshape(3, gradient.shape[1], *[1] * (waves.ndim - 1), -1)
    return sum_unrolled(directions[:, None, ..., None] * spread, 0)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LongWaveControls:
    """Sums of those controls at the longest waves, where a wrong force shows most, over ([s, |s|], pair)."""

    waves: Array  # (xyz, wavevector): those of the batch, in 1/bohr
    counts: tuple[int, ...] = static()

    def __call__(self, batch: Batch) -> Sums:
        assert batch.cycles is not None
        modes = batch.path_modes.map(lambda part: part.swapaxes(0, 1))
        both = overlap_and_control(modes, _slopes(self.waves, batch.cycles.gradient), self.counts).sum(axis=3)
        pairs = both[:, *np.triu_indices(len(self.counts))]
        overlaps, controls = jnp.concatenate([pairs, both.sum(axis=(1, 2))[:, None]], 1).astype(jnp.float64)
        return {
            "first": jnp.stack([sum_draws(controls, weight) for weight in (batch.sign, abs(batch.sign))]),
            "second": sum_draws(jnp.stack([controls, overlaps]) ** 2, batch.sign**2),
        }


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SpectrumControls:
    """`gram_sums` over (orbit, frequency), of Re ρ^a_l ρ^b_l* and its control for each a ≤ b."""

    triples: Array  # (image, 3)
    orbit: Array  # (image,)
    box: Array
    transform: Array  # (slice, [cos, sin] × frequency): the mean over ±l is the sum over these two
    relabellings: Array  # (relabelling, species)
    orbit_count: int = static()
    counts: tuple[int, ...] = static()

    def __call__(self, batch: Batch) -> Sums:
        assert batch.positions is not None and batch.cycles is not None
        cycles, (draws, slices, particles, _) = batch.cycles, batch.positions.shape
        beads = batch.positions.transpose(3, 0, 2, 1).reshape(3, -1)
        phases = in_memory(lambda: to_phases(beads, split_box(self.box), guarded=False))
        first, second = (jnp.asarray(self.relabellings)[:, own] for own in np.triu_indices(len(self.counts)))

        def add_image(table: jax.Array, image: tuple) -> tuple[jax.Array, None]:
            triple, orbit = image
            waves = in_memory(lambda: plane_waves(-triple, phases).reshape(-1, slices))
            spectra = sum_products("bt,tl->bl", waves, self.transform).reshape(2, draws, particles, -1)
            re, im = in_memory(
                lambda: [sum_cycles(part, cycles.leader).transpose(1, 2, 0) for part in spectra]
            )
            slope = _slopes((2 * np.pi * triple / self.box)[:, None], cycles.gradient)
            both = in_memory(lambda: overlap_and_control(Complex(re, im), slope, self.counts))
            found = both[:, first, second].mean(axis=1).reshape(2, first.shape[1], 2, -1, draws).sum(axis=2)
            return jax.lax.dynamic_update_index_in_dim(table, table[orbit] + found, orbit, 0), None

        shape = (self.orbit_count, 2, first.shape[1], self.transform.shape[1] // 2, draws)
        table, _ = jax.lax.scan(add_image, jnp.zeros(shape, jnp.float32), (self.triples, self.orbit))
        return jax.lax.map(lambda own: gram_sums(own[1], own[0], batch.sign), table.swapaxes(2, 3))
