"""The commands of a LAMMPS input script, or those that a log echoes. Nothing in them is evaluated.

A word with a `$` left in it is unknown. What a log reports besides comes as commands that start with `#`.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from ...text.lines import Lines, as_text, head

MAX_SCRIPT_BYTES = 2**22
VARIABLE = re.compile(r"\$\{(\w+)\}|\$(\w)")
_DEEPEST_INCLUDE = 8
_MOST_INCLUDES = 256
_REPORTS = {
    "#box": re.compile(r"orthogonal box = \((\S+) (\S+) (\S+)\) to \((\S+) (\S+) (\S+)\)", re.IGNORECASE),
    "#tilted": re.compile(r"triclinic box = ", re.IGNORECASE),
    "#created": re.compile(r"^created (\d+) atoms", re.IGNORECASE),
    "#steps": re.compile(r"^loop time of .* for (\d+) steps", re.IGNORECASE),
}
# Output that starts with the name of a command.
_NO_COMMAND = re.compile(r"\w+ CPU =|fix style:", re.IGNORECASE)

Command = list[str]


def number(word: str) -> float:
    """A positive number, or NaN."""
    try:
        return float(word) if 0 < float(word) < math.inf else math.nan
    except ValueError:
        return math.nan


def beside(script: Path, name: str) -> Path | None:
    """The file that a script names, where it says or else in the script's folder."""
    for path in (script.parent / name, script.parent / Path(name).name):
        try:
            if path.is_file():
                return path
        except (OSError, ValueError):
            continue
    return None


def log_commands(path: Path) -> Iterator[Command]:
    """A `log` command is followed into the file that it opens."""
    seen = set()
    following: Path | None = path
    while following and following not in seen:
        seen.add(following)
        last = None
        for last in _echoed(following):
            yield last
        following = beside(path, last[1]) if last and last[0] == "log" and len(last) > 1 else None


def _echoed(path: Path) -> Iterator[Command]:
    in_table, pending = False, ""
    with Lines(path) as lines:
        for raw in lines:
            if not (raw := raw.strip())[:1].isalpha() and not pending:
                if in_table and (step := raw.split()[:1]) and step[0].isdigit():
                    yield ["#start", step[0].decode()]
                in_table = False
                continue
            line = pending + as_text(raw)
            if pending := line[:-1] + " " if line.endswith("&") else "":
                continue
            line = line.partition("#")[0]
            in_table = line.startswith("Step ")
            for name, report in _REPORTS.items():
                if match := report.search(line):
                    yield [name, *match.groups()]
                    break
            else:
                # A line with variables comes again with their values.
                if "$" not in line and not _NO_COMMAND.match(line) and (words := _words(line)):
                    yield words


def script_commands(path: Path) -> Iterator[Command]:
    """With includes followed, and with the values of the variables that are plain constants."""
    constants: dict[str, str] = {}
    included: list[str] = []

    def follow(text: str, depth: int, conditional: bool) -> Iterator[Command]:
        for line in re.sub(r"&[ \t\r]*\n", " ", text).splitlines():
            line = VARIABLE.sub(lambda match: constants.get(match[1] or match[2], match[0]), line)
            words = _words(line.partition("#")[0])
            words = words[3:] if words[:1] == ["partition"] else words
            if not words or not words[0][:1].isalpha() or depth > _DEEPEST_INCLUDE:
                continue
            if words[0] == "if":
                branches = re.findall(r"\"([^\"]*)\"|'([^']*)'", line)
                yield from follow("\n".join(a or b for a, b in branches), depth + 1, True)
            elif words[0] == "include" and len(words) > 1:
                included.append(words[1])
                yield words
                if (file := beside(path, words[1])) and len(included) <= _MOST_INCLUDES:
                    yield from follow(head(file, MAX_SCRIPT_BYTES), depth + 1, conditional)
            elif words[0] == "variable" and len(words) > 3:
                constants.pop(words[1], None)
                # The command line can override an index variable, so only a log knows its value.
                plain = words[2] == "string" or (words[2] == "equal" and number(words[3]) > 0)
                if plain and len(words) == 4 and not conditional:
                    constants[words[1]] = words[3][:200]
                yield words
            elif conditional and words[0] in ("fix", "mass"):
                yield words[:2] + ["$" if number(word) > 0 else word for word in words[2:]]
            elif conditional and words[0] == "units":
                yield ["units", "$"]
            elif not conditional or words[0] != "unfix":
                yield words

    return follow(head(path, MAX_SCRIPT_BYTES), 0, False)


def _words(line: str) -> Command:
    words = [word.strip("\"'") for word in line.split()]
    return [words[0].lower(), *words[1:]] if words else []
