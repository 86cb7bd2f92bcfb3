"""Keeping JAX's compiled kernels on disk between commands. The library itself never turns this on."""

import hashlib
import os
import platform
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

VARIABLE = "RWRESPONSE_CACHE"
MAX_BYTES = 500 * 10**6
_DIGEST_BYTES = 32


class KernelFiles:
    """Stands in for JAX's own files, which a kill or a full disk leaves cut short for good."""

    def __init__(self, folder: Path) -> None:
        self._path, self._written = folder, False

    def get(self, key: str) -> bytes | None:
        with suppress(OSError):
            content = self._file(key).read_bytes()
            if content[:_DIGEST_BYTES] == hashlib.sha256(content[_DIGEST_BYTES:]).digest():
                with suppress(OSError):
                    os.utime(self._file(key))
                return content[_DIGEST_BYTES:]
        return None

    def put(self, key: str, value: bytes) -> None:
        draft, self._written = self._file(uuid.uuid4().hex), True
        with suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(value).digest() + value)
                draft.replace(self._file(key))
            finally:
                draft.unlink(missing_ok=True)

    def trim(self) -> None:
        """Drop the files that have been unused for longest."""
        if not self._written:
            return
        with suppress(OSError):  # another process may be doing the same
            files = [(file.stat(), file) for file in self._path.glob("*.kernel")]
            total = 0
            for status, file in sorted(files, key=lambda entry: -entry[0].st_mtime):
                if (total := total + status.st_size) > MAX_BYTES:
                    file.unlink()

    def _file(self, key: str) -> Path:
        return self._path / f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.kernel"


@contextmanager
def compilation_cache() -> Iterator[None]:
    """Use the cache for a while, unless it is turned off, out of reach, or the user has set up JAX's own."""
    import jax
    from jax._src import compilation_cache as internal

    with ExitStack() as stack:
        settings = jax.config.values
        ours = settings["jax_enable_compilation_cache"] and not settings["jax_compilation_cache_dir"]
        if ours and hasattr(internal, "get_file_cache") and (folder := _folder()):
            files = KernelFiles(folder)
            stack.callback(files.trim)
            stack.callback(internal.reset_cache)
            stack.callback(setattr, internal, "get_file_cache", internal.get_file_cache)
            internal.get_file_cache = lambda path: (files, path)  # type: ignore[assignment, return-value]
            wanted: dict[str, Any] = {
                "jax_compilation_cache_dir": str(folder),
                "jax_persistent_cache_min_compile_time_secs": 0,
                "jax_persistent_cache_enable_xla_caches": "none",  # those have no checksums
            }
            for name, value in wanted.items():
                stack.callback(jax.config.update, name, settings[name])
                jax.config.update(name, value)
            internal.reset_cache()
        yield


def _folder() -> Path | None:
    if (given := os.environ.get(VARIABLE, "")).strip().lower() in ("off", "0", "false", "no", "none"):
        return None
    try:
        root = Path(given or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "rwresponse"))
        folder = root.expanduser() / f"kernels-{_processor()}"
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if hasattr(os, "getuid") and folder.stat().st_uid != os.getuid():
            return None  # it holds machine code, so another user's is not trusted
    except (OSError, RuntimeError):  # no home, or none that is writable
        return None
    return folder


def _processor() -> str:
    """Nodes that share a home folder may differ in their instruction sets."""
    described = [platform.machine()]
    with suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        described.append(next((line for line in lines if line.startswith(("flags", "Features"))), ""))
    return hashlib.sha256(repr(described).encode()).hexdigest()[:12]
