"""Density modes of paths: the mean over slices of the sum over particles of exp(−2πi n·r/L).

`mode_cover` explains how they come from matrix products over the beads.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .mode_plan import ModePlan, Product, plan_modes
from .trig import cosine_table, split_box, to_phases

__all__ = ["ModePlan", "compiler_options", "density_modes", "plan_modes"]


def compiler_options(platform: str) -> dict[str, str | int]:
    """Options for the outermost `jax.jit` around `density_modes`, when each core has its own thread.

    By default XLA shares out each small loop among the cores, which doubles the CPU time and gains nothing.
    """
    if platform != "cpu":
        return {}
    return {"xla_disable_hlo_passes": "cpu-parallel-task-assigner", "xla_cpu_prefer_vector_width": 512}


def _unfused(plan: ModePlan, function: Callable[[jax.Array], jax.Array], operand: jax.Array) -> jax.Array:
    """`function(operand)`, with the operand and the result in memory.

    On a CPU, XLA would otherwise recompute the operand for each element of a table, in a scalar loop. It
    fuses across `optimization_barrier`, but not into a branch; this one is always taken.
    """
    if plan.platform != "cpu":
        return function(operand)
    result = jax.eval_shape(function, operand)
    return lax.cond(plan.entries[0, 0] >= 0, function, lambda _: jnp.zeros_like(result), operand)


def _product(product: Product, phases: jax.Array) -> jax.Array:
    rows = cosine_table(product.rows, phases, beads_last=True)
    if product.columns.shape[1]:
        columns = cosine_table(product.columns, phases, beads_last=False)
        sums = jnp.matmul(rows, columns, precision="highest")
    else:  # quicker than XLA's own reduction
        sums = jnp.matmul(rows, jnp.ones(rows.shape[-1], jnp.float32), precision="highest")
    return sums.sum(axis=1).reshape(len(phases), -1)


def _products(plan: ModePlan, phases: jax.Array) -> jax.Array:
    """All products, flattened and joined, for phases (sums, tiles, axes, beads)."""
    return jnp.concatenate([_product(product, phases) for product in plan.products], axis=1)


def _recombine(plan: ModePlan, padding: int, products: jax.Array) -> jax.Array:
    cc, ss, sc, cs = (
        products.at[:, entry].get(mode="promise_in_bounds", wrap_negative_indices=False)
        for entry in plan.entries
    )
    # Each padding bead sits at the origin and has added one to every mode.
    real = cc + plan.weights[0] * ss - padding
    imaginary = plan.weights[1] * sc + plan.weights[2] * cs
    scale = plan.slice_groups / plan.slices
    return lax.complex(real * scale, imaginary * scale)


def _modes(plan: ModePlan, padding: int, phases: jax.Array) -> jax.Array:
    """Modes (sums, K) from phases (sums, steps, tiles, axes, beads)."""
    products = partial(_unfused, plan, partial(_products, plan))
    if phases.shape[1] == 1:
        return _recombine(plan, padding, products(phases[:, 0]))

    def add(step: jax.Array, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        total, excess = state  # Kahan's summation: there may be 10⁵ steps
        term = products(lax.dynamic_index_in_dim(phases, step, 1, keepdims=False)) - excess
        return total + term, (total + term) - total - term

    zero = jnp.zeros((len(phases), plan.product_entries), jnp.float32)
    total, _ = lax.fori_loop(np.int32(0), np.int32(phases.shape[1]), add, (zero, zero))
    return _recombine(plan, padding, total)


def _equal_species(plan: ModePlan, positions: jax.Array, count: int, edges: jax.Array) -> jax.Array:
    """The modes of adjacent species of `count` particles each."""
    frames, species = len(positions), positions.shape[2] // count
    sums, tiling = frames * plan.slice_groups * species, plan.tiling(count)
    steps = -(-sums // plan.sums_per_step(count)) if plan.platform == "cpu" else 1
    at_once = -(-sums // steps)
    padding = math.prod(tiling) - count * plan.slices // plan.slice_groups

    def padded_phases(coordinates: jax.Array) -> jax.Array:
        padded = jnp.pad(
            coordinates.reshape(sums, 3, -1), ((0, steps * at_once - sums), (0, 0), (0, padding))
        )
        return to_phases(padded, edges, plan.guarded)

    by_sum = positions.reshape(frames, -1, plan.slice_groups, species, count, 3).transpose(0, 2, 3, 5, 1, 4)
    phases = _unfused(plan, padded_phases, by_sum)
    phases = jnp.moveaxis(phases.reshape(steps, at_once, -1, *tiling), 2, -2)
    one_step = partial(_modes, plan, padding)
    modes = lax.map(one_step, phases) if steps > 1 else one_step(phases[0])
    return modes.reshape(steps * at_once, -1)[:sums].reshape(frames, plan.slice_groups, species, -1)


def _all_species(plan: ModePlan, positions: jax.Array, edges: jax.Array) -> jax.Array:
    parts, start = [], 0
    for count, equals in itertools.groupby(plan.counts):
        stop = start + sum(equals)
        parts.append(_equal_species(plan, positions[:, :, start:stop], count, edges))
        start = stop
    return jnp.concatenate(parts, axis=2)


def density_modes(plan: ModePlan, positions: jax.Array, box: jax.Array | np.ndarray) -> jax.Array:
    """The modes of each group of slices and each species, to 1e-5 per particle. Call it under `jax.jit`.

    Args:
        plan: From `plan_modes`.
        positions: Finite float32 (frames, slices, particles, 3), wrapped into the box.
        box: The three edges. Rounding them to float32 costs up to 4e-7·Σ|nᵢ| per particle, so give float64.

    Returns:
        Complex64 (frames, slice_groups, species, K).
    """
    expected = (plan.slices, sum(plan.counts), 3)
    if positions.shape[1:] != expected:
        raise ValueError(f"the plan is for frames of shape {expected}, not {positions.shape[1:]}")
    frames, at_once = len(positions), plan.frames_per_step
    modes = jnp.zeros((frames, plan.slice_groups, len(plan.counts), plan.entries.shape[1]), jnp.complex64)
    if not frames:
        return modes
    plan, positions = jax.tree.map(jnp.asarray, plan), jnp.asarray(positions, jnp.float32)
    edges = split_box(box)
    if plan.platform != "cpu" or frames <= at_once:
        return _all_species(plan, positions, edges)

    def fill(step: jax.Array, modes: jax.Array) -> jax.Array:
        start = jnp.minimum(step * at_once, frames - at_once)  # the last step may overlap the one before
        some = lax.dynamic_slice_in_dim(positions, start, at_once, allow_negative_indices=False)
        return lax.dynamic_update_slice_in_dim(
            modes, _all_species(plan, some, edges), start, axis=0, allow_negative_indices=False
        )

    return lax.fori_loop(np.int32(0), np.int32(-(-frames // at_once)), fill, modes)
