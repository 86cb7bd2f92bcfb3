"""The gradient of the potential action: none, Ewald's, or that of a user's function."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ... import ewald
from ..batch import in_memory

_BEADS_PER_STEP = 2**12
_PAIRS_PER_STEP = 2**17


@jax.tree_util.register_static
@dataclass(frozen=True)
class Free:
    def action_gradient(self, positions: jax.Array) -> jax.Array:
        return jnp.zeros_like(positions)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Custom:
    """A function of one slice. It is known by `digest`, so that a change to it is seen by every cache."""

    energy: Callable[[jax.Array], jax.Array] = field(compare=False, repr=False)
    time_step: float
    digest: str

    def action_gradient(self, positions: jax.Array) -> jax.Array:
        def of_frames(frames: jax.Array) -> jax.Array:
            gradient = jax.vmap(jax.grad(self.energy))(frames.astype(jnp.float64))
            return (self.time_step * gradient).astype(jnp.float32)

        return _in_steps(of_frames, positions, _PAIRS_PER_STEP // positions.shape[2] ** 2)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Ewald:
    """The gradient of the very approximation to the Ewald sum by which the sampler weighs its paths."""

    box: tuple[float, ...]
    charges: tuple[float, ...]  # of each particle
    time_step: float

    def action_gradient(self, positions: jax.Array) -> jax.Array:
        particles = len(self.charges)
        length, charges = min(self.box), np.array(self.charges, np.float32)
        edges = (np.array(self.box) / length).astype(np.float32)[:, None, None]
        remainder = ewald.remainder(np.array(self.box) / length)
        # Particle i meets particle i + shift, so that each pair comes once and no step needs a gather.
        shifts = np.arange(1, particles // 2 + 1, dtype=np.int32)
        couplings = np.array([charges * np.roll(charges, -shift) for shift in shifts])
        couplings[2 * shifts == particles] /= 2

        def rolled(values: jax.Array, shift: jax.Array) -> jax.Array:
            return lax.dynamic_slice_in_dim(values, shift, particles, axis=1, allow_negative_indices=False)

        def of_frames(frames: jax.Array) -> jax.Array:
            twice = jnp.tile(frames.transpose(2, 1, 0) / np.float32(length), (1, 2, 1))

            def add(total: jax.Array, step: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, None]:
                shift, coupling = step
                apart = twice[:, :particles] - rolled(twice, shift)
                nearest = in_memory(lambda: apart - edges * jnp.round(apart * (1 / edges)))
                pair = _pair_gradient(remainder, nearest) * coupling[:, None]
                both = in_memory(lambda: jnp.concatenate([pair, pair], axis=1))
                return total + both[:, :particles] - rolled(both, particles - shift), None

            total, _ = lax.scan(add, jnp.zeros_like(twice[:, :particles]), (shifts, couplings))
            return total.transpose(2, 1, 0) * np.float32(self.time_step / length**2)

        return _in_steps(of_frames, positions, _BEADS_PER_STEP // particles)


def _pair_gradient(remainder: np.ndarray, apart: jax.Array) -> jax.Array:
    """At separations (xyz, ...), in units of the shortest edge."""

    def energy(x: jax.Array, y: jax.Array, z: jax.Array) -> jax.Array:
        if remainder.ndim == 1:
            smooth = ewald.cubic_remainder(remainder, x * x, y * y, z * z)
        else:
            smooth = _interpolated(remainder, [x, y, z])
        return jnp.sum(smooth + lax.rsqrt(x * x + y * y + z * z + ewald.NEAREST_SQUARED))

    return jnp.stack(jax.grad(energy, argnums=(0, 1, 2))(*apart))


def _interpolated(table: np.ndarray, apart: list[jax.Array]) -> jax.Array:
    places = [jnp.abs(own) * np.float32(ewald.TABLE_STEPS) for own in apart]
    nodes = [jnp.round(place) for place in places]
    x, y, z = (ewald.parabola(place - node) for place, node in zip(places, nodes, strict=True))
    strides = [stride // table.itemsize for stride in table.strides]
    corner = sum(node.astype(jnp.int32) * stride for node, stride in zip(nodes, strides, strict=True))
    flat = jnp.asarray(table.ravel())
    return sum(  # type: ignore[return-value]
        x[a] * y[b] * z[c] * flat.at[corner + int(np.dot((a, b, c), strides))].get(mode="clip")
        for a, b, c in itertools.product(range(3), repeat=3)
    )


def _in_steps(function: Callable[[jax.Array], jax.Array], positions: jax.Array, on_cpu: int) -> jax.Array:
    """Apply `function` to (frame, particle, xyz), in steps that fit a CPU's cache or fill a GPU."""
    frames = positions.reshape(-1, *positions.shape[2:])

    def stepwise(wanted: int) -> jax.Array:
        steps = -(-len(frames) // max(wanted, 1))
        size = -(-len(frames) // (8 * steps)) * 8 if wanted >= 8 else max(wanted, 1)
        padded = jnp.pad(frames, ((0, -len(frames) % size), (0, 0), (0, 0)), mode="edge")
        found = lax.map(function, padded.reshape(-1, size, *frames.shape[1:]))
        return found.reshape(padded.shape)[: len(frames)].reshape(positions.shape)

    return lax.platform_dependent(cpu=lambda: stepwise(on_cpu), default=lambda: stepwise(256 * on_cpu))
