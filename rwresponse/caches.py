"""Keeping compiled code on disk. A damaged file could crash a process, so each has a checksum beside it."""

import hashlib
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

SEAL = ".sha256"


def seal(files: Iterable[Path]) -> None:
    """Record the checksum of each file."""
    for file in files:
        with suppress(OSError):  # a file without a seal is only compiled again
            _seal_of(file).write_bytes(_checksum(file))


def drop_unsealed(files: Iterable[Path]) -> bool:
    """Remove each file that lacks its checksum or fails it. False if one of them could not be removed."""
    try:
        for file in files:
            if not _is_sealed(file):
                drop(file)
    except OSError:
        return False
    return True


def drop(file: Path) -> None:
    file.unlink(missing_ok=True)
    _seal_of(file).unlink(missing_ok=True)


def _seal_of(file: Path) -> Path:
    return file.with_name(file.name + SEAL)


def _checksum(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).hexdigest().encode()


def _is_sealed(file: Path) -> bool:
    try:
        return _seal_of(file).read_bytes() == _checksum(file)
    except OSError:
        return False


class NumbaFunction:
    """`numba.njit(cache=True)` for calls from Python, where the cache may be damaged, full or unwritable."""

    def __init__(self, function: Callable, **options: Any) -> None:
        self._function, self._options = function, options
        self._dispatcher: Any = None
        self._sealed_compilations = 0
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        with self._lock:
            self._dispatcher = dispatcher = self._dispatcher or self._open()
        try:
            result = dispatcher(*arguments)
        except OSError:  # the code was compiled, but could not be saved
            result = dispatcher(*arguments)
        if (compilations := len(dispatcher.stats.cache_misses)) > self._sealed_compilations:
            self._sealed_compilations = compilations
            seal(self._files(dispatcher))
        return result

    def _open(self) -> Any:
        import numba

        with suppress(RuntimeError):  # no folder is writable
            cached = numba.njit(cache=True, **self._options)(self._function)
            if drop_unsealed(self._files(cached)):
                return cached
        return numba.njit(**self._options)(self._function)

    def _files(self, dispatcher: Any) -> list[Path]:
        folder = dispatcher.stats.cache_path
        return list(Path(folder).glob(f"*.{self._function.__name__}-*.nb[ic]")) if folder else []
