"""The springs of the paths as a check of the unit, the temperature, the mass and the order of the beads.

A link between slices has the variance λ = ħ²β/(mP) per axis. Closing the path and any binding shorten the
links, but also make successive ones point against each other, so ⟨d²⟩ - ⟨d d'⟩ is what is compared with λ.
It equals λ for free particles of any statistics, and falls below it only in second order of ħωβ/P.
The products of links further apart show how much of a shortfall such stiffness explains.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..system import Species, System
from ..units import ANGSTROM, DALTON, KELVIN
from .equilibration import correlation_time
from .survey import Survey

_TOO_LONG, _LONG, _SHORT, _TOO_SHORT = 1.25, 1.08, 0.85, 0.6
# With three slices or fewer the links cannot show their stiffness, and may be this much shorter.
_STIFFEST = 0.55
# From one slice to the next, a well of ħωβ/P = 2 keeps this share of a displacement, and one of 4 that.
_STIFF_DECAY, _STIFFEST_DECAY = 0.17, 0.055
_SIGMAS = 4.0
_OPEN_RING, _REPEATED = 1.4, 1e-6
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
    weights: np.ndarray | None = None,
) -> tuple[dict[str, float], list[Finding]]:
    """Each species' ratio to λ from frame `first` on, and what does not fit. `place` names a frame."""
    slices, ratios, findings = survey.slices, {}, []

    def complain(text: str, fatal: bool) -> None:
        findings.append(Finding(text, fatal))

    for index, member in enumerate(system.species if slices > 1 else ()):
        free = system.beta / (member.mass * slices)
        series = (survey.link, survey.overlap, survey.overlap2, survey.overlap3, survey.closing)
        link, overlap, *further, closing = (each[first:, index].astype(float) for each in series)
        expected = _folded(free if slices > 2 else free / 2, system.box)
        ratio, error = _mean((link - overlap) / expected, 3 * member.count * (slices - 1), weights)
        ratios[member.name] = round(ratio, 4)
        products = [float(np.average(each, weights=weights)) / expected for each in (link, overlap, *further)]
        high, low = _interval(ratio, error)
        if slices == 2 and member.statistics != "boltzmann":  # exchange opens the ring that halves a link
            high *= expected / _folded(free, system.box)
        low *= _stiffness_allowance(products, error, slices)
        if high > _LONG or low < _SHORT:
            complain(
                f"the squared links of {member.name!r} are {ratio:.3g} times ħ²β/(mP) for T = "
                f"{1 / (system.beta * KELVIN):.6g} K, m = {member.mass / DALTON:.6g} u and P = {slices}. "
                + _likely_cause(ratio, products[1] / (products[0] or 1), link.mean(), system, member, slices),
                fatal=high > _TOO_LONG or low < _TOO_SHORT,
            )
            continue
        if closing.max() < _REPEATED * link.mean() and 3 * member.count * len(link) > 8:
            complain(f"the last slice of {member.name!r} repeats the first. Leave it out", fatal=False)
        jumps = survey.longest[first:, index] > _JUMP_SIGMAS**2 * free
        if jumps.any():
            complain(
                f"in {place(first + int(np.argmax(jumps)))}, a link of {member.name!r} is over "
                f"{_JUMP_SIGMAS:g} times its thermal length: a number is damaged, or the beads are of "
                "different runs",
                fatal=True,
            )
        if member.statistics == "boltzmann" or member.count == 1 or has_permutation:
            gap, error = _mean(closing / max(link.mean(), 1e-300), 3 * member.count, weights)
            # Few links give the divisor an error too.
            error = math.hypot(error, _mean(link, 3 * member.count * (slices - 1), weights)[1])
            if _interval(gap, error)[0] > _OPEN_RING or (
                slices > 2 and closing.mean() > 10 * _OPEN_RING * max(link.mean(), free)
            ):
                complain(
                    f"the paths of {member.name!r} do not close: the squared link from the last bead to the "
                    f"first is {gap:.3g} times the others. The last beads are missing, or the particles "
                    "exchange, which statistics (--statistics) must say",
                    fatal=True,
                )
    return ratios, findings


def _mean(series: np.ndarray, terms: int, weights: np.ndarray | None) -> tuple[float, float]:
    """The mean of a series whose entries each average `terms` squares, and its relative error."""
    mean = float(np.average(series, weights=weights))
    frames = len(series) if weights is None else weights.sum() ** 2 / np.sum(weights**2)
    seen, due = float(series.var()) / mean**2 if mean > 0 else 0.0, 3 / terms
    independent = max(frames / correlation_time(series), 1)
    # What a short run has not seen fluctuate is one draw of the noise, and is not averaged at all.
    unseen = due - seen if seen < due / 2 or independent < 8 else 0.0
    return mean, math.sqrt(max(seen, due) / independent + max(unseen, 0.0))


def _interval(mean: float, error: float) -> tuple[float, float]:
    """The least and the most that a mean of squares may truly be. Its cube root is nearly Gaussian."""
    reach = _SIGMAS * error / 3
    return mean / (1 + reach) ** 3, mean / max(1 - reach, 0.01) ** 3


def _folded(variance: float, box: tuple[float, ...]) -> float:
    """The mean square of a Gaussian link once it is taken to its nearest image."""
    k = np.arange(1, 64)[:, None]
    lengths = np.array(box)
    decay = np.exp(-2 * (np.pi * k / lengths) ** 2 * variance)
    series = lengths**2 * (1 / 12 + np.sum((-1.0) ** k * decay / (np.pi * k) ** 2, axis=0))
    return float(np.mean(np.where(variance < (lengths / 12) ** 2, variance, series)))


def _stiffness_allowance(products: list[float], error: float, slices: int) -> float:
    """The most by which harmonic wells can have shortened links with these products at lags 0 to 3.

    A well that keeps the share d of a displacement from slice to slice gives, in units of λ, the ratio
    d(3 − d)/(1 + d), and the products −d^lag (1 − d)/(1 + d). Free directions add the same at every lag.
    So the first rise of the products measures what stiff directions lack, and the second gives their d.
    """
    if slices <= 3:
        return 1 / _STIFFEST
    if (ratio := products[0] - products[1]) <= 0:
        return 1.0
    rise, next_rise = np.diff(products[1:]) / ratio
    margin = 2.5 * error * math.sqrt((slices - 1) / (slices - 3))  # fewer pairs lie further apart
    if rise + min(margin, rise) > (1 - _STIFFEST_DECAY) ** 2 / (3 - _STIFFEST_DECAY):
        return 1e3  # beads that forget each other at once may be bound with any strength
    if rise < margin:  # stiffness that does not show must explain the whole shortfall, not just its excess
        rise += next_rise / 2 * (slices > 6)  # the stiffest wells are level from lag 2 on, so both lags count
        hidden = max(rise - error / 3, 0) / _STIFFEST_DECAY + margin / _STIFF_DECAY
        return max((1 + hidden) * _SHORT / 0.97, 1)
    decay = np.clip((next_rise - margin) / rise if slices > 6 else 0, _STIFFEST_DECAY, 1)
    return 1 + (rise + margin) / decay


def _likely_cause(
    ratio: float, correlation: float, link: float, system: System, member: Species, slices: int
) -> str:
    if ratio < 1e-6:
        return "The beads coincide, or the mass or the temperature is far too small"
    if ratio > 1 and link > 0.7 * np.mean(np.square(system.box)) / 12:
        return "Successive beads lie anywhere in the box: the slice and particle axes may be mixed up"
    if ratio > 1 and slices > 3 and correlation < -0.1 - 1 / (slices - 1):
        return "Successive links double back: the slices may be out of order"
    if abs(abs(math.log(ratio)) - 2 * math.log(ANGSTROM)) < 0.15:
        return "That is the factor between Å² and bohr²: check the length unit"
    causes = ["the temperature", "the mass", "the length unit"]
    if any(
        (other.mass < member.mass) == (ratio > 1) and other.mass != member.mass for other in system.species
    ):
        causes.insert(0, "the order of the species")
    if ratio > 1:
        causes.append("the order of the beads")
    elif slices <= 3:
        causes.append("whether so few slices resolve the binding")
    return f"Check {', '.join(causes[:-1])} and {causes[-1]}"
