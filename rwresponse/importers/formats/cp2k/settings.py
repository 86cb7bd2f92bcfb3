"""The sections and keywords of a CP2K input or restart file. No expression is evaluated."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ....units import ANGSTROM, DALTON, EV, KELVIN
from ...folders import Folders
from ...text.lines import head

MAX_INPUT_BYTES = 2**26
_MOST_INCLUDES = 64
_UNITS = {
    "length": {
        "angstrom": ANGSTROM,
        "bohr": 1.0,
        "nm": 10 * ANGSTROM,
        "pm": ANGSTROM / 100,
        "m": 1e10 * ANGSTROM,
    },
    "temperature": {"k": KELVIN, "k_e": KELVIN, "au_temp": 1.0, "hartree": 1.0, "ev": EV},
    "mass": {"amu": DALTON, "m_e": 1.0},
    "density": {"angstrom^-3": ANGSTROM**-3, "bohr^-3": 1.0, "nm^-3": (10 * ANGSTROM) ** -3},
    "angle": {"deg": 1.0, "rad": 180 / math.pi},
}
_FALSE = ("f", "false", ".false.", "n", "no", "off", "0")
_VARIABLE = re.compile(r"\$\{(\w+)(?:-([^}]*))?\}|\$(\w+)")


@dataclass
class Section:
    """`lines` are the keywords with their values. A section that is absent acts as an empty one."""

    name: str = ""
    parameter: str = ""
    lines: list[list[str]] = field(default_factory=list)
    inner: list["Section"] = field(default_factory=list)

    def all(self, path: str) -> list["Section"]:
        found = [self]
        for name in path.split("/"):
            found = [inner for section in found for inner in section.inner if inner.name == name]
        return found

    def __getitem__(self, path: str) -> "Section":
        return next(iter(self.all(path)), Section())

    def has(self, path: str) -> bool:
        return any(section.parameter.lower() not in _FALSE for section in self.all(path))

    def words(self, *keywords: str) -> list[str] | None:
        return next((line[1:] for line in reversed(self.lines) if line[0].upper() in keywords), None)

    def word(self, keyword: str, default: str = "") -> str:
        return (self.words(keyword) or [default])[0].lower()

    def flag(self, keyword: str) -> bool:
        return self.words(keyword) is not None and self.word(keyword, "t") not in _FALSE

    def count(self, keyword: str, default: int) -> int | None:
        word = self.word(keyword, str(default))
        return int(word) if re.fullmatch(r"0*[1-9]\d{0,8}", word) else None

    def numbers(self, keyword: str, dimension: str, default: str = "") -> list[float]:
        """In atomic units, and NaN where they are not plain. CP2K's default unit is the first of ours."""
        size, values = next(iter(_UNITS[dimension].values())), []
        for word in self.words(keyword) or default.split():
            if word.startswith("["):
                size = unit_size(word.strip("[]"), dimension)
                continue
            try:
                values.append(float(word.lower().replace("d", "e")) * size)
            except ValueError:
                values.append(math.nan)
        return values

    def positive(self, keyword: str, dimension: str, default: str = "") -> float:
        values = self.numbers(keyword, dimension, default)
        return values[0] if len(values) == 1 and 0 < values[0] < math.inf else math.nan


@dataclass(frozen=True)
class Settings:
    path: Path
    root: Section

    @property
    def project(self) -> str:
        return (self.root["GLOBAL"].words("PROJECT", "PROJECT_NAME") or ["PROJECT"])[0]

    @property
    def pint(self) -> Section:
        return self.root["MOTION/PINT"]


def unit_size(name: str, dimension: str) -> float:
    return _UNITS[dimension].get(name.lower(), math.nan)


def settings_in(folders: Folders, folder: Path) -> list[Settings]:
    """The inputs and the latest restart files that have a PINT section, the restart files first."""
    found = []
    for path, start in folders.starts(folder).items():
        is_history = re.search(r"_\d+\.restart$|\.bak-\d+$", path.name)
        if not is_history and re.search(
            r"^\s*(&(GLOBAL|MOTION|FORCE_EVAL)|@SET|@INCLUDE)\b", start, re.I | re.M
        ):
            found.append(Settings(path, _parse(path)))
    found = [settings for settings in found if settings.root.all("MOTION/PINT")]
    return sorted(found, key=lambda settings: settings.path.suffix != ".restart")


def _parse(path: Path) -> Section:
    stack = [Section()]
    for words in _preprocessed(path, {}, []):
        if words[0].upper().startswith("&END"):
            stack = stack[:-1] or stack
        elif words[0].startswith("&"):
            stack[-1].inner.append(Section(words[0][1:].upper(), " ".join(words[1:])))
            stack.append(stack[-1].inner[-1])
        elif not re.match(r"[-+.\d]", words[0]):  # the beads of a restart file
            stack[-1].lines.append(words)
    return stack[0]


def _preprocessed(path: Path, variables: dict[str, str], included: list[Path]) -> Iterator[list[str]]:
    """The lines as words, after @SET, @INCLUDE and @IF, which only compare text."""
    skipping = False
    text = re.sub(r"\\[ \t\r]*\n", " ", head(path, min(MAX_INPUT_BYTES, 100 * path.stat().st_size + 1)))
    for line in text.splitlines():
        line = re.split("[#!]", line, maxsplit=1)[0]
        line = _VARIABLE.sub(lambda m: variables.get(m[1] or m[3], m[0] if m[2] is None else m[2]), line)
        if not (words := [word.strip("\"'") for word in line.replace("]", "] ").split()]) or not words[0]:
            continue
        directive, rest = words[0].upper(), " ".join(words[1:])
        if directive in ("@IF", "@ENDIF"):
            sides = [side.strip() for side in re.split("==|/=", rest.strip("()"))]
            holds = (sides[0] == sides[1]) == ("==" in rest) if len(sides) == 2 else sides[0] not in ("", "0")
            skipping = directive == "@IF" and not holds
        elif skipping:
            continue
        elif directive == "@SET" and len(words) > 2:
            variables[words[1]] = " ".join(words[2:])[:1000]
        elif directive == "@INCLUDE":
            if (file := named_file(path, rest)) and len(included) < _MOST_INCLUDES:
                included.append(file)
                yield from _preprocessed(file, variables, included)
        else:
            yield words


def named_file(settings: Path, name: str) -> Path | None:
    try:
        return settings.parent / name if (settings.parent / name).is_file() else None
    except (OSError, ValueError):
        return None
