"""Chains that share frames, even at another precision: copies, continuations, runs of one seed."""

from collections.abc import Sequence

import numpy as np

from ..system import System

MARKS = 256
NO_MARK = np.uint64(2**64 - 1)
_MARKED_SLICES = 4
# More than one draw leaves, since independent chains may start from the same one.
FEWEST_SHARED_MARKS = _MARKED_SLICES + 1
_LEVELS = 2**16  # those of packed positions, so that a packed copy has the same marks
_MIXERS = np.array([pow(0x9E3779B97F4A7C15, n, 2**64) for n in range(1, 7)], np.uint64)


def marks_of(positions: np.ndarray, system: System, chain_length: int) -> np.ndarray:
    """The lowest hashes of the first and last particle on each of the first slices of these draws.

    Two sets of draws share about the fraction of their lowest hashes that they share of their draws
    (Broder's MinHash), in whatever order, chunks and chains they come. The leading bits come from one
    coordinate, so in a long chain that alone rules out most beads.
    """

    def steps(coordinates: np.ndarray) -> np.ndarray:
        return np.rint(coordinates * np.float32(_LEVELS / max(system.box))).astype(np.int32)

    leading = steps(positions[:, :_MARKED_SLICES, 0, 0]).astype(np.uint16) * np.uint16(40503)
    share = max(4 * MARKS / chain_length / leading.shape[1], 1 / 256)
    draws, slices = np.divmod(
        np.flatnonzero(leading < min(int(_LEVELS * share), _LEVELS - 1)), leading.shape[1]
    )
    beads = steps(positions[draws, slices, :: max(system.particles - 1, 1)]) % _LEVELS
    rest = beads.reshape(len(beads), 3 * beads.shape[1]).astype(np.uint64) @ _MIXERS[: 3 * beads.shape[1]]
    return lowest_marks(leading[draws, slices].astype(np.uint64) << np.uint64(48) | rest >> np.uint64(16))


def lowest_marks(marks: np.ndarray) -> np.ndarray:
    """In rising order, each once, and without the zero that draws of zeros leave."""
    marks = np.sort(marks, axis=None)
    kept = (marks != 0) & (marks != NO_MARK)
    kept[1:] &= marks[1:] != marks[:-1]
    return marks[kept][:MARKS]


def chains_sharing_marks(marks: np.ndarray) -> tuple[int, int] | None:
    """The two chains that share the most, from the marks (chain, mark), if it is more than one draw."""
    order = np.argsort(marks, axis=None, kind="stable")
    ranked, chains = marks.ravel()[order], order // MARKS
    twins = np.flatnonzero((ranked[1:] == ranked[:-1]) & (ranked[1:] != NO_MARK))
    pairs, counts = np.unique(chains[twins] * len(marks) + chains[twins + 1], return_counts=True)
    if counts.max(initial=0) < FEWEST_SHARED_MARKS:
        return None
    return divmod(int(pairs[np.argmax(counts)]), len(marks))


def chains_sharing_frames(waves: Sequence[np.ndarray]) -> tuple[int, int] | None:
    """The first two such chains, from the `Survey.waves` of each."""
    prints = np.concatenate(waves).view(float)
    chain_of = np.repeat(np.arange(len(waves)), [len(chain) for chain in waves])
    tolerance = 2e-3 * prints.std(axis=0)
    ranked = np.argsort(prints[:, 0])
    keys = prints[ranked, 0]
    for index, chain in enumerate(waves):
        for probe in chain[[0, len(chain) // 2, -1]].view(float):
            low = np.searchsorted(keys, probe[0] - tolerance[0])
            near = ranked[low : np.searchsorted(keys, probe[0] + tolerance[0], "right")]
            twins = chain_of[near[(np.abs(prints[near] - probe) <= tolerance).all(axis=1)]]
            if (twins != index).any():
                return index, int(twins[twins != index][0])
    return None
