"""Phases as 32-bit integers, which wrap around exactly, and their cosines in float32.

A full turn is 2³². A coordinate is held as x/2L turns and wavevectors are doubled, so that they may have
half-integer components.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

QUARTER_TURN = 2**30
# Rounding a coordinate to a whole phase costs 1.5e-9·Σ|nᵢ|. Past this sum a guard byte is kept as well.
LARGEST_UNGUARDED = 512
_GUARD_BITS = 8
_COARSE_BITS = 12  # half of a float32's digits, so that the product of two such numbers is exact
# The minimax polynomial for sin(πx/2)/x in x² that is exact at x = 1; the sine is right to 7e-7.
_SINE = (1.57079033, -0.64588609, 0.07941835, -0.00432259)


def _leading_bits(value: jax.Array) -> jax.Array:
    bits = lax.bitcast_convert_type(value, jnp.int32)
    return lax.bitcast_convert_type(bits & np.int32(-(2**_COARSE_BITS)), jnp.float32)


def _nearest(value: jax.Array) -> jax.Array:
    return lax.round(value, lax.RoundingMethod.TO_NEAREST_EVEN)


def split_box(box: jax.Array | np.ndarray) -> jax.Array:
    """1/L and three parts that add up to L, keeping the digits of a float64 box: float32 (4, 3)."""
    rounded = box.astype(np.float32)
    high = _leading_bits(jnp.asarray(rounded))
    below = jnp.asarray(rounded) - high
    return jnp.stack([1 / rounded, high, below, (box - rounded).astype(np.float32)])


def to_phases(coordinates: jax.Array, edges: jax.Array, guarded: bool) -> jax.Array:
    """Coordinates (..., 3, beads) as int32 phases; if guarded, three rows of guard bytes follow."""
    inverse, high, middle, low = edges[..., None]
    steps = _nearest(coordinates * inverse * 2.0**_COARSE_BITS)
    coarse = steps * 2.0**-_COARSE_BITS
    rest = (coordinates - coarse * high - coarse * middle - coarse * low) * (inverse * 2.0**31)
    whole = _nearest(rest)
    phases = (steps.astype(jnp.int32) << (31 - _COARSE_BITS)) + whole.astype(jnp.int32)
    if not guarded:
        return phases
    return jnp.concatenate([phases, _nearest((rest - whole) * 2.0**_GUARD_BITS).astype(jnp.int32)], axis=-2)


def cosine_table(waves: jax.Array | np.ndarray, phases: jax.Array, beads_last: bool) -> jax.Array:
    """The cosine of each wave at each bead: (..., waves, beads), or (..., beads, waves).

    `waves` is (4, waves): three doubled components and a phase to add. `phases` is from `to_phases`.
    """
    if beads_last:
        waves, axes = waves[..., None], jnp.moveaxis(phases, -2, 0)[..., None, :]
    else:
        axes = jnp.moveaxis(phases, -2, 0)[..., None]
    phase = waves[0] * axes[0] + waves[1] * axes[1] + waves[2] * axes[2] + waves[3]
    if len(axes) > 3:
        phase += (waves[0] * axes[3] + waves[1] * axes[4] + waves[2] * axes[5]) >> _GUARD_BITS
    x = 1 - jnp.abs(phase.astype(jnp.float32)) * (1 / QUARTER_TURN)  # cos θ = sin(π/2 − |θ|)
    square = x * x
    return x * (_SINE[0] + square * (_SINE[1] + square * (_SINE[2] + square * _SINE[3])))


def plane_waves(triple: jax.Array, phases: jax.Array) -> jax.Array:
    """cos q·r and sin q·r of one wavevector, as (..., 2, beads)."""
    doubled = jnp.repeat(2 * triple.astype(jnp.int32)[:, None], 2, axis=1)
    return cosine_table(
        jnp.vstack([doubled, np.array([0, -QUARTER_TURN], np.int32)]), phases, beads_last=True
    )
