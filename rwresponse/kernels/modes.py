"""Density modes of paths: the mean over slices of the sum over particles of exp(−2πi n·r/L)."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np

from .trig import STEPS, split_box, split_fraction


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ModePlan:
    triples: np.ndarray
    counts: tuple[int, ...] = field(metadata={"static": True})
    slices: int = field(metadata={"static": True})
    classes: int = field(metadata={"static": True})

    @property
    def bytes_per_frame(self) -> int:
        return 8 * self.classes * len(self.counts) * len(self.triples) + 12 * self.slices * sum(self.counts)


def plan_modes(
    triples: np.ndarray, counts: tuple[int, ...], slices: int, classes: int = 1, platform: str = "cpu"
) -> ModePlan:
    return ModePlan(np.asarray(triples, np.int32), tuple(counts), slices, classes)


def density_modes(plan: ModePlan, positions: jax.Array, box: jax.Array | np.ndarray) -> jax.Array:
    """Complex64 modes (frames, classes, species, K) of positions (frames, slices, particles, 3)."""
    edges = split_box(box)
    ends = np.cumsum(plan.counts)

    def one_frame(frame: jax.Array) -> jax.Array:
        coarse, fine = split_fraction(frame, edges)
        steps = ((coarse * STEPS).astype(jnp.int32)[..., None, :] * plan.triples).sum(-1, dtype=jnp.int32)
        turns = (steps & (STEPS - 1)).astype(jnp.float32) / STEPS
        turns += (fine[..., None, :] * plan.triples.astype(jnp.float32)).sum(-1)
        angle = (turns - jnp.round(turns)) * (2 * np.pi)
        waves = jax.lax.complex(jnp.cos(angle), -jnp.sin(angle))
        waves = waves.reshape(-1, plan.classes, *waves.shape[1:]).mean(0)
        return jnp.stack([waves[:, e - n : e].sum(1) for e, n in zip(ends, plan.counts, strict=True)], 1)

    return jax.lax.map(one_frame, positions)
