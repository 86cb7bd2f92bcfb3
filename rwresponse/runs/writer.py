"""Appending draws to one chain of a store: chunks first, the count of committed draws last."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import filelock
import numpy as np
import zarr

from ..checks import whole_number
from ..errors import InputError, StoreError
from ..files import PathLike, flush_to_disk
from . import frames, layout
from .reader import StoreReader


def _try_lock(path: Path) -> filelock.BaseFileLock | None:
    lock = filelock.FileLock(path, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        return None
    return lock


def refuse_while_written(path: Path) -> None:
    for lock_file in (path / layout.WRITER_GROUP).glob("chain*.lock"):
        if (lock := _try_lock(lock_file)) is None:
            raise StoreError(f"{path} is being written by another writer")
        lock.release()


class ChainWriter:
    """The one writer of a chain. The operating system frees its lock however the process ends."""

    def __init__(self, path: PathLike, chain: int) -> None:
        self._path = Path(path).expanduser().absolute()
        self.header = StoreReader(self._path).header
        self.chain = whole_number("chain", chain, 0, self.header.chains - 1)
        self.chunk_draws = self.header.chunk_draws
        self._folder = self._path / layout.WRITER_GROUP
        lock = _try_lock(self._folder / f"chain{self.chain}.lock")
        if lock is None:
            raise StoreError(f"chain {chain} of {path} is locked: another writer is at work on it")
        self._lock = lock
        try:
            self.committed = StoreReader(self._path).committed(self.chain)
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
        with filelock.FileLock(self._folder / "shape.lock"):
            self._open_arrays()
            for name, array in self._arrays.items():
                if array.shape[1] < draws:
                    array.resize((array.shape[0], draws, *array.shape[2:]))
                    flush_to_disk(self._path / name / "zarr.json")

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
        try:
            self.reserve(draws.stop)
            for name, values in encoded.items():
                self._write(name, values, draws)
            if state is not None:
                np.savez(self._state_file(draws.stop), allow_pickle=False, **state)
                flush_to_disk(self._state_file(draws.stop))
                flush_to_disk(self._folder)
            self._count[self.chain] = draws.stop
            flush_to_disk(self._path / "committed" / f"c.{self.chain}")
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
        def open_array(name: str) -> zarr.Array:
            return zarr.open_array(self._path / name, mode="r+", zarr_format=3).with_config(
                {"write_empty_chunks": True}
            )

        self._arrays = {name: open_array(name) for name in self.header.variables}
        self._count = open_array("committed")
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
        files = [
            self._path / name / array.metadata.encode_chunk_key((self.chain, index, *[0] * (array.ndim - 2)))
            for index in range(draws.start // size, (draws.stop - 1) // size + 1)
        ]
        # Zarr would pad a lost chunk with fill values and give it a valid checksum.
        if draws.start % size and not files[0].exists():
            raise StoreError(f"{files[0]} is missing, so chain {self.chain} cannot be continued")
        try:
            array[self.chain, draws.start : draws.stop] = values
        except ValueError:
            raise StoreError(f"{files[0]} is damaged, so chain {self.chain} cannot be continued") from None
        for file in [*files, self._path / name]:
            flush_to_disk(file)
