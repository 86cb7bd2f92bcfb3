"""The facts that stand plainly in a LAMMPS input script or log. Nothing in them is evaluated."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from ...text.lines import head

MAX_SCRIPT_BYTES = 2**22
_VARIABLE = re.compile(r"\$\{(\w+)\}|\$(\w)")
_EXTERNAL_FIXES = ("wall", "addforce", "spring", "efield", "gravity", "indent", "setforce", "ti/spring")


@dataclass
class Script:
    """The commands of a script, or those that a log echoes. A value with a `$` left in it is unknown."""

    path: Path
    is_log: bool
    commands: list[list[str]] = field(default_factory=list)

    def named(self, name: str) -> list[list[str]]:
        return [words[1:] for words in self.commands if words[0].lower() == name]

    @property
    def fixes(self) -> list[list[str]]:
        """The style and the keywords of each `fix pimd`."""
        fixes = [[word.lower() for word in words[2:]] for words in self.named("fix")]
        return [words for words in fixes if words and words[0].startswith("pimd")]

    @property
    def units(self) -> str:
        styles = self.named("units")
        return styles[-1][0].lower() if styles and styles[-1] else "$"

    @property
    def slices(self) -> int | None:
        worlds = [words[2:] for words in self.named("variable") if words[1:2] == ["world"]]
        return len(worlds[0]) if worlds else None

    @property
    def external(self) -> str | None:
        removed = {words[0] for words in self.named("unfix") if words}
        styles = [
            words[2].lower() for words in self.named("fix") if len(words) > 2 and words[0] not in removed
        ]
        return next((style for style in styles if style.startswith(_EXTERNAL_FIXES)), None)

    def options(self, keyword: str, default: str) -> set[str]:
        """The values that the fixes give to a keyword."""
        return {words[words.index(keyword) + 1] if keyword in words[:-1] else default for words in self.fixes}

    def dump_of(self, name: str) -> list[str] | None:
        """The arguments of the `dump` command that wrote a file."""
        for words in self.named("dump"):
            if len(words) > 4:
                parts = re.split(r"\$\{\w+\}|\$\w|\d+", re.sub(r"\.gz$", "", Path(words[4]).name))
                if re.fullmatch(r"[\w.]*".join(map(re.escape, parts)), name, re.IGNORECASE):
                    return words
        return None

    def mass(self, kind: str) -> float:
        """The mass of an atom type in the script's units, or NaN."""
        mass = math.nan
        for command, *words in self.commands:
            if command.lower() == "read_data" and words:
                mass = _data_masses(self.path.parent / Path(words[0]).name).get(kind, math.nan)
            elif command.lower() == "mass" and len(words) == 2 and _covers(words[0], kind):
                mass = number(words[1])
            elif command.lower() == "set" and "mass" in words:
                return math.nan
        return mass


def number(word: str) -> float:
    """A positive number, or NaN."""
    try:
        return float(word) if 0 < float(word) < math.inf else math.nan
    except ValueError:
        return math.nan


def find_scripts(files: list[Path]) -> tuple[list[Script], int | None]:
    """The scripts and logs that run `fix pimd`, and the number of partitions that the main log reports."""
    scripts, partitions, logs = [], set(), set()
    for path in files:
        start = head(path)
        is_log = start.lstrip().upper().startswith("LAMMPS (")
        if is_log and (match := re.search(r"Running on (\d+) partitions", start, re.IGNORECASE)):
            partitions.add(int(match[1]))
        elif is_log and re.sub(r"\d+$", "", path.name) in logs:
            continue  # the logs of the other beads repeat the first
        elif "\0" not in start and (is_log or path.stat().st_size <= MAX_SCRIPT_BYTES):
            text = head(path, MAX_SCRIPT_BYTES)
            if re.search("pimd", text, re.IGNORECASE) and (script := _parse(path, text, is_log)).fixes:
                scripts.append(script)
                logs |= {re.sub(r"\d+$", "", path.name)} if is_log else set()
    return scripts, partitions.pop() if len(partitions) == 1 else None


def _parse(path: Path, text: str, is_log: bool) -> Script:
    script = Script(path, is_log)
    constants: dict[str, str] = {}
    for line in re.sub(r"&[ \t\r]*\n", " ", text).splitlines():
        line = line.partition("#")[0]
        if is_log and "$" in line:
            continue  # a log repeats such a line with its values
        line = _VARIABLE.sub(lambda match: constants.get(match[1] or match[2], match[0]), line)
        words = [word.strip("\"'") for word in line.split()]
        if not words or not words[0][:1].isalpha():
            continue
        script.commands.append(words)
        if words[0].lower() == "variable" and len(words) > 3:
            constants.pop(words[1], None)
            # The command line can override an index variable, so only a log knows its value.
            if len(words) == 4 and (words[2] == "string" or (words[2] == "equal" and number(words[3]) > 0)):
                constants[words[1]] = words[3]
    return script


def _covers(types: str, kind: str) -> bool:
    if span := re.fullmatch(r"(\d{0,9})\*(\d{0,9})", types):
        return types == "*" or (
            kind.isdecimal() and int(span[1] or 1) <= float(kind) <= float(span[2] or "inf")
        )
    return types == kind


def _data_masses(path: Path) -> dict[str, float]:
    if not path.is_file():
        return {}
    lines = [line.partition("#")[0].split() for line in head(path, MAX_SCRIPT_BYTES).splitlines()]
    masses: dict[str, float] = {}
    inside = False
    for words in filter(None, lines):
        if inside and (len(words) != 2 or math.isnan(number(words[1]))):
            break
        if inside:
            masses[words[0]] = number(words[1])
        inside = inside or [word.lower() for word in words] == ["masses"]
    return masses
