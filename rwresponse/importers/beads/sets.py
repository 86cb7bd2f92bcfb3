"""Finding the sets of files that hold one bead each."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ..facts import listed
from ..text.dump import DUMP, looks_like_dump
from ..text.frames import first_layout
from ..text.layouts import Dialect, Layout
from ..text.lines import head
from ..text.xyz import XYZ, looks_like_xyz

_DIGITS = re.compile(r"(\d+)", re.ASCII)
# CP2K's files say what they hold in their names alone.
_NOT_POSITIONS = re.compile(
    r"centroid[-_.](pos|vel)|(?<![a-z])(vel|velocit(y|ies)|frc|forces?)[-_.\d]*(\.[a-z]+)?$"
)


@dataclass(frozen=True)
class BeadSet:
    """`files` maps the number of a bead to its file, in rising order. `pattern` has a star for the number."""

    pattern: str
    files: dict[int, Path]
    dialect: Dialect
    layout: Layout

    @property
    def folder(self) -> Path:
        return next(iter(self.files.values())).parent

    def names(self) -> list[str]:
        return [plain_name(path) for path in self.files.values()]


def plain_name(path: Path) -> str:
    return re.sub(r"\.gz$", "", path.name, flags=re.IGNORECASE)


def visible_files(folder: Path) -> list[Path]:
    """Without hidden files and backups: i-PI renames the output of an earlier run to `#name#0#`."""
    return sorted(p for p in folder.iterdir() if p.is_file() and p.name[0] not in "#." and p.name[-1] != "~")


def dialect_of(path: Path) -> Dialect | None:
    start = head(path, 65536)
    return DUMP if looks_like_dump(start) else XYZ if looks_like_xyz(start) else None


def find_bead_sets(files: Sequence[Path]) -> list[BeadSet]:
    """The sets of position files. Names alone make a set, so a damaged member is reported, not skipped."""
    found: list[BeadSet] = []
    for (_, pattern), members in sorted(_by_pattern(files).items(), key=lambda entry: len(entry[1]) == 1):
        if len(members) == 1 and found and len(found[0].files) > 1:
            break  # a lone file, such as the start geometry, is no rival to a set
        paths = [path for _, path in members]
        described = (
            (dialect, first_layout(path, dialect)) for path in paths if (dialect := dialect_of(path))
        )
        dialect, layout = next(((d, layout) for d, layout in described if layout), (None, None))
        if dialect is None or layout is None or layout.quantity not in (None, "positions"):
            continue
        if (
            layout.quantity is None
            and dialect is XYZ
            and _NOT_POSITIONS.search(pattern.lower().replace("*", ""))
        ):
            continue
        numbered: dict[int, Path] = {}
        for number, path in members:
            stated = first_layout(path, dialect) if layout.bead is not None else None
            bead = number if stated is None or stated.bead is None else stated.bead
            if numbered.setdefault(bead, path) != path:
                raise InputError(f"{numbered[bead]} and {path.name} both hold bead {bead}; move one away")
        found.append(BeadSet(pattern, dict(sorted(numbered.items())), dialect, layout))
    return found


def _by_pattern(files: Sequence[Path]) -> dict[tuple[Path, str], list[tuple[int, Path]]]:
    families = defaultdict(list)
    for path in files:
        parts = _DIGITS.split(plain_name(path))
        families[path.parent, tuple(word.lower() for word in parts[::2])].append((parts, path))
    sets = defaultdict(list)
    for (folder, words), members in families.items():
        places = range(1, 2 * len(words) - 1, 2)
        varying = [place for place in places if len({parts[place] for parts, _ in members}) > 1]
        after_pos = [place for place in varying if words[place // 2].endswith("pos-")]  # CP2K
        place = (after_pos or varying or places or [0])[-1]
        spelling: dict[str, str] = {}
        for parts, path in members:
            pattern = "".join([*parts[:place], "*", *parts[place + 1 :]] if place else parts)
            pattern = spelling.setdefault(pattern.lower(), pattern)
            sets[folder, pattern].append((int(parts[place]) if place else 0, path))
    return sets


def only_set(sets: Sequence[BeadSet]) -> BeadSet:
    if len(sets) > 1:
        raise InputError(
            f"{sets[0].folder} holds several sets of bead files: "
            f"{listed([beads.pattern for beads in sets])}. Name one as the source, such as "
            f"'{sets[0].folder / sets[0].pattern}*'."
        )
    return sets[0]


def check_beads(beads: BeadSet, stated: int | None, given: int | None, warnings: list[str]) -> int:
    """The number of slices, if no bead is missing."""
    numbers, where = list(beads.files), beads.folder / beads.pattern
    first = 0 if beads.layout.code == "i-PI" else min(numbers[0], 1)
    total = stated or numbers[-1] + 1 - first
    stride = total // len(numbers)
    thinned = (
        1 < stride < total and total % stride == 0 and numbers == list(range(first, first + total, stride))
    )
    if not stated and len(numbers) > 1 and (stride := numbers[1] - numbers[0]) > 1:
        total = stride * len(numbers)
        thinned = numbers == list(range(first, first + total, stride))
    if thinned and given == len(numbers):
        warnings.append(
            f"only one bead in {stride} was written, so imaginary time is integrated over {given} of {total} "
            f"slices. The result has the larger time-step error of {given} slices."
        )
        return len(numbers)
    total = given or stated or numbers[-1] + 1 - first
    if len(numbers) == 1 and not (given or stated):
        raise InputError(
            f"{beads.files[numbers[0]]} is the only bead file, but a run needs one for each bead. "
            "If it is a classical run, pass slices=1 (--slices 1)."
        )
    if total == len(numbers) == numbers[-1] - numbers[0] + 1:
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
