"""Checks and conversions of the draws that go into a run."""

import numpy as np

from ..errors import InputError
from ..system import System
from .layout import PACKED_LEVELS, packing_step

_INFINITY_BITS = 0x7F800000


def check_real(name: str, dtype: np.dtype) -> None:
    if np.dtype(dtype).kind not in "fiu":
        raise InputError(f"{name} must be real numbers, not {dtype}")


def check_finite(name: str, values: np.ndarray, chain: int, draws: range) -> None:
    # As integers, the finite float32 numbers from zero up lie below infinity. That is three times as quick.
    if values.dtype == np.float32 and values.view(np.uint32).max(initial=0) < _INFINITY_BITS:
        return
    finite = np.isfinite(values)
    if not finite.all():
        first = int(np.argmin(finite.reshape(len(values), -1).all(axis=1)))
        raise InputError(f"NaN or infinity in {name}, first at chain {chain}, draw {draws[first]}")


def check_permutation(permutation: np.ndarray, chain: int, draws: range) -> None:
    valid = (np.sort(permutation, axis=-1) == np.arange(permutation.shape[-1])).all(axis=-1)
    if not valid.all():
        raise InputError(
            f"the permutation at chain {chain}, draw {draws[int(np.argmin(valid))]} does not hold "
            f"each of 0 to {permutation.shape[-1] - 1} once"
        )


def check_within_species(permutation: np.ndarray, system: System, chain: int, draws: range) -> None:
    species = np.repeat(np.arange(len(system.species)), system.counts)
    crossing = species[permutation.astype(np.intp, copy=False)] != species
    if crossing.any():
        draw, particle = np.argwhere(crossing)[0]
        raise InputError(
            f"the permutation at chain {chain}, draw {draws[draw]} joins particle {particle} to one of "
            "another species. Particles are numbered from 0 through all species, in the system's order."
        )


def wrapped(positions: np.ndarray, system: System) -> np.ndarray:
    """Positions inside the box, as float32. Wrapping comes first, so far images keep their digits."""
    box = np.tile(system.box, system.particles)  # a long last axis keeps numpy's loops vectorised
    rows = np.asarray(positions).reshape(-1, len(box))
    if rows.size and (rows.min() < 0 or rows.max() > min(system.box)):
        rows = rows - box * np.floor(rows / box)
    return rows.astype(np.float32, copy=False).reshape(positions.shape)


def pack(positions: np.ndarray, system: System) -> np.ndarray:
    steps = np.rint(np.divide(positions, packing_step(system), dtype=np.float64)).astype(np.int32)
    return (steps & (PACKED_LEVELS - 1)).astype(np.uint16)


def unpack(steps: np.ndarray, system: System) -> np.ndarray:
    return np.multiply(steps, np.float32(packing_step(system)), dtype=np.float32)
