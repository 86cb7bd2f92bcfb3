"""Which power sums and products the controls of some moments need, each listed once, worked out in NumPy."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from .power_sums import PowerSum, Product

Factors = tuple[int, ...]
Steps = tuple[np.ndarray, ...]


class Moment(NamedTuple):
    """The products that a moment reaches, and the mode that each kind of its legs is."""

    products: tuple[Product, ...]
    modes: tuple[int, ...]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ProductPlan:
    """A table grows in steps (2, row): each new row is a row of the first step times one of the last."""

    monomial_steps: Steps  # from the modes of each cycle
    monomial_waves: np.ndarray  # (monomial, base): its wavevector, in units of the base wavevectors
    sum_monomials: np.ndarray  # (power sum,)
    sum_weights: np.ndarray  # (power sum, species)
    product_steps: Steps  # from the power sums, which a constant one follows
    terms: np.ndarray  # (2, term): a power sum and a product, of which only the real part is needed
    channel_terms: tuple[np.ndarray, ...]  # for each moment (product, channel); past the end if it vanishes


def plan_products(moments: Sequence[Moment], waves: np.ndarray, channels: np.ndarray) -> ProductPlan:
    """`waves` is (mode, base). `channels` is (channel, kind of leg, species): each leg's weights."""
    sums: dict[tuple[Factors, tuple[float, ...]], int] = {}
    terms: dict[Factors, int] = {}

    def term(product: Product, modes: tuple[int, ...], channel: np.ndarray) -> int:
        keys = [(_monomial(own, modes), tuple(np.prod(channel.T**own, axis=1))) for own in product]
        if not all(any(weights) for _, weights in keys):
            return -1
        return terms.setdefault(tuple(sorted(sums.setdefault(key, len(sums)) for key in keys)), len(terms))

    channel_terms = [
        np.array([[term(product, own.modes, channel) for channel in channels] for product in own.products])
        for own in moments
    ]
    monomial_steps, monomials = _steps(len(waves), [monomial for monomial, _ in sums])
    # The sums that were met last are those of the measured leg, and the rest is shared among species.
    rests = [factors[:-1] or (len(sums),) for factors in terms]
    product_steps, products = _steps(len(sums) + 1, rests)
    return ProductPlan(
        monomial_steps,
        np.array([waves[list(monomial)].sum(axis=0) for monomial in monomials], np.float32),
        np.array([monomials[monomial] for monomial, _ in sums], np.int32),
        np.array([weights for _, weights in sums], np.float32),
        product_steps,
        np.array([[factors[-1] for factors in terms], [products[rest] for rest in rests]], np.int32),
        tuple((own % (len(terms) + 1)).astype(np.int32) for own in channel_terms),
    )


def _monomial(power_sum: PowerSum, modes: tuple[int, ...]) -> Factors:
    return tuple(sorted(np.repeat(modes, power_sum).tolist()))


def _steps(count: int, wanted: Iterable[Factors]) -> tuple[Steps, dict[Factors, int]]:
    """The steps that multiply `count` rows out to the `wanted` products, and the row of each product."""
    needed = {factors[:length] for factors in wanted for length in range(2, len(factors) + 1)}
    levels: list[list[Factors]] = [[(row,) for row in range(count)]]
    steps = []
    while level := sorted(factors for factors in needed if len(factors) == len(levels) + 1):
        before = {factors: row for row, factors in enumerate(levels[-1])}
        steps.append(np.array([(factors[-1], before[factors[:-1]]) for factors in level], np.int32).T)
        levels.append(level)
    return tuple(steps), {factors: row for row, factors in enumerate(f for level in levels for f in level)}
