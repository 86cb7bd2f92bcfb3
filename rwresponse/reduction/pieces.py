"""Cutting a pass into batches, which a device takes at once, and pieces, which one worker takes at once.

Both run on through chunks and chains. A batch ends with its block, and is padded to the common size there.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runs.chains import Chain

MAX_PADDING = 0.1
# Few sizes, so that runs of different lengths mostly share their compiled kernels.
_SIZES = sorted({(lead << shift) // 8 for lead in range(8, 16) for shift in range(14)}, reverse=True)
_USUAL_CPU_SIZES, _SIZES_FOR_SMALL_RUNS = (256, 128), (256, 128, 64, 32)
_SMALL_RUN_BEADS = 2**21
_LARGEST_BATCH = {"cpu": 256, "gpu": 8192}
_LARGEST_BATCH_BYTES = 2**27  # of paths, which the host holds too
_NEGLIGIBLE_BEADS = 2**18  # padding that costs a CPU far less than compiling for another size
_LARGEST_PIECE_BYTES = {"cpu": 2**25, "gpu": 2**30}
_PIECES_TO_SHARE = 256  # among the cores of a CPU


class Part(NamedTuple):
    """Some `rows` of the selected draws of one chunk."""

    chain: int
    chunk: range
    rows: slice

    @property
    def draws(self) -> range:
        return self.chunk[self.rows]


class Segment(NamedTuple):
    block: int
    length: int


@dataclass(frozen=True)
class Piece:
    """Consecutive draws, listed by where they lie and by their blocks. `start` counts the draws before."""

    start: int
    parts: tuple[Part, ...]
    segments: tuple[Segment, ...]

    def __len__(self) -> int:
        return sum(segment.length for segment in self.segments)

    def batches(self, size: int) -> Iterator[Segment]:
        for block, length in self.segments:
            yield from (Segment(block, min(size, length - done)) for done in range(0, length, size))


def padding(block_lengths: Sequence[int], size: int) -> float:
    """The share of all batches that is padding."""
    lengths = np.array(block_lengths)
    return float(1 - lengths.sum() / (lengths + -lengths % size).sum())


def batch_size(platform: str, block_lengths: Sequence[int], beads: int, fits: Callable[[int], bool]) -> int:
    """The largest size that `fits` in memory and needs little padding, for draws of so many beads."""
    largest = min(_LARGEST_BATCH[platform], _LARGEST_BATCH_BYTES // (12 * beads))
    usual = _SIZES_FOR_SMALL_RUNS if sum(block_lengths) * beads < _SMALL_RUN_BEADS else _USUAL_CPU_SIZES
    for size in (*usual, *_SIZES) if platform == "cpu" else _SIZES:
        share = padding(block_lengths, size)
        negligible = (
            platform == "cpu"
            and size <= max(np.mean(block_lengths) / 2, _SIZES_FOR_SMALL_RUNS[-1])
            and share / (1 - share) * sum(block_lengths) * beads < _NEGLIGIBLE_BEADS
        )
        if size <= largest and (share < MAX_PADDING or negligible) and fits(size):
            return size
    return 1


def piece_length(platform: str, block_lengths: Sequence[int], beads: int, chunk: int, size: int) -> int:
    """Whole batches. Sums leave the device after each piece, so a GPU's are as long as a checkpoint bears."""
    wanted = sum(block_lengths) // _PIECES_TO_SHARE if platform == "cpu" else max(block_lengths)
    length = max(min(wanted, _LARGEST_PIECE_BYTES[platform] // (12 * beads)), chunk)
    return length + -length % size


def pieces(
    chains: Sequence[Chain], block_lengths: Sequence[int], length: int, start: int = 0
) -> Iterator[Piece]:
    """The pieces after `start` draws. From the start of any piece, the rest are cut as they were before."""
    chunks = _chunks(chains, start)
    chain, chunk, used = 0, range(0), 0
    for segments in _segments(block_lengths, length, start):
        parts = []
        wanted = total = sum(segment.length for segment in segments)
        while wanted:
            if used == len(chunk):
                (chain, chunk), used = next(chunks), 0
            taken = min(wanted, len(chunk) - used)
            parts.append(Part(chain, chunk, slice(used, used + taken)))
            used, wanted = used + taken, wanted - taken
        yield Piece(start, tuple(parts), segments)
        start += total


def _chunks(chains: Sequence[Chain], skipped: int) -> Iterator[tuple[int, range]]:
    for index, chain in enumerate(chains):
        yield from ((index, draws) for draws in chain.select(slice(skipped, None)).pieces())
        skipped = max(skipped - len(chain), 0)


def _segments(block_lengths: Sequence[int], length: int, start: int) -> Iterator[tuple[Segment, ...]]:
    held: list[Segment] = []
    for block, end in enumerate(itertools.accumulate(block_lengths)):
        left = min(block_lengths[block], end - start)
        if held and sum(segment.length for segment in held) + left > length:
            yield tuple(held)
            held = []
        while left > length:
            yield (Segment(block, length),)
            left -= length
        if left > 0:
            held.append(Segment(block, left))
    if held:
        yield tuple(held)
