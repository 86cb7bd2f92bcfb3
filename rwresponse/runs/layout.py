"""The store format: which arrays a store holds, and the checked description read from its metadata."""

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import whole_number
from ..errors import InputError
from ..system import System

FORMAT_NAME = "rwresponse-run"
FORMAT_VERSION = 1
WRITER_GROUP = "writers"

MAX_CHAINS = 4096
MAX_SLICES = 16_384
MAX_DRAWS = 10**10
MAX_FRAME_BEADS = 20_000_000
MAX_CHUNK_BYTES = 2**29
MAX_OBSERVABLES = 64

PACKED_LEVELS = 2**16
_TARGET_CHUNK_BYTES = 8_000_000
_MAX_CHUNK_DRAWS = 8192
# Per-draw numbers are tiny beside the paths, so longer chunks keep the number of files low.
_PATH_CHUNKS_PER_SERIES_CHUNK = 8

DIMENSIONS = {
    "positions": ("chain", "draw", "slice", "particle", "xyz"),
    "permutation": ("chain", "draw", "particle"),
}
SERIES_DIMENSIONS = ("chain", "draw")


@dataclass(frozen=True)
class Header:
    """What a store says of itself. `capacity` is the length of the draw axis, not the committed count."""

    system: System
    slices: int
    chains: int
    capacity: int
    chunk_draws: int
    packed: bool
    permutation: bool
    observables: tuple[str, ...]
    provenance: dict[str, Any]
    identifier: str

    @property
    def variables(self) -> tuple[str, ...]:
        return ("positions", "sign", *(("permutation",) if self.permutation else ()), *self.observables)

    def frame_shape(self, variable: str) -> tuple[int, ...]:
        particles = self.system.particles
        return {"positions": (self.slices, particles, 3), "permutation": (particles,)}.get(variable, ())

    def dtype(self, variable: str) -> np.dtype:
        special = {"positions": "uint16" if self.packed else "float32", "permutation": "int32"}
        return np.dtype(special.get(variable, "float64"))


def check_size(system: System, slices: int, chains: int, draws: int) -> None:
    whole_number("slices", slices, high=MAX_SLICES)
    whole_number("chains", chains, high=MAX_CHAINS)
    whole_number("draws", draws, high=MAX_DRAWS)
    if slices * system.particles > MAX_FRAME_BEADS:
        raise InputError(f"a draw has {slices * system.particles} beads, past the limit of {MAX_FRAME_BEADS}")


def store_bytes(system: System, slices: int, total_draws: int, packed: bool = False) -> int:
    """The size of a store, leaving out metadata and observables."""
    return total_draws * (system.particles * (slices * 3 * (2 if packed else 4) + 4) + 8)


def choose_chunk_draws(system: System, slices: int, draws: int, packed: bool = False) -> int:
    """Chunks near the target size that divide `draws` evenly, since a last chunk takes its full size."""
    most = min(max(_TARGET_CHUNK_BYTES // store_bytes(system, slices, 1, packed), 1), _MAX_CHUNK_DRAWS)
    return math.ceil(draws / math.ceil(draws / most))


def chunk_shape(header: Header, variable: str) -> tuple[int, ...]:
    chunks = 1
    if variable != "positions":
        path_chunks = math.ceil(header.capacity / header.chunk_draws)
        chunks = math.ceil(path_chunks / math.ceil(path_chunks / _PATH_CHUNKS_PER_SERIES_CHUNK))
    return (1, chunks * header.chunk_draws, *header.frame_shape(variable))


def packing_step(system: System) -> float:
    """The length of one step of a packed coordinate. One value for all axes lets xarray decode it."""
    return max(system.box) / PACKED_LEVELS


def parse_provenance(text: str) -> dict[str, Any]:
    provenance = json.loads(text)
    if not isinstance(provenance, dict):
        raise InputError("provenance must be a JSON object")
    return provenance
