"""What every summing kernel sees of a batch of draws, and the loop that tiles its grid."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from .cycles import Cycles

Array = jax.Array | np.ndarray
Sums = dict[str, jax.Array]
Tree = TypeVar("Tree")
_LONGEST_UNROLLED = 48

# Sums beside a "log_scale" are stored over exp(log_scale), and "squares" over exp(2 log_scale).
LOG_SCALE = "log_scale"
SQUARES = "squares"


def static(**options: Any) -> Any:
    """A dataclass field that is part of the compiled program."""
    return field(metadata={"static": True}, **options)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Complex:
    """Real and imaginary parts in separate arrays, which XLA vectorises better than complex numbers."""

    re: jax.Array
    im: jax.Array

    def __getitem__(self, index: Any) -> "Complex":
        return Complex(self.re[index], self.im[index])

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.re + other.re, self.im + other.im)

    def __mul__(self, other: "Complex") -> "Complex":
        return Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def map(self, function: Callable[[jax.Array], jax.Array]) -> "Complex":
        return Complex(function(self.re), function(self.im))

    def wide(self) -> "Complex":
        return self.map(lambda part: part.astype(jnp.float64))

    def overlap(self, other: "Complex") -> jax.Array:
        """The real part of self × conj(other)."""
        return self.re * other.re + self.im * other.im

    def combine_species(self, weights: Array) -> "Complex":
        """From (..., species, draw) to (..., row of weights, draw)."""

        def combined(part: jax.Array) -> jax.Array:
            terms = (part[..., s, None, :] * weights[:, s, None] for s in range(weights.shape[1]))
            return functools.reduce(jnp.add, terms)

        return self.map(combined)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Batch:
    """Draws that pad a batch repeat a real one, with sign zero."""

    modes: Complex  # float32 (wavevector, species, group of slices, draw)
    sign: jax.Array
    positions: jax.Array | None
    cycles: Cycles | None  # with these, the modes run over cycles in place of species
    tile_size: int = static()  # how many numbers one step of a loop over the grid may hold

    @property
    def path_modes(self) -> Complex:
        return self.modes[:, :, 0]


class Kernel(Protocol):
    """A JAX pytree that reduces a batch to float64 sums. The first axis of each sum runs over its grid."""

    def __call__(self, batch: Batch) -> Sums: ...


def sum_products(spec: str, left: Array, right: Array) -> jax.Array:
    return jnp.einsum(spec, left, right, precision="highest")


def sum_draws(values: jax.Array, weights: jax.Array) -> jax.Array:
    """The weighted sum over the last axis, as a matrix product: XLA's own sum is several times slower."""
    return sum_products("rb,b->r", values.reshape(-1, len(weights)), weights).reshape(values.shape[:-1])


def sum_unrolled(values: Array, axis: int) -> jax.Array:
    """The sum over a short axis, as additions that XLA fuses with their operands and vectorises."""
    if values.shape[axis] > _LONGEST_UNROLLED:
        return jnp.sum(values, axis)
    parts = (jax.lax.index_in_dim(values, place, axis, False) for place in range(values.shape[axis]))
    return functools.reduce(jnp.add, parts)


def sum_species(
    values: jax.Array, counts: tuple[int, ...], axis: int, to_axis: int | None = None
) -> jax.Array:
    """Add up an axis over particles or cycles to one over species."""
    edges = itertools.pairwise(itertools.accumulate(counts, initial=0))
    parts = [sum_unrolled(jax.lax.slice_in_dim(values, *edge, axis=axis), axis) for edge in edges]
    return jnp.stack(parts, axis if to_axis is None else to_axis)


def rows_of(tables: Tree, index: Array) -> Tree:
    """Each table's rows at an index that is known to be in range."""
    options: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
    return jax.tree.map(lambda table: table.at[index].get(**options), tables)


def in_memory(compute: Callable[[], Tree]) -> Tree:
    """`compute()`, stored before it is used.

    On a CPU, XLA would otherwise repeat it for each use. It fuses across `optimization_barrier`, but not out
    of a branch; the barrier only hides that this one is always taken.
    """
    compute = jax.jit(compute, inline=True)  # traced once for its three uses

    def branched() -> Tree:
        always = jax.lax.optimization_barrier(jnp.bool(True))
        return jax.lax.cond(always, compute, lambda: jax.tree.map(jnp.zeros_like, jax.eval_shape(compute)))

    return jax.lax.platform_dependent(cpu=branched, default=compute)


def reduce_rows(
    function: Callable[[Any], Any],
    rows: Any,
    orbit: Array,
    orbit_count: int,
    rows_per_tile: int,
    maximum: bool = False,
) -> Any:
    """Apply `function` to tiles of `rows`, and add each row's results to its orbit's, or keep the largest."""
    tiles = -(-len(orbit) // max(rows_per_tile, 1))
    size = -(-len(orbit) // tiles)

    def tiled(array: Array, **padding: Any) -> jax.Array:
        widths = [(0, tiles * size - len(array))] + [(0, 0)] * (array.ndim - 1)
        return jnp.pad(array, widths, **padding).reshape(tiles, size, *array.shape[1:])

    def step(totals: Any, tile: tuple[Any, jax.Array]) -> tuple[Any, None]:
        def collect(total: jax.Array, values: jax.Array) -> jax.Array:
            slots = total.at[tile[1]]
            return slots.max(values, mode="drop") if maximum else slots.add(values, mode="drop")

        return jax.tree.map(collect, totals, function(tile[0])), None

    rows = jax.tree.map(lambda array: tiled(array, mode="edge"), rows)
    shapes = jax.eval_shape(function, jax.tree.map(lambda array: array[0], rows))
    start = jax.tree.map(
        lambda s: jnp.full((orbit_count, *s.shape[1:]), -jnp.inf if maximum else 0, s.dtype), shapes
    )
    return jax.lax.scan(step, start, (rows, tiled(orbit, constant_values=orbit_count)))[0]
