"""Runs and their stores."""

from .create import create_store, require_disk_space
from .layout import Header, store_bytes
from .opening import open_run
from .reader import read_header
from .run import Run
from .writer import ChainWriter

__all__ = [
    "ChainWriter",
    "Header",
    "Run",
    "create_store",
    "open_run",
    "read_header",
    "require_disk_space",
    "store_bytes",
]
