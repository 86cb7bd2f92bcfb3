"""The exchange cycles of a batch, and the gradient of the action that acts on them."""

from dataclasses import dataclass
from typing import Protocol

import jax
import jax.numpy as jnp


class Potential(Protocol):
    """A JAX pytree that gives ε ∇U, in 1/bohr, at positions (draw, slice, particle, xyz)."""

    def action_gradient(self, positions: jax.Array) -> jax.Array: ...


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cycles:
    """A cycle takes the place of its leader on the particle axis; the other places hold zeros."""

    successor: jax.Array  # (draw, particle): the permutation
    leader: jax.Array  # (draw, particle)
    bead_gradient: jax.Array  # (draw, slice, particle, xyz): ∂S/∂r of each bead
    gradient: jax.Array  # (xyz, cycle, draw): its sum over the beads of each cycle


def sum_cycles(values: jax.Array, leader: jax.Array) -> jax.Array:
    """From (draw, particle, ...) to (draw, cycle, ...)."""
    draws, particles = leader.shape
    places = (leader + particles * jnp.arange(draws, dtype=leader.dtype)[:, None]).ravel()
    rows = values.reshape(draws * particles, -1)
    return jnp.zeros_like(rows).at[places].add(rows, mode="promise_in_bounds").reshape(values.shape)


def cycles_of(potential: Potential, positions: jax.Array, successor: jax.Array, leader: jax.Array) -> Cycles:
    beads = potential.action_gradient(positions)
    on_paths = jnp.einsum("bspx,s->bpx", beads, jnp.ones(beads.shape[1], beads.dtype), precision="highest")
    return Cycles(successor, leader, beads, sum_cycles(on_paths, leader).transpose(2, 1, 0))
