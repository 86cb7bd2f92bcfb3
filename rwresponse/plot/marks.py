"""How an estimate looks: markers, 95% bands and bars, and the sign of a point that is not reliable."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from ..results.dataset import caveats
from . import canvas, notation
from .canvas import TRUNCATION, UNRELIABLE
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


def shades(values: np.ndarray) -> ScalarMappable:
    """For more series than there are colours: viridis, without its faint end."""
    colours = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 230)))
    return ScalarMappable(Normalize(values.min(), values.max()), colours)


def caption(ax: Axes, results: Sequence[xr.Dataset], *more: str) -> None:
    """What the results have in common, above the figure, and their caveats, below it."""
    canvas.heading(ax, notation.shared_conditions(results, *more))
    notes = [note for result in results for note in caveats(result)]
    canvas.footnote(ax, sorted(notes, key=lambda note: note.startswith("Warning")))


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
    _truncation(ax, data, color)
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
        points(ax, replace(data, y=np.where(alone, data.y, np.nan), truncation=None), color, "_", None)
    _truncation(ax, data, color)
    if doubtful.any():
        hollow: dict[str, Any] = {"marker": "o", "markersize": 3, "markerfacecolor": "white"}
        ax.plot(data.x, data.y, alpha=0.45, markevery=doubtful.tolist(), **hollow, **style)
        explain_hollow(ax)


def explain_hollow(ax: Axes) -> None:
    ax.plot([], [], "o", color=GREY, markerfacecolor="white", markersize=4, label=UNRELIABLE)


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)


def _truncation(ax: Axes, data: Series, color: Any) -> None:
    """Caps where the interval ends once an extrapolation's estimated bias is added to it."""
    if data.truncation is not None:
        ends = [data.y + sign * (data.half_width + data.truncation) for sign in (-1, 1)]
        ax.plot(np.tile(data.x, 2), np.concatenate(ends), "_", color=color, markersize=5, alpha=0.7)
        ax.plot([], [], "_", color=GREY, label=TRUNCATION)


def _band(ax: Axes, data: Series, good: np.ndarray, color: Any) -> np.ndarray:
    """Shade between neighbouring good points, and say which points the shade covers."""
    tied = np.isclose(data.x[:-1], data.x[1:], rtol=1e-9, atol=0)
    joined = good[:-1] & good[1:] & ~tied
    # At two stars of equal length the shade cannot say which width is whose.
    covered = _either_side(joined) & ~_either_side(tied)
    if joined.any():
        low, high = (np.where(good, data.y + sign * data.half_width, np.nan) for sign in (-1, 1))
        ax.fill_between(data.x, low, high, color=color, alpha=0.2, linewidth=0)
    return covered


def _either_side(between: np.ndarray) -> np.ndarray:
    return np.append(between, False) | np.append(False, between)
