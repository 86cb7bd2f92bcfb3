"""The paths of one draw, projected on a face of the periodic box."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..checks import one_of, whole_number
from ..errors import InputError
from ..runs import Run
from ..runs.run import filled_chains
from . import canvas, marks, notation

MAX_BEADS = 1_000_000
_PLANES = ("xy", "xz", "yz")


def paths(run: Run, *, chain: int = 0, draw: int = -1, plane: str = "xy", ax: canvas.Target = None) -> Axes:
    """The paths of one configuration. A dot is a particle's first slice, and thick paths exchange.

    Each link joins nearest periodic images. The last slice joins the first of the particle that the
    permutation names. If the run stores no permutation, the paths of particles that can exchange stay open.

    Args:
        run: Any run, with up to a million beads in a draw.
        chain: The position of the chain.
        draw: The position of the draw. By default the last.
        plane: `"xy"`, `"xz"` or `"yz"`.
        ax: The axes to draw on, or a figure to fill.

    Returns:
        The axes, in bohr.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> ax = rw.plot.paths(run, draw=0, plane="xz")
    """
    filled_chains(run)
    system, plane = run.system, one_of("plane", plane, _PLANES)
    whole_number("the number of beads to draw", run.slices * system.particles, high=MAX_BEADS)
    chain = whole_number("chain", chain, -run.chains, run.chains - 1)
    if not (draws := run.draws[chain]):
        raise InputError(f"chain {chain} has no committed draws yet")
    draw = whole_number("draw", draw, -draws, draws - 1)
    frame = run.isel(chain=chain, draw=draw).to_dataset().isel(chain=0, draw=0)
    components = ["xyz".index(axis) for axis in plane]
    box, beads = np.array(system.box)[components], frame["positions"].values[..., components].astype(float)
    # A trapped cloud often sits at the origin, where the faces of the box would cut it in four.
    corner = np.zeros(2) if system.homogeneous or system.external else _centre(beads, box) - box / 2
    beads = (beads - corner) % box
    known, own = "permutation" in frame, np.arange(system.particles)
    successors = frame["permutation"].values if known else own
    following = np.concatenate([beads[1:], beads[:1, successors]])

    panel = canvas.panels(ax, 1, 1, (4.4, 4.6))[0, 0]
    species_of, left_open = np.repeat(np.arange(len(system.species)), system.counts), False
    for number, member in enumerate(system.species):
        colour, mine = marks.colour(number + 1), species_of == number
        closes = known or member.statistics == "boltzmann" or member.count == 1
        left_open |= not closes
        links = slice(None if closes else -1)
        for chosen, width in ((mine & (successors == own), 0.8), (mine & (successors != own), 2.0)):
            segments = _segments(beads[links, chosen], following[links, chosen], box) + corner
            if len(segments):
                lines = LineCollection(list(segments), colors=colour, linewidths=width, capstyle="round")
                panel.add_collection(lines)
        dots = (beads[0, mine] + corner).T
        label = notation.species(system, member.name)
        panel.plot(
            *dots, marks.marker(number), color=colour, markeredgecolor="black", markersize=5, label=label
        )
    if (successors != own).any():
        panel.plot([], [], color=marks.GREY, linewidth=2, label="exchange cycle")
    panel.set(xlim=(corner[0], corner[0] + box[0]), ylim=(corner[1], corner[1] + box[1]), aspect="equal")
    canvas.label(panel, *(f"${axis}$  [bohr]" for axis in plane))
    place = f"chain {chain % run.chains}, draw {draw % draws}, sign ${frame['sign'].item():+.3g}$"
    canvas.title(panel, place + "\nno permutation is stored, so paths are left open" * left_open)
    canvas.shared_legend([panel])
    canvas.heading(panel, ",  ".join(notation.conditions(system, run.slices)))
    return panel


def _segments(starts: np.ndarray, ends: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The links (link, end, axis) to nearest images, with a copy of each on every side where it shows."""
    starts, steps = starts.reshape(-1, 2), (ends - starts).reshape(-1, 2)
    links = np.stack([starts, starts + steps - box * np.round(steps / box)], axis=1)
    copies = (links + box * shift for shift in itertools.product((0, -1, 1), repeat=2))
    return np.concatenate([c[((c.max(axis=1) >= 0) & (c.min(axis=1) < box)).all(axis=1)] for c in copies])


def _centre(beads: np.ndarray, box: np.ndarray) -> np.ndarray:
    return np.angle(np.exp(2j * np.pi * beads / box).mean(axis=(0, 1))) * box / (2 * np.pi)
