"""Keeping the sums of a pass in a file, so that it continues after a kill."""

import hashlib
import time
import zipfile
from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np

from .._version import __version__
from ..errors import InputError
from ..files import PathLike, staged
from ..progress import logger
from .blocks import Blocks
from .monitor import Monitor
from .program import Tally
from .sums import Sums

SECONDS_BETWEEN_SAVES = 10.0
_LARGEST_SHARE_OF_TIME = 0.05
_MARK = "rwresponse_checkpoint"
_UNREADABLE = (zipfile.BadZipFile, ValueError, EOFError, KeyError, NotImplementedError, OSError)


class Checkpoint:
    """A cache, not a format: one of other draws, settings or versions is ignored and replaced."""

    def __init__(self, path: PathLike, digest: str, blocks: Blocks, tallies: Sequence[Tally]) -> None:
        if any(tally.takes_paths for tally in tallies):
            raise InputError(
                "a pass with your own functions cannot be checkpointed: a change to them would go unseen"
            )
        self._path = Path(path).expanduser()
        leaves, structure = jax.tree.flatten([(t.kernel, t.triples, t.classes) for t in tallies])
        fingerprint = hashlib.sha256(repr((__version__, digest, blocks, structure)).encode())
        for leaf in map(np.asarray, leaves):
            fingerprint.update(repr(leaf.shape).encode() + leaf.tobytes())
        self._fingerprint = fingerprint.hexdigest()
        self._due = time.monotonic() + SECONDS_BETWEEN_SAVES
        if self._path.exists() and not self._is_ours():
            raise FileExistsError(f"{path} exists and is not a checkpoint, so it is not overwritten")

    def restore(self, sums: list[list[Sums | None]], monitor: Monitor) -> int:
        """Fill in what the file holds, and return the number of pieces that it covers."""
        try:
            with np.load(self._path, allow_pickle=False) as file:
                if str(file[_MARK]) != self._fingerprint:
                    logger.info("%s belongs to other draws or settings; starting afresh", self._path)
                    return 0
                saved = dict(file)
        except FileNotFoundError:
            return 0
        except _UNREADABLE:
            logger.warning("%s is damaged; starting afresh", self._path)
            return 0
        for name, array in monitor.arrays().items():
            array[...] = saved[name]
        for key in (key for key in saved if key.startswith("sums.")):
            _, block, tally, name = key.split(".")
            row = sums[int(block)]
            row[int(tally)] = {**(row[int(tally)] or {}), name: saved[key]}
        logger.info("continuing from %s, after %d draws", self._path, monitor.moments[0, 0])
        return int(saved["pieces"])

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, pieces: int, sums: list[list[Sums | None]], monitor: Monitor) -> None:
        started = time.monotonic()
        arrays = {
            f"sums.{block}.{tally}.{name}": values
            for block, row in enumerate(sums)
            for tally, entry in enumerate(row)
            for name, values in (entry or {}).items()
        }
        contents = {
            _MARK: np.array(self._fingerprint),
            "pieces": np.array(pieces),
            **monitor.arrays(),
            **arrays,
        }
        with staged(self._path, overwrite=True) as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **contents)
        spent = time.monotonic() - started
        self._due = time.monotonic() + max(SECONDS_BETWEEN_SAVES, spent / _LARGEST_SHARE_OF_TIME)

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def _is_ours(self) -> bool:
        """The first member's name survives any damage that a crash can do."""
        if not self._path.is_file():
            return False
        with self._path.open("rb") as file:
            start = file.read(128)
        return not start or _MARK.encode() in start
