"""Opening a store with its metadata checked, and reading chunks that are whole or raise an error."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BytesCodec, Crc32cCodec
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from ..checks import whole_number
from ..errors import InputError, StoreError
from ..files import PathLike
from ..system import System
from . import layout
from .layout import Header

MAX_METADATA_BYTES = 2**22
_METADATA_FAULTS = (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError)


class DamagedChunkError(StoreError):
    """A chunk is missing, cut short or fails its checksum."""


class _MissingChunk(Exception):
    pass


class _StrictStore(WrapperStore):
    """Zarr reads a missing chunk as fill values; this store raises instead."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        try:
            value = await super().get(key, prototype, byte_range)
        except OSError:
            raise
        except Exception as error:  # each kind of remote storage has exceptions of its own
            raise StoreError(f"cannot read {key} of {self._store}: {error}") from error
        if key.endswith("zarr.json"):
            if value is not None and len(value) > MAX_METADATA_BYTES:
                raise InputError(f"{key} is larger than the limit of {MAX_METADATA_BYTES} bytes")
        elif value is None:
            raise _MissingChunk(key)
        return value


def is_url(location: PathLike) -> bool:
    return "://" in os.fspath(location)


def absolute_location(location: PathLike) -> str:
    return os.fspath(location) if is_url(location) else str(Path(location).expanduser().absolute())


class StoreReader:
    """A store opened for reading. It pickles as its address, so a worker opens its own connection."""

    def __init__(self, location: PathLike, storage_options: dict[str, Any] | None = None) -> None:
        self.location = absolute_location(location)
        self.storage_options = storage_options
        try:
            self._group = self._open_group()
            self._committed = self._checked_array("committed")
            whole_number("chains", self._committed.shape[0], high=layout.MAX_CHAINS)
            # Counts come before the shapes: a writer grows the arrays first, so the shapes cover the counts.
            self.counts = [self._read_count(chain) for chain in range(self._committed.shape[0])]
            self._load_header()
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
        return self._read(array, (chain, index, *[0] * (array.ndim - 2)))[0]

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
            group = zarr.open_group(self._group.store, mode="r", zarr_format=3, use_consolidated=False)
            identifier = str(group.attrs.get("identifier"))
        except (FileNotFoundError, *_METADATA_FAULTS):
            identifier = None
        if identifier != self._identifier:
            raise StoreError(
                f"{self.location} holds another run than the one opened, or none: was it replaced?"
            )

    def _read(self, array: zarr.Array, coordinates: tuple[int, ...]) -> np.ndarray:
        try:
            return np.asarray(array.blocks[coordinates])
        except _MissingChunk:
            fault = "is missing"
        except (ValueError, IndexError):
            fault = "is damaged: its checksum or length is wrong"
        raise DamagedChunkError(
            f"chunk {array.path}/{array.metadata.encode_chunk_key(coordinates)} of {self.location} {fault}"
        )

    def _read_count(self, chain: int) -> int | DamagedChunkError:
        try:
            return int(self._read(self._committed, (chain,))[0])
        except DamagedChunkError as error:
            return error

    def _open_group(self) -> zarr.Group:
        store: FsspecStore | LocalStore
        if is_url(self.location):
            try:
                store = FsspecStore.from_url(self.location, self.storage_options, read_only=True)
            except (ImportError, ValueError) as error:
                raise InputError(f"cannot open {self.location}: {error}") from None
        elif not Path(self.location).exists():
            raise FileNotFoundError(f"there is no store at {self.location}")
        else:
            store = LocalStore(self.location, read_only=True)
        try:
            group = zarr.open_group(_StrictStore(store), mode="r", zarr_format=3, use_consolidated=False)
        except (FileNotFoundError, NotADirectoryError):
            raise StoreError(
                f"{self.location} is not a zarr 3 store. For the output of another code, use import_run."
            ) from None
        if group.attrs.get("format") != layout.FORMAT_NAME:
            hint = "load_result" if group.attrs.get("format") == "rwresponse-result" else "import_run"
            raise StoreError(f"{self.location} is a zarr store, but not an rwresponse run. Try {hint}.")
        version = whole_number("format_version", group.attrs["format_version"])
        if version > layout.FORMAT_VERSION:
            raise StoreError(
                f"{self.location} has format version {version}, and this rwresponse reads up to "
                f"{layout.FORMAT_VERSION}. Upgrade rwresponse."
            )
        return group

    def _checked_array(self, name: str) -> zarr.Array:
        if not isinstance(array := self._group.get(name), zarr.Array):
            raise InputError(f"the array {name!r} is missing")
        if [type(codec) for codec in array.metadata.codecs] != [BytesCodec, Crc32cCodec]:  # type: ignore[union-attr]
            raise InputError(f"the codecs of {name!r} must be bytes and crc32c")
        if array.chunks[:1] != (1,):
            raise InputError(f"a chunk of {name!r} must hold one chain")
        whole_number(
            f"the chunk size of {name!r}",
            math.prod(array.chunks) * array.dtype.itemsize,
            1,
            layout.MAX_CHUNK_BYTES,
        )
        return array

    def _load_header(self) -> None:
        attributes: dict[str, Any] = dict(self._group.attrs)
        observables = tuple(attributes.get("observables", ()))
        whole_number("the number of observables", len(observables), 0, layout.MAX_OBSERVABLES)
        if not all(str.isidentifier(name) for name in observables):
            raise InputError("the names of observables must be identifiers")
        positions = self._checked_array("positions")
        if positions.ndim != 5 or self._committed.ndim != 1 or self._committed.dtype != np.int64:
            raise InputError("'positions' must have five dimensions, and 'committed' one, of int64")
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
            positions.attrs["scale_factor"],  # type: ignore[arg-type]
            layout.packing_step(header.system),
        ):
            raise InputError("the scale_factor of packed positions must be the longest box edge over 65536")
        self._arrays = {name: self._checked_array(name) for name in header.variables[1:]} | {
            "positions": positions
        }
        for name, array in self._arrays.items():
            frame = header.frame_shape(name)
            found = (array.ndim, array.shape[0], array.shape[2:], array.chunks[2:], array.dtype)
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
