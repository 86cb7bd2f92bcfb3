"""The Ewald potential of a periodic box, split into 1/r and a smooth remainder that is cheap to evaluate.

Lengths are in units of the shortest edge, so the potential is in units of its inverse.
"""

import functools
import itertools
import math

import numpy as np
from scipy.special import erf, erfc

# Powers of u + v + w, uv + vw + wu and uvw, for u, v, w = x², y², z², as `action` evaluates them.
CUBIC_POWERS = [(a, b, c) for c in range(3) for b in range(4) for a in range(7) if a + 2 * b + 3 * c <= 6]
TABLE_STEPS = 80  # grid steps in the shortest edge

_SPLITTING = 4.0
_CUTOFF = 4.5  # terms of either sum are dropped below exp(−4.5²)


def remainder_on_grid(axes: list[np.ndarray], edges: np.ndarray) -> np.ndarray:
    """The Ewald potential minus 1/r, on the product of three axes, at most a little over half an edge out."""
    volume = edges.prod()
    orders = [np.arange(math.ceil(_CUTOFF * _SPLITTING * edge / math.pi) + 1) for edge in edges]
    waves = [2 * math.pi * n / edge for n, edge in zip(orders, edges, strict=True)]
    squares = np.asarray(sum(k**2 for k in np.ix_(*waves)))
    squares[0, 0, 0] = np.inf  # the background cancels k = 0
    weights = 4 * math.pi / volume * np.exp(-squares / (4 * _SPLITTING**2)) / squares
    cosines = [np.where(k > 0, 2, 1) * np.cos(np.outer(x, k)) for x, k in zip(axes, waves, strict=True)]
    total = np.einsum("abc,xa,yb,zc->xyz", weights, *cosines, optimize=True)
    for image in itertools.product((-1, 0, 1), repeat=3):
        shifted = [x + n * edge for x, n, edge in zip(axes, image, edges, strict=True)]
        r = np.maximum(np.sqrt(sum(x**2 for x in np.ix_(*shifted))), 1e-12)
        total += erfc(_SPLITTING * r) / r if any(image) else -erf(_SPLITTING * r) / r
    return total - math.pi / (_SPLITTING**2 * volume)


def madelung(edges: np.ndarray) -> float:
    """The potential that a unit charge feels from its own images and their background."""
    return float(remainder_on_grid([np.zeros(1)] * 3, edges).item())


def remainder(edges: np.ndarray) -> np.ndarray:
    """Polynomial coefficients for a cube, and a table to interpolate for any other box."""
    return _cubic_coefficients() if (edges == 1).all() else _table(edges)


@functools.cache
def _cubic_coefficients() -> np.ndarray:
    axis = 0.5 * np.sin(np.linspace(0, math.pi / 2, 14))  # Chebyshev points keep the largest error low
    u, v, w = np.meshgrid(*[axis**2] * 3, indexing="ij")
    terms = [(u + v + w) ** a * (u * v + v * w + w * u) ** b * (u * v * w) ** c for a, b, c in CUBIC_POWERS]
    exact = remainder_on_grid([axis] * 3, np.ones(3))
    return np.linalg.lstsq(np.reshape(terms, (len(terms), -1)).T, exact.ravel())[0].astype(np.float32)


def _table(edges: np.ndarray) -> np.ndarray:
    """Entry i lies at (i − 1) / TABLE_STEPS, so that every nearest node has a neighbour on both sides."""
    axes = [np.arange(-1, math.ceil(edge * TABLE_STEPS / 2) + 2) / TABLE_STEPS for edge in edges]
    return np.ascontiguousarray(remainder_on_grid(axes, edges), dtype=np.float32)
