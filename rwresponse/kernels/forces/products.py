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
    Tree,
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
    # For each moment: (orbit, the moment and its control at each damping, [value, slope] × product).
    coefficients: tuple[Array, ...]
    pooling: Array  # (relabelling, row, member): the channel
    beads: BeadControls | None
    counts: tuple[int, ...] = static()

    def __call__(self, batch: Batch) -> Sums:
        orbits, (_, rows, members) = len(self.coefficients[0]), self.pooling.shape
        moments, channels, draws = (
            len(self.coefficients),
            self.plan.channel_terms[0].shape[1],
            len(batch.sign),
        )

        def add_group(table: jax.Array, group: tuple) -> tuple[jax.Array, None]:
            index, waves, orbit = group
            terms = self._terms(self._power_sums(batch, index, waves))
            found = [
                sum_products("ot,tb->ob", jnp.asarray(coefficients)[orbit], own.reshape(len(own), -1))
                for coefficients, own in zip(self.coefficients, terms, strict=True)
            ]
            return lax.dynamic_update_index_in_dim(table, table[orbit] + jnp.stack(found), orbit, 0), None

        def regression(found: tuple[jax.Array, jax.Array | None]) -> Sums:
            by_channel, beads = found
            by_channel = by_channel.reshape(moments, 3, channels, draws).transpose(2, 1, 0, 3)
            pooled = sum_unrolled(rows_of(by_channel, self.pooling), 0) / len(self.pooling)
            columns = pooled.swapaxes(1, 2).reshape(rows, -1, draws)
            observables, controls = jnp.split(columns, [members * moments], axis=1)
            if beads is not None:
                controls = jnp.concatenate([controls, jnp.broadcast_to(beads, (rows, *beads.shape))], axis=1)
            return gram_sums(controls, observables, batch.sign)

        start = jnp.zeros((orbits, moments, 3, channels * draws), jnp.float32)
        table, _ = lax.scan(add_group, start, (self.index, self.waves, self.orbit))
        return lax.map(regression, (table, self.beads(batch, orbits) if self.beads else None))

    def _power_sums(self, batch: Batch, index: jax.Array, waves: jax.Array) -> Pushed:
        """(power sum, image, draw), and a last one that is the constant one."""
        assert batch.cycles is not None
        plan, gradient = self.plan, batch.cycles.gradient
        real = waves.any(axis=(0, 1)).astype(jnp.float32)[:, None, None]
        along = in_memory(lambda: sum_unrolled(waves[..., None, None] * gradient[:, None], 1))

        def summed(monomials: Complex, own_waves: jax.Array) -> Pushed:
            """From (monomial, image, cycle, draw) to (monomial, species, image, draw)."""
            push = sum_unrolled(own_waves[..., None, None, None] * along, 1)
            each = Pushed(monomials, monomials.map(lambda part: part * push))
            return jax.tree.map(lambda part: sum_species(part, self.counts, 2, 1), each)

        modes = in_memory(lambda: rows_of(batch.path_modes, index).map(lambda part: part * real))
        levels = _multiplied_out(modes, plan.monomial_steps)
        edges = np.cumsum([len(level.re) for level in levels[:-1]])
        by_species = _joined(list(map(summed, levels, jnp.split(plan.monomial_waves, edges))))
        weights = jnp.pad(plan.sum_weights, ((0, 1), (0, 0)))[..., None, None]
        one = (jnp.arange(len(weights)) == len(weights) - 1).astype(jnp.float32)[:, None, None]

        def weighted() -> Pushed:
            chosen = rows_of(by_species, jnp.pad(plan.sum_monomials, (0, 1)))
            sums = jax.tree.map(lambda part: sum_unrolled(part * weights, 1), chosen)
            return Pushed(Complex(sums.value.re + one, sums.value.im), sums.push)

        return in_memory(weighted)

    def _terms(self, sums: Pushed) -> list[jax.Array]:
        """For each moment, ([value, ∇S·∇ of it] × product, channel, draw), summed over the images."""
        plan = self.plan
        products = _joined(_multiplied_out(sums, plan.product_steps))

        def terms() -> Pushed:
            return rows_of(sums, plan.terms[0]) * rows_of(products, plan.terms[1])

        # Apart, so that neither stores the rows that both take.
        value = in_memory(lambda: sum_unrolled(terms().value.re, 1))
        slope = in_memory(lambda: sum_unrolled(terms().push.im, 1))
        zero = jnp.zeros_like(value[:1])
        table = _joined([value, zero, slope, zero])
        return [rows_of(table, jnp.concatenate([own, own + len(value) + 1])) for own in plan.channel_terms]


def _multiplied_out(first: Table, steps: Steps) -> list[Table]:
    levels = [first]

    def level(step: np.ndarray) -> Table:
        return rows_of(first, step[0]) * rows_of(levels[-1], step[1])

    for step in steps:
        levels.append(in_memory(functools.partial(level, step)))
    return levels


def _joined(tables: list[Tree]) -> Tree:
    stored = in_memory(lambda: tables)
    return in_memory(lambda: jax.tree.map(lambda *parts: jnp.concatenate(parts), *stored))
