"""Coarse series of a few probes for each chain, kept in memory that does not grow with the run."""

import copy

import numpy as np

from ..ensemble.sample import Sample
from ..runs.blocks import Blocks
from .pieces import Piece
from .program import PROBES

BINS_PER_BLOCK = 16


class Monitor:
    """`bins` holds sums of each probe over stretches of draws, and `moments` its count, sum and squares.

    The first probe is the sign. After the other probes come the weights at each node of ξ.
    """

    def __init__(self, blocks: Blocks, sample: Sample, xi: tuple[float, ...] = ()) -> None:
        self.sample = sample
        self._lengths, self._xi = [edges[-1] for edges in blocks.edges], xi
        self.bin_size = max(int(min(blocks.mean_length, max(self._lengths))) // BINS_PER_BLOCK, 1)
        self._starts = np.cumsum([0] + [length // self.bin_size + 1 for length in self._lengths])
        self._draws_before = np.cumsum([0, *self._lengths])
        self.bins = np.zeros((self._starts[-1], len(PROBES) + len(xi)))
        self.moments = np.zeros((3, len(PROBES) + len(xi)))
        # For each block and weighting: the count, Σ s, Σ s² and Σ |s|.
        self._block_weights = np.zeros((blocks.count, 4, 1 + len(xi)))

    @property
    def block_signs(self) -> np.ndarray:
        return self._block_weights[..., 0]

    @property
    def draws(self) -> int:
        """How many have been recorded."""
        return int(self.moments[0, 0])

    def record(self, piece: Piece, weights: np.ndarray, probes: np.ndarray) -> None:
        series = np.vstack([weights[:, 0], probes.T, weights.T[1:]])
        draws = piece.start + np.arange(len(weights))
        chains = np.searchsorted(self._draws_before, draws, side="right") - 1
        rows = self._starts[chains] + (draws - self._draws_before[chains]) // self.bin_size
        firsts = np.flatnonzero(np.diff(rows, prepend=-1))
        self.bins[rows[firsts]] += np.add.reduceat(series, firsts, axis=1).T
        self.moments += _moments(series)
        for block, length in piece.segments:
            own, weights = weights[:length].T, weights[length:]
            self._block_weights[block] += [*_moments(own), abs(own).sum(axis=1)]

    def at(self, xi: float) -> "Monitor":
        """What a pass would have seen whose sign was the weight at this node."""
        node, view = self._xi.index(xi), copy.copy(self)
        columns = [len(PROBES) + node, *range(1, len(PROBES))]
        view.bins, view.moments = self.bins[:, columns], self.moments[:, columns]
        view._xi, view._block_weights = (), self._block_weights[..., [1 + node]]
        return view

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
        own = {"bins": self.bins, "moments": self.moments, "block_weights": self._block_weights}
        return own | self.sample.arrays()


def _moments(values: np.ndarray) -> np.ndarray:
    return np.array([np.full(len(values), values.shape[1]), values.sum(axis=1), np.sum(values**2, axis=1)])
