"""i-PI: bead files, with the facts of its XML and the sign of its properties file."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....units import KELVIN
from ...beads.joining import describe_beads, load_beads
from ...beads.sets import BeadSet, check_beads, only_set, plain_name, visible_files
from ...facts import Given, Paths, Trajectory, Workspace
from ...text.frames import first_frame
from .properties import SIGN, Column, column_names, read_column
from .settings import Settings, find_settings

# Half the last of the five decimals that an xyz header gives to the cell, and the error of i-PI's ångström.
_CELL_ROUNDING, _UNIT_ROUNDING = 5.1e-6, 1e-7


def open_ipi(sets: Sequence[BeadSet], given: Given) -> Trajectory:
    beads = only_set(sets)
    beside = sorted(set(visible_files(beads.folder)) - set(beads.files.values()))
    warnings: list[str] = []
    found = find_settings(beside, beads.names()[0], warnings)
    first = first_frame(next(iter(beads.files.values())), beads.dialect)
    try:
        stated = [count for settings in found if (count := settings.slices)]
    except ValueError as error:
        raise InputError(f"{found[0].path}: nbeads is not a whole number: {error}") from None
    slices = check_beads(beads, stated[0] if stated else None, given.slices, warnings)
    trajectory = describe_beads(beads, first, slices, given.length or first.layout.length)
    trajectory.warnings += warnings
    if found:
        try:
            _apply(found, trajectory, first.layout.cell_length)
        except ValueError as error:
            raise InputError(f"{found[0].path}: {error}") from None
    else:
        trajectory.reasons |= dict.fromkeys(
            ("temperature", "mass"), "no RESTART or input XML of this run is there"
        )
        trajectory.warnings.append("with no XML, the action, the thermostat and any exchange went unchecked")

    wanted = given.sign is None and trajectory.exchanging != [] and _wants_fermions(given)
    sign_file = _properties_file(beside, found, SIGN) if wanted else None
    energy_file = _properties_file(beside, found, "potential")
    if sign_file and not found and given.statistics is None and given.system is None:
        trajectory.statistics = None
        trajectory.reasons["statistics"] = f"{sign_file.name} has a sign, but no XML says who exchanges"
    if sign_file:
        trajectory.has_sign = True
        trajectory.periodic_exchange = False
        for particle in trajectory.exchanging or []:
            assert trajectory.statistics is not None
            trajectory.statistics[particle] = "fermi"
        trajectory.notes.append(
            f'the paths are weighted with {SIGN} of {sign_file.name}; statistics="bose" leaves it out'
        )

    def load(trajectory: Trajectory, workspace: Workspace) -> Paths:
        signs = read_column(sign_file, SIGN) if sign_file else None
        paths = load_beads(
            beads,
            first,
            trajectory,
            workspace,
            (lambda steps: _signed(signs, steps, trajectory)) if signs else None,
        )
        if signs and paths.steps is not None:
            rows = signs.rows(paths.steps)
            paths.sign = signs.signs(rows)
            paths.sign_error = lambda frame: signs.sign_error(rows[frame])
        paths.energy = _energy(energy_file, paths.steps)
        return paths

    trajectory.load = load
    return trajectory


def _apply(found: list[Settings], trajectory: Trajectory, cell_length: float | None) -> None:
    settings, labels = found[0], trajectory.labels
    temperatures = [(other.path.name, value) for other in found if (value := other.temperature)]
    rival = next((t for t in temperatures if not math.isclose(t[1], temperatures[0][1], rel_tol=1e-5)), None)
    if rival:
        trajectory.reasons["temperature"] = " but ".join(
            f"{name} says {value / KELVIN:.6g} K" for name, value in (temperatures[0], rival)
        )
    elif temperatures:
        trajectory.beta = 1 / temperatures[0][1]
    trajectory.masses = settings.masses(labels)
    cell = settings.cell
    if cell is not None and trajectory.box is not None and cell_length:
        close = np.allclose(cell, trajectory.box, rtol=_UNIT_ROUNDING, atol=_CELL_ROUNDING * cell_length)
        trajectory.box = cell if close else trajectory.box
    trajectory.exchanging = settings.bosons(labels)
    trajectory.statistics = ["boltzmann"] * len(labels)
    for particle in trajectory.exchanging:
        trajectory.statistics[particle] = "bose"
    trajectory.periodic_exchange = len(trajectory.exchanging) < 2
    settings.describe_ensemble(trajectory)


def _wants_fermions(given: Given) -> bool:
    """A run that wrote the sign is taken for one of fermions, unless the caller says otherwise."""
    if given.system is not None:
        return any(member.statistics == "fermi" for member in given.system.species)
    if given.statistics is None:
        return True
    chosen = given.statistics.values() if isinstance(given.statistics, Mapping) else [given.statistics]
    names = {str(name).strip().lower() for name in chosen}
    return "fermi" in names or (isinstance(given.statistics, Mapping) and "bose" not in names)


def _properties_file(files: list[Path], found: list[Settings], name: str) -> Path | None:
    if found:
        outputs = {Path(output).name.lower() for output in found[0].outputs("properties", "out")}
        files = [path for path in files if plain_name(path).lower() in outputs]
    holders = [path for path in files if name in column_names(path)]
    if name == SIGN and found and not holders and found[0].writes(SIGN):
        raise InputError(
            f"{found[0].path} writes {SIGN}, but no properties file with that column and its header is "
            "there. "
            'Restore it, or pass statistics="bose" (--statistics bose).'
        )
    if name == SIGN and len(holders) > 1 and not found:
        raise InputError(
            f"both {holders[0]} and {holders[1].name} hold {SIGN}; move away that of another run"
        )
    return max(holders, key=lambda path: "step" in column_names(path), default=None)


def _signed(signs: Column, steps: np.ndarray | None, trajectory: Trajectory) -> np.ndarray:
    if steps is None or not (present := signs.rows(steps) >= 0).any():
        raise InputError(f"{signs.path} has no row at the step of any frame, so the frames have no sign")
    if not present.all():
        trajectory.warnings.append(
            f"{np.sum(~present)} of {len(steps)} frames have no row in {signs.path.name}, hence no sign, and "
            f"were left out; the first is at step {steps[~present][0]:.12g}"
        )
    return present


def _energy(path: Path | None, steps: np.ndarray | None) -> np.ndarray | None:
    """It only helps to see the equilibration, so a file that does not give it for every frame is no fault."""
    if path is None or steps is None:
        return None
    try:
        column = read_column(path, "potential")
    except InputError:
        return None
    rows = column.rows(steps)
    return column.values[rows] if (rows >= 0).all() and np.isfinite(column.values[rows]).all() else None
