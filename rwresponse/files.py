"""Writing files and folders so that a crash leaves the old version or the new, never half of one."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PathLike = str | os.PathLike[str]


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    if not overwrite and os.path.lexists(path):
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
    finally:
        os.close(descriptor)


@contextmanager
def staged(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a hidden sibling to build a file or zarr folder in, and move it to `path` on success."""
    target = Path(path).expanduser().absolute()
    refuse_existing(target, overwrite)
    if target.is_dir() and any(target.iterdir()) and not (target / "zarr.json").is_file():
        raise FileExistsError(f"{path} is a folder but not a zarr store, so it is not overwritten.")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.stem}.{uuid.uuid4().hex[:8]}.partial")
    replaced = draft.with_suffix(".replaced")
    try:
        yield draft
        flush_to_disk(draft)
        refuse_existing(target, overwrite)
        if os.path.lexists(target) and (target.is_dir() or draft.is_dir()):
            target.rename(replaced)
        draft.replace(target)
        remove(replaced)
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt):
            time.sleep(0.1)  # zarr's own thread may still be writing into the draft
        with suppress(OSError):  # a leftover must not hide the cause
            remove(draft)
        raise


def human_bytes(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
