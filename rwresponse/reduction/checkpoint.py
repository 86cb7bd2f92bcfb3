"""Keeping the sums of a pass in a file, so that it continues after a kill."""

import hashlib
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np

from .._version import __version__
from ..errors import InputError
from ..files import PathLike, staged
from ..progress import logger
from ..runs.blocks import Blocks
from .accumulator import Accumulator
from .monitor import Monitor
from .sums import Sums

SECONDS_BETWEEN_SAVES = 10.0
_LARGEST_SHARE_OF_TIME = 0.05
_MARK = "rwresponse_checkpoint"


@dataclass(frozen=True)
class Kept:
    """The path of a checkpoint that outlives its pass: the caller removes it once the results are safe."""

    path: Path

    def __fspath__(self) -> str:
        return os.fspath(self.path)


class Checkpoint:
    """A cache, not a format: one of other draws, settings or versions is ignored and replaced.

    It fills `sums` and `monitor` from the file. They cover the first `monitor.draws` draws, so the pass may
    go on in other batches, on other devices. As a context it saves them when the pass is interrupted.
    """

    def __init__(
        self,
        path: PathLike,
        digest: str,
        blocks: Blocks,
        accumulators: Sequence[Accumulator],
        sums: list[list[Sums | None]],
        monitor: Monitor,
    ) -> None:
        if any(accumulator.takes_paths for accumulator in accumulators):
            raise InputError(
                "a pass with your own functions cannot be checkpointed: a change to them would go unseen"
            )
        self._path, self._kept = Path(path).expanduser(), isinstance(path, Kept)
        if self._path.exists() and not self._is_ours():
            raise FileExistsError(f"{self._path} exists and is not a checkpoint, so it is not overwritten")
        leaves, structure = jax.tree.flatten(
            [(each.kernel, each.triples, each.slice_groups, each.potential, each.xi) for each in accumulators]
        )
        self._fingerprint = _digest((__version__, digest, blocks, structure), leaves)
        self._sums, self._monitor = sums, monitor
        self._restore()
        self._saved_draws = monitor.draws
        self._between_pieces = True
        self._due = time.monotonic() + SECONDS_BETWEEN_SAVES

    def __enter__(self) -> "Checkpoint":
        return self

    def __exit__(self, interruption: object, *_: object) -> None:
        if interruption is None and not self._kept:
            self._path.unlink(missing_ok=True)
            return
        worth_saving = interruption is not None or self._saved_draws  # a brief pass is simply repeated
        if worth_saving and self._between_pieces and self._monitor.draws > self._saved_draws:
            self._save()

    @contextmanager
    def adding_piece(self) -> Iterator[None]:
        """Sums that a signal leaves with half of a piece are never saved."""
        self._between_pieces = False
        yield
        self._between_pieces = True
        if time.monotonic() >= self._due:
            self._save()

    def _restore(self) -> None:
        try:
            with self._path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
                saved = dict(file)
            fingerprint, checksum = saved.pop(_MARK).tolist()
        except FileNotFoundError:
            return
        except Exception:  # damage trips zipfile and numpy in many ways
            saved, checksum = {}, None
        if checksum != _checksum(saved):
            logger.warning("%s is damaged; starting afresh", self._path)
            return
        if fingerprint != self._fingerprint:
            logger.info("%s belongs to other draws or settings; starting afresh", self._path)
            return
        for name, array in self._monitor.arrays().items():
            array[...] = saved[name]
        for key in (key for key in saved if key.startswith("sums.")):
            _, block, accumulator, name = key.split(".")
            row = self._sums[int(block)]
            row[int(accumulator)] = {**(row[int(accumulator)] or {}), name: saved[key]}
        logger.info("continuing from %s, after %d draws", self._path, self._monitor.draws)

    def _save(self) -> None:
        started = time.monotonic()
        arrays = self._monitor.arrays() | {
            f"sums.{block}.{accumulator}.{name}": values
            for block, row in enumerate(self._sums)
            for accumulator, entry in enumerate(row)
            for name, values in (entry or {}).items()
        }
        contents = {_MARK: np.array([self._fingerprint, _checksum(arrays)]), **arrays}
        try:
            with staged(self._path, overwrite=True) as draft, draft.open("wb") as file:
                np.savez(file, allow_pickle=False, **contents)
            self._saved_draws = self._monitor.draws
        except OSError as error:  # the pass itself may well succeed
            logger.warning("could not save the checkpoint %s: %s", self._path, error)
        spent = time.monotonic() - started
        self._due = time.monotonic() + max(SECONDS_BETWEEN_SAVES, spent / _LARGEST_SHARE_OF_TIME)

    def _is_ours(self) -> bool:
        """The first member's name survives any damage that a crash can do."""
        if not self._path.is_file():
            return False
        with self._path.open("rb") as file:
            start = file.read(128)
        return not start or _MARK.encode() in start


def _checksum(arrays: dict[str, np.ndarray]) -> str:
    """Zip's own checksums miss a lost member, and a header that claims a shorter array."""
    return _digest(list(arrays), arrays.values())


def _digest(description: object, arrays: Iterable[np.ndarray]) -> str:
    digest = hashlib.sha256(repr(description).encode())
    for array in map(np.asarray, arrays):
        digest.update(repr((array.shape, array.dtype.str)).encode() + array.tobytes())
    return digest.hexdigest()
