"""What a format is given, and what it must offer."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ..beads.sets import BeadSet
from ..facts import Given, Trajectory
from ..folders import Folders


@dataclass(frozen=True)
class Source:
    """A folder, or files that the caller named.

    Attributes:
        files: Those named, or those of the folder.
        sets: The sets of bead files among them, or in the subfolders.
        named: Whether the caller chose these files, so that none of them may be left out unasked.
        folders: For finding the settings beside and above the frames.
        stack: Keeps files open until the store is written.
    """

    folder: Path
    files: list[Path]
    sets: list[BeadSet]
    named: bool
    folders: Folders
    stack: ExitStack

    @property
    def has_beads(self) -> bool:
        """Whether there is more than lone files of positions, such as a start geometry."""
        return any(len(beads.files) > 1 for beads in self.sets)


class Format(Protocol):
    """A module that reads one code's output. It becomes known as a row of `table.FORMATS`."""

    DESCRIPTION: str

    def open_source(self, source: Source, given: Given) -> list[Trajectory]:
        """A trajectory for each chain or part of one, or none if the files are of another format."""
