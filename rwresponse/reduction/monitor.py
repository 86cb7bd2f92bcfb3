"""Coarse series of a few probes for each chain, kept in memory that does not grow with the run."""

import numpy as np

from .blocks import Blocks, Piece
from .program import PROBES

BINS_PER_BLOCK = 16


class Monitor:
    """`bins` holds sums of each probe over stretches of draws, and `moments` its count, sum and squares."""

    def __init__(self, blocks: Blocks) -> None:
        self._lengths = [edges[-1] for edges in blocks.edges]
        self.bin_size = max(int(min(blocks.mean_length, max(self._lengths))) // BINS_PER_BLOCK, 1)
        self._starts = np.cumsum([0] + [length // self.bin_size + 1 for length in self._lengths])
        self.bins = np.zeros((self._starts[-1], len(PROBES)))
        self.moments = np.zeros((3, len(PROBES)))
        self.block_signs = np.zeros((blocks.count, 3))

    def record(self, piece: Piece, probes: np.ndarray) -> None:
        rows = self._starts[piece.chain] + (piece.start + np.arange(len(probes))) // self.bin_size
        np.add.at(self.bins, rows, probes)
        self.moments += _moments(probes)
        for block, segment in piece.segments:
            self.block_signs[block] += _moments(probes[segment, 0])

    def series(self, probe: int) -> list[np.ndarray]:
        """The means over each full bin, for each chain that has one."""
        return [
            self.bins[start : start + length // self.bin_size, probe] / self.bin_size
            for start, length in zip(self._starts, self._lengths, strict=False)
            if length >= self.bin_size
        ]

    def variance(self, probe: int) -> float:
        count, total, squares = self.moments[:, probe]
        return max(squares / count - (total / count) ** 2, 0.0)

    def arrays(self) -> dict[str, np.ndarray]:
        return {"bins": self.bins, "moments": self.moments, "block_signs": self.block_signs}


def _moments(values: np.ndarray) -> np.ndarray:
    return np.array([np.sum(values**power, axis=0) for power in range(3)])
