"""The compiled functions that a batch goes through."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..kernels.batch import Batch, Complex, Kernel, static, sum_species
from ..kernels.cycles import Cycles, sum_cycles
from ..kernels.modes import ModePlan, compiler_options, density_modes
from .sums import add


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lookup:
    """Where an accumulator finds its modes in a table, and its weights among those of the pass."""

    rows: np.ndarray
    flips: np.ndarray  # −1 where the table holds the opposite wavevector
    weightings: tuple[int, ...] = static()  # empty for the sign alone
    counts: tuple[int, ...] = static()  # of each species, if cycles are to be added up to species
    tile_size: int = static(default=0)


@cache
def compiled(function: Callable[..., Any], platform: str) -> Any:
    return jax.jit(function, compiler_options=compiler_options(platform))


def mode_table(
    plan: ModePlan, positions: jax.Array, box: jax.Array, leader: jax.Array | None = None
) -> Complex:
    """(wavevector, species, group of slices, draw). With `leader`, single particles add up to cycles."""
    modes = density_modes(plan, positions, box)
    if leader is not None:
        modes = sum_cycles(modes[:, 0], leader)[:, None]
    modes = modes.transpose(3, 2, 1, 0)
    return Complex(modes.real, modes.imag)


def kernel_sums(
    kernel: Kernel,
    lookup: Lookup,
    modes: Complex,
    weights: jax.Array,
    positions: jax.Array | None,
    cycles: Cycles | None,
) -> Any:
    own = _own_modes(modes, lookup)

    def sums(sign: jax.Array) -> Any:
        return kernel(Batch(own, sign, positions, cycles, lookup.tile_size))

    if not lookup.weightings:
        return sums(weights[:, 0])
    # vmap repeats only what depends on the weights, and kernels apply those last.
    return jax.vmap(sums)(weights.T[np.array(lookup.weightings)])


def probe_series(modes: Complex, lookup: Lookup) -> jax.Array:
    """The series by which a pass watches the chains, in the order of `program.PROBES` after the sign."""
    each = _own_modes(modes[lookup.rows], replace(lookup, rows=np.arange(len(lookup.rows))))
    each = each.wide().map(lambda part: part.mean(axis=2))
    total = each.map(lambda part: part.sum(axis=1))
    return jnp.stack(
        [total.overlap(total).mean(axis=0), each.overlap(each).mean(axis=(0, 1)), total.re[0]], 1
    )


def added_sums(totals: list[Any], new: list[Any]) -> list[Any]:
    return [add(total, sums, jnp) for total, sums in zip(totals, new, strict=True)]


def _own_modes(modes: Complex, lookup: Lookup) -> Complex:
    if lookup.counts:
        modes = modes.map(partial(sum_species, counts=lookup.counts, axis=1))
    return Complex(modes.re[lookup.rows], modes.im[lookup.rows] * lookup.flips[:, None, None, None])
