"""Which number in the names of files and folders counts the beads, which the steps, and which the runs."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ..text.frames import Record
from .readers import Reader

_DIGITS = re.compile(r"(\d+)", re.ASCII)
_BEAD_WORD = re.compile(r"(beads?|slice|image|beads_dump|pos|(?<![a-z])b)[-_.]?$")
_RUN_WORD = re.compile(r"(run|seed|part|chain|walker|job|seg(ment)?|sim|step|frame|stage|env|trial)[-_.]?$")
# CP2K puts the environment here, and then any bead.
_ENVIRONMENT = "helium-pos-"


@dataclass(frozen=True)
class Name:
    """A path below a common folder, split into text, digits, text and so on."""

    path: Path
    parts: tuple[str, ...]

    def number(self, place: int) -> int:
        return int(self.parts[place])

    def without(self, places: Iterable[int]) -> str:
        """With a star at these places."""
        starred = set(places)
        return "".join("*" if place in starred else part for place, part in enumerate(self.parts))


def plain_name(path: Path) -> str:
    return re.sub(r"\.gz$", "", path.name, flags=re.IGNORECASE)


def naturally(path: Path) -> str:
    """A key that sorts numbers by their value."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(20), str(path))


def families(files: Iterable[Path], root: Path) -> list[list[Name]]:
    """Files whose names below `root` differ in their numbers alone."""
    found = defaultdict(list)
    folders: dict[Path, str] = {root: ""}
    for path in sorted(files, key=naturally):
        if path.parent not in folders:
            folders[path.parent] = Path(os.path.relpath(path.parent, root)).as_posix() + "/"
        parts = tuple(_DIGITS.split(folders[path.parent] + plain_name(path)))
        found[tuple(word.lower() for word in parts[::2])].append(Name(path, parts))
    return list(found.values())


def roles(names: list[Name], reader: Reader, tag: int | None) -> tuple[list[int], list[int]]:
    """The places that count the beads, and those that count files of one frame. All others tell runs apart.

    `tag` is the bead that the first file says it holds, if it does.
    """
    places = range(1, len(names[0].parts), 2)
    # Numbers that change together, as in bead2/pos_2.xyz, are one counter.
    linked = defaultdict(list)
    for place in places:
        firsts: dict[str, int] = {}
        partition = tuple(firsts.setdefault(name.parts[place], len(firsts)) for name in names)
        if len(firsts) > 1:
            linked[partition].append(place)
    counters = list(linked.values())
    if not counters:
        return list(places[-1:]), []
    lines = [_line(names, counter, counters) for counter in counters]
    headers = [[reader.first_header(name.path) for name in line[:3]] for line in lines]
    timelike, candidates = [], []
    for counter, line, found in zip(counters, lines, headers, strict=True):
        steps = [header[1] for header in found if header and header[1] is not None]
        word = names[0].parts[counter[-1] - 1].lower()
        in_folder = "/" in "".join(names[0].parts[counter[-1] :])
        if tag is not None and len({header[2].bead for header in found if header}) > 1:
            candidates.append((9, counter, line))
        elif len(set(steps)) == len(steps) > 1:
            timelike += counter
        elif not word.endswith(_ENVIRONMENT) and not (in_folder and _RUN_WORD.search(word)):
            counted = line[0].number(counter[-1]) <= 1 and line[-1].number(counter[-1]) <= len(line)
            score = 2 * bool(_BEAD_WORD.search(word)) - 2 * bool(_RUN_WORD.search(word)) + counted
            candidates.append((score, counter, line))
    best = [entry for entry in candidates if entry[0] == max(score for score, _, _ in candidates)]
    if len(best) > 1:  # beads lie close to each other, and the particles of two runs do not
        best.sort(key=lambda entry: -_distance(entry[2], reader))
    beads = best[-1][1] if best else []
    others = [counter for counter in counters if counter != beads]
    if not others or not holds_one_step(names[0].path, reader, bool(timelike)):
        return beads, []
    stepless = all(header is None or header[1] is None for header in headers[0])
    return beads, others[-1] if stepless else timelike


def holds_one_step(path: Path, reader: Reader, stepped: bool = False) -> bool:
    """Whether it has one frame, or, if its steps are known to be true ones, the beads of one step."""
    record = Record(np.inf)
    leading_frames(path, reader, record)
    return len(record.steps) == 1 or (stepped and len(set(record.steps)) == 1)


def leading_frames(path: Path, reader: Reader, record: Record | None = None) -> np.ndarray:
    """The first few blocks of a file, (frame, particle, xyz)."""
    blocks = reader.blocks(path, reader.first_frame(path), record or Record(np.inf), lambda _: None)
    return np.concatenate([block.copy() for block in islice(blocks, 2)])


def _line(names: list[Name], counter: list[int], counters: list[list[int]]) -> list[Name]:
    """The most names that differ in this counter alone."""
    lines = defaultdict(list)
    for name in names:
        lines[tuple(name.parts[other[0]] for other in counters if other != counter)].append(name)
    return max(lines.values(), key=len)


def _distance(line: list[Name], reader: Reader) -> float:
    one, other = (leading_frames(name.path, reader) for name in (line[0], line[min(1, len(line) - 1)]))
    if len(line) < 2 or one.shape[1] != other.shape[1]:
        return np.inf
    last = min(len(one), len(other)) - 1
    return float(np.median(np.abs(one[last] - other[last])))
