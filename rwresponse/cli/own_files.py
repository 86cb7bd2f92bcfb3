"""Replacing the files that the demo made last time, and nothing else."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..files import staged

RECORD = ".rwresponse-demo.json"
_FORMAT = "rwresponse-demo"
_MAX_RECORD_BYTES = 100_000


@contextmanager
def replacing_own_files(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield a hidden folder to make `names` in, and move them into `folder` on success.

    A record of checksums tells our files from the user's, and from ours that the user has since changed.
    """
    _own_digests(folder, names)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".demo.", suffix=".partial", dir=folder) as scratch:
        draft = Path(scratch)
        yield draft
        digests = [*_own_digests(folder, names), *(_digest(draft / name) for name in names)]
        # The record goes first and holds both sets, so a crash among the moves leaves no file unknown.
        with staged(folder / RECORD, overwrite=True) as record:
            record.write_text(json.dumps({"format": _FORMAT, "digests": digests}), encoding="utf-8")
        for name in names:
            if (folder / name).is_dir():
                (folder / name).rename(draft / f"{name}.replaced")
            (draft / name).replace(folder / name)


def _own_digests(folder: Path, names: Sequence[str]) -> list[str]:
    """The checksums of those of `names` that exist, which must all be on record."""
    recorded, digests = _recorded(folder / RECORD), []
    for path in (folder / name for name in names):
        if os.path.lexists(path):
            if not recorded or path.is_symlink() or (digest := _digest(path)) not in recorded:
                raise _foreign(path)
            digests.append(digest)
    return digests


def _recorded(path: Path) -> list[str]:
    if not os.path.lexists(path):
        return []
    try:
        if path.is_file() and path.stat().st_size < _MAX_RECORD_BYTES:
            record = json.loads(path.read_bytes())
            if record["format"] == _FORMAT:
                return list(record["digests"])
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise _foreign(path)


def _digest(path: Path) -> str:
    whole = hashlib.sha256()
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file() and file.name != ".DS_Store":  # macOS adds this to any folder that is looked at
            with file.open("rb") as stream:
                whole.update(os.fsencode(file.relative_to(path.parent).as_posix()))
                whole.update(hashlib.file_digest(stream, "sha256").digest())
    return whole.hexdigest()


def _foreign(path: Path) -> FileExistsError:
    return FileExistsError(
        f"{path} was not made by the demo, or has changed since, so it is not overwritten. "
        "Move it, or choose another folder with --output."
    )
