"""Appending draws to one chain of a store: chunks first, the count of committed draws last."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..checks import whole_number
from ..errors import InputError, StoreError
from ..files import PathLike, flush_to_disk, replace_file
from ..locks import Lock
from . import frames, layout
from .chunks import ChunkedArray, DamagedChunkError, StoreFiles
from .reader import StoreReader


def refuse_while_written(path: Path) -> None:
    files = (path / layout.WRITER_GROUP).glob("chain*")
    for held in {file.with_suffix(".lock") for file in files if file.suffix in (".lock", ".lease")}:
        Lock(held, f"{path} is being written by another writer").release()


class ChainWriter:
    """The one writer of a chain."""

    def __init__(self, path: PathLike, chain: int) -> None:
        self._path = Path(path).expanduser().absolute()
        self.header = StoreReader(self._path, only=()).header
        self.chain = whole_number("chain", chain, 0, self.header.chains - 1)
        self.chunk_draws = self.header.chunk_draws
        self._folder = self._path / layout.WRITER_GROUP
        self._lock = Lock(
            self._folder / f"chain{self.chain}.lock",
            f"chain {chain} of {path} is locked: another writer is at work on it",
        )
        try:
            self.committed = StoreReader(self._path, only=[self.chain]).committed(self.chain)
            self._open_arrays()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._lock.release()

    def reserve(self, draws: int) -> None:
        """Make the draw axis at least `draws` long."""
        whole_number("draws", draws, 0, layout.MAX_DRAWS)
        if all(array.shape[1] >= draws for array in self._arrays.values()):
            return
        with Lock(self._folder / "shape.lock", f"{self._path} is being resized", wait=True):
            for name in self._arrays:
                file = self._path / name / "zarr.json"
                metadata = json.loads(file.read_bytes())
                if metadata["shape"][1] < draws:
                    metadata["shape"][1] = int(draws)
                    replace_file(file, json.dumps(metadata, indent=2).encode())
            self._open_arrays()

    def append(
        self,
        positions: np.ndarray,
        sign: np.ndarray,
        permutation: np.ndarray | None = None,
        observables: Mapping[str, np.ndarray] | None = None,
        state: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """Commit draws, and the `state` from which their maker can go on after them."""
        given = {"positions": positions, "sign": sign, **(observables or {})}
        if permutation is not None:
            given["permutation"] = permutation
        draws = range(self.committed, self.committed + len(positions))
        encoded = self._encode(given, draws)
        if not draws:
            return
        self._lock.require_held()
        try:
            self.reserve(draws.stop)
            for name, values in encoded.items():
                self._write(name, values, draws)
            if state is not None:
                np.savez(self._state_file(draws.stop), allow_pickle=False, **state)
                flush_to_disk(self._state_file(draws.stop))
                flush_to_disk(self._folder)
            replace_file(self._path / self._count.key(self.chain), *self._count.encode(np.array(draws.stop)))
            flush_to_disk(self._path / "committed")
        except StoreError:
            raise
        except OSError as error:
            raise StoreError(
                f"could not write chain {self.chain} of {self._path}: {error.strerror or error}. "
                f"Its first {self.committed} draws are safe."
            ) from error
        self.committed = draws.stop
        for stale in self._folder.glob(f"chain{self.chain}.*.npz"):
            if stale != self._state_file(self.committed):
                stale.unlink()

    def state(self) -> dict[str, np.ndarray] | None:
        """The state that was committed with the last draws, if any."""
        file = self._state_file(self.committed)
        if not file.exists():
            return None
        try:
            with np.load(file, allow_pickle=False) as saved:
                return dict(saved)
        except (zipfile.BadZipFile, ValueError, EOFError, OSError, NotImplementedError) as error:
            raise StoreError(
                f"{file} is damaged, so chain {self.chain} cannot be continued: {error}"
            ) from None

    def _state_file(self, count: int) -> Path:
        return self._folder / f"chain{self.chain}.{count}.npz"

    def _open_arrays(self) -> None:
        files = StoreFiles(str(self._path))
        self._arrays = {name: ChunkedArray.open(files, name) for name in self.header.variables}
        self._count = ChunkedArray.open(files, "committed")
        for name in self._arrays:  # what a killed writer of this chain left half written
            for leftover in (self._path / name).glob(f"c.{self.chain}.*.partial"):
                leftover.unlink(missing_ok=True)

    def _encode(self, given: dict[str, Any], draws: range) -> dict[str, np.ndarray]:
        if set(given) != set(self.header.variables):
            raise InputError(f"this store holds {sorted(self.header.variables)}, but got {sorted(given)}")
        encoded = {name: np.asarray(values) for name, values in given.items()}
        for name, values in encoded.items():
            expected = (len(draws), *self.header.frame_shape(name))
            if values.shape != expected:
                raise InputError(f"{name} must have shape {expected}, not {values.shape}")
            frames.check_real(name, values.dtype)
        for name in ("positions", "sign"):
            frames.check_finite(name, encoded[name], self.chain, draws)
        if "permutation" in encoded:
            frames.check_permutation(encoded["permutation"], self.chain, draws)
        encoded["positions"] = frames.wrapped(encoded["positions"], self.header.system)
        if self.header.packed:
            encoded["positions"] = frames.pack(encoded["positions"], self.header.system)
        return {name: values.astype(self.header.dtype(name), copy=False) for name, values in encoded.items()}

    def _write(self, name: str, values: np.ndarray, draws: range) -> None:
        array = self._arrays[name]
        size = array.chunks[1]
        for index in range(draws.start // size, (draws.stop - 1) // size + 1):
            first = index * size
            low, high = max(draws.start - first, 0), min(draws.stop - first, size)
            chunk = np.full(array.chunks[1:], array.metadata.fill_value, array.dtype)
            if low:
                try:
                    chunk[:low] = array.read(self.chain, index)[:low]
                except DamagedChunkError as error:
                    raise StoreError(f"{error}, so chain {self.chain} cannot be continued") from None
            chunk[low:high] = values[first + low - draws.start : first + high - draws.start]
            replace_file(self._path / array.key(self.chain, index), *array.encode(chunk))
        flush_to_disk(self._path / name)
