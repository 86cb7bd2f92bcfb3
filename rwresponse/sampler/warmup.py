"""Bringing a chain to equilibrium, and tuning its moves, before anything is stored."""

import math
from collections.abc import Callable

import numpy as np

from .model import Model
from .walker import BRIDGE, SHIFT, SWAP, Draws, Walker

MAX_SWEEPS = 100_000

_TUNING_ROUNDS = 20
_SWEEPS_PER_ROUND = 8
_FIRST_STRETCH = 200
_BRIDGE_ACCEPTANCE = 0.5
_SHIFT_ACCEPTANCE = 0.35
_SWAPS_PER_PARTICLE = 0.25  # those that pass the free-particle screen, and so cost two bridges
_LONGEST_BRIDGE = 0.8
_CORRELATION_TIMES = 20

Sweep = Callable[[int], Draws]


def warm_up(model: Model, walker: Walker, sweep: Sweep, sweeps: int | None) -> tuple[int, bool]:
    """Return the number of sweeps made, and False if an automatic warm-up gave up. `sweep(n)` makes n."""
    budget = _TUNING_ROUNDS * _SWEEPS_PER_ROUND
    done = _tune(model, walker, sweep, budget if sweeps is None else min(budget, sweeps))
    settled = sweeps is not None
    while sweeps is not None and done < sweeps:
        done += len(sweep(min(sweeps - done, _FIRST_STRETCH)).sign)
    stretch = _FIRST_STRETCH
    while not settled and done + stretch <= MAX_SWEEPS:
        draws = sweep(stretch)
        exchanging = (draws.permutation != np.arange(len(walker.successor))).sum(axis=1)
        settled = all(
            _CORRELATION_TIMES * correlation_time(series) <= stretch for series in (draws.energy, exchanging)
        )
        done, stretch = done + stretch, 2 * stretch
        if not settled:  # the moves were tuned on paths that were still relaxing
            done += _tune(model, walker, sweep, budget)
    walker.tally[...] = 0
    return done, settled


def correlation_time(series: np.ndarray) -> float:
    """1 + 2 Σ ρ(lag), summed until ρ turns negative. A drift gives a fair share of the series' length."""
    if np.ptp(series) == 0:
        return 1.0
    spectrum = np.fft.rfft(series - series.mean(), 2 * len(series))
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: len(series)]
    return float(2 * covariance[: np.argmax(covariance < 0)].sum() / covariance[0] - 1)


def _tune(model: Model, walker: Walker, sweep: Sweep, sweeps: int) -> int:
    """Steer by counts alone, never by the clock, so that a seed fixes the outcome."""
    counts, tuning = np.diff(model.first), walker.tuning
    rounds = sweeps // _SWEEPS_PER_ROUND
    for index in range(rounds):
        walker.tally[...] = 0
        sweep(_SWEEPS_PER_ROUND)
        tried, accepted = walker.tally[..., 0], walker.tally[..., 1]
        rate = accepted / np.maximum(tried, 1)
        gain = 3 / math.sqrt(1 + index)
        tuning[:, BRIDGE] *= np.exp(gain * (rate[BRIDGE] - _BRIDGE_ACCEPTANCE))
        tuning[:, BRIDGE] = np.clip(tuning[:, BRIDGE], 2, max(2, _LONGEST_BRIDGE * model.slices))
        tuning[:, SHIFT] = np.minimum(
            tuning[:, SHIFT] * np.exp(gain * (rate[SHIFT] - _SHIFT_ACCEPTANCE)), 0.5
        )
        wanted = _SWAPS_PER_PARTICLE * np.maximum(tried[BRIDGE], _SWEEPS_PER_ROUND * counts)
        tuning[:, SWAP] = np.clip(tuning[:, SWAP] * np.sqrt(wanted / (tried[SWAP] + 1)), 2, 4 * counts**2)
    return rounds * _SWEEPS_PER_ROUND
