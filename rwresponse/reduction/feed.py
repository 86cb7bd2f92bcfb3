"""The host's side of the pass: reading each chunk once, and joining chunks to batches of one shape."""

import itertools
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .pieces import Part

_ALIGNMENT = 64  # JAX's CPU device then takes an array without copying it


class Draws(NamedTuple):
    """Arrays over draws. The last two are None unless an accumulator has a potential."""

    positions: np.ndarray
    weights: np.ndarray  # (draw, weighting): the sign, then the weight at each of `Program.xi`
    successor: np.ndarray | None = None
    leader: np.ndarray | None = None

    def rows(self, index: Any) -> "Draws":
        return Draws._make(None if array is None else array[index] for array in self)


class _Chunk:
    def __init__(self, length: int) -> None:
        self.untaken, self.lock = length, threading.Lock()
        self.draws: Draws | None = None


class SharedChunks:
    """Two threads may each need a part of one chunk. The first reads it, and the last drops it."""

    def __init__(self, read: Callable[[int, range], Draws]) -> None:
        self._read, self._closed = read, False
        self._held: dict[tuple[int, range], _Chunk] = {}

    def close(self) -> None:
        """Stop the threads at their next chunk."""
        self._closed = True

    def take(self, part: Part) -> Draws:
        if self._closed:
            raise CancelledError
        key = (part.chain, part.chunk)
        chunk = self._held.setdefault(key, _Chunk(len(part.chunk)))
        with chunk.lock:
            chunk.draws = chunk.draws or self._read(*key)
            chunk.untaken -= len(part.draws)
            if not chunk.untaken:
                del self._held[key]
            return chunk.draws.rows(part.rows)


class Batcher:
    """Joins draws in buffers that it uses again, since fresh memory costs more than the copy into it."""

    def __init__(self, size: int, slices: int, particles: int) -> None:
        self.size, self._shape = size, (size, slices, particles, 3)
        self._spare: list[list[np.ndarray]] = []

    @contextmanager
    def batches(self, parts: Iterable[Draws], lengths: Iterable[int]) -> Iterator[Iterator[Draws]]:
        """A padded batch for each length. It is overwritten once the one after the next is asked for."""
        try:
            buffers = self._spare.pop()
        except IndexError:
            buffers = [_aligned(self._shape) for _ in range(2)]
        yield self._cut(iter(parts), lengths, buffers)
        self._spare.append(buffers)

    def _cut(
        self, parts: Iterator[Draws], lengths: Iterable[int], buffers: Sequence[np.ndarray]
    ) -> Iterator[Draws]:
        rest = None
        for length, buffer in zip(lengths, itertools.cycle(buffers), strict=False):
            held, filled = [], 0
            while filled < length:
                rest = rest or next(parts)
                some, taken = rest.rows(slice(length - filled)), min(length - filled, len(rest.weights))
                rest = rest.rows(slice(taken, None)) if taken < len(rest.weights) else None
                if taken < self.size:  # copied at once, while the chunk is in the processor's cache
                    buffer[filled : filled + taken] = some.positions
                    some = some._replace(positions=buffer)
                held.append(some)
                filled += taken
            yield held[0] if len(held[0].weights) == self.size else self._joined(held, buffer)

    def _joined(self, held: Sequence[Draws], positions: np.ndarray) -> Draws:
        """The padding repeats a draw that has weight, so that it moves no scale, and has none itself."""
        _, *columns = zip(*held, strict=True)
        weights, *orders = (None if parts[0] is None else np.concatenate(parts) for parts in columns)
        assert weights is not None
        length, repeated = len(weights), np.argmax(weights[:, 0] != 0)
        rows = np.arange(self.size)
        rows[length:], positions[length:] = repeated, positions[repeated]
        batch = Draws(positions, weights[rows], *(None if each is None else each[rows] for each in orders))
        batch.weights[length:] = 0
        return batch


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    size = 4 * math.prod(shape)
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % _ALIGNMENT :][:size].view(np.float32).reshape(shape)
