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
        edges = (np.array(self.box) / length).astype(np.float32)
        remainder = ewald.remainder(np.array(self.box) / length)
        # Particle i meets particle i + shift, so that each pair comes once and no step needs a gather.
        shifts = np.arange(1, particles // 2 + 1, dtype=np.int32)
        couplings = np.array([charges * np.roll(charges, -shift) for shift in shifts])
        couplings[2 * shifts == particles] /= 2

        def of_frames(frames: jax.Array) -> jax.Array:
            twice = in_memory(lambda: list(jnp.tile(frames.T / np.float32(length), (1, 2, 1))))

            def add(totals: list[jax.Array], step: tuple) -> tuple[list[jax.Array], None]:
                shift, coupling = step

                def nearest(axis: jax.Array, edge: np.float32) -> jax.Array:
                    apart = axis[:particles] - _window(axis, shift, particles)
                    return apart - edge * lax.round(apart * (1 / edge), lax.RoundingMethod.TO_NEAREST_EVEN)

                def pushed(total: jax.Array, pair: jax.Array) -> jax.Array:
                    for start, sign in ((np.int32(0), 1), (shift, -1)):
                        new = _window(total, start, particles) + sign * coupling[:, None] * pair
                        total = lax.dynamic_update_slice_in_dim(
                            total, new, start, 0, allow_negative_indices=False
                        )
                    return total

                apart = in_memory(lambda: list(map(nearest, twice, edges)))
                return list(map(pushed, totals, in_memory(lambda: _pair_gradient(remainder, *apart)))), None

            totals, _ = lax.scan(add, list(map(jnp.zeros_like, twice)), (shifts, couplings))
            scale = np.float32(self.time_step / length**2)
            return jnp.stack(in_memory(lambda: [scale * (t[:particles] + t[particles:]) for t in totals])).T

        return _in_steps(of_frames, positions, _BEADS_PER_STEP // particles)


def _window(values: jax.Array, start: jax.Array | np.int32, size: int) -> jax.Array:
    return lax.dynamic_slice_in_dim(values, start, size, allow_negative_indices=False)


def _pair_gradient(remainder: np.ndarray, *apart: jax.Array) -> tuple[jax.Array, ...]:
    """Its three components, at separations in units of the shortest edge."""
    if remainder.ndim > 1:

        def tabulated(apart: tuple[jax.Array, ...]) -> jax.Array:
            square = sum(own * own for own in apart)
            return jnp.sum(_interpolated(remainder, apart) + lax.rsqrt(square + ewald.NEAREST_SQUARED))

        return jax.grad(tabulated)(apart)

    def cubic(s: jax.Array, p: jax.Array, t: jax.Array) -> jax.Array:
        return jnp.sum(ewald.cubic_remainder(remainder, s, p, t) + lax.rsqrt(s + ewald.NEAREST_SQUARED))

    # The chain rule in two stages, or each component would repeat the long polynomials.
    invariants, pull_back = jax.vjp(lambda *apart: ewald.cubic_invariants(*(x * x for x in apart)), *apart)
    stored = in_memory(lambda: invariants)
    return pull_back(in_memory(lambda: jax.grad(cubic, argnums=(0, 1, 2))(*stored)))


def _interpolated(table: np.ndarray, apart: tuple[jax.Array, ...]) -> jax.Array:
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
