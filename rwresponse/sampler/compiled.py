"""How the sampler's functions are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from ..caches import NumbaFunction

# Nothing compiled allocates, so reference counting is switched off: it would cost as much as a move.
_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# For functions that only compiled code calls. Leaving out their wrappers saves compile time.
_UNWRAPPED: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
inner: Callable[[Callable], Callable] = numba.njit(**_UNWRAPPED)
inlined: Callable[[Callable], Callable] = numba.njit(forceinline=True, **_UNWRAPPED)


def entry_point(function: Callable) -> Callable:
    """Compile on first use, run without the GIL, and keep the machine code on disk where that is possible."""
    return NumbaFunction(function, nogil=True, **_OPTIONS)


def source_digest() -> int:
    """Numba's cache watches only the file of an entry point. This number stands for all that it calls."""
    folder = Path(__file__).parent
    files = [*sorted(folder.glob("*.py")), folder.parent / "ewald.py"]
    sources = b"".join(file.read_bytes() for file in files)
    return int.from_bytes(hashlib.sha256(sources).digest()[:7])
