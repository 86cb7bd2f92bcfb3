"""What the sampler says about a run: its plan, its acceptance rates and sign, and reasons for distrust."""

import logging
import math
import sys
from collections.abc import Iterator, Sequence

import numpy as np

from ..files import human_bytes
from ..progress import interactive, logger
from ..runs import Run, store_bytes
from ..system import System
from .chain import Outcome
from .model import may_crystallise, winding_is_frozen
from .walker import BRIDGE, MOVE_NAMES

_STUCK_ACCEPTANCE = 0.02


def announce(text: str, progress: bool | None) -> None:
    """Log a line, and show it beside the progress bar unless logging already does."""
    logger.info("%s", text)
    logged = logger.isEnabledFor(logging.INFO) and logger.hasHandlers()
    if not logged and (interactive() if progress is None else progress):
        print(text, file=sys.stderr)


def plan(system: System, slices: int, chains: int, draws: int, packed: bool) -> str:
    size = human_bytes(store_bytes(system, slices, chains * draws, packed))
    return f"{chains} × {draws:,} draws of {system.particles} particles on {slices} slices: {size} on disk"


def summary(run: Run, outcomes: Sequence[Outcome], sign: tuple[float, float], xi: float) -> str:
    tally = sum(outcome.tally.sum(axis=1) for outcome in outcomes)
    rates = [
        f"{name} {accepted / tried:.0%}"
        for name, (tried, accepted) in zip(MOVE_NAMES, np.asarray(tally), strict=True)
        if tried
    ]
    longest = max(outcome.warmup_sweeps for outcome in outcomes)
    error = "" if math.isnan(sign[1]) else f" ± {sign[1]:.4f}"
    return (
        f"mean sign {sign[0]:.4f}{error}; {_reweighting(run, xi) if xi < 1 else ''}"
        f"acceptance: {', '.join(rates)}; warm-up of up to {longest:,} sweeps"
    )


def _reweighting(run: Run, xi: float) -> str:
    """How much of a run sampled at ξ < 1 counts at the two ends of the range that is free of signs."""
    weight = np.abs(run.series("sign").to_numpy())
    exchanges = np.rint(np.log(weight) / -math.log(xi))
    at_one = weight.mean() ** 2 / np.mean(weight**2)
    return (
        f"{exchanges.mean():.2f} exchanges a draw at ξ = {xi:g}, where {np.mean(exchanges == 0):.1%} of the "
        f"draws count at ξ = 0 and {at_one:.1%} at ξ = 1; "
    )


def doubts(run: Run, outcomes: Sequence[Outcome], sign: tuple[float, float], xi: float) -> Iterator[str]:
    if not all(outcome.settled for outcome in outcomes):
        yield (
            "The warm-up ended before the energy and the exchange cycles had settled. Set a longer `warmup`, "
            "and raise `sweeps_per_draw`."
        )
    if xi == 1 and abs(sign[0]) < 3 * sign[1]:  # who samples at another ξ expects to lose the sign
        yield (
            f"The mean sign, {sign[0]:.2g} ± {sign[1]:.2g}, is compatible with zero. Take more draws, fewer "
            "particles or a higher temperature, or analyse with xi='auto' and use extrapolate_xi."
        )
    for index, member in enumerate(run.system.species):
        tried, accepted = np.sum([outcome.tally[BRIDGE, index] for outcome in outcomes], axis=0)
        if tried > 1000 and accepted < _STUCK_ACCEPTANCE * tried:
            yield f"The paths of {member.name!r} hardly move, as the time step is too long. Use more slices."
        if may_crystallise(run.system, member):
            yield (
                f"{member.name!r} is coupled strongly enough to crystallise. Each chain may then stay in one "
                "arrangement, and ring exchanges are missed. Compare the chains before trusting an average."
            )
        links = max(outcome.tuning[index, BRIDGE] for outcome in outcomes)
        if winding_is_frozen(run.system, member, links / run.slices):
            yield (
                f"The bridges of {member.name!r} are too short to change how exchange cycles wind around the "
                "box. Use fewer particles or a higher temperature."
            )
