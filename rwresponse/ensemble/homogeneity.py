"""Telling a trap or a crystal from a fluid by the frames."""

import numpy as np
from scipy import fft

from ..system import System
from .survey import Survey

BATCHES = 16
_GRID = (8, 96)
_FALSE_ALARM = 1e-5
_BRAGG_HEIGHT, _BRAGG_SCATTER = 4.0, 0.4


def snapshots_from(survey: Survey, first: int) -> np.ndarray:
    return survey.snapshots[-(-first // survey.stride) :]


def find_order(snapshots: np.ndarray, system: System, pinned: bool) -> str | None:
    """What shows that the density is not that of a fluid, if anything. Needs `BATCHES` snapshots."""
    start = 0
    for member in system.species:
        positions = snapshots[:, start : start + member.count]
        start += member.count
        means, power, scatter, indices = _modes(positions, np.array(system.box))
        # A pinned fluid is uniform but for the wavevectors that are multiples of N along each axis.
        tested = (indices % system.particles if pinned else indices).any(axis=1)
        if not tested.any():
            continue
        means, power, scatter, indices = means[:, tested], power[tested], scatter[tested], indices[tested]

        mean = means.mean(axis=0)
        noise = means - mean
        variance = np.sum(np.abs(noise) ** 2, axis=0) + 1e-9
        memory = np.clip(np.sum((noise[1:] * noise[:-1].conj()).real, axis=0) / variance + 0.1, 0, 0.9)
        statistic = BATCHES * (BATCHES - 1) * np.abs(mean) ** 2 / variance * (1 - memory) / (1 + memory)
        # For a fluid it follows Fisher's F with 2 and 2 (BATCHES - 1) degrees of freedom.
        standing = statistic > (BATCHES - 1) * ((len(mean) / _FALSE_ALARM) ** (1 / (BATCHES - 1)) - 1)
        if standing.any():
            peak = np.argmax(np.abs(mean) * standing)
            return (
                f"the mean density of {member.name!r} is not uniform (its mode n = "
                f"{tuple(indices[peak].tolist())} is {abs(mean[peak]) / member.count:.2g} of the mean), as "
                "in a trap, a crystal, or a run too short for the particles to move"
            )
        # In a fluid |ρ|² scatters by as much as its mean. A drifting crystal keeps it high and steady.
        steady = (power > _BRAGG_HEIGHT * member.count) & (scatter < _BRAGG_SCATTER * power)
        if steady.any():
            peak = np.argmax(power * steady)
            return (
                f"{member.name!r} has a Bragg peak, S = {power[peak] / member.count:.3g} at "
                f"n = {tuple(indices[peak].tolist())}, as in a crystal"
            )
    return None


def _modes(positions: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, ...]:
    """Batch means of ρ(n), the mean and scatter of |ρ|², and each n, up to the first Bragg peak."""
    spacing = (box.prod() / positions.shape[1]) ** (1 / 3)
    grid = np.array(
        [fft.next_fast_len(int(size), real=True) for size in np.clip(3.5 * box / spacing, *_GRID)]
    )
    means, power, square = [], 0.0, 0.0
    for batch in np.array_split(positions, BATCHES):
        cells = np.ravel_multi_index(tuple((batch * (grid / box)).astype(int).T), tuple(grid), mode="wrap").T
        cells = cells + grid.prod() * np.arange(len(batch))[:, None]
        density = np.bincount(cells.ravel(), minlength=len(batch) * grid.prod()).astype(np.float32)
        modes = fft.rfftn(density.reshape(-1, *grid), axes=(1, 2, 3)).reshape(len(batch), -1)
        intensity = modes.real**2 + modes.imag**2
        means.append(modes.mean(axis=0))
        power = power + intensity.sum(axis=0, dtype=float) / len(positions)
        square = square + np.square(intensity).sum(axis=0, dtype=float) / len(positions)
    axes = [np.rint(fft.fftfreq(size) * size).astype(int) for size in grid[:2]] + [
        np.arange(grid[2] // 2 + 1)
    ]
    indices = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    return np.array(means), np.asarray(power), np.sqrt(np.maximum(square - power**2, 0)), indices
