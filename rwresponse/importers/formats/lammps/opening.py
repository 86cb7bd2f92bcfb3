"""LAMMPS: the dumps of `fix pimd`, with the facts of its script or log."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import constants

from ....units import ANGSTROM, DALTON, KELVIN
from ...beads.joining import describe_beads
from ...beads.sets import BeadSet, check_beads, only_set, visible_files
from ...facts import Given, Trajectory, listed
from ...text.frames import first_frame
from .script import Script, find_scripts, number

_KILOGRAM = 1 / constants.electron_mass
# Bohr per length unit and electron masses per mass unit. All these styles give temperatures in kelvin.
_UNIT_STYLES = {
    "real": (ANGSTROM, DALTON),
    "metal": (ANGSTROM, DALTON),
    "electron": (1.0, DALTON),
    "nano": (10 * ANGSTROM, 1e-21 * _KILOGRAM),
    "micro": (1e4 * ANGSTROM, 1e-15 * _KILOGRAM),
    "cgs": (1e8 * ANGSTROM, 1e-3 * _KILOGRAM),
    "si": (1e10 * ANGSTROM, _KILOGRAM),
}


def open_lammps(sets: Sequence[BeadSet], given: Given) -> Trajectory:
    dumps = {path for beads in sets for path in beads.files.values()}
    scripts, partitions = find_scripts([path for path in visible_files(sets[0].folder) if path not in dumps])
    beads = _most_frequent(sets, scripts)
    name = beads.names()[0]
    scripts = [script for script in scripts if script.dump_of(name) or not script.named("dump")]
    scripts = [script for script in scripts if script.is_log] or scripts  # a log shows what really ran
    warnings: list[str] = []
    stated = partitions or next((script.slices for script in scripts), None)
    slices = check_beads(beads, stated, given.slices, warnings)
    first = first_frame(next(iter(beads.files.values())), beads.dialect)

    styles = {first.layout.units} if first.layout.units else {script.units for script in scripts}
    length, mass_unit = _UNIT_STYLES.get(min(styles) if len(styles) == 1 else "", (None, math.nan))
    trajectory = describe_beads(beads, first, slices, given.length or length)
    trajectory.labels = [f"type{label}" if label.isdecimal() else label for label in first.labels]
    trajectory.warnings += warnings
    if len(sets) > 1:
        trajectory.notes.append(f"of the dumps {listed([s.pattern for s in sets])}, read {beads.pattern}")
    if first.masses is not None:
        trajectory.masses = first.masses * mass_unit
    elif scripts:
        by_type = {kind: _agreed({script.mass(kind) for script in scripts}) for kind in set(first.labels)}
        trajectory.masses = np.array([by_type[kind] for kind in first.labels]) * mass_unit
    reason = "no input script or log with `fix pimd` names this dump"
    if scripts:
        reason = (
            f"{listed([script.path.name for script in scripts])}: no single plain value in physical units"
        )
        _apply(scripts, trajectory, name, in_kelvin=length is not None)
    else:
        trajectory.warnings.append("with no script or log, the thermostat and any exchange went unchecked")
    trajectory.reasons |= dict.fromkeys(("temperature", "mass", "length_unit"), reason)
    return trajectory


def _most_frequent(sets: Sequence[BeadSet], scripts: list[Script]) -> BeadSet:
    """Several dumps of one script show one run, so the one with the most frames of all atoms is read."""
    for script in scripts:
        dumps = [script.dump_of(beads.names()[0]) for beads in sets]
        ranks = [(words[1] != "all", number(words[3])) for words in dumps if words]
        distinct = len({tuple(words) for words in dumps if words}) == len(sets)
        if distinct and all(rank[1] > 0 for rank in ranks):
            return sets[ranks.index(min(ranks))]
    return only_set(sets)


def _apply(scripts: list[Script], trajectory: Trajectory, name: str, in_kelvin: bool) -> None:
    def options(keyword: str, default: str) -> set[str]:
        return {value for script in scripts for value in script.options(keyword, default)}

    script = scripts[0]
    style = script.fixes[-1][0]
    langevin = "langevin" in style
    temperature = _agreed({number(value) for value in options("temp", "298.15" if langevin else "300")})
    if in_kelvin and temperature > 0:
        trajectory.beta = 1 / (temperature * KELVIN)
    if (planck := _agreed({number(value) for value in options("sp", "1")})) != 1:
        trajectory.notes.append("the keyword sp scales ħ, so the masses of the files are divided by sp²")
        trajectory.masses = None if trajectory.masses is None else trajectory.masses / planck**2
    if langevin:
        trajectory.pinned = options("fixcom", "yes") != {"no"}
    particles = len(trajectory.labels)
    trajectory.exchanging = list(range(particles)) if "bosonic" in style else []
    if trajectory.exchanging:
        trajectory.statistics = ["bose"] * particles
    dump = script.dump_of(name)
    problems = {
        "the dynamics are not canonical (ensemble nve)": "nve" in options("ensemble", "nvt"),
        "method cmd leaves the centroids without a thermostat": "cmd" in options("method", "pimd"),
        "the run is two-dimensional, but is read as three": ["2"] in script.named("dimension"),
        "the dump holds only a group of the atoms": dump is not None and dump[1] != "all",
    }
    trajectory.warnings += [f"{script.path.name}: {text}" for text, found in problems.items() if found]
    if script.external:
        trajectory.confined = f"{script.path.name} has the external force of fix {script.external}"


def _agreed(values: set[float]) -> float:
    return values.pop() if len(values) == 1 else math.nan
