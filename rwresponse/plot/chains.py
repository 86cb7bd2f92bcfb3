"""The health of a run's chains."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..results.formatting import with_error
from . import canvas, marks, notation, selection

_SIGN = "sign"


def health(result: xr.Dataset, *, ax: canvas.Target = None) -> np.ndarray:
    """Traces of the sign and of the slowest density wave, their autocorrelation, and the effective samples.

    Args:
        result: A result of `diagnose`.
        ax: Four axes, or a figure to fill.

    Returns:
        The axes, as an array (2, 2).

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> rw.plot.health(rw.diagnose(run)).shape
        (2, 2)
    """
    selection.require(result, "trace", "autocorrelation", "autocorrelation_time", "effective_samples")
    probes = {name: selection.choose(result, probe=name) for name in selection.values_of(result, "probe")}
    slowest_first = sorted(
        probes, key=lambda name: (name != _SIGN, -probes[name]["autocorrelation_time"].item())
    )

    grid = canvas.panels(ax, 2, 2, (4.2, 2.6))
    for panel, name in zip(grid[0], slowest_first, strict=False):
        _draw_traces(panel, name, probes[name])
    if len(probes) == 1:
        grid[0, 1].set_axis_off()
    for number, (name, probe) in enumerate(probes.items()):
        label = (
            rf"{notation.plain(name)}:  $\tau_\mathrm{{int}}$ = {probe['autocorrelation_time'].item():.1f}"
        )
        line = marks.dashes(number - 1) if number else "-"
        lags, values = np.ravel(probe["lag"]), np.ravel(probe["autocorrelation"])
        grid[1, 0].plot(lags, values, color=marks.colour(number), linestyle=line, label=label)
    marks.zero_line(grid[1, 0])
    grid[1, 0].locator_params(axis="x", integer=True)
    canvas.label(grid[1, 0], "lag, in draws", "autocorrelation")
    canvas.legend(grid[1, 0])
    _draw_samples(grid[1, 1], probes, int(result.attrs["draws"]))
    marks.caption(grid[0, 0], [result])
    return grid


def _draw_traces(ax: Axes, name: str, probe: xr.Dataset) -> None:
    draws = np.ravel(probe["draw"])
    traces = probe["trace"].transpose(..., "draw", missing_dims="ignore").values.reshape(-1, len(draws))
    for number, trace in enumerate(traces):
        label = None if number else "each chain"
        ax.plot(
            draws, trace, color=marks.colour(2), linewidth=0.6, alpha=max(0.45, 1 / len(traces)), label=label
        )
    if len(traces) > 1:
        mean = np.ma.masked_invalid(traces).mean(axis=0).filled(np.nan)
        ax.plot(draws, mean, color=marks.colour(0), linewidth=1.3, label="their mean")
    notes = []
    if name == _SIGN and "mean_sign" in probe:
        notes.append(f"mean sign {with_error(probe['mean_sign'].item(), probe['mean_sign_error'].item())}")
    if len(traces) > 1:
        notes.append("the chains agree" if _agree(probe) else "the chains DISAGREE")
    canvas.title(ax, ";  ".join(notes))
    canvas.label(ax, "draw", notation.plain(name))
    ax.margins(x=0, y=0.2)
    canvas.legend(ax, ncols=2, loc="lower right")


def _draw_samples(ax: Axes, probes: dict[str, xr.Dataset], draws: int) -> None:
    for row, probe in enumerate(probes.values()):
        samples, colour = probe["effective_samples"].item(), marks.colour(row)
        hollow = not _agree(probe)
        bar = ax.barh(row, samples, 0.6, color="white" if hollow else colour, edgecolor=colour)
        ax.bar_label(bar, [f"{samples:,.0f}" + ", chains disagree" * hollow], padding=3, fontsize="small")
    ax.axvline(draws, color=marks.GREY, linestyle="--", linewidth=1)
    ax.set_yticks(range(len(probes)), [notation.plain(name) for name in probes], **canvas.TEXT)
    ax.set(xlim=(0, 1.18 * draws), ylim=(len(probes) - 0.5, -0.5))
    ax.locator_params(axis="x", nbins=5)
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel(f"effective sample size, of {draws:,} draws (dashed)", **canvas.TEXT)


def _agree(probe: xr.Dataset) -> bool:
    return bool(probe.get("chains_agree", True))
