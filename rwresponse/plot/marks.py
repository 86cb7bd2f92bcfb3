"""How an estimate looks: markers, 95% bands and bars, and the sign of a point that is not reliable."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .canvas import UNRELIABLE
from .selection import Series

# The palette of Okabe and Ito, without its yellow, which is faint on white.
COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#777777"
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
# Crosses let the first of several results show through. Each has a wide form that can be hollow.
_OVERLAY_MARKERS = ("o", "x", "+", "s", "^", "D", "v")
_WIDE = {"x": "X", "+": "P", "_": "o"}
_DASHES = ("--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)))


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def overlay_marker(layer: int) -> str:
    return _OVERLAY_MARKERS[layer % len(_OVERLAY_MARKERS)]


def dashes(number: int) -> Any:
    return _DASHES[number % len(_DASHES)]


def points(ax: Axes, data: Series, color: Any, shape: str, label: str | None, band: bool = True) -> None:
    """Markers with a band, or with bars where no band can be drawn or trusted."""
    shown = np.isfinite(data.y)
    if not shown.any():
        return
    good, doubtful = shown & data.reliable, shown & ~data.reliable
    style: dict[str, Any] = {"color": color, "markersize": 7 if shape in _WIDE else 3.8, "linestyle": "none"}
    ax.plot(data.x[good], data.y[good], label=label, marker=shape, markeredgewidth=0.9, zorder=3, **style)
    banded = _band(ax, data, good, color) if band else np.zeros_like(good)
    for chosen, alpha in ((good & ~banded, 0.9), (doubtful, 0.35)):
        if chosen.any():
            low, high = (data.y[chosen] + sign * data.half_width[chosen] for sign in (-1, 1))
            ax.vlines(data.x[chosen], low, high, color=color, linewidth=0.9, alpha=alpha)
    if doubtful.any():
        style |= {"marker": _WIDE.get(shape, shape), "markerfacecolor": "white", "markeredgewidth": 0.8}
        ax.plot(data.x[doubtful], data.y[doubtful], **style)
        explain_hollow(ax)


def curve(ax: Axes, data: Series, color: Any, linestyle: Any, label: str | None) -> None:
    """A line with a band. Where it is not reliable it is faint, with hollow markers."""
    shown = np.isfinite(data.y)
    if not shown.any():
        return
    good, doubtful = shown & data.reliable, shown & ~data.reliable
    style: dict[str, Any] = {"color": color, "linestyle": linestyle, "linewidth": 1.4}
    ax.plot(data.x, np.where(good, data.y, np.nan), label=label, **style)
    if (alone := good & ~_band(ax, data, good, color)).any():
        points(ax, replace(data, y=np.where(alone, data.y, np.nan)), color, "_", None)
    if doubtful.any():
        hollow: dict[str, Any] = {"marker": "o", "markersize": 3, "markerfacecolor": "white"}
        ax.plot(data.x, data.y, alpha=0.45, markevery=doubtful.tolist(), **hollow, **style)
        explain_hollow(ax)


def explain_hollow(ax: Axes) -> None:
    ax.plot([], [], "o", color=GREY, markerfacecolor="white", markersize=4, label=UNRELIABLE)


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)


def _band(ax: Axes, data: Series, good: np.ndarray, color: Any) -> np.ndarray:
    """Shade between neighbouring good points, and say which points the shade covers."""
    joined = good[:-1] & good[1:] & (np.diff(data.x) > 0)
    covered = np.append(joined, False) | np.append(False, joined)
    if covered.any():
        low, high = (np.where(good, data.y + sign * data.half_width, np.nan) for sign in (-1, 1))
        ax.fill_between(data.x, low, high, color=color, alpha=0.2, linewidth=0)
    return covered
