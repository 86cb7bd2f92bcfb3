"""Which scripts and logs wrote a set of dump files, and during which of their stages."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...beads.choosing import is_equilibration, several_sets
from ...beads.names import plain_name
from ...beads.sets import BeadSet
from ...folders import Folders
from .script import MAX_SCRIPT_BYTES, log_commands, script_commands
from .stages import Dump, Script, Stage, follow, name_pattern

_COMMAND = re.compile(r"^\s*(units|fix|dump|include|read_restart|read_data|variable)\s", re.I | re.MULTILINE)


@dataclass(frozen=True)
class Writer:
    """A script, and those of its stages in which the dump was open. `dump` is None if it shows no dumps."""

    script: Script
    stages: list[Stage]
    dump: Dump | None
    moved: bool = False

    @property
    def steps(self) -> float:
        return sum(stage.steps for stage in self.stages)

    def up_to(self, step: float) -> "Writer":
        """Without the stages that a job whose last frame is at this step never wrote in."""
        stages = list(self.stages)
        while len(stages) > 1 and stages[-1].resets == stages[-2].resets and stages[-1].start >= step:
            stages.pop()
        return replace(self, stages=stages)


@dataclass(frozen=True)
class Scripts:
    """Those of one folder, and the number of partitions that its main log reports."""

    scripts: list[Script]
    partitions: int | None


def find_writers(beads: BeadSet, folders: Folders) -> tuple[list[Writer], int | None]:
    """The equally good accounts of how these files were written, and the number of beads that they state."""
    for folder in folders.around(beads.folder, beads.name):
        found = folders.once(_scripts_in, folder)
        names = [_relative(files[0], folder) for files in beads.files.values()]
        ranked = [match for script in found.scripts if (match := _match(script, names, beads))]
        ranked = [(rank, writer) for rank, writer in ranked if writer.dump or folder == beads.folder]
        if ranked:
            best = max(rank for rank, _ in ranked)
            writers = [writer for rank, writer in ranked if rank == best]
            return writers, found.partitions or writers[0].script.slices
        if found.partitions and beads.layout.code == "LAMMPS" and folder == beads.folder:
            return [], found.partitions
    return [], None


def production(sets: Sequence[BeadSet], writers: dict[BeadSet, list[Writer]]) -> list[BeadSet]:
    """Of the dumps of one script, that of its last stage with the most frames of all atoms."""
    sets = [beads for beads in sets if writers[beads] and writers[beads][0].dump] or list(sets)
    sets = [beads for beads in sets if not is_equilibration(beads)] or sets
    sets = _without_sparser_copies(sets, writers)
    by_script: dict[object, dict[str, list[BeadSet]]] = {}
    for beads in sets:
        script = writers[beads][0].script.path if writers[beads] else beads
        by_script.setdefault(script, {}).setdefault(re.sub(r"\d+", "0", beads.pattern), []).append(beads)
    kept = []
    for families in by_script.values():
        rivals = {parts[-1]: writers[parts[-1]][0] for parts in families.values() if writers[parts[-1]]}
        chosen = _best(rivals) if len(rivals) > 1 else list(rivals)
        kept += [beads for parts in families.values() if not rivals or parts[-1] in chosen for beads in parts]
    return kept


def _without_sparser_copies(sets: list[BeadSet], writers: dict[BeadSet, list[Writer]]) -> list[BeadSet]:
    """Dumps that are open during the same stages show the same run."""
    alike: dict[object, list[tuple[Dump, BeadSet]]] = {}
    for beads in sets:
        if writers[beads] and (dump := writers[beads][0].dump) and dump.every > 0:
            alike.setdefault(tuple(map(id, writers[beads][0].stages)), []).append((dump, beads))
    sparser = set()
    for copies in alike.values():
        best, _ = min(copies, key=lambda c: (c[0].group != "all", c[0].every, c[1].layout.code != "LAMMPS"))
        sparser |= {beads for dump, beads in copies if dump.line != best.line}
    return [beads for beads in sets if beads not in sparser]


def _best(rivals: dict[BeadSet, Writer]) -> list[BeadSet]:
    dumps = {beads: writer.dump for beads, writer in rivals.items() if writer.dump}
    if len({dump.line for dump in dumps.values()}) < len(rivals):
        return list(rivals)
    whole = [beads for beads, dump in dumps.items() if dump.group == "all"] or list(dumps)
    order = {id(stage): index for index, stage in enumerate(rivals[whole[0]].script.stages)}
    ends = {beads: order[id(rivals[beads].stages[-1])] for beads in whole}
    last = [beads for beads in whole if ends[beads] == max(ends.values())]
    if len(last) > 1 and any(math.isnan(dumps[beads].every) for beads in last):
        return last
    best = min(last, key=lambda beads: dumps[beads].every)
    if longer := [
        beads for beads in whole if beads not in last and not rivals[beads].steps <= rivals[best].steps
    ]:
        raise several_sets([*longer, best], ", which cover different steps")
    return [best]


def _relative(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path.parent, folder), plain_name(path)).as_posix()


def _match(script: Script, names: list[str], beads: BeadSet) -> tuple[tuple, Writer] | None:
    """A log shows what really ran, so it outranks a script that names the files no better."""
    dumps = [dump for name in names for dump in script.dumps_by_name.get(name, ())]
    dumps = dumps or [dump for dump, _ in script.dumps.values()]
    fits = {dump.line: _fit(dump.file, names) for dump in dumps}
    best = max(fits.values(), default=(0, False))
    if dumps and not best[0]:
        return None
    lines = {line for line, fit in fits.items() if fit == best}
    stages = [
        script.stages[index] for index in sorted({at for line in lines for at in script.dumps[line][1]})
    ]
    stages = stages or script.stages
    stages = [stage for stage in stages if stage.steps != 0] or stages
    if not any(stage.pimd for stage in stages) or not (dumps or beads.layout.code == "LAMMPS"):
        return None
    dump = next((dump for dump in stages[-1].dumps.values() if dump.line in lines), None)
    return (min(best[0], 2), script.is_log, best), Writer(script, stages, dump, bool(dumps) and not best[1])


def _fit(written: str, names: list[str]) -> tuple[int, bool]:
    """How closely a dump command names one of these files, and whether it has their folder too."""
    if written in names:
        return 3, True
    for rank, *wildcards in ((3, r"\d+", None), (2, r"[\w.+-]*", None), (1, r"[\w.+-]*", r"\d+")):
        whole, last = (name_pattern(text, *wildcards) for text in (written, written.rpartition("/")[2]))
        if any(whole.fullmatch(name) for name in names):
            return rank, True
        if any(last.fullmatch(name.rpartition("/")[2]) for name in names):
            return rank, "/" not in names[0]
    return 0, False


def _scripts_in(folders: Folders, folder: Path) -> Scripts:
    partitions, logs, inputs = set(), {}, []
    for path, start in folders.starts(folder).items():
        if not start.lstrip().upper().startswith("LAMMPS ("):
            if _COMMAND.search(start) and path.stat().st_size <= MAX_SCRIPT_BYTES:
                inputs += [path] * (not re.search(r"^Per MPI rank|^Generated \d+ of|^Created ", start, re.M))
        elif match := re.search(r"Running on (\d+) partitions", start, re.IGNORECASE):
            partitions.add(int(match[1]))
        elif _COMMAND.search(start):
            match = re.search(r"Processor partition = (\d+)", start, re.IGNORECASE)
            logs[path] = int(match[1]) if match else -1
    # The logs of the other beads repeat the first.
    lowest = min((bead for bead in logs.values() if bead >= 0), default=0)
    kinds = {path: True for path, bead in logs.items() if bead <= lowest} | dict.fromkeys(inputs, False)
    scripts: dict[Path, Script] = {}

    def saved(name: str) -> Stage | None:
        wanted = re.sub(r"\$\{\w+\}|\$\w|\*", "1", Path(name).name)
        states = [
            state
            for script in scripts.values()
            for written, state in script.restarts.items()
            if name_pattern(Path(written).name, r"[\w.+-]*", r"\d+").fullmatch(wanted) and state.units != "$"
        ]
        return states[0] if states else None

    def read(path: Path) -> Script:
        commands = log_commands(path) if kinds[path] else script_commands(path)
        return follow(Script(path, kinds[path]), commands, saved)

    scripts |= {path: read(path) for path in kinds}
    for path, script in list(scripts.items()):  # again, now that it is known who wrote the restart files
        if script.stages[-1].units == "$" or not script.stages[-1].types:
            scripts[path] = read(path) if any(other.restarts for other in scripts.values()) else script
    pieces = {piece for script in scripts.values() for piece in script.pieces - {script.path}}
    whole = [script for path, script in scripts.items() if script.is_log or path not in pieces]
    return Scripts(whole, partitions.pop() if len(partitions) == 1 else None)
