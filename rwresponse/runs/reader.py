"""Opening a store with its metadata checked, and reading chunks that are whole or raise an error."""

import json
import math
import os
from collections.abc import Container
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import whole_number
from ..errors import InputError, StoreError
from ..files import PathLike, recovered
from ..system import System
from . import layout
from .chunks import ChunkedArray, DamagedChunkError, StoreFiles, is_url
from .layout import Header

_METADATA_FAULTS = (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError)


def absolute_location(location: PathLike) -> str:
    return os.fspath(location) if is_url(location) else str(Path(location).expanduser().absolute())


class StoreReader:
    """A store opened for reading. It pickles as its address, so a worker opens its own connection.

    With `only`, all other chains count as empty: each of thousands of writers need not read every count.
    """

    def __init__(
        self,
        location: PathLike,
        storage_options: dict[str, Any] | None = None,
        only: Container[int] | None = None,
    ) -> None:
        self.location = absolute_location(location if is_url(location) else recovered(location))
        self.storage_options = storage_options
        self._accepted_metadata: bytes | None = None
        if not (is_url(location) or Path(self.location).exists()):
            raise FileNotFoundError(f"there is no store at {self.location}")
        try:
            self._files = StoreFiles(self.location, storage_options)
            attributes = self._checked_attributes()
            self._committed = ChunkedArray.open(self._files, "committed")
            if self._committed.chunks != (1,) or self._committed.dtype != np.int64:
                raise InputError("'committed' must have one dimension, of int64")
            whole_number("chains", self._committed.shape[0], high=layout.MAX_CHAINS)
            # Counts come before the shapes: a writer grows the arrays first, so the shapes cover the counts.
            self.counts = [
                self._read_count(chain) if only is None or chain in only else 0
                for chain in range(self._committed.shape[0])
            ]
            self._load_header(attributes)
            self._identifier = self.header.identifier
        except _METADATA_FAULTS as error:
            raise StoreError(f"{self.location} has invalid metadata: {error!s:.300}") from None

    def __reduce__(self) -> tuple:
        return StoreReader, (self.location, self.storage_options), {"_identifier": self._identifier}

    def committed(self, chain: int) -> int:
        count = self.counts[chain]
        if isinstance(count, DamagedChunkError):
            raise count
        return count

    def chunk_draws(self, variable: str) -> int:
        return self._arrays[variable].chunks[1]

    def read_chunk(self, variable: str, chain: int, index: int) -> np.ndarray:
        array = self._arrays[variable]
        return array.read(chain, index)[: array.shape[1] - index * array.chunks[1]]

    def read(self, variable: str, chain: int, start: int, stop: int) -> np.ndarray:
        size = self.chunk_draws(variable)
        try:
            parts = [
                self.read_chunk(variable, chain, index)[max(start - index * size, 0) : stop - index * size]
                for index in range(start // size, math.ceil(stop / size))
            ]
        finally:
            self._require_same_store()
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _require_same_store(self) -> None:
        """The chunks of a store that replaced this one would pass every other check."""
        try:
            if (metadata := self._files.metadata() or b"") == self._accepted_metadata:
                return
            identifier = str(json.loads(metadata)["attributes"]["identifier"])
        except _METADATA_FAULTS:
            identifier = None
        if identifier != self._identifier:
            raise StoreError(
                f"{self.location} holds another run than the one opened, or none: was it replaced?"
            )
        self._accepted_metadata = metadata

    def _read_count(self, chain: int) -> int | DamagedChunkError:
        try:
            return int(self._committed.read(chain))
        except DamagedChunkError as error:
            return error

    def _checked_attributes(self) -> dict[str, Any]:
        group = json.loads(self._files.metadata() or "{}")
        if (group.get("zarr_format"), group.get("node_type")) != (3, "group"):
            raise StoreError(
                f"{self.location} is not a zarr 3 store. For the output of another code, use import_run."
            )
        attributes = group.get("attributes") or {}
        if attributes.get("format") != layout.FORMAT_NAME:
            hint = "load_result" if attributes.get("format") == "rwresponse-result" else "import_run"
            raise StoreError(f"{self.location} is a zarr store, but not an rwresponse run. Try {hint}.")
        version = whole_number("format_version", attributes["format_version"])
        if version > layout.FORMAT_VERSION:
            raise StoreError(
                f"{self.location} has format version {version}, and this rwresponse reads up to "
                f"{layout.FORMAT_VERSION}. Upgrade rwresponse."
            )
        return attributes

    def _load_header(self, attributes: dict[str, Any]) -> None:
        observables = tuple(attributes.get("observables", ()))
        whole_number("the number of observables", len(observables), 0, layout.MAX_OBSERVABLES)
        if not all(str.isidentifier(name) for name in observables):
            raise InputError("the names of observables must be identifiers")
        positions = ChunkedArray.open(self._files, "positions")
        if len(positions.shape) != 5:
            raise InputError("'positions' must have five dimensions")
        self.header = header = Header(
            system=System.from_json(attributes["system"]),
            slices=positions.shape[2],
            chains=len(self.counts),
            capacity=positions.shape[1],
            chunk_draws=positions.chunks[1],
            packed=positions.dtype == np.uint16,
            permutation=bool(attributes.get("has_permutation")),
            observables=observables,
            provenance=layout.parse_provenance(attributes.get("provenance", "{}")),
            identifier=str(attributes["identifier"]),
        )
        layout.check_size(header.system, header.slices, header.chains, header.capacity)
        if header.packed and not math.isclose(
            positions.metadata.attributes["scale_factor"],
            layout.packing_step(header.system),
        ):
            raise InputError("the scale_factor of packed positions must be the longest box edge over 65536")
        self._arrays = {name: ChunkedArray.open(self._files, name) for name in header.variables[1:]} | {
            "positions": positions
        }
        for name, array in self._arrays.items():
            frame = header.frame_shape(name)
            found = (len(array.shape), array.shape[0], array.shape[2:], array.chunks[2:], array.dtype)
            if found != (2 + len(frame), header.chains, frame, frame, header.dtype(name)):
                raise InputError(
                    f"{name!r} is {array.dtype} {array.shape} in chunks of {array.chunks}, but the system "
                    f"needs {header.chains} chains of {header.dtype(name)} draws, each {frame} and unsplit"
                )
            for count in self.counts:
                if isinstance(count, int):
                    whole_number(f"the count of committed draws (for {name!r})", count, 0, array.shape[1])


def read_header(path: PathLike) -> Header:
    return StoreReader(path).header
