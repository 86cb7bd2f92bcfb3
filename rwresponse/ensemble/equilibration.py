"""How many leading frames are not yet samples."""

import numpy as np

from ..statistics.chains import autocorrelation, integrated_time
from .survey import Survey

_FEWEST_FRAMES = 16
_SIGNIFICANCE = 5.0
_COLLAPSED = 1e-6


def correlation_time(series: np.ndarray) -> float:
    """The frames per independent one."""
    return integrated_time(autocorrelation([series]))


def collapsed_frames(survey: Survey) -> int:
    """The leading frames whose beads all lie on one point."""
    link = survey.link.sum(axis=1)
    spread = link > _COLLAPSED * link.max()
    return 0 if survey.slices == 1 else int(np.argmax(spread)) if spread.any() else len(link)


def equilibration(survey: Survey, energy: np.ndarray | None, first: int) -> tuple[int, bool]:
    """The frames to drop, counting the `first` collapsed ones, and whether the rest has settled."""
    structure = np.sum(np.abs(survey.waves) ** 2, axis=1)
    watched = [*survey.link.T, survey.extent, np.cbrt(structure), *([] if energy is None else [energy])]
    longest = max(transient(np.asarray(series[first:], dtype=float)) for series in watched)
    half = (len(structure) - first) // 2
    # The tail of a transient hides in the noise, so twice its visible length goes.
    return first + min(2 * longest, half), longest < 0.7 * half or not longest


def transient(series: np.ndarray) -> int:
    """The length of a leading stretch that stands out from the second half, or zero.

    The length is that of the marginal standard error rule (White, Simulation 69, 323 (1997)), or that
    of the stretch that stands out most, if longer. The rule also trims stationary noise, so it is applied
    only once some leading stretch is significantly off.
    """
    if len(series) < _FEWEST_FRAMES:
        return 0
    half = len(series) // 2
    late = series[half:]
    offset = series - late.mean()
    lengths = np.arange(1, half + 1)
    # A drift that goes on would pass for slow noise, and hide itself.
    frames = np.arange(len(late)) - (len(late) - 1) / 2
    noise = offset[half:] - frames * (frames @ offset[half:]) / (frames @ frames)
    time = correlation_time(noise)
    variance = noise.var() * (lengths * np.minimum(lengths, time) + lengths**2 * time / len(late))
    # Few independent frames underestimate the variance; this widens the limit as Student's t would.
    limit = _SIGNIFICANCE * (1 + 8 * time / len(late))
    significance = np.abs(np.cumsum(offset[:half])) / (np.sqrt(variance) + 1e-9 * np.abs(late).max() + 1e-300)
    if significance.max() <= limit:
        return 0
    remaining = np.arange(len(series), 0, -1)
    sums, squares = (np.cumsum(values[::-1])[::-1] for values in (offset, offset**2))
    error = (squares - sums**2 / remaining) / remaining**2
    return max(int(np.argmin(error[: half + 1])), int(np.argmax(significance)) + 1)
