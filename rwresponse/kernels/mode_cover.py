"""Cover a list of wavevectors with equal blocks, as cheaply as possible.

Each wavevector is, up to its sign, the centre of a block plus or minus one of a few offsets that all blocks
share. The sums over beads of {cos, sin}(centre·r) × {cos, sin}(offset·r) are one real matrix product, and
the addition theorems give every mode from four of its entries. Blocks may be spread out by a stride, which
suits harmonics. A block of one point is the direct sum, which suits scattered wavevectors.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from .set_cover import shrink_cover

# Measured costs for one bead, in multiply-adds of the matrix product.
_COSINE_COST = 9
_PRODUCT_COST = 100
# A block's points are the product's columns, which vector units like in these numbers.
_WIDTHS = [
    *((2, 2, 4), (1, 4, 4), (1, 2, 8), (1, 3, 5), (1, 1, 16)),
    *((2, 4, 4), (2, 3, 5), (1, 4, 8), (1, 1, 32)),
    *((3, 4, 4), (4, 4, 4), (1, 8, 8), (4, 4, 8)),
    *((2, 2, 2), (1, 2, 4), (1, 1, 8)),
]
_MOVES = 1000
_THOROUGH_SEARCH = 5000  # longer lists have little boundary to gain from, and would take long to search
_MAX_STRIDES = 8
_SPAN = 2**20  # of a component, when triples are packed into one integer


@dataclass(frozen=True)
class Cover:
    """Blocks of one shape for the wavevectors `members`, which are indices into the whole list."""

    members: np.ndarray
    stride: int
    shape: tuple[int, ...]
    centres: np.ndarray  # twice the centre of each member's block, in strides
    blocks: int  # a block and its mirror image count once

    @property
    def columns(self) -> int:
        points = math.prod(self.shape)
        return 1 if points == 1 else -(-points // 8) * 8

    @property
    def cost(self) -> int:
        rows = 2 * self.blocks
        return _PRODUCT_COST + _COSINE_COST * (rows + self.columns) + rows * self.columns


def pack(triples: np.ndarray) -> np.ndarray:
    """One integer for each triple. It is linear, and has the sign of the first non-zero component."""
    return (triples[..., 0] * _SPAN + triples[..., 1]) * _SPAN + triples[..., 2]


def _cost(*covers: Cover) -> int:
    return sum(cover.cost for cover in covers)


def _stack_blocks(
    points: np.ndarray, shape: tuple[int, ...], shift: tuple[int, ...]
) -> tuple[np.ndarray, int]:
    """Cut slabs along x and rods along y; each rod's blocks then start at its own lowest z."""
    x, y, z = points.T
    x, y = x - (x + shift[0]) % shape[0], y - (y + shift[1]) % shape[1]
    rods, rod = np.unique(x * _SPAN + y, return_inverse=True)
    lowest = np.full(len(rods), _SPAN)
    np.minimum.at(lowest, rod, z)
    z = z - (z - lowest[rod]) % shape[2]
    blocks = 1 + int(np.count_nonzero(np.diff(np.sort(rod * _SPAN + z))))
    return 2 * np.stack([x, y, z], axis=1) + shape - 1, blocks


def _regular_covers(triples: np.ndarray, members: np.ndarray) -> list[Cover]:
    """For each promising size of block a cover of `members` by one product, the cheapest first."""
    stride = max(1, int(np.gcd.reduce(triples[members], axis=None)))
    points = triples[members] // stride
    covers = [Cover(members, stride, (1, 1, 1), 2 * points, len(points))]
    for widths in _WIDTHS:
        cheapest, options = min(map(_cost, covers)), []
        if Cover(members, stride, widths, points, -(-len(points) // math.prod(widths))).cost >= cheapest:
            continue
        for shape in sorted(set(itertools.permutations(widths))):
            shifts = itertools.product(range(min(shape[0], 4)), range(min(shape[1], 4)))
            for shift in shifts if len(points) < _THOROUGH_SEARCH else [(0, 0)]:
                options.append(Cover(members, stride, shape, *_stack_blocks(points, shape, shift)))
                if options[-1].cost > 1.3 * cheapest:
                    break
        covers.append(min(options, key=_cost))
    return sorted(covers, key=_cost)


def _loosen(triples: np.ndarray, cover: Cover) -> Cover:
    """Let the blocks leave their rows, which saves about one in ten on a small sphere."""
    points = 2 * triples[cover.members] // cover.stride
    offsets = np.array(list(itertools.product(*(range(1 - width, width, 2) for width in cover.shape))))
    centres = points[:, None] + offsets
    known, holders = np.unique(np.abs(pack(centres)), return_inverse=True)
    holders = holders.reshape(centres.shape[:2])
    # A set lists each point under its offset in the block, or in the mirror image if that holds it.
    sets = np.full((len(known), len(offsets)), len(points))
    slots = np.where(pack(centres) < 0, np.arange(len(offsets))[::-1], np.arange(len(offsets)))
    sets[holders, slots] = np.arange(len(points))[:, None]
    sets.sort(axis=1)
    sets[:, 1:][sets[:, 1:] == sets[:, :-1]] = len(points)
    start = np.searchsorted(known, np.unique(np.abs(pack(cover.centres))))
    chosen = shrink_cover(sets, holders, start, moves=min(40 * cover.blocks, _MOVES))
    centres = centres[np.arange(len(points)), np.isin(holders, chosen).argmax(axis=1)]
    return replace(cover, centres=centres, blocks=len(np.unique(np.abs(pack(centres)))))


def _polish(triples: np.ndarray, covers: list[Cover]) -> Cover:
    if covers[0].columns == 1 or len(covers[0].members) >= _THOROUGH_SEARCH:
        return covers[0]
    close = [cover for cover in covers if cover.columns > 1 and cover.cost < 1.1 * covers[0].cost]
    # The most compact blocks gain most.
    close = sorted(close, key=lambda cover: max(cover.shape) / min(cover.shape))[:3]
    return min(covers[0], *(_loosen(triples, cover) for cover in close), key=_cost)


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
    """Covers that share out `triples`: distinct, int64, and with no first non-zero component below zero."""

    def total(groups: list[list[Cover]]) -> int:
        return sum(covers[0].cost for covers in groups)

    groups: list[list[Cover]] = []
    for members in _split_by_stride(triples):
        alone = _regular_covers(triples, members)
        options = [[*groups, alone]]
        for place, (cover, *_) in enumerate(groups):
            if alone[0].stride % cover.stride == 0:
                joined = _regular_covers(triples, np.concatenate([cover.members, members]))
                options.append([*groups[:place], joined, *groups[place + 1 :]])
        groups = min(options, key=total)
    if len(groups) > 1:
        groups = min([_regular_covers(triples, np.arange(len(triples)))], groups, key=total)
    return [_polish(triples, covers) for covers in groups]
