"""From what the caller names to trajectories, by the content of the files."""

import glob
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..errors import InputError
from .beads.choosing import chains_of, holds_all_beads, is_equilibration
from .beads.names import naturally
from .beads.sets import BeadSet, common_folder, find_bead_sets
from .beads.single_file import centroid_remark
from .facts import Given, Trajectory, listed
from .folders import Folders
from .formats.arrays import open_arrays
from .formats.containers import container_kind, from_memory
from .formats.protocol import Source
from .formats.table import FORMATS

_LEVELS_DOWN = 2


def open_sources(source: Any, given: Given, stack: ExitStack) -> list[Trajectory]:
    """One trajectory for each chain or part of one. Files stay open until `stack` closes."""
    items = list(source) if isinstance(source, list | tuple) else [source]
    finder = _Finder(given, stack)
    trajectories: list[Trajectory] = []
    for item in items:
        if isinstance(item, str | os.PathLike):
            for path in _expand(os.fspath(item)):
                trajectories += finder.add(path)
        elif hasattr(item, "shape") or hasattr(item, "data_vars"):
            trajectories += open_arrays(from_memory(item, "the array"), given)
        else:
            raise InputError(f"a source is a path, a glob, an array or a dataset, not {item!r:.80}")
    trajectories += finder.finish()
    if not trajectories:
        raise InputError("no source is named")
    return trajectories


def _expand(pattern: str) -> list[Path]:
    path = Path(pattern).expanduser()
    if pattern and path.exists():
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} is neither a file nor a folder")
        return [path]
    matches = [Path(match) for match in glob.glob(str(path))] if pattern else []  # noqa: PTH207
    matches = [match for match in matches if match.name[0] != "#" and (match.is_file() or match.is_dir())]
    if not matches:
        raise FileNotFoundError(f"no file or folder matches {pattern!r}")
    return sorted(matches, key=naturally)


class _Finder:
    """Opens what is a run by itself at once, and files that may belong together at the end."""

    def __init__(self, given: Given, stack: ExitStack) -> None:
        self.given, self.stack, self.folders = given, stack, Folders()
        self.named: dict[Path, dict[Path, None]] = defaultdict(dict)
        self.lone: list[Source] = []

    def add(self, path: Path) -> list[Trajectory]:
        if container_kind(path):
            return self._open(self._source(path.parent, [path], [], named=True))
        if path.is_file():
            self.named[path.parent][path] = None
            return []
        source = self._folder(path)
        if source.sets and not source.has_beads and not any(map(container_kind, source.files)):
            self.lone.append(source)
            return []
        return self._open(source)

    def finish(self) -> list[Trajectory]:
        sources: list[Source] = []
        for folder, named in self.named.items():
            for source in self._files(folder, list(named)):
                (self.lone if source.sets and not source.has_beads else sources).append(source)
        return [found for source in sources + self._across_folders(self.lone) for found in self._open(source)]

    def _source(self, folder: Path, files: list[Path], sets: list[BeadSet], named: bool) -> Source:
        self.folders.frames.update(path for beads in sets for path in beads.paths)
        return Source(folder, files, sets, named, self.folders, self.stack)

    def _folder(self, folder: Path) -> Source:
        files = self.folders.files(folder)
        sets = find_bead_sets(files, folder)
        level = [folder]
        for _ in range(_LEVELS_DOWN):
            if any(map(self._is_run, sets)) or (
                any(map(container_kind, files)) and not (folder / "beads").is_dir()
            ):
                break
            level = [inner for outer in level for inner in self.folders.subfolders(outer)]
            level = [inner for inner in level if not container_kind(inner)]
            below = find_bead_sets([path for inner in level for path in self.folders.files(inner)], folder)
            sets += [beads for beads in below if len(beads.files) > 1 or not sets]
        return self._source(folder, files, sets, named=False)

    def _is_run(self, beads: BeadSet) -> bool:
        """Whether there is no need to look further."""
        if beads.is_snapshot or is_equilibration(beads):
            return False
        return len(beads.files) > 1 or self.given.slices == 1 or holds_all_beads(beads)

    def _files(self, folder: Path, files: list[Path]) -> Iterator[Source]:
        """One bead file stands for its set. Sets that do not continue each other are chains."""
        sets = []
        if len(files) == 1:
            beside = find_bead_sets(self.folders.files(folder), folder)
            sets = [beads for beads in beside if files[0] in beads.paths]
        sets = sets or find_bead_sets(files, folder)
        for parts in chains_of(sets) if sets else [[]]:
            yield self._source(folder, files, parts, named=True)

    def _across_folders(self, lone: list[Source]) -> list[Source]:
        """Lone files in numbered folders are the beads of one run, unless the run is classical."""
        if len({source.folder for source in lone}) < 2 or self.given.slices == 1:
            return lone
        files = [path for source in lone for beads in source.sets for path in beads.paths]
        root = common_folder(files)
        sets = find_bead_sets(files, root)
        if not any(len(beads.files) > 1 for beads in sets):
            return lone
        if len(sets) > 1 and not all(source.named for source in lone):
            return [self._source(root, files, sets, named=False)]
        return [self._source(root, files, parts, named=True) for parts in chains_of(sets)]

    def _open(self, source: Source) -> list[Trajectory]:
        for format in FORMATS:
            if trajectories := format.open_source(source, self.given):
                return trajectories
        readable = "; ".join(format.DESCRIPTION for format in FORMATS)
        centroids = centroid_remark(source.files)
        if source.named:
            raise InputError(
                f"{source.files[0]} holds no positions that can be read.{centroids} Name the folder of a "
                f"run, or: {readable}."
            )
        largest = sorted(source.files, key=lambda path: -path.stat().st_size)
        text = f"{source.folder} holds no paths that can be read"
        text += f", only {listed([path.name for path in largest])}" * bool(largest)
        text += f".{centroids} These can be read: {readable}."
        if inner := [path.name for path in self.folders.subfolders(source.folder)]:
            text += (
                f" For one chain from each of its folders ({listed(inner)}), name '{source.folder / '*'}'."
            )
        raise InputError(text)
