"""Writing files and folders so that a crash leaves the old version or the new, never half of one."""

import ctypes
import errno
import glob
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PathLike = str | os.PathLike[str]

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    if not overwrite and os.path.lexists(recovered(path)):
        raise FileExistsError(
            f"{path} already exists. Choose another name, or pass overwrite=True (--overwrite) to replace it."
        )


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def flush_to_disk(path: Path) -> None:
    if path.is_dir() and os.name == "nt":  # Windows cannot open a folder
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def replace_file(path: Path, *parts: bytes | memoryview) -> None:
    """Write a file that has one writer, so that the next attempt takes over a killed one's draft."""
    draft = path.with_name(f"{path.name}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    with draft.open("wb") as file:
        file.writelines(parts)
    flush_to_disk(draft)
    draft.replace(path)


@contextmanager
def staged(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a hidden sibling to build a file or zarr folder in, and move it to `path` on success."""
    target = Path(path).expanduser().absolute()
    recovered(target)
    refuse_existing(target, overwrite)
    if target.is_dir() and any(target.iterdir()) and not (target / "zarr.json").is_file():
        raise FileExistsError(f"{path} is a folder but not a zarr store, so it is not overwritten.")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.stem}.{uuid.uuid4().hex[:8]}.partial")
    aside = draft.with_suffix(".replaced")
    try:
        yield draft
        for entry in (*draft.rglob("*"), draft):
            flush_to_disk(entry)
        refuse_existing(target, overwrite)
        if not (os.path.lexists(target) and (target.is_dir() or draft.is_dir())):
            draft.replace(target)
        elif not _exchange(draft, target):
            aside.mkdir()
            target.rename(aside / target.name)
            _finish_move(draft, target)
        with suppress(PermissionError):  # a folder that may be written but not read
            flush_to_disk(target.parent)
    except KeyboardInterrupt:
        time.sleep(0.1)  # zarr's own thread may still be writing into the draft
        raise
    finally:
        if recovered(target) != draft:
            for leftover in (draft, aside):
                with suppress(OSError):  # a leftover must not hide the cause
                    remove(leftover)


def recovered(path: PathLike) -> Path:
    """Where to open `path`, after finishing a replacement that a kill cut short.

    Where two folders cannot swap names, `staged` moves the old one aside and then the new one in. Between
    the two the new one is whole, under its hidden name. That name is returned if it cannot be changed.
    """
    target = Path(path).expanduser()
    if os.path.lexists(target):
        return target
    pattern = f".{glob.escape(target.stem)}.{'[0-9a-f]' * 8}.replaced/{glob.escape(target.name)}"
    with suppress(OSError):
        for old in target.parent.glob(pattern):
            if os.path.lexists(draft := old.parent.with_suffix(".partial")):
                try:
                    _finish_move(draft, target)
                except OSError:
                    return draft
                remove(old.parent)
    return target


def _finish_move(draft: Path, target: Path) -> None:
    try:
        draft.rename(target)
    except FileNotFoundError:
        if not os.path.lexists(target):  # otherwise another process has just done it
            raise


def _exchange(first: Path, second: Path) -> bool:
    """Swap two names in one step, if the system can. Linux's local disks can; NFS and Lustre cannot."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return bool(rename and rename(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE) == 0)


def human_bytes(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
