"""The springs of the paths as a check of the unit, the temperature, the mass and the order of the beads.

A link between slices has the variance λ = ħ²β/(mP) per axis. Closing the path and any binding shorten the
links, but also make successive ones point against each other, so ⟨d²⟩ - ⟨d d'⟩ is what is compared with λ.
It equals λ for free particles of any statistics, and falls below it only in second order of ħωβ/P.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..system import System
from ..units import ANGSTROM, DALTON, KELVIN
from .equilibration import correlation_time
from .survey import Survey

_TOO_LONG, _LONG, _SHORT, _TOO_SHORT = 1.25, 1.08, 0.85, 0.6
_STIFFEST = 0.55
_OPEN_RING = 1.4
_JUMP_SIGMAS = 8.0


class Finding(NamedTuple):
    """`fatal` if the paths cannot be of this system, and not merely doubtful."""

    text: str
    fatal: bool


def check_links(
    survey: Survey,
    system: System,
    first: int = 0,
    has_permutation: bool = False,
    place: Callable[[int], str] = "draw {}".format,
) -> tuple[dict[str, float], list[Finding]]:
    """Each species' ratio to λ from frame `first` on, and what does not fit. `place` names a frame."""
    slices, ratios, findings = survey.slices, {}, []

    def complain(text: str, fatal: bool) -> None:
        findings.append(Finding(text, fatal))

    for index, member in enumerate(system.species if slices > 1 else ()):
        free = system.beta / (member.mass * slices)
        link, overlap, closing = (s[first:, index] for s in (survey.link, survey.overlap, survey.closing))
        expected = _folded(free if slices > 2 else free / 2, system.box)
        ratio, error = _mean((link - overlap) / expected, 3 * member.count * (slices - 1))
        ratios[member.name] = round(ratio, 4)
        lowest = (
            _bound_ratio(float(overlap.mean() / link.mean()) if link.any() else 0.0)
            if slices > 2
            else _STIFFEST
        )
        high, low = ratio * (1 - 4 * error), ratio * (1 + 4 * error) / lowest
        if high > _LONG or low < _SHORT:
            complain(
                f"the squared links of {member.name!r} are {ratio:.3g} times ħ²β/(mP) for T = "
                f"{1 / (system.beta * KELVIN):.6g} K, m = {member.mass / DALTON:.6g} u and P = {slices}. "
                + _likely_cause(ratio),
                fatal=high > _TOO_LONG or low < _TOO_SHORT,
            )
            continue
        jumps = survey.longest[first:, index] > _JUMP_SIGMAS**2 * free
        if jumps.any():
            complain(
                f"in {place(first + int(np.argmax(jumps)))}, a link of {member.name!r} is over "
                f"{_JUMP_SIGMAS:g} times its thermal length: a number is damaged, or the beads are of "
                "different runs",
                fatal=True,
            )
        if member.statistics == "boltzmann" or member.count == 1 or has_permutation:
            gap, error = _mean(closing / max(link.mean(), 1e-300), 3 * member.count)
            if gap * (1 - 4 * error) > _OPEN_RING or (gap > 10 * _OPEN_RING and slices > 2):
                complain(
                    f"the paths of {member.name!r} do not close: the squared link from the last bead to the "
                    f"first is {gap:.3g} times the others. The last beads are missing, or the particles "
                    "exchange, which statistics (--statistics) must say",
                    fatal=True,
                )
    return ratios, findings


def _mean(series: np.ndarray, terms: int) -> tuple[float, float]:
    """The mean and its relative error, taken no larger than would hide a wrong factor."""
    mean = float(series.mean(dtype=float))
    scatter = series.std(dtype=float) / mean if mean > 0 else 0.0
    variance = max(scatter**2 * correlation_time(series.astype(float)), 3 / terms) / len(series)
    return mean, min(math.sqrt(variance), 0.15)


def _folded(variance: float, box: tuple[float, ...]) -> float:
    """The mean square of a Gaussian link once it is taken to its nearest image."""
    k = np.arange(1, 64)[:, None]
    lengths = np.array(box)
    decay = np.exp(-2 * (np.pi * k / lengths) ** 2 * variance)
    series = lengths**2 * (1 / 12 + np.sum((-1.0) ** k * decay / (np.pi * k) ** 2, axis=0))
    return float(np.mean(np.where(variance < (lengths / 12) ** 2, variance, series)))


def _bound_ratio(correlation: float) -> float:
    """The ratio to λ for the harmonic well that gives this correlation of successive links."""
    decay = min(max(1 + 2 * correlation, 0.0), 1.0)
    return max(decay * (3 - decay) / (1 + decay), _STIFFEST)


def _likely_cause(ratio: float) -> str:
    if ratio < 1e-6:
        return "The beads coincide, or the mass or the temperature is far too small"
    if abs(abs(math.log(ratio)) - 2 * math.log(ANGSTROM)) < 0.15:
        return "That is the factor between Å² and bohr²: check the length unit"
    return "Check the length unit, the temperature, the mass, and the order of the beads and axes"
