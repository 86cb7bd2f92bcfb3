"""Cover a list of wavevectors with equal blocks, as cheaply as possible.

Each wavevector is, up to its sign, the centre of a block plus or minus one of a few offsets that all blocks
share. The sums over beads of {cos, sin}(centre·r) × {cos, sin}(offset·r) are one real matrix product, and
the addition theorems give every mode from four of its entries. Blocks may be spread out by a stride, which
suits harmonics. A block of one point is the direct sum, which suits scattered wavevectors.
"""

import itertools
from dataclasses import dataclass

import numpy as np

# Measured costs for one bead, in multiply-adds of the matrix product.
_COSINE_COST = 10
_PRODUCT_COST = 100
# A block's points are the product's columns, which vector units like in these numbers.
_WIDTHS = [
    *((1, 2, 4), (2, 2, 2), (1, 1, 8)),
    *((2, 2, 4), (1, 4, 4), (1, 2, 8), (1, 3, 5), (1, 1, 16)),
    *((2, 4, 4), (2, 3, 5), (1, 4, 8), (1, 1, 32)),
    *((3, 4, 4), (4, 4, 4), (1, 8, 8), (4, 4, 8)),
]
_SHAPES = sorted({shape for widths in _WIDTHS for shape in itertools.permutations(widths)})
_THOROUGH_SEARCH = 5000  # longer lists have little boundary to gain from, and would take long to search
_MAX_STRIDES = 8
_SPAN = 2**20  # of a component, when triples are packed into one integer


@dataclass(frozen=True)
class Cover:
    """Blocks of one shape for the wavevectors `members`, which are indices into the whole list."""

    members: np.ndarray
    stride: int
    shape: tuple[int, ...]
    corners: np.ndarray  # for each member, the lowest point of its block, in strides
    blocks: int

    @property
    def columns(self) -> int:
        points = int(np.prod(self.shape))
        return 1 if points == 1 else -(-points // 8) * 8

    @property
    def cost(self) -> int:
        rows = 2 * self.blocks
        return _PRODUCT_COST + _COSINE_COST * (rows + self.columns) + rows * self.columns


def pack(triples: np.ndarray) -> np.ndarray:
    """One integer for each triple, with the sign of its first non-zero component."""
    return (triples[:, 0] * _SPAN + triples[:, 1]) * _SPAN + triples[:, 2]


def _corners(points: np.ndarray, shape: tuple[int, ...], shift: tuple[int, ...]) -> tuple[np.ndarray, int]:
    """Cut slabs along x and rods along y; each rod's blocks then start at its own lowest z."""
    x, y, z = points.T
    x, y = x - (x + shift[0]) % shape[0], y - (y + shift[1]) % shape[1]
    rods, rod = np.unique(x * _SPAN + y, return_inverse=True)
    lowest = np.full(len(rods), _SPAN)
    np.minimum.at(lowest, rod, z)
    z = z - (z - lowest[rod]) % shape[2]
    return np.stack([x, y, z], axis=1), 1 + np.count_nonzero(np.diff(np.sort(rod * _SPAN + z)))


def _direct(triples: np.ndarray, members: np.ndarray) -> Cover:
    return Cover(members, 1, (1, 1, 1), triples[members], len(np.unique(pack(triples[members]))))


def _single_cover(triples: np.ndarray, members: np.ndarray) -> Cover:
    """The cheapest cover of `members` by one product."""
    best = _direct(triples, members)
    distinct = best.blocks
    stride = max(1, int(np.gcd.reduce(triples[members], axis=None)))
    points = triples[members] // stride
    for shape in _SHAPES:
        ideal = Cover(members, stride, shape, points, -(-distinct // int(np.prod(shape))))
        shifts = itertools.product(range(min(shape[0], 4)), range(min(shape[1], 4)))
        for shift in shifts if len(members) < _THOROUGH_SEARCH else [(0, 0)]:
            if ideal.cost >= best.cost:
                break
            cover = Cover(members, stride, shape, *_corners(points, shape, shift))
            if cover.cost > 1.5 * best.cost:
                break
            best = min(best, cover, key=lambda option: option.cost)
    return best


def _split_by_stride(triples: np.ndarray) -> list[np.ndarray]:
    """Peel off the vectors with the smallest common divisor, and the multiples that lie among them."""
    divisors, lengths = np.gcd.reduce(triples, axis=1), (triples**2).sum(axis=1)
    left = np.ones(len(triples), dtype=bool)
    parts: list[np.ndarray] = []
    while (left & (divisors > 0)).any() and len(parts) < _MAX_STRIDES:
        stride = divisors[left & (divisors > 0)].min()
        taken = left & (divisors % stride == 0) & (lengths <= lengths[left & (divisors == stride)].max())
        parts.append(np.flatnonzero(taken))
        left &= ~taken
    return [*parts, np.flatnonzero(left)] if left.any() else parts


def cheapest_covers(triples: np.ndarray) -> list[Cover]:
    """Covers that share out `triples`, which are int64 and have a first non-zero component above zero."""
    whole = _single_cover(triples, np.arange(len(triples)))
    parts = _split_by_stride(triples)
    if len(parts) == 1:
        return [whole]
    covers: list[Cover] = []
    for members in parts:
        alone = _single_cover(triples, members)
        options = [[*covers, alone]]
        for place, cover in enumerate(covers):
            if alone.stride % cover.stride == 0:
                joined = _single_cover(triples, np.concatenate([cover.members, members]))
                options.append([*covers[:place], joined, *covers[place + 1 :]])
        covers = min(options, key=total_cost)
    return min([whole], covers, key=total_cost)


def total_cost(covers: list[Cover]) -> int:
    return sum(cover.cost for cover in covers)
