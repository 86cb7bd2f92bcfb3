"""Sweeps of all moves, and the draws taken between them: the way into the compiled code."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from .action import interaction_energy
from .compiled import entry_point, inner, source_digest
from .model import LEVELS, Model
from .moves import cycle_led_by, regrow_window, relabel_paths, shift_cycles, turn_time
from .walker import BRIDGE, Draws, Walker


@inner
def _record(model: Model, walker: Walker, draws: Draws, draw: int) -> None:
    sign = 1.0
    for i in range(len(walker.beads)):
        draws.permutation[draw, i] = walker.successor[i]
        if model.fermion[i] and cycle_led_by(walker.successor, i) == 0:
            sign /= -model.xi  # a cycle takes one exchange for each member but its leader
        for axis in range(3):
            scale = model.box[axis] / LEVELS
            for k in range(draws.positions.shape[1]):
                draws.positions[draw, k, i, axis] = walker.beads[i, axis, k] * scale
    draws.sign[draw] = sign
    draws.energy[draw] = interaction_energy(model, walker.beads)


def _build(digest: int) -> Callable:
    def fill_draws(
        model: Model, walker: Walker, rng: Generator, draws: Draws, sweeps: int, stop: np.ndarray
    ) -> int:
        """Fill `draws`, with `sweeps` sweeps before each. Leave off as soon as `stop[0]` is set."""
        for draw in range(len(draws.sign)):
            for _ in range(sweeps):
                if stop[0]:
                    return digest
                for species in range(len(model.exchanges)):
                    links = min(max(int(walker.tuning[species, BRIDGE] + 0.5), 2), model.slices)
                    for _ in range(model.slices // links):
                        turn_time(model, walker, int(rng.random() * model.slices))
                        regrow_window(model, walker, rng, species, links)
                    shift_cycles(model, walker, rng, species)
                relabel_paths(model, walker, rng)
            _record(model, walker, draws, draw)
        return digest  # a captured value is part of the cache key

    return entry_point(fill_draws)


fill_draws = _build(source_digest())
