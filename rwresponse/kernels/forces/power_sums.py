"""Products of power sums over cycles, which are closed under the Laplacian of the cycles' displacements.

A *power sum* is Σ_c Π_legs ρ_leg^(c), written as how often it holds each kind of leg. Its wavevector K is the
sum of its legs'. A moment is a product of power sums of one leg each. On any product,

    ∇² product = −(Σ_i K_i²) product − 2 Σ_{i<j} K_i·K_j (the product with sums i and j merged)
"""

import itertools
from collections.abc import Iterator
from functools import cache

import numpy as np

PowerSum = tuple[int, ...]
Product = tuple[PowerSum, ...]


def moment(legs: PowerSum) -> Product:
    """The product that has so many separate legs of each kind."""
    units = [tuple(row) for row in np.eye(len(legs), dtype=int).tolist()]
    return _ordered([unit for unit, count in zip(units, legs, strict=True) for _ in range(count)])


@cache
def reachable(start: Product, harmonics: tuple[int, ...]) -> tuple[Product, ...]:
    """`start`, then all that merging makes of it. A sum whose legs' `harmonics` cancel merges no further."""
    found = [start]
    for product in found:
        for first, second, merged in _merges(product):
            if np.dot(first, harmonics) * np.dot(second, harmonics) and merged not in found:
                found.append(merged)
    return tuple(found)


def laplacian(products: tuple[Product, ...], overlaps: np.ndarray) -> np.ndarray:
    """Its matrix (..., to, from) on `products`, from the dot products (..., kind, kind) of the legs."""
    matrix = np.zeros((*overlaps.shape[:-2], len(products), len(products)))
    for column, product in enumerate(products):
        matrix[..., column, column] = -sum(overlaps @ own @ own for own in np.array(product))
        for first, second, merged in _merges(product):
            if merged in products:
                matrix[..., products.index(merged), column] -= 2 * overlaps @ first @ second
    return matrix


def control_coefficients(matrix: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """(..., 2, product): ∇²f and f, where (damping − ∇²) f is the first product, scaled to about one."""
    identity = np.eye(matrix.shape[-1])
    solution = np.linalg.solve(damping[..., None, None] * identity - matrix, identity[:, :1])
    both = np.stack([matrix @ solution, solution], axis=-3)[..., 0]
    return both / np.abs(both[..., :1, :]).max(axis=-1, keepdims=True)


def _merges(product: Product) -> Iterator[tuple[np.ndarray, np.ndarray, Product]]:
    for i, j in itertools.combinations(range(len(product)), 2):
        first, second = np.array(product[i]), np.array(product[j])
        rest = [own for place, own in enumerate(product) if place not in (i, j)]
        yield first, second, _ordered([*rest, tuple((first + second).tolist())])


def _ordered(sums: list[PowerSum]) -> Product:
    """The sum that holds the leg of the first kind comes first."""
    return tuple(sorted(sums, reverse=True))
