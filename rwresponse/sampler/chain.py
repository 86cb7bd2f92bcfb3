"""Running one chain into its store, from its seed or from its last committed draw."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import StoreError
from ..runs import ChainWriter
from ..theory.exchange_weight import require_finite_weights
from .model import Model
from .sweeps import fill_draws
from .walker import Draws, new_draws, new_walker, restore_state, saved_state
from .warmup import warm_up

ENERGY = "interaction_energy"

_SECONDS_BETWEEN_COMMITS = 60.0
_PAIRS_PER_CALL = 20_000_000  # some tens of milliseconds, which keeps the progress bar moving


class Stopped(Exception):
    """Another chain failed, or the user interrupted the run."""


@dataclass(frozen=True)
class ChainPlan:
    """What all chains of a run share. Setting `stop[0]` ends each of them within a sweep."""

    path: Path
    model: Model
    draws: int
    seed: int
    sweeps_per_draw: int
    warmup: int | None
    stop: np.ndarray = field(default_factory=lambda: np.zeros(1, bool))


@dataclass(frozen=True)
class Outcome:
    tally: np.ndarray
    tuning: np.ndarray
    warmup_sweeps: int
    settled: bool


class MarkovChain:
    """Its draws depend on the plan and its index alone, not on how they are cut into calls and commits."""

    def __init__(self, plan: ChainPlan, index: int, advance: Callable[[int], None]) -> None:
        self._plan, self._index, self._advance = plan, index, advance
        self._rng = np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(plan.seed, spawn_key=(index,)))
        )
        self._walker = new_walker(plan.model, self._rng)

    def run(self) -> Outcome:
        plan = self._plan
        with ChainWriter(plan.path, self._index) as writer:
            if writer.committed:
                warmup = self._restore(writer)
            else:
                warmup = np.array(warm_up(plan.model, self._walker, self._sweep, plan.warmup))
            writer.reserve(plan.draws)
            buffer = new_draws(plan.model, writer.chunk_draws)
            while writer.committed < plan.draws:
                room = writer.chunk_draws - writer.committed % writer.chunk_draws
                draws = self._draw(buffer.part(0, min(room, plan.draws - writer.committed)))
                require_finite_weights(draws.sign)
                state = {"warmup": warmup, **saved_state(self._walker, self._rng)}
                writer.append(draws.positions, draws.sign, draws.permutation, {ENERGY: draws.energy}, state)
        return Outcome(self._walker.tally, self._walker.tuning, int(warmup[0]), bool(warmup[1]))

    def _restore(self, writer: ChainWriter) -> np.ndarray:
        state = writer.state()
        try:
            if state is None or np.shape(state.get("warmup", ())) != (2,):
                raise ValueError("it is missing")
            restore_state(self._walker, self._rng, state)
        except ValueError as error:
            raise StoreError(
                f"chain {self._index} of {self._plan.path} cannot be continued from its saved state: "
                f"{error}. Its draws can still be analysed, and pooled with a run of another seed."
            ) from None
        return state["warmup"]

    def _fill(self, draws: Draws, sweeps: int) -> None:
        fill_draws(self._plan.model, self._walker, self._rng, draws, sweeps, self._plan.stop)
        if self._plan.stop[0]:
            raise Stopped

    def _sweep(self, count: int) -> Draws:
        draws = new_draws(self._plan.model, count, positions=False)
        self._fill(draws, 1)
        self._advance(0)  # shows that the run is alive
        return draws

    def _draw(self, buffer: Draws) -> Draws:
        """Fill the buffer, or as much of it as is made before the next commit is due."""
        model, sweeps = self._plan.model, self._plan.sweeps_per_draw
        step = max(1, _PAIRS_PER_CALL // (len(model.charge) ** 2 * model.slices * sweeps))
        filled, deadline = 0, time.monotonic() + _SECONDS_BETWEEN_COMMITS
        while filled < len(buffer.sign) and (filled == 0 or time.monotonic() < deadline):
            part = buffer.part(filled, filled + step)
            self._fill(part, sweeps)
            filled += len(part.sign)
            self._advance(len(part.sign))
        return buffer.part(0, filled)
