"""Following a script or a log command by command, to know what was in force during each `run`."""

import math
import posixpath
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ....system import MAX_PARTICLES
from .script import Command, beside, number
from .starts import Start, read_data, read_restart

_INTERACTIONS = re.compile(r"(pair|bond|angle|dihedral|improper|kspace)_(style|coeff)")


@dataclass(frozen=True)
class Dump:
    """`line` counts the commands before it, so that two dumps with the same words differ."""

    line: int
    group: str
    style: str
    every: float
    file: str
    elements: tuple[str, ...] = ()


@dataclass
class Stage:
    """The state during one `run`, in the script's units.

    Attributes:
        start: The first step, or NaN.
        steps: The number of steps, or NaN.
        resets: How often the step was reset before.
        masses: The ranges of types that were given a mass, in order.
        types: The type of each atom in the order of the ids, where the commands show it.
        labels: The type of each type label.
        fixes: By id: the group, the style and the keywords, in lower case.
    """

    start: float = 0
    steps: float = math.nan
    resets: int = 0
    units: str = "$"
    flat: bool = False
    periodic: bool = True
    tempered: bool = False
    box: tuple[float, ...] | None = None
    kinds: int | None = None
    masses: tuple[tuple[str, float], ...] = ()
    types: list[str] | None = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    fixes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    dumps: dict[str, Dump] = field(default_factory=dict)
    interactions: dict[tuple[str, ...], tuple[str, ...]] = field(default_factory=dict)

    @property
    def pimd(self) -> tuple[str, ...] | None:
        return next((fix for fix in reversed(self.fixes.values()) if fix[1].startswith("pimd")), None)

    def option(self, keyword: str, default: str, place: int = 1) -> str:
        """The value of a keyword of `fix pimd`."""
        words = (self.pimd or ())[2:]
        at = words.index(keyword) + place if keyword in words else len(words)
        return words[at] if at < len(words) else default

    def mass(self, kind: str) -> float:
        kind = self.labels.get(kind, kind)
        rules = reversed(self.masses)
        return next((mass for types, mass in rules if _covers(self.labels.get(types, types), kind)), math.nan)


@dataclass
class Script:
    """Attributes:
    stages: One for each `run`, or the last state if there is none.
    restarts: The state that each restart file was written in, by its name.
    pieces: The files that it includes, or that it goes on in.
    """

    path: Path
    is_log: bool
    stages: list[Stage] = field(default_factory=list)
    restarts: dict[str, Stage] = field(default_factory=dict)
    pieces: set[Path | None] = field(default_factory=set)
    slices: int | None = None

    @cached_property
    def dumps(self) -> dict[int, tuple[Dump, list[int]]]:
        """By its line, each dump and the stages during which it is open."""
        found: dict[int, tuple[Dump, list[int]]] = {}
        for index, stage in enumerate(self.stages):
            for dump in stage.dumps.values():
                found.setdefault(dump.line, (dump, []))[1].append(index)
        return found

    @cached_property
    def dumps_by_name(self) -> dict[str, list[Dump]]:
        """A log of a loop can open thousands."""
        found: dict[str, list[Dump]] = {}
        for dump, _ in self.dumps.values():
            found.setdefault(dump.file.removesuffix(".gz"), []).append(dump)
        return found


def follow(script: Script, commands: Iterable[Command], saved: Callable[[str], Stage | None]) -> Script:
    """Fill in `script`. `saved` gives the state in which another script wrote a restart file."""
    state = _State(script, saved)
    for line, (name, *words) in enumerate(commands):
        state.line = line
        try:
            if _INTERACTIONS.fullmatch(name):
                key = (name, *words[: 0 if name.endswith("style") else 1 + name.startswith("pair")])
                state.now.interactions = state.now.interactions | {key: tuple(words)}
            elif action := getattr(state, "on_" + re.sub(r"/.*", "", name).replace("#", "reported_"), None):
                action(words)
        except (IndexError, ValueError):
            continue  # output that looks like a command, or a command that LAMMPS stopped at
    ran = {dump.line for stage in script.stages for dump in stage.dumps.values()}
    if any(dump.line not in ran for dump in state.now.dumps.values()) or not script.stages:
        script.stages.append(state.now)  # the log of a killed job can end before its `run`
    return script


class _State:
    """A method for each command that matters. Containers are replaced, since earlier stages share them."""

    def __init__(self, script: Script, saved: Callable[[str], Stage | None]) -> None:
        self.script, self.saved = script, saved
        self.line, self.folder = 0, "."
        self.on_clear([])

    def on_clear(self, words: Command) -> None:
        self.now = Stage(resets=self.script.stages[-1].resets + 1 if self.script.stages else 0)
        self.regions: dict[str, tuple[float, ...] | None] = {}
        self.atom_style, self.has_lattice, self.creating = "atomic", False, ""

    def on_include(self, words: Command) -> None:
        self.script.pieces.add(beside(self.script.path, words[0]))

    on_log = on_include

    def on_shell(self, words: Command) -> None:
        if words[0] == "cd":
            self.folder = posixpath.normpath(posixpath.join(self.folder, words[1]))

    def on_units(self, words: Command) -> None:
        self.now.units = words[0].lower()

    def on_dimension(self, words: Command) -> None:
        self.now.flat = words[0] == "2"

    def on_boundary(self, words: Command) -> None:
        self.now.periodic = not any(re.fullmatch("[fsm]{1,2}", word.lower()) for word in words[:3])

    def on_atom_style(self, words: Command) -> None:
        self.atom_style = words[0].lower()

    def on_variable(self, words: Command) -> None:
        if words[1] == "world":
            self.script.slices = self.script.slices or len(words) - 2

    def on_lattice(self, words: Command) -> None:
        self.has_lattice = True

    def on_region(self, words: Command) -> None:
        self.regions[words[0]] = None
        if words[1].lower() == "block" and (words[-2:] == ["units", "box"] or not self.has_lattice):
            self.regions[words[0]] = tuple(float(words[at + 1]) - float(words[at]) for at in (2, 4, 6))

    def on_create_box(self, words: Command) -> None:
        self.now.box = self.regions.get(words[1])
        self.now.kinds = int(words[0])

    def on_change_box(self, words: Command) -> None:
        if "boundary" in words:
            self.on_boundary(words[words.index("boundary") + 1 :])
        if {"x", "y", "z", "xy", "xz", "yz"} & set(words[1:]):
            self.now.box = None

    def on_reported_box(self, words: Command) -> None:
        self.now.box = tuple(float(words[axis + 3]) - float(words[axis]) for axis in range(3))

    def on_reported_tilted(self, words: Command) -> None:
        self.now.box = None

    def on_create_atoms(self, words: Command) -> None:
        self.creating = self.now.labels.get(words[0], words[0])
        if "mol" in words or "basis" in words:
            self.now.types = None
        elif not self.script.is_log:
            self.on_reported_created([{"single": "1", "random": [*words, ""][2]}.get(words[1], "")])

    def on_reported_created(self, words: Command) -> None:
        known = self.now.types is not None and words[0].isdecimal() and int(words[0]) <= MAX_PARTICLES
        self.now.types = [*(self.now.types or ()), *[self.creating] * int(words[0])] if known else None

    def on_replicate(self, words: Command) -> None:
        box, types, self.now.box, self.now.types = self.now.box, self.now.types, None, None
        copies = [int(word) for word in words[:3]]
        self.now.box = box and tuple(edge * count for edge, count in zip(box, copies, strict=True))
        if types and len(types) * math.prod(copies) <= MAX_PARTICLES:
            self.now.types = types * math.prod(copies)

    def on_delete_atoms(self, words: Command) -> None:
        self.now.types = None

    def on_labelmap(self, words: Command) -> None:
        if words[0] == "atom":
            self.now.labels = self.now.labels | dict(zip(words[2::2], words[1::2], strict=False))

    def on_mass(self, words: Command) -> None:
        if len(words) == 2:
            self.now.masses += ((words[0], number(words[1])),)

    def on_set(self, words: Command) -> None:
        keywords, types = words[2:], self.now.types
        if "mass" in keywords or "density" in keywords:
            self.now.masses += (("*", math.nan),)
        if any(keyword.startswith("type") for keyword in keywords):
            self.now.types = None
        if types and words[0] == "atom" and "type" in keywords:
            kind = keywords[keywords.index("type") + 1]
            self.now.types = [kind if _covers(words[1], str(at)) else old for at, old in enumerate(types, 1)]

    def on_read_data(self, words: Command) -> None:
        path = beside(self.script.path, words[0]) or self._of_any_bead(words[0])
        start = read_data(path, self.atom_style) if path else Start()
        if "add" in words or "offset" in words:
            self.now.types = self.now.box = None
            self.now.masses += tuple(start.masses.items()) if "offset" not in words else ()
            return
        self.now.types, self.now.box = start.types, start.box
        self.now.kinds = len(start.masses) or None
        self._take(start)

    def on_read_restart(self, words: Command) -> None:
        earlier = self.script.restarts.get(words[0]) or self.saved(words[0]) or Stage(types=None)
        self.now = replace(
            earlier, start=math.nan, resets=self.now.resets, fixes={}, dumps={}, tempered=False
        )
        if path := beside(self.script.path, words[0]) or self._of_any_bead(words[0]):
            start = read_restart(path)
            self.now.units, self.now.box = start.units or self.now.units, start.box or self.now.box
            self.now.periodic = self.now.periodic if start.periodic is None else start.periodic
            self.now.kinds = len(start.masses) or self.now.kinds
            self._take(start)

    def on_write_restart(self, words: Command) -> None:
        self.script.restarts[words[0]] = replace(self.now)

    def on_restart(self, words: Command) -> None:
        for name in words[1:3]:
            self.script.restarts[name if len(words) > 2 or "*" in name else f"{name}.*"] = self.now

    def on_fix(self, words: Command) -> None:
        if len(words) > 2:
            self.now.fixes = self.now.fixes | {words[0]: tuple(word.lower() for word in words[1:])}

    def on_unfix(self, words: Command) -> None:
        self.now.fixes = {name: fix for name, fix in self.now.fixes.items() if name != words[0]}

    def on_dump(self, words: Command) -> None:
        dump = Dump(
            self.line,
            words[1],
            words[2].lower(),
            number(words[3]),
            posixpath.normpath(posixpath.join(self.folder, words[4])),
        )
        self.now.dumps = self.now.dumps | {words[0]: dump}

    def on_dump_modify(self, words: Command) -> None:
        if (dump := self.now.dumps.get(words[0])) and "element" in words[1:]:
            elements = tuple(words[words.index("element", 1) + 1 :][: self.now.kinds])
            self.now.dumps = self.now.dumps | {words[0]: replace(dump, elements=elements)}

    def on_undump(self, words: Command) -> None:
        self.now.dumps = {name: dump for name, dump in self.now.dumps.items() if name != words[0]}

    def on_reset_timestep(self, words: Command) -> None:
        self.now.resets += 1
        self.now.start = int(words[0]) if words[0].isdecimal() else math.nan

    def on_run(self, words: Command) -> None:
        steps = int(words[0]) if words[0].isdecimal() else math.nan
        self._ran(steps - self.now.start if "upto" in words else steps)

    def on_minimize(self, words: Command) -> None:
        fixes, self.now.fixes = self.now.fixes, {}  # no fix moves the atoms during it
        self._ran(math.nan)
        self.now.fixes = fixes

    def on_temper(self, words: Command) -> None:
        self.now.tempered = True
        self.on_run(words)
        self.now.tempered = False

    def on_reported_start(self, words: Command) -> None:
        self.script.stages[-1].start = int(words[0])

    def on_reported_steps(self, words: Command) -> None:
        last = self.script.stages[-1]
        last.steps = int(words[0])
        self.now.start = last.start + last.steps

    def _ran(self, steps: float) -> None:
        self.script.stages.append(replace(self.now, steps=steps))
        self.now.start += steps
        if changes_box(self.now):
            self.now.box = None

    def _take(self, start: Start) -> None:
        self.now.labels = self.now.labels | start.labels
        self.now.masses += tuple(start.masses.items())

    def _of_any_bead(self, name: str) -> Path | None:
        """A file whose name has a variable in it, if that can only be the number of the bead."""
        folder = (self.script.path.parent / name).parent
        if name.count("$") != 1 or "$" in str(Path(name).parent) or not folder.is_dir():
            return None
        pattern = name_pattern(Path(name).name, r"\d+")
        return min((path for path in folder.iterdir() if pattern.fullmatch(path.name)), default=None)


def changes_box(stage: Stage) -> bool:
    return stage.option("ensemble", "nvt") in ("npt", "nph") or any(
        re.match("deform|press/|np[th]", fix[1]) for fix in stage.fixes.values()
    )


def name_pattern(name: str, variable: str, digits: str | None = None) -> re.Pattern[str]:
    """What a file name in a command matches. Its variables match `variable`, and its numbers `digits`."""
    pattern = ""
    for piece in re.split(r"(\$\{\w+\}|\$\([^)]*\)|\$\w|[*%]|\d+)", re.sub(r"\.gz$", "", name)):
        if piece in ("*", "%") or (digits and piece.isdecimal()):
            pattern += digits or r"\d+"
        else:
            pattern += variable if piece.startswith("$") else re.escape(piece)
    return re.compile(pattern, re.IGNORECASE)


def _covers(types: str, kind: str) -> bool:
    if span := re.fullmatch(r"(\d{0,9})\*(\d{0,9})", types):
        return types == "*" or (
            kind.isdecimal() and int(span[1] or 1) <= float(kind) <= float(span[2] or "inf")
        )
    return types == kind
