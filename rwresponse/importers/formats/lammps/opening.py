"""LAMMPS: the dumps of `fix pimd`, with the facts that were in force while they were written."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ....errors import InputError
from ...beads.choosing import one_chain, open_parts
from ...beads.describing import describe_beads
from ...beads.sets import BeadSet
from ...facts import NOT_CANONICAL, Given, Paths, Trajectory, Workspace, listed
from ..protocol import Source
from . import ensemble
from .finding import Writer, find_writers, production
from .script import number
from .stages import changes_box

DESCRIPTION = "LAMMPS dumps"


def open_source(source: Source, given: Given) -> list[Trajectory]:
    found = {beads: find_writers(beads, source.folders) for beads in source.sets}
    writers = {beads: found[beads][0] for beads in source.sets}
    sets = [beads for beads in source.sets if writers[beads] or beads.layout.code == "LAMMPS"]
    if not sets or (source.has_beads and all(len(beads.files) == 1 for beads in sets)):
        return []
    parts = one_chain(sets if source.named else production(sets, writers))
    return open_parts(parts, sets, lambda beads: _open(beads, *found[beads], source, given))


def _open(
    beads: BeadSet, writers: list[Writer], stated: int | None, source: Source, given: Given
) -> Trajectory:
    writers = [writer.up_to(beads.outline.steps[-1]) for writer in writers]
    stages = [writer.stages[-1] for writer in writers]
    if beads.layout.units:
        stages = [replace(stage, units=beads.layout.units) for stage in stages]
    choices = [ensemble.units_of(stage) for stage in stages]
    units = ensemble.STYLES.get(beads.layout.units or "", ensemble.UNKNOWN)
    units = ensemble.Units(*map(_agreed, zip(*choices, strict=True))) if stages else units
    length = None if math.isnan(units.length) else units.length
    trajectory = describe_beads(beads, given, source.folders, length, stated)
    trajectory.code = "LAMMPS"
    labels, masses = trajectory.labels, beads.outline.first.masses
    if writers:
        accounts = [_atoms(writer, labels) for writer in writers]
        trajectory.labels = accounts[0][0]
        if masses is None:
            rows = np.array([masses for _, masses in accounts])
            masses = np.where((rows == rows[0]).all(axis=0), rows[0], np.nan)
    if beads.layout.code in ("LAMMPS", "DCD"):
        trajectory.labels = [f"type{label}" if label.isdecimal() else label for label in trajectory.labels]
    trajectory.masses = None if masses is None else masses * units.mass
    reason = "no input script or log with `fix pimd` names this dump"
    if writers:
        names = listed([writer.script.path.name for writer in writers])
        reason = f"{names}: no single plain value in physical units"
        temperature = _agreed(map(ensemble.temperature_of, stages)) * units.temperature
        trajectory.beta = 1 / temperature if temperature > 0 else None
        _apply(writers, beads, trajectory, given)
    else:
        trajectory.warnings.append("with no script or log, the thermostat and any exchange went unchecked")
    trajectory.reasons = (
        dict.fromkeys(("temperature", "mass", "length_unit", "box"), reason) | trajectory.reasons
    )
    return trajectory


def _atoms(writer: Writer, labels: list[str]) -> tuple[list[str], list[float]]:
    """The label and the mass of each atom. Its dump may give a type, a type label, an element or nothing."""
    stage = writer.stages[-1]
    types = stage.types if stage.types and len(stage.types) == len(labels) else None
    types = ["1"] * len(labels) if stage.kinds == 1 else types
    elements = writer.dump.elements if writer.dump else ()
    masses = {}
    for label in {*labels, *(types or ())}:
        kinds = [str(kind) for kind, element in enumerate(elements, 1) if element == label]
        masses[label] = _agreed(map(stage.mass, [label] if label.isdecimal() else kinds or [label]))
    known = [masses[label] for label in labels]
    if types and any(map(math.isnan, known)) and not any(label.isdecimal() for label in labels):
        known = [masses[kind] for kind in types]
    return labels if any(labels) or not types else types, known


def _apply(writers: list[Writer], beads: BeadSet, trajectory: Trajectory, given: Given) -> None:
    stages = [writer.stages[-1] for writer in writers]
    if (planck := _agreed(number(stage.option("sp", "1")) for stage in stages)) != 1:
        trajectory.notes.append("the keyword sp scales ħ, so the masses of the files are divided by sp²")
        trajectory.masses = None if trajectory.masses is None else trajectory.masses / planck**2
    pinned = {ensemble.pins_center(stage) for stage in stages}
    trajectory.pinned = True if True in pinned else None if None in pinned else False
    bosonic = any(ensemble.is_style(stage, "bosonic") for stage in stages)
    trajectory.set_exchange(range(len(trajectory.labels) if bosonic else 0))
    for writer, stage in zip(writers, stages, strict=True):
        name = writer.script.path.name
        trajectory.doubt(
            name,
            ensemble.doubts(stage)
            | {
                "the last frames were written without fix pimd": stage.pimd is None,
                "the dump holds only a group of the atoms": writer.dump and writer.dump.group != "all",
            },
        )
        trajectory.exact_springs &= not ensemble.doubts(stage)[NOT_CANONICAL]
        if confinement := ensemble.confinement(stage):
            trajectory.confined = f"{name} {confinement}"
    trajectory.credit(writers[0].script.path, writers[0].moved)
    if beads.layout.cell is None:
        if any(map(changes_box, stages)):
            raise InputError(f"{writers[0].script.path}: the cell changes. The estimators need a fixed box")
        edges = [
            _agreed(edge) for edge in zip(*(stage.box or [math.nan] * 3 for stage in stages), strict=True)
        ]
        if all(0 < edge < math.inf for edge in edges):
            trajectory.box = np.multiply(edges, trajectory.length) if trajectory.length else None
            trajectory.reasons["box"] = "it follows from the unit"
    load = trajectory.load

    def load_last_ensemble(trajectory: Trajectory, workspace: Workspace) -> Paths:
        paths = load(trajectory, workspace)
        paths.foreign = max(paths.foreign, _written_earlier(writers[0], paths, trajectory))
        return paths

    trajectory.load = load_last_ensemble


def _written_earlier(writer: Writer, paths: Paths, trajectory: Trajectory) -> int:
    """How many leading frames were written under other settings than the last."""
    index = ensemble.last_ensemble(writer.stages)
    if not index:
        return 0
    stage, name = writer.stages[index], writer.script.path.name
    change = "the temperature, a mass, the interactions or a fix changes while the dump is open"
    earlier = paths.frames
    if paths.steps is not None and not math.isnan(stage.start):
        jobs = np.zeros(paths.frames, int) if paths.jobs is None else paths.jobs
        job = max(jobs[-1] - (writer.stages[-1].resets - stage.resets), 0)
        earlier = int(np.sum((jobs < job) | ((jobs == job) & (paths.steps <= stage.start))))
    if earlier == paths.frames:
        text = f"{change}, at an unknown frame. The last settings are used; discard the frames before them"
        trajectory.doubt(name, {text: True})
        return 0
    (trajectory.warnings if 2 * earlier > paths.frames else trajectory.notes).append(
        f"{name}: {change}, at step {stage.start:.12g}, so the first {earlier} of {paths.frames} frames are "
        "left out"
    )
    return earlier


def _agreed(values: Iterable[float]) -> float:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else math.nan
