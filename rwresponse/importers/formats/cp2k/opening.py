"""CP2K: the beads of its PINT dynamics, and those of its helium solvent."""

import math
import re
from pathlib import Path

import numpy as np

from ....errors import InputError
from ...beads.choosing import one_chain, open_parts, several_sets
from ...beads.describing import describe_beads
from ...beads.readers import reader_of
from ...beads.sets import BeadSet
from ...facts import BIAS, COLOURED_NOISE, NOT_CANONICAL, Given, Trajectory
from ...text.ipi_units import default_mass
from ...text.xyz import rectangular, right_angled
from ..protocol import Source
from . import helium
from .settings import Section, Settings, named_file, settings_in, unit_size

DESCRIPTION = "CP2K's PINT and helium output"


def open_source(source: Source, given: Given) -> list[Trajectory]:
    found = {beads: _settings_of(beads, source) for beads in source.sets}
    solvent = [beads for beads in source.sets if helium.NAME.search(beads.name)]
    solute = [beads for beads in source.sets if found[beads] and beads not in solvent]
    if solvent and solute:
        raise several_sets([*solute, *solvent], ": a solute, and the helium around it")
    if solvent:
        if len({helium.NAME.split(beads.name)[0] for beads in solvent}) > 1:
            raise several_sets(solvent)
        return [helium.open_environment(beads, found[beads], source, given) for beads in solvent]
    if not solute:
        return []
    return open_parts(one_chain(solute), solute, lambda beads: _open(beads, found[beads], source, given))


def _settings_of(beads: BeadSet, source: Source) -> list[Settings]:
    if not re.search(r"pos-\d", beads.name, re.IGNORECASE):
        return []
    for folder in source.folders.around(beads.folder, beads.name):
        found = source.folders.once(settings_in, folder)
        if matching := [settings for settings in found if _names(settings, beads.name)]:
            return matching
    return []


def _names(settings: Settings, name: str) -> bool:
    own = Path(settings.root["MOTION/PRINT/TRAJECTORY"].word("FILENAME").lstrip("=")).name
    project = Path(settings.project).name
    stem = f"({re.escape(project)}-)?" + f"({re.escape(own)}-)?" * bool(own)
    return bool(re.match(stem + r"(helium-)?pos-\d", name, re.IGNORECASE)) and not name.lower().startswith(
        "pos-"
    )


def _set_temperature(found: list[Settings], trajectory: Trajectory) -> None:
    trajectory.code = "CP2K"
    trajectory.credit(found[0].path, moved=Path(found[0].project).parent == Path())
    values = [(s.path.name, s.pint.positive("TEMP", "temperature", "300")) for s in found]
    trajectory.agree_on_temperature([(name, value) for name, value in values if value > 0])
    trajectory.reasons.setdefault("temperature", f"{found[0].path.name}: TEMP is no plain number")


def _open(beads: BeadSet, found: list[Settings], source: Source, given: Given) -> Trajectory:
    settings = found[0]
    length = unit_size(settings.root["MOTION/PRINT/TRAJECTORY"].word("UNIT", "angstrom"), "length")
    trajectory = describe_beads(
        beads, given, source.folders, length if length > 0 else None, settings.pint.count("P", 3)
    )
    _set_temperature(found, trajectory)
    subsystem = settings.root["FORCE_EVAL/SUBSYS"]
    if not any(trajectory.labels) and len(labels := _labels(settings, subsystem)) == len(trajectory.labels):
        trajectory.labels = labels
    trajectory.masses = _masses(settings, subsystem, trajectory.labels)
    trajectory.set_exchange([])
    try:
        if (cell := _cell(subsystem["CELL"])) is not None:
            trajectory.compare_box(settings.path.name, cell, rounding=1e-5 * cell.max())
    except InputError as error:
        raise InputError(f"{settings.path}: {error}") from None
    for settings in found:
        _describe_ensemble(settings, trajectory)
    trajectory.reasons = (
        dict.fromkeys(("box", "mass"), f"{found[0].path.name} has no plain value") | trajectory.reasons
    )
    return trajectory


def _describe_ensemble(settings: Settings, trajectory: Trajectory) -> None:
    root, pint, name = settings.root, settings.pint, settings.path.name
    coloured = any(map(pint.has, ("GLE", "PIGLET", "QTB")))
    chain = pint.has("NOSE") and pint["NOSE"].word("NNOS") != "0"
    trajectory.exact_springs &= not coloured and (chain or pint.has("PILE"))
    constraints = root["MOTION/CONSTRAINT"]
    trajectory.doubt(
        name,
        {
            COLOURED_NOISE: coloured,
            NOT_CANONICAL: not (coloured or chain or pint.has("PILE"))
            or pint.flag("FIX_CENTROID_POS")
            or (pint.has("PILE") and pint["PILE"].numbers("TAU", "angle", "1")[-1:] <= [0]),
            "PROPAGATOR BCMD samples the beads only approximately": pint.word("PROPAGATOR") == "bcmd",
            BIAS: root.has("MOTION/FREE_ENERGY/METADYN") or constraints.has("COLLECTIVE/RESTRAINT"),
            "constraints act on the paths": any(map(constraints.has, ("G3X3", "G4X6", "HBONDS")))
            or (constraints.has("COLLECTIVE") and not constraints.has("COLLECTIVE/RESTRAINT")),
            "the velocities are rescaled (T_TOL)": pint.positive("T_TOL", "temperature") > 0,
        },
    )
    confinements = {
        "an external potential": root.has("FORCE_EVAL/EXTERNAL_POTENTIAL"),
        "fixed atoms": constraints.has("FIXED_ATOMS"),
        "a cell that is not periodic along every axis": root["FORCE_EVAL/SUBSYS/CELL"].word("PERIODIC", "xyz")
        != "xyz",
        "a helium solvent, which these files leave out": bool(pint.all("HELIUM")) and pint.has("HELIUM"),
    }
    if confinement := next((text for text, present in confinements.items() if present), None):
        trajectory.confined = f"{name} has {confinement}"


def _cell(cell: Section) -> np.ndarray | None:
    lengths, vectors = cell.numbers("ABC", "length"), [cell.numbers(axis, "length") for axis in "ABC"]
    angles = next(
        filter(None, (cell.numbers(key, "angle") for key in ("ALPHA_BETA_GAMMA", "ANGLES"))), [90] * 3
    )
    copies = cell.numbers("MULTIPLE_UNIT_CELL", "angle", "1 1 1")
    if cell.words("CELL_FILE_NAME") or len(copies) != 3 or not all(0 < n < math.inf for n in copies):
        return None
    if len(lengths) == len(angles) == 3 and np.isfinite([lengths, angles]).all():
        return np.multiply(right_angled(np.array(lengths), np.array(angles)), copies)
    if all(len(vector) == 3 for vector in vectors) and np.isfinite(vectors).all():
        return np.multiply(rectangular(np.array(vectors)), copies)
    return None


def _labels(settings: Settings, subsystem: Section) -> list[str]:
    """The kind of each atom, from the input or its coordinate file."""
    labels = [line[0] for line in subsystem["COORD"].lines if len(line) > 3]
    name = subsystem["TOPOLOGY"].words("COORD_FILE_NAME")
    if not labels and name and (file := named_file(settings.path, name[0])) and (reader := reader_of(file)):
        return reader.first_frame(file).labels
    return labels


def _masses(settings: Settings, subsystem: Section, labels: list[str]) -> np.ndarray:
    """The frames give elements, so isotopes are told apart by the kinds of the input."""
    kinds = {kind.parameter.lower(): kind for kind in subsystem.all("KIND")}

    def mass(label: str, element: str) -> float:
        kind = kinds.get(label.lower(), Section())
        return kind.positive("MASS", "mass") if kind.words("MASS") else default_mass(element.capitalize())

    if len(named := _labels(settings, subsystem)) == len(labels):
        elements = [kinds.get(label.lower(), Section()).word("ELEMENT", label) for label in labels]
        return np.array([mass(*pair) for pair in zip(named, elements, strict=True)])
    isotopes = {
        kind.word("ELEMENT")
        for name, kind in kinds.items()
        if kind.words("MASS") and name != kind.word("ELEMENT")
    }
    return np.array([math.nan if label.lower() in isotopes else mass(label, label) for label in labels])
