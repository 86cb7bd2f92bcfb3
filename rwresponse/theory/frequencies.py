"""The index l of a Matsubara frequency ω_l = 2πl/β."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

MAX_INDEX = 10**6


def matsubara_indices(name: str, values: ArrayLike, slices: int | None = None) -> np.ndarray:
    try:
        indices = np.asarray(values)
    except ValueError:
        indices = np.empty(0)
    if indices.dtype.kind not in "iu" or not indices.size:
        raise InputError(f"{name} must hold the whole numbers l of ω_l = 2πl/β, not {values!r:.80}")
    if indices.min() < 0 or indices.max() > MAX_INDEX:
        raise InputError(f"{name} must lie between 0 and {MAX_INDEX:,}. The response is even in l")
    if slices is not None and indices.max() > slices // 2:
        raise InputError(
            f"{slices} slices resolve the frequencies up to l = {slices // 2}, not {indices.max()}"
        )
    return indices.astype(np.int64)
