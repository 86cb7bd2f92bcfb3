"""Adding block sums, which may be stored over a scale that keeps them from overflowing."""

from collections.abc import Sequence
from types import ModuleType

import numpy as np

from ..kernels.batch import LOG_SCALE, SQUARES

Sums = dict[str, np.ndarray]


def add(left: Sums | None, right: Sums, xp: ModuleType = np) -> Sums:
    """`xp` is NumPy, or `jax.numpy` for sums on a device."""
    if left is None:
        return right
    if LOG_SCALE not in left:
        return {name: left[name] + right[name] for name in left}
    scale = xp.maximum(left[LOG_SCALE], right[LOG_SCALE])
    with np.errstate(invalid="ignore"):  # a user's infinite log-weight is reported after the pass
        first, second = _rescaled(left, scale, xp), _rescaled(right, scale, xp)
        return {LOG_SCALE: scale, **{name: first[name] + second[name] for name in first}}


def leave_one_out(blocks: Sequence[Sums]) -> Sums:
    """The total, then the totals without each block, along a new first axis.

    Nothing is subtracted: one draw may outweigh all others by more than float64 resolves.
    """
    stacked = {name: np.empty((1 + len(blocks), *values.shape)) for name, values in blocks[0].items()}

    def store(index: int, sums: Sums) -> None:
        for name, values in sums.items():
            stacked[name][index] = values

    before = blocks[0]
    for index in range(1, len(blocks)):
        store(1 + index, before)
        before = add(before, blocks[index])
    store(0, before)
    after = blocks[-1]
    for index in reversed(range(1, len(blocks) - 1)):
        store(1 + index, add({name: values[1 + index] for name, values in stacked.items()}, after))
        after = add(after, blocks[index])
    store(1, after)
    return stacked


def _rescaled(sums: Sums, scale: np.ndarray, xp: ModuleType) -> Sums:
    factor = xp.exp(sums[LOG_SCALE] - scale)
    return {
        name: values * (factor**2 if name == SQUARES else factor)[(..., *[None] * (values.ndim - scale.ndim))]
        for name, values in sums.items()
        if name != LOG_SCALE
    }
