"""i-PI: bead files, with the facts of its XML and the sign of its properties file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ....errors import InputError
from ...beads.choosing import one_chain, open_parts
from ...beads.describing import describe_beads
from ...beads.names import plain_name
from ...beads.sets import BeadSet
from ...facts import Given, Paths, Trajectory, Workspace
from ...folders import Folders
from ..protocol import Source
from .ensemble import describe_ensemble
from .properties import SIGN, Column, column_names, read_column
from .settings import Settings, find_settings

DESCRIPTION = "i-PI's trajectories"


def open_source(source: Source, given: Given) -> list[Trajectory]:
    sets = [beads for beads in source.sets if beads.layout.code == "i-PI"]
    # An untagged file is a start geometry, which is no rival to a trajectory.
    sets = [beads for beads in sets if beads.layout.bead is not None] or sets
    if not sets or (source.has_beads and all(len(beads.files) == 1 for beads in sets)):
        sets = [beads for beads in source.sets if find_settings(beads, source.folders, [])]
    if not sets:
        return []
    return open_parts(one_chain(sets), sets, lambda beads: _open(beads, source, given))


def _open(beads: BeadSet, source: Source, given: Given) -> Trajectory:
    warnings: list[str] = []
    found = find_settings(beads, source.folders, warnings)
    folders = dict.fromkeys([beads.folder, *(settings.path.parent for settings in found)])
    beside = [path for folder in folders for path in source.folders.once(_tables_in, folder)]
    try:
        stated = next((count for settings in found if (count := settings.slices)), None)
    except ValueError as error:
        raise InputError(f"{found[0].path}: nbeads is not a whole number: {error}") from None
    trajectory = describe_beads(beads, given, source.folders, beads.layout.length, stated)
    trajectory.code = "i-PI"
    trajectory.warnings += warnings
    if found:
        try:
            _apply(found, beads, trajectory)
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

    load_frames = trajectory.load

    def load(trajectory: Trajectory, workspace: Workspace) -> Paths:
        paths = load_frames(trajectory, workspace)
        if sign_file:
            signs = read_column(sign_file, SIGN)
            paths = paths.select(np.flatnonzero(_signed(signs, paths, trajectory)))
            assert paths.steps is not None
            rows = signs.rows(paths.steps)
            paths.sign = signs.signs(rows)
            paths.sign_error = lambda frame: signs.sign_error(rows[frame])
        paths.energy = _energy(energy_file, paths.steps) if paths.jobs is None else None
        return paths

    trajectory.load = load
    return trajectory


def _tables_in(folders: Folders, folder: Path) -> list[Path]:
    return [
        path for path, start in folders.starts(folder).items() if "-->" in start and start.lstrip()[0] != "<"
    ]


def _apply(found: list[Settings], beads: BeadSet, trajectory: Trajectory) -> None:
    settings, labels, layout = found[0], trajectory.labels, beads.layout
    trajectory.credit(settings.path, moved=not settings.writes_into(beads.folder))
    trajectory.agree_on_temperature([(s.path.name, value) for s in found if (value := s.temperature)])
    trajectory.masses = settings.masses(labels)
    if (cell := settings.cell) is not None and (settings.is_checkpoint or not beads.outline.unsettled):
        rounding = (
            0.51 * 10.0**-layout.cell_decimals * (layout.cell_length or 1) if layout.cell_decimals else 0
        )
        trajectory.compare_box(settings.path.name, cell, rounding)
    trajectory.set_exchange(settings.bosons(labels))
    trajectory.periodic_exchange = len(trajectory.exchanging or ()) < 2
    if other := next((s for s in found if s.bosons(labels) != trajectory.exchanging), None):
        trajectory.doubt(settings.path.name, {f"its <bosons> are not those of {other.path.name}": True})
    for other in reversed(found):  # each may have written some of the frames
        describe_ensemble(other, trajectory)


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


def _signed(signs: Column, paths: Paths, trajectory: Trajectory) -> np.ndarray:
    steps = paths.steps
    if steps is None or not (present := signs.rows(steps) >= 0).any():
        raise InputError(f"{signs.path} has no row at the step of any frame, so the frames have no sign")
    if paths.jobs is not None:  # the rows of the last job have replaced the others
        present &= paths.jobs == paths.jobs[-1]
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
