"""Telling a trap or a crystal from a fluid by the frames."""

import numpy as np
from scipy import fft

from ..system import System
from .survey import Survey

BATCHES = 16
_GRID = (8, 96)
_FALSE_ALARM = 1e-5
_WANDERING = 0.35  # the correlation of successive batches
_BRAGG_HEIGHT, _BRAGG_SCATTER, _BRAGG_SNAPSHOTS = 4.0, 0.4, 32


def snapshots_from(survey: Survey, first: int) -> np.ndarray:
    return survey.snapshots[-(-first // survey.stride) :]


def find_order(
    snapshots: np.ndarray,
    system: System,
    pinned: bool,
    weights: np.ndarray | None = None,
    if_settled: bool = False,
) -> str | None:
    """What shows that the density is not that of a fluid, if anything. Needs `BATCHES` snapshots.

    A fluid whose particles have hardly moved is not uniform either. `if_settled` lets that pass: its modes
    still wander, while those of a trap or a crystal scatter about their means.
    """
    start, weights = 0, np.ones(len(snapshots)) if weights is None else weights / weights.mean()
    for member in system.species:
        positions = snapshots[:, start : start + member.count]
        start += member.count
        means, power, scatter, indices = _modes(positions, weights, np.array(system.box))
        # A pinned fluid is uniform but for the wavevectors that are multiples of N along each axis.
        tested = (indices % system.particles if pinned else indices).any(axis=1)
        if not tested.any():
            continue
        means, power, scatter, indices = means[:, tested], power[tested], scatter[tested], indices[tested]

        mean = means.mean(axis=0)
        noise = means - mean
        variance = np.sum(np.abs(noise) ** 2, axis=0) + 1e-9
        memory = np.sum((noise[1:] * noise[:-1].conj()).real, axis=0) / variance
        wandering, frozen = if_settled & (memory > _WANDERING), if_settled and np.median(memory) > _WANDERING
        if if_settled and np.average(memory, weights=np.abs(mean) ** 4 + 1e-30) > _WANDERING:
            wandering[:] = True
        memory = np.clip(memory + 0.1, 0, 0.9)
        statistic = BATCHES * (BATCHES - 1) * np.abs(mean) ** 2 / variance * (1 - memory) / (1 + memory)
        # For a fluid it follows Fisher's F with 2 and 2 (BATCHES - 1) degrees of freedom.
        standing = statistic > (BATCHES - 1) * ((len(mean) / _FALSE_ALARM) ** (1 / (BATCHES - 1)) - 1)
        standing &= ~wandering
        if standing.any():
            peak = np.argmax(np.abs(mean) * standing)
            return (
                f"the mean density of {member.name!r} is not uniform (its mode n = "
                f"{tuple(indices[peak].tolist())} is {abs(mean[peak]) / member.count:.2g} of the mean), as "
                + (
                    "in a trap or a crystal"
                    if if_settled
                    else "in a trap, a crystal, or a run too short for the particles to move"
                )
            )
        # In a fluid |ρ|² scatters by as much as its mean. A drifting crystal keeps it high and steady.
        steady = (power > _BRAGG_HEIGHT * member.count) & (scatter < _BRAGG_SCATTER * power)
        if steady.any() and not frozen:
            peak = np.argmax(power * steady)
            return (
                f"{member.name!r} has a Bragg peak, S = {power[peak] / member.count:.3g} at "
                f"n = {tuple(indices[peak].tolist())}, as in a crystal"
            )
    return None


def _modes(positions: np.ndarray, weights: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, ...]:
    """Batch means of ρ(n), the mean and scatter of |ρ|², and each n, up to the first Bragg peak."""
    spacing = (box.prod() / positions.shape[1]) ** (1 / 3)
    grid = np.array(
        [fft.next_fast_len(int(size), real=True) for size in np.clip(3.5 * box / spacing, *_GRID)]
    )
    indices = (positions * (grid / box).astype(np.float32)).astype(np.int32)
    cells = np.ravel_multi_index(tuple(np.moveaxis(indices, -1, 0)), tuple(grid), mode="wrap")

    def transform(rows: np.ndarray, groups: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """(group, n): the weighted sum of ρ(n) over the snapshots of each group."""
        places = cells[rows] + grid.prod() * groups[:, None]
        density = np.bincount(
            places.ravel(), np.repeat(shares, cells.shape[1]), (groups[-1] + 1) * grid.prod()
        )
        modes = fft.rfftn(density.astype(np.float32).reshape(-1, *grid), axes=(1, 2, 3))
        return modes.reshape(len(modes), -1)

    every = np.arange(len(cells))
    batches = every * BATCHES // len(cells)
    means = transform(every, batches, weights / np.bincount(batches)[batches])
    some = np.unique(np.linspace(0, len(cells) - 1, _BRAGG_SNAPSHOTS).astype(int))
    intensity = np.abs(transform(some, np.arange(len(some)), np.ones(len(some)))) ** 2
    axes = [np.rint(fft.fftfreq(size) * size).astype(int) for size in grid[:2]] + [
        np.arange(grid[2] // 2 + 1)
    ]
    indices = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    return means, intensity.mean(axis=0), intensity.std(axis=0), indices
