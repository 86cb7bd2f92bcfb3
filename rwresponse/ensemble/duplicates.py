"""Chains that share frames, even at another precision: copies, continuations, runs of one seed."""

from collections.abc import Sequence

import numpy as np


def chains_sharing_frames(waves: Sequence[np.ndarray]) -> tuple[int, int] | None:
    """The first two such chains, from the `Survey.waves` of each."""
    prints = np.concatenate(waves).view(float)
    owners = np.repeat(np.arange(len(waves)), [len(chain) for chain in waves])
    tolerance = 2e-3 * prints.std(axis=0)
    ranked = np.argsort(prints[:, 0])
    keys = prints[ranked, 0]
    for index, chain in enumerate(waves):
        for probe in chain[[0, len(chain) // 2, -1]].view(float):
            low = np.searchsorted(keys, probe[0] - tolerance[0])
            near = ranked[low : np.searchsorted(keys, probe[0] + tolerance[0], "right")]
            twins = owners[near[(np.abs(prints[near] - probe) <= tolerance).all(axis=1)]]
            if (twins != index).any():
                return index, int(twins[twins != index][0])
    return None
