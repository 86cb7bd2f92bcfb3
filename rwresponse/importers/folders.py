"""The folders that an import looks into. Each is listed and searched once, however many chains ask."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from .text.lines import head

Found = TypeVar("Found")
_LEVELS_UP = 2
# A folder above the frames with more files than this is taken for someone's whole collection.
_MOST_FILES_ABOVE = 5000


class Folders:
    """`frames` are the files known to hold positions, which no search for settings opens."""

    def __init__(self) -> None:
        self.frames: set[Path] = set()
        self._found: dict[tuple, Any] = {}

    def once(self, search: Callable[["Folders", Path], Found], folder: Path) -> Found:
        """`search(self, folder)`, remembered."""
        if (search, folder) not in self._found:
            self._found[search, folder] = search(self, folder)
        return self._found[search, folder]

    def files(self, folder: Path) -> list[Path]:
        """Without hidden files and backups: i-PI renames the output of an earlier run to `#name#0#`."""
        return self.once(Folders._list, folder)[0]

    def subfolders(self, folder: Path) -> list[Path]:
        return self.once(Folders._list, folder)[1]

    def starts(self, folder: Path) -> dict[Path, str]:
        """The first few kilobytes of each text file that may hold settings."""
        return self.once(Folders._read_starts, folder)

    def around(self, folder: Path, name: str) -> Iterator[Path]:
        """Where the settings of the file `name` may lie, nearest first. A namesake above has its own."""
        yield folder
        for above in Path(os.path.abspath(folder)).parents[:_LEVELS_UP]:  # noqa: PTH100
            try:
                if len(self.files(above)) > _MOST_FILES_ABOVE or (above / name).exists():
                    return
            except OSError:
                return
            yield above

    def _list(self, folder: Path) -> tuple[list[Path], list[Path]]:
        with os.scandir(folder) as listing:
            entries = [entry for entry in listing if entry.name[0] not in "#." and entry.name[-1] != "~"]
        entries.sort(key=lambda entry: entry.name)
        return [folder / e.name for e in entries if e.is_file()], [
            folder / e.name for e in entries if e.is_dir()
        ]

    def _read_starts(self, folder: Path) -> dict[Path, str]:
        starts = {}
        for path in self.files(folder):
            try:
                if path not in self.frames and "\0" not in (start := head(path))[:256]:
                    starts[path] = start
            except (OSError, InputError):
                continue  # a stranger's file is no fault of this run
        return starts
