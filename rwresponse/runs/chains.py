"""A chain: where its draws lie, and which of them are selected."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..errors import InputError
from ..system import System
from . import frames
from .layout import choose_chunk_draws
from .reader import DamagedChunkError, StoreReader


class Source(Protocol):
    """The draws of one chain. Positions come as float32, inside the box."""

    @property
    def chunk_draws(self) -> int: ...

    @property
    def variables(self) -> tuple[str, ...]: ...

    @property
    def provenance(self) -> dict[str, Any]: ...

    @property
    def identity(self) -> str:
        """Equal for two sources only if they hold the same draws."""

    def read(self, variable: str, draws: range) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class StoredChain:
    store: StoreReader
    index: int

    @property
    def chunk_draws(self) -> int:
        return self.store.header.chunk_draws

    @property
    def variables(self) -> tuple[str, ...]:
        return self.store.header.variables

    @property
    def provenance(self) -> dict[str, Any]:
        return self.store.header.provenance

    @property
    def identity(self) -> str:
        return f"{self.store.header.identifier}/{self.index}"

    @property
    def origin(self) -> str:
        """Equal for chains that repeat each other: a copy, the same seed, or the same imported files."""
        digests, seed = self.provenance.get("chain_digests"), self.provenance.get("seed")
        if isinstance(digests, list) and self.index < len(digests):
            return f"content {digests[self.index]}"
        if seed is not None and self.provenance.get("source") == "rwresponse.sample":
            return f"seed {seed}/{self.index}"
        return self.identity

    def read(self, variable: str, draws: range) -> np.ndarray:
        try:
            values = self.store.read(variable, self.index, draws[0], draws[-1] + 1)[:: draws.step]
        except DamagedChunkError as error:
            raise DamagedChunkError(
                f"{error}. `rwresponse verify` lists all damage; skip_damaged=True (--skip-damaged) "
                "uses the intact draws."
            ) from None
        if variable == "positions" and self.store.header.packed:
            return frames.unpack(values, self.store.header.system)
        if variable in ("positions", "sign"):
            frames.check_finite(f"{variable} of {self.store.location}", values, self.index, draws)
        return values


@dataclass(frozen=True, eq=False)
class ArrayChain:
    """One chain of arrays that are indexed (chain, draw, ...) and read only when needed."""

    arrays: dict[str, Any]
    index: int
    system: System
    signed: bool = True

    @property
    def chunk_draws(self) -> int:
        _, draws, slices, *_ = self.arrays["positions"].shape
        return choose_chunk_draws(self.system, slices, draws)

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.arrays)

    @property
    def provenance(self) -> dict[str, Any]:
        return {"source": "arrays"}

    @cached_property
    def identity(self) -> str:
        total = self.arrays["positions"].shape[1]
        digest = hashlib.sha256(self.read("sign", range(total)).tobytes())
        for draw in (0, total // 2, total - 1):
            digest.update(self.read("positions", range(draw, draw + 1)).tobytes())
        return digest.hexdigest()

    def read(self, variable: str, draws: range) -> np.ndarray:
        values = np.asarray(self.arrays[variable][self.index, draws[0] : draws[-1] + 1 : draws.step])
        frames.check_finite(variable, values, self.index, draws)
        if variable == "permutation":
            frames.check_permutation(values, self.index, draws)
            frames.check_within_species(values, self.system, self.index, draws)
            return values.astype(np.int32, copy=False)
        return frames.wrapped(values, self.system) if variable == "positions" else values


@dataclass(frozen=True)
class Chain:
    """Selected draws of a source, as rising ranges; gaps come from skipping damaged chunks."""

    source: Source
    label: int
    ranges: tuple[range, ...]

    def __len__(self) -> int:
        return sum(len(draws) for draws in self.ranges)

    def select(self, draws: slice) -> "Chain":
        try:
            wanted = range(len(self))[draws]
        except (TypeError, ValueError) as error:
            raise InputError(f"draw={draws!r} is not a valid slice: {error}") from None
        if wanted.step < 0:
            raise InputError("draws cannot be selected in reverse")
        kept, offset = [], 0
        for part in self.ranges:
            inside = _between(wanted, offset, offset + len(part))
            if inside:
                kept.append(part[inside[0] - offset : inside[-1] - offset + 1 : inside.step])
            offset += len(part)
        return replace(self, ranges=tuple(kept))

    def pieces(self) -> Iterator[range]:
        """The selected draws, cut where the source's chunks end."""
        size = self.source.chunk_draws
        for part in self.ranges:
            while part:
                piece = _between(part, 0, (part[0] // size + 1) * size)
                yield piece
                part = part[len(piece) :]

    def digest(self) -> str:
        """Of everything that the selected draws hold."""
        digest = hashlib.sha256()
        for piece in self.pieces():
            for variable in self.source.variables:
                digest.update(np.ascontiguousarray(self.source.read(variable, piece)).data)
        return digest.hexdigest()

    def draw_numbers(self) -> np.ndarray:
        return np.concatenate([np.arange(part.start, part.stop, part.step) for part in self.ranges])

    def read(self, variable: str) -> np.ndarray:
        parts = self.pieces() if variable == "positions" else self.ranges
        return np.concatenate([self.source.read(variable, part) for part in parts])


def _between(draws: range, low: int, high: int) -> range:
    def below(limit: int) -> int:
        return len(range(draws.start, limit, draws.step))

    return draws[below(low) : below(high)]
