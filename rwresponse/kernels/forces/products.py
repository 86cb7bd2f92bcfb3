"""Controls of the moments of density modes: ∇²f − ∇S·∇f over the cycles' displacements, of mean zero."""

import functools
from dataclasses import dataclass
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..batch import (
    Array,
    Batch,
    Complex,
    Sums,
    in_memory,
    rows_of,
    static,
    sum_products,
    sum_species,
    sum_unrolled,
)
from .beads import BeadControls
from .gram import gram_sums
from .product_plan import ProductPlan, Steps


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Pushed:
    """A function of the cycles' modes, and i ∇S·∇ of it. For a power sum that is Σ_c (K·∇_c S) Π ρ^(c)."""

    value: Complex
    push: Complex

    def __mul__(self, other: "Pushed") -> "Pushed":
        return Pushed(self.value * other.value, self.value * other.push + self.push * other.value)


Table = TypeVar("Table", Complex, Pushed)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ProductControls:
    """`gram_sums` over (orbit, row), of moments and their controls, each summed over the orbit draw by draw.

    A row's observables run over (member, moment), and its controls over (damping, member, moment), then over
    any on single beads. The images of an orbit come in groups of one size; those that pad one have no waves.
    """

    plan: ProductPlan
    index: Array  # (group, mode, image): where each mode of the plan lies in the batch
    waves: Array  # (group, base, xyz, image), in 1/bohr
    orbit: Array  # (group,)
    coefficients: (
        Array  # (orbit, [moment, and its control at each damping] × moment, [value, push] × product)
    )
    pooling: Array  # (relabelling, row, member): the channel
    beads: BeadControls | None
    counts: tuple[int, ...] = static()

    def __call__(self, batch: Batch) -> Sums:
        orbits, outputs, _ = self.coefficients.shape
        _, rows, members = self.pooling.shape
        draws = len(batch.sign)

        def add_group(table: jax.Array, group: tuple[jax.Array, ...]) -> tuple[jax.Array, None]:
            index, waves, orbit = group
            terms = self._terms(self._power_sums(batch, index, waves))
            found = sum_products(
                "ot,tb->ob", jnp.asarray(self.coefficients)[orbit], terms.reshape(len(terms), -1)
            )
            return lax.dynamic_update_index_in_dim(table, table[orbit] + found, orbit, 0), None

        def regression(found: tuple[jax.Array, jax.Array | None]) -> Sums:
            by_channel, beads = found
            by_channel = by_channel.reshape(3, outputs // 3, -1, draws).transpose(2, 0, 1, 3)
            pooled = sum_unrolled(rows_of(by_channel, self.pooling), 0) / len(self.pooling)
            columns = pooled.transpose(0, 2, 1, 3, 4).reshape(rows, -1, draws)
            observables, controls = jnp.split(columns, [members * outputs // 3], axis=1)
            if beads is not None:
                controls = jnp.concatenate([controls, jnp.broadcast_to(beads, (rows, *beads.shape))], axis=1)
            return gram_sums(controls, observables, batch.sign)

        start = jnp.zeros((orbits, outputs, self.plan.channel_terms.shape[1] * draws), jnp.float32)
        table, _ = lax.scan(add_group, start, (self.index, self.waves, self.orbit))
        return lax.map(regression, (table, self.beads(batch, orbits) if self.beads else None))

    def _power_sums(self, batch: Batch, index: jax.Array, waves: jax.Array) -> Pushed:
        """(power sum, image, draw), and a last one that is the constant one."""
        assert batch.cycles is not None
        plan, real = self.plan, waves.any(axis=(0, 1)).astype(jnp.float32)[:, None, None]
        modes = rows_of(batch.path_modes, index).map(lambda part: part * real)
        monomials = _multiplied_out(modes, plan.monomial_steps)  # (monomial, image, cycle, draw)
        along = in_memory(lambda: sum_unrolled(waves[..., None, None] * batch.cycles.gradient[:, None], 1))
        push = sum_unrolled(plan.monomial_waves[..., None, None, None] * along, 1)
        each = Pushed(monomials, monomials.map(lambda part: part * push))
        by_species = in_memory(lambda: jax.tree.map(lambda part: sum_species(part, self.counts, 2, 1), each))
        weights = jnp.pad(plan.sum_weights, ((0, 1), (0, 0)))[..., None, None]
        one = (jnp.arange(len(weights)) == len(weights) - 1).astype(jnp.float32)[:, None, None]

        def weighted() -> Pushed:
            chosen = rows_of(by_species, jnp.pad(plan.sum_monomials, (0, 1)))
            sums = jax.tree.map(lambda part: sum_unrolled(part * weights, 1), chosen)
            return Pushed(Complex(sums.value.re + one, sums.value.im), sums.push)

        return in_memory(weighted)

    def _terms(self, sums: Pushed) -> jax.Array:
        """([value, ∇S·∇ of it] × product, channel, draw), summed over the images."""
        plan = self.plan
        products = _multiplied_out(sums, plan.product_steps)

        def real_parts() -> list[jax.Array]:
            terms = rows_of(sums, plan.terms[0]) * rows_of(products, plan.terms[1])
            return [sum_unrolled(part, 1) for part in (terms.value.re, terms.push.im)]

        padded = [jnp.pad(part, ((0, 1), (0, 0))) for part in in_memory(real_parts)]
        table = in_memory(lambda: jnp.concatenate(padded))
        return rows_of(table, jnp.concatenate([plan.channel_terms, plan.channel_terms + len(padded[0])]))


def _multiplied_out(first: Table, steps: Steps) -> Table:
    levels = [in_memory(lambda: first)]

    def level(step: np.ndarray) -> Table:
        return rows_of(levels[0], step[0]) * rows_of(levels[-1], step[1])

    for step in steps:
        levels.append(in_memory(functools.partial(level, step)))
    return in_memory(lambda: jax.tree.map(lambda *parts: jnp.concatenate(parts), *levels))
