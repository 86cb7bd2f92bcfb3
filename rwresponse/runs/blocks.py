"""Cutting a run into jackknife blocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..checks import whole_number
from ..errors import InputError

DEFAULT_BLOCKS = 32
MAX_DEFAULT_BLOCKS = 128
MAX_BLOCKS = 1024


@dataclass(frozen=True)
class Blocks:
    """Each chain's first block, and the edges of its blocks. Short chains share a block."""

    first: tuple[int, ...]
    edges: tuple[tuple[int, ...], ...]

    @property
    def count(self) -> int:
        return self.first[-1] + len(self.edges[-1]) - 1

    @property
    def mean_length(self) -> float:
        return sum(edges[-1] for edges in self.edges) / self.count

    @property
    def splits_chains(self) -> bool:
        return any(len(edges) > 2 for edges in self.edges)

    @property
    def lengths(self) -> list[int]:
        """The draws in each block. The blocks follow each other through the chains."""
        lengths = np.zeros(self.count, np.int64)
        for first, edges in zip(self.first, self.edges, strict=True):
            lengths[first : first + len(edges) - 1] += np.diff(edges)
        return lengths.tolist()


def choose_blocks(lengths: Sequence[int], wanted: int | None = None) -> Blocks:
    """Blocks of nearly equal size: whole chains if there are enough, and even parts of them if not."""
    total = sum(lengths)
    if total < 2:
        raise InputError("an error bar needs at least two draws, and this run has one")
    if wanted is None:
        wanted = min(len(lengths) * math.ceil(DEFAULT_BLOCKS / len(lengths)), MAX_DEFAULT_BLOCKS, total)
    elif whole_number("blocks", wanted, 2, MAX_BLOCKS) > total:
        raise InputError(f"{wanted} blocks cannot be cut from {total} draws")
    size = total / wanted
    first, edges, block, filled = [], [], -1, 0.0
    for length in lengths:
        parts = max(round(length / size), 1)
        # A chain joins the last block while that leaves the block nearer to its size.
        joins = parts == 1 and block >= 0 and filled + length / 2 < size
        filled = filled + length if joins else length / parts
        first.append(block + (not joins))
        edges.append(tuple(length * part // parts for part in range(parts + 1)))
        block = first[-1] + parts - 1
    blocks = Blocks(tuple(first), tuple(edges))
    return blocks if blocks.count > 1 else choose_blocks(lengths, wanted + 1)
