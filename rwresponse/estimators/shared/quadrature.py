"""Weights for integrals over imaginary time, on slices that close into a ring."""

import numpy as np
from scipy.integrate import newton_cotes

RULES = ("newton-cotes", "trapezoid")
_PANEL = 5


def ring_weights(slices: int, rule: str) -> np.ndarray:
    """The weight of each lag, of sum one, cut to its shortest period.

    Newton–Cotes panels span five steps, which is exact to fifth order. Where five does not divide P, some
    span four or six, which are as exact; a ring of up to seven steps is one panel.
    """
    if rule == "trapezoid":
        return np.ones(1)
    panels = max(round(slices / _PANEL), 1)
    edges = np.arange(panels + 1) * slices // panels
    weights = np.zeros(slices)
    for start, steps in zip(edges, np.diff(edges), strict=False):
        np.add.at(weights, np.arange(start, start + steps + 1) % slices, newton_cotes(steps, 1)[0])
    weights += np.roll(weights[::-1], 1)  # the ensemble is even in τ
    period = next(
        p for p in range(1, slices + 1) if slices % p == 0 and np.allclose(weights, np.roll(weights, p))
    )
    return weights[:period] / weights[:period].sum()
