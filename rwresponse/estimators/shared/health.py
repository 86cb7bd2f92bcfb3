"""What a pass learns of the run itself: its sign, its autocorrelation, and whether its chains agree."""

from dataclasses import dataclass

import numpy as np

from ...reduction.program import PROBES
from ...reduction.single_pass import Reduced
from ...runs.blocks import Blocks
from ...runs.sign import sign_replicates
from ...statistics.chains import autocorrelation, chains_disagree, integrated_time
from ...statistics.jackknife import standard_error

MIN_INDEPENDENT_SAMPLES = 50
_SIGN_SIGNIFICANCE = 4.0
# A block of length L misses about (τ − 1) / 2L of the variance.
_LARGEST_TIME_PER_BLOCK = 0.15
_FEWEST_BLOCKS = 8


@dataclass(frozen=True)
class Health:
    draws: np.ndarray  # (replicate,)
    sign_sum: np.ndarray  # (replicate,)
    mean_sign: np.ndarray  # (replicate,)
    effective_draws: float  # (Σ s)² / Σ s²
    weighty_draws: float  # (Σ |s|)² / Σ s²: the draws that count, whatever their sign
    sign_resolved: bool
    autocorrelation_time: float
    errors_hold: bool  # the blocks are long and many enough, and the chains agree
    problems: tuple[str, ...]

    def suffices(self, effective_samples: np.ndarray | float) -> np.ndarray:
        independent = np.asarray(effective_samples) / self.autocorrelation_time
        return self.sign_resolved & (independent >= MIN_INDEPENDENT_SAMPLES)


def assess(reduced: Reduced, watch_phase: bool) -> Health:
    monitor, blocks = reduced.monitor, reduced.blocks
    total = monitor.block_signs.sum(axis=0)
    draws, sign_sum, squares, magnitude_sum = np.vstack([total, total - monitor.block_signs]).T
    mean_sign = sign_replicates(monitor.block_signs[:, [1, 3]])
    error = float(standard_error(mean_sign))
    sign_resolved = bool(abs(mean_sign[0]) > _SIGN_SIGNIFICANCE * error)
    problems = []
    if not sign_resolved:
        problems.append(
            f"The mean sign, {mean_sign[0]:.2g} ± {error:.2g}, is compatible with zero, so no value can be "
            "trusted. Sample more draws, fewer particles or a higher temperature; or, for fermions, pass "
            "xi='auto' and extrapolate in the exchange weight with extrapolate_xi."
        )
    times, slow, split = [1.0], [], []
    for probe, name in enumerate(PROBES if watch_phase else PROBES[:-1]):
        series, variance = monitor.series(probe), monitor.variance(probe)
        in_bins = integrated_time(autocorrelation(series))
        bins = sum(len(chain) for chain in series)
        if variance > 1e-10 * (monitor.moments[2, probe] / draws[0]):
            bin_variance = sum(len(chain) * chain.var() for chain in series) / max(bins - len(series), 1)
            times.append(in_bins * bin_variance * monitor.bin_size / variance)
            noise = 12 / np.sqrt(bins)
            if in_bins - 1 > max(_LARGEST_TIME_PER_BLOCK * blocks.mean_length / monitor.bin_size, noise):
                slow.append(name)
            if chains_disagree(series, in_bins):
                split.append(name)
    short, few = bool(slow) and blocks.splits_chains, blocks.count < _FEWEST_BLOCKS
    if short:
        chains = len(blocks.edges)
        problems.append(
            f"Blocks of {blocks.mean_length:.0f} draws are too short for the autocorrelation time of the "
            f"{slow[0]} ({max(times):.0f} draws or more), so the errors are too small. Sample longer, or "
            f"pass a smaller `blocks`, down to {max(chains, _FEWEST_BLOCKS)}."
        )
    if split:
        problems.append(
            f"The chains disagree in the {split[0]}. Drop unequilibrated draws with run.isel(draw=...), or "
            "sample longer; `diagnose(run)` shows each chain."
        )
    if few:
        problems.append(
            f"With only {blocks.count} blocks the errors are themselves uncertain by "
            f"{(2 * blocks.count - 2) ** -0.5:.0%}. Use more draws, and {_FEWEST_BLOCKS} blocks or more."
        )
    effective = sign_sum[0] ** 2 / squares[0] if squares[0] else 0.0
    weighty = magnitude_sum[0] ** 2 / squares[0] if squares[0] else 0.0
    hold = not (short or split or few)
    return Health(
        draws, sign_sum, mean_sign, effective, weighty, sign_resolved, max(times), hold, tuple(problems)
    )


def other_block_count(asked: int | None, blocks: Blocks) -> list[str]:
    if asked is None or asked == blocks.count:
        return []
    return [
        f"There are {blocks.count} blocks, not the {asked} asked for: a block is an even part of one chain, "
        f"or several whole ones, and this run has {len(blocks.edges)}."
    ]
