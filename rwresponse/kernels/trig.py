"""Phases in float32 that stay accurate for wavevectors with components in the thousands."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

STEPS = 4096  # a multiple of 1/STEPS in [0, 1] times a 12-bit number is exact in float32


def _leading_bits(value: jax.Array) -> jax.Array:
    bits = lax.bitcast_convert_type(value, jnp.int32)
    return lax.bitcast_convert_type(bits & np.int32(-4096), jnp.float32)


def split_box(box: jax.Array | np.ndarray) -> jax.Array:
    """Rows 1/L and three parts that add up to L, keeping the digits of a float64 box: (4, 3) float32."""
    high = _leading_bits(jnp.asarray(box, jnp.float32))
    rest = jnp.asarray(box) - high
    middle = _leading_bits(rest.astype(jnp.float32))
    return jnp.stack([jnp.asarray(1 / box, jnp.float32), high, middle, (rest - middle).astype(jnp.float32)])


def split_fraction(coordinate: jax.Array, edge: jax.Array) -> tuple[jax.Array, jax.Array]:
    """x/L as a multiple of 1/STEPS and a small rest, to about 3e-11 together. `edge` is from `split_box`."""
    coarse = lax.round(coordinate * edge[0] * STEPS, lax.RoundingMethod.TO_NEAREST_EVEN) * (1 / STEPS)
    return coarse, (coordinate - coarse * edge[1] - coarse * edge[2] - coarse * edge[3]) * edge[0]
