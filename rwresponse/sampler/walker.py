"""The state of one Markov chain, and the buffers that its draws go to."""

from typing import NamedTuple

import numpy as np

from .model import LANES, Model

# The columns of `Walker.tuning` and the rows of `Walker.tally`.
BRIDGE, SHIFT, SWAP = range(3)
MOVE_NAMES = ("bridge", "shift", "swap")


class Walker(NamedTuple):
    beads: np.ndarray  # (particle, axis, padded slice)
    successor: np.ndarray  # the particle whose first slice follows each particle's last
    tuning: np.ndarray  # (species, move): links in a bridge, length of a shift in edges, swaps tried a window
    tally: np.ndarray  # (move, species, [tried, accepted])
    # Scratch space, which carries nothing from one sweep to the next.
    spare: np.ndarray
    walk: np.ndarray
    log_propagator: np.ndarray


class Draws(NamedTuple):
    positions: np.ndarray
    sign: np.ndarray
    permutation: np.ndarray
    energy: np.ndarray

    def part(self, start: int, stop: int) -> "Draws":
        return Draws(*(values[start:stop] for values in self))


_SAVED = ("beads", "successor", "tuning", "tally")


def new_walker(model: Model, rng: np.random.Generator) -> Walker:
    """Paths collapsed onto random points, with no exchange."""
    particles, counts = len(model.charge), np.diff(model.first)
    beads = np.zeros((particles, 3, model.slices + LANES), np.uint32)
    beads[..., : model.slices] = rng.integers(2**32, size=(particles, 3, 1), dtype=np.uint32)
    return Walker(
        beads=beads,
        successor=np.arange(particles, dtype=np.int32),
        tuning=np.array([[0.8 * model.slices, 0.25, count**2] for count in counts], float),
        tally=np.zeros((len(MOVE_NAMES), len(counts), 2), np.int64),
        spare=np.zeros_like(beads),
        walk=np.zeros(model.slices + 1),
        log_propagator=np.zeros((counts.max(), counts.max())),
    )


def new_draws(model: Model, count: int, positions: bool = True) -> Draws:
    particles = len(model.charge)
    return Draws(
        positions=np.empty((count, model.slices if positions else 0, particles, 3), np.float32),
        sign=np.empty(count),
        permutation=np.empty((count, particles), np.int32),
        energy=np.empty(count),
    )


def saved_state(walker: Walker, rng: np.random.Generator) -> dict[str, np.ndarray]:
    generator = rng.bit_generator.state
    words = [*generator["state"]["state"], generator["has_uint32"], generator["uinteger"]]
    return {"random": np.array(words, np.uint64), **{name: getattr(walker, name) for name in _SAVED}}


def restore_state(walker: Walker, rng: np.random.Generator, state: dict[str, np.ndarray]) -> None:
    """Raise ValueError for a state that does not fit: compiled code checks no index."""
    for name, values in saved_state(walker, rng).items():
        if name not in state or (state[name].shape, state[name].dtype) != (values.shape, values.dtype):
            raise ValueError(f"{name!r} is missing or has the wrong shape")
    if not np.array_equal(np.sort(state["successor"]), np.arange(len(walker.successor))):
        raise ValueError("'successor' is not a permutation")
    if not ((state["tuning"] > 0) & (state["tuning"] < 1e9)).all():
        raise ValueError("'tuning' is out of range")
    for name in _SAVED:
        getattr(walker, name)[...] = state[name]
    words = state["random"]
    rng.bit_generator.state = {
        "bit_generator": "SFC64",
        "state": {"state": words[:4]},
        "has_uint32": int(words[4]),
        "uinteger": int(words[5]),
    }
