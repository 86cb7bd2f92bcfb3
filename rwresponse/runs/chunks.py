"""The files of a store: fetching them, and turning a chunk into values and back.

Zarr only parses the metadata. It would read a missing chunk as fill values, decode on one thread, and do
both in whatever way the user's configuration says.
"""

import json
import math
import os
from dataclasses import dataclass
from typing import Any

import fsspec
import google_crc32c
import numpy as np
import zarr
from zarr.buffer import cpu

from ..checks import whole_number
from ..errors import InputError, StoreError
from ..files import PathLike
from .layout import MAX_CHUNK_BYTES

MAX_METADATA_BYTES = 2**22
_CHECKSUM_BYTES = 4


class DamagedChunkError(StoreError):
    """A chunk is missing, cut short or fails its checksum."""


def is_url(location: PathLike) -> bool:
    return "://" in os.fspath(location)


class StoreFiles:
    """The files under a folder or a URL."""

    def __init__(self, location: str, storage_options: dict[str, Any] | None = None) -> None:
        self.location, self._remote = location, None
        if is_url(location):
            try:
                self._remote, self._root = fsspec.core.url_to_fs(location, **(storage_options or {}))
            except (ImportError, ValueError) as error:
                raise InputError(f"cannot open {location}: {error}") from None

    def get(self, key: str, limit: int) -> bytes | None:
        """The content, or None if there is no such file. Past `limit` bytes a local file is left unread."""
        try:
            if self._remote is not None:
                return self._remote.cat_file(f"{self._root.rstrip('/')}/{key}")
            with open(f"{self.location}/{key}", "rb") as file:  # noqa: PTH123 (a Path takes longer than the call)
                return file.read(min(os.fstat(file.fileno()).st_size, limit + 1))
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return None
        except OSError:
            raise
        except Exception as error:  # each kind of remote storage has exceptions of its own
            raise StoreError(f"cannot read {key} of {self.location}: {error}") from error

    def metadata(self, node: str = "") -> bytes | None:
        key = f"{node}/zarr.json".lstrip("/")
        content = self.get(key, MAX_METADATA_BYTES)
        if content is not None and len(content) > MAX_METADATA_BYTES:
            raise InputError(f"{key} is larger than the limit of {MAX_METADATA_BYTES} bytes")
        return content


@dataclass(frozen=True)
class ChunkedArray:
    """An array whose chunks each hold a stretch of one chain, as plain values and their CRC-32C."""

    files: StoreFiles
    name: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    stored_dtype: np.dtype  # with the byte order of the files
    metadata: Any

    @classmethod
    def open(cls, files: StoreFiles, name: str) -> "ChunkedArray":
        if (content := files.metadata(name)) is None:
            raise InputError(f"the array {name!r} is missing")
        for length in json.loads(content)["chunk_grid"]["configuration"]["chunk_shape"]:
            whole_number(f"each length of a chunk of {name!r}", length)  # a newer zarr would make 0 into 1
        array = zarr.open_array({"zarr.json": cpu.Buffer.from_bytes(content)}, mode="r", zarr_format=3)
        codecs = [codec.to_dict() for codec in array.metadata.codecs]  # type: ignore[union-attr]
        if [codec["name"] for codec in codecs] != ["bytes", "crc32c"]:
            raise InputError(f"the codecs of {name!r} must be bytes and crc32c")
        if array.chunks[:1] != (1,):
            raise InputError(f"a chunk of {name!r} must hold one chain")
        size = math.prod(array.chunks) * array.dtype.itemsize
        whole_number(f"the chunk size of {name!r}", size, 1, MAX_CHUNK_BYTES)
        options: Any = codecs[0].get("configuration", {})
        stored = array.dtype.newbyteorder(">" if options.get("endian") == "big" else "<")
        return cls(files, name, array.shape, array.chunks, array.dtype, stored, array.metadata)

    def key(self, chain: int, index: int = 0) -> str:
        coordinates = (chain, index, *[0] * len(self.shape))[: len(self.shape)]
        return f"{self.name}/{self.metadata.encode_chunk_key(coordinates)}"

    def read(self, chain: int, index: int = 0) -> np.ndarray:
        """A whole chunk without its axis of chains, as a read-only view of the file's bytes."""
        key, size = self.key(chain, index), math.prod(self.chunks) * self.dtype.itemsize
        content = self.files.get(key, size + _CHECKSUM_BYTES)
        if content is None:
            raise DamagedChunkError(f"chunk {key} of {self.files.location} is missing")
        # The checksum of a view of `bytes`, unlike that of an array, is taken without the GIL.
        values = memoryview(content)[:size]
        if content[size:] != _checksum(values):
            raise DamagedChunkError(
                f"chunk {key} of {self.files.location} is damaged: its checksum or length is wrong"
            )
        return (
            np.frombuffer(values, self.stored_dtype).astype(self.dtype, copy=False).reshape(self.chunks[1:])
        )

    def encode(self, chunk: np.ndarray) -> tuple[bytes, bytes]:
        """The two parts of a chunk's file."""
        values = np.asarray(chunk, self.stored_dtype).tobytes()
        return values, _checksum(values)


def _checksum(values: bytes | memoryview) -> bytes:
    return google_crc32c.value(values).to_bytes(_CHECKSUM_BYTES, "little")
