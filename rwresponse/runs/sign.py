"""The mean sign Σw / Σ|w|. For weights of ±1 that is their mean; for real ones, how little they cancel."""

import math

import numpy as np

from ..statistics.jackknife import standard_error
from .blocks import Blocks, choose_blocks
from .run import Run, filled_chains

_DRAWS_AT_ONCE = 2**20


def sign_replicates(sums: np.ndarray) -> np.ndarray:
    """(replicate,), from Σw and Σ|w| over (block, 2). With no weight at all it is zero."""
    signed, magnitude = np.vstack([sums.sum(axis=0), sums.sum(axis=0) - sums]).T
    return np.divide(signed, magnitude, out=np.zeros(len(signed)), where=magnitude > 0)


def block_sums(run: Run, blocks: Blocks) -> np.ndarray:
    """(block, 2): Σw and Σ|w|, without reading the paths."""
    sums = np.zeros((blocks.count, 2))
    for chain, first, edges in zip(filled_chains(run), blocks.first, blocks.edges, strict=True):
        for start in range(0, len(chain), _DRAWS_AT_ONCE):
            sign = chain.select(slice(start, start + _DRAWS_AT_ONCE)).read("sign")
            block = first + np.searchsorted(edges, start + np.arange(len(sign)), side="right") - 1
            sums += np.column_stack([np.bincount(block, each, blocks.count) for each in (sign, abs(sign))])
    return sums


def mean_sign(run: Run) -> tuple[float, float]:
    """The value and the error that an analysis with the default blocks gives. One draw has no error."""
    chains = filled_chains(run)
    if sum(run.draws) < 2:
        return float(np.sign(chains[0].read("sign")[0])), math.nan
    values = sign_replicates(block_sums(run, choose_blocks([len(chain) for chain in chains])))
    return float(values[0]), float(standard_error(values))
