"""The Ewald potential of a periodic box, split into 1/r and a smooth remainder that is cheap to evaluate.

Lengths are in units of the shortest edge, so the potential is in units of its inverse.
"""

import itertools
import math
from typing import Any

import numpy as np
from scipy.special import erf, erfc

# In a cube the remainder is a ratio of polynomials in u + v + w, uv + vw + wu and uvw, of the squares
# u, v, w = x², y², z², with degrees 6 and 3, in the order of `cubic_remainder`. They minimise
# |numerator − remainder × denominator|² on 14³ Chebyshev points of an octant. That fit is ill-conditioned, so
# it is not repeated at run time: its last digits, and with them the draws, would depend on the BLAS in use.
# fmt: off
_NUMERATOR = (
    -2.837297, 0.46157607, 14.804435, -14.952361, -3.8446596, 23.250963, -18.830917, -57.857105,
    35.873295, 40.907547, -163.91753, 129.61154, -23.87666, 259.6397, -203.65247, -2.2821398,
    147.8258, -222.0904, 217.49234, -121.41913, -410.65295, 88.08189, 1267.1359,
)
_DENOMINATOR = (
    0.5755449, -3.7040355, 3.507084, 14.933421, -7.4234467, -27.802616,
)
# fmt: on
TABLE_STEPS = 80  # grid steps in the shortest edge
MAX_ASPECT_RATIO = 8.0
NEAREST_SQUARED = np.float32(1e-20)  # keeps coinciding beads finite

_HALF, _ONE = np.float32(0.5), np.float32(1)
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
    """Coefficients for a cube, and a table to interpolate for any other box."""
    return np.array(_NUMERATOR + _DENOMINATOR, np.float32) if (edges == 1).all() else _table(edges)


def cubic_invariants(u: Any, v: Any, w: Any) -> tuple:
    return u + v + w, u * v + (u + v) * w, u * v * w


def cubic_remainder(c: np.ndarray, s: Any, p: Any, t: Any) -> Any:
    """Plain arithmetic, so that numba can compile it for the sampler and JAX differentiate it for forces."""
    t0p0 = c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * (c[5] + s * c[6])))))
    t0p1 = c[7] + s * (c[8] + s * (c[9] + s * (c[10] + s * c[11])))
    t0p2 = c[12] + s * (c[13] + s * c[14]) + p * c[15]
    t1 = c[16] + s * (c[17] + s * (c[18] + s * c[19])) + p * (c[20] + s * c[21]) + t * c[22]
    denominator = _ONE + s * (c[23] + s * (c[24] + s * c[25])) + p * (c[26] + s * c[27]) + t * c[28]
    return (t0p0 + p * (t0p1 + p * t0p2) + t * t1) / denominator


def parabola(d: Any) -> tuple:
    """The weights of three table entries, at d steps from the middle one."""
    return _HALF * d * (d - _ONE), _ONE - d * d, _HALF * d * (d + _ONE)


def _table(edges: np.ndarray) -> np.ndarray:
    """Entry i lies at (i − 1) / TABLE_STEPS, so that every nearest node has a neighbour on both sides."""
    axes = [np.arange(-1, math.ceil(edge * TABLE_STEPS / 2) + 2) / TABLE_STEPS for edge in edges]
    return np.ascontiguousarray(remainder_on_grid(axes, edges), dtype=np.float32)
