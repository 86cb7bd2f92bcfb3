"""Finding the sets of files that hold one bead each."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...errors import InputError
from ..facts import listed
from ..text.layouts import Layout
from .names import Name, families, holds_one_step, plain_name, roles
from .outline import Outline, take_outline
from .readers import Reader, reader_of

# CP2K's files say what they hold in their names alone.
_NOT_POSITIONS = re.compile(
    r"centroid[-_.](pos|vel)|(?<![a-z])(vel|velocit(y|ies)|frc|forces?)[-_.\d]*(\.[a-z]+)?$"
)


@dataclass(frozen=True, eq=False)
class BeadSet:
    """Attributes:
    pattern: The names below `root`, with a star for each number that varies.
    files: By the number of the bead, in rising order: its file, or its files of one frame each.
    """

    root: Path
    pattern: str
    files: dict[int, list[Path]]
    reader: Reader
    layout: Layout

    @property
    def first_path(self) -> Path:
        return next(iter(self.files.values()))[0]

    @property
    def name(self) -> str:
        return plain_name(self.first_path)

    @property
    def paths(self) -> Iterator[Path]:
        return (path for files in self.files.values() for path in files)

    @cached_property
    def folder(self) -> Path:
        """The one that holds all of the files."""
        return common_folder(self.paths)

    @cached_property
    def is_snapshot(self) -> bool:
        """Whether it has one frame, as a start geometry does."""
        try:
            return len(next(iter(self.files.values()))) == 1 and holds_one_step(self.first_path, self.reader)
        except InputError:  # it is reported if this set is the one that is read
            return False

    @cached_property
    def outline(self) -> Outline:
        return take_outline(next(iter(self.files.values())), self.reader)


def common_folder(files: Iterable[Path]) -> Path:
    folders = {path.parent for path in files}
    if len(folders) == 1:
        return folders.pop()
    return Path(os.path.commonpath([os.path.abspath(folder) for folder in folders]))  # noqa: PTH100


def find_bead_sets(files: Iterable[Path], root: Path) -> list[BeadSet]:
    """The sets of position files. Names alone make a set, so a damaged member is reported, not skipped."""
    found: list[BeadSet] = []
    for names in sorted(families(files, root), key=lambda names: len(names) == 1):
        if len(names) == 1 and any(len(beads.files) > 1 and not beads.is_snapshot for beads in found):
            break  # a lone file, such as the start geometry, is no rival to a set
        found += _sets_of(names, root)
    return found


def _sets_of(names: list[Name], root: Path) -> Iterator[BeadSet]:
    for sound in names:
        if (reader := reader_of(sound.path)) and (header := reader.first_header(sound.path)):
            break
    else:
        return
    layout = header[2]
    by_name = layout.quantity is None and layout.code != "LAMMPS"
    if layout.quantity not in (None, "positions") or (
        by_name and _NOT_POSITIONS.search(plain_name(sound.path).lower())
    ):
        return
    beads, frames = roles(names, reader, layout.bead)
    groups = defaultdict(list)
    for name in names:
        groups[name.without(beads + frames).lower()].append(name)
    for members in groups.values():
        numbered: dict[int, dict[tuple, Path]] = defaultdict(dict)
        for name in members:
            bead = name.number(beads[-1]) if beads else 0
            if layout.bead is not None and (stated := reader.first_header(name.path)):
                bead = bead if stated[2].bead is None else stated[2].bead
            rival = numbered[bead].setdefault(tuple(map(name.number, frames)), name.path)
            if rival != name.path:
                raise InputError(f"{rival} and {name.path.name} both hold bead {bead}; move one away")
        files = {bead: list(numbered[bead].values()) for bead in sorted(numbered)}
        yield BeadSet(root, members[0].without(beads + frames), files, reader, layout)


def count_slices(beads: BeadSet, stated: int | None, given: int | None, warnings: list[str]) -> int:
    """The number of slices, if no bead is missing."""
    numbers, where = list(beads.files), beads.root / beads.pattern
    first = 0 if beads.layout.code == "i-PI" else min(numbers[0], 1)
    stride = numbers[1] - numbers[0] if len(numbers) > 1 else 1
    regular = numbers == list(range(numbers[0], numbers[-1] + 1, stride))
    whole = stated or stride * len(numbers)
    thinned = regular and stride > 1 and numbers[0] == first and whole == stride * len(numbers)
    if thinned and given == len(numbers):
        warnings.append(
            f"only one bead in {stride} was written, so imaginary time is integrated over {given} of {whole} "
            f"slices. The result has the larger time-step error of {given} slices."
        )
        return len(numbers)
    total = given or stated or numbers[-1] + 1 - first
    if total == len(numbers) and regular:
        if stated and stated > total > 1:
            warnings.append(f"the run has {stated} beads, of which only {total} are imported")
        return total
    missing = [bead for bead in range(first, first + min(total, 100_000)) if bead not in beads.files]
    if not missing:
        raise InputError(
            f"{where} matches {len(numbers)} files, but the run has {total} beads. Move away those of "
            "another run, or give slices (--slices)."
        )
    advice = (
        f" Only one bead in {stride} was written. Write them all, or pass slices={len(numbers)} "
        f"(--slices {len(numbers)}) to accept the time-step error of {len(numbers)} slices."
    )
    raise InputError(f"{where}: of {total} beads, these are missing: {listed(missing)}.{advice * thinned}")
