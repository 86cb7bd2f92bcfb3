"""CP2K's helium solvent: bosons by path integral Monte Carlo, in environments that are chains."""

import math
import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....units import ANGSTROM, DALTON, KELVIN
from ...beads.describing import describe_beads
from ...beads.names import plain_name
from ...beads.sets import BeadSet
from ...beads.single_file import Arrangement
from ...beads.steps import Index
from ...facts import Given, Paths, Trajectory, Workspace
from ...text.lines import Lines, as_text, head
from ..protocol import Source
from .settings import Section, Settings, named_file

NAME = re.compile(r"helium-pos-(\d+)-", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d{1,30}\.?\d*|\.\d+)(e[-+]?0?\d)?")
# In u: CP2K's default.
_MASS = 4.00263037059764


def open_environment(beads: BeadSet, found: list[Settings], source: Source, given: Given) -> Trajectory:
    section = found[0].pint["HELIUM"] if found else Section()
    stated = section.count("NBEADS", 25) if found else None
    arrangement = None
    if beads.layout.code == "pdb":  # one file, with the shape and the number of beads behind the cell
        cell = re.search(r"^CRYST1.{49}(\S*) *(\d+)", head(beads.first_path), re.IGNORECASE | re.MULTILINE)
        if not cell or cell[1].upper() != "C" or not int(cell[2]) or len(beads.outline.last) % int(cell[2]):
            raise InputError(f"{beads.first_path}: CRYST1 must give a cubic cell (C) and the number of beads")
        arrangement = Arrangement("paths", int(cell[2]))
    if section.flag("PERIODIC") and section.word("CELL_SHAPE", "cube") != "cube":
        raise InputError(
            f"{found[0].path}: the helium's cell is an octahedron; only rectangular boxes are supported"
        )
    trajectory = describe_beads(beads, given, source.folders, ANGSTROM, stated, arrangement)
    count = len(trajectory.labels)
    trajectory.code, trajectory.masses = "CP2K", np.full(count, _MASS * DALTON)
    trajectory.set_exchange(range(count))
    if found:
        name = found[0].path.name
        trajectory.credit(found[0].path, moved=Path(found[0].project).parent == Path())
        _apply_table(found[0], trajectory)
        if not section.flag("HELIUM_ONLY"):
            trajectory.confined = f"{name} has a solute in the helium"
        if not section.flag("PERIODIC") or section.positive("DROPLET_RADIUS", "length") < 1e6:
            trajectory.confined = f"{name} has a droplet of helium, not a periodic fluid"
        if (edge := _edge(section, count)) > 0 and section.flag("PERIODIC"):
            trajectory.compare_box(name, np.full(3, edge), rounding=5.1e-4 * ANGSTROM)
    else:
        trajectory.reasons |= dict.fromkeys(("temperature", "box"), "no input of this run is there")
        trajectory.warnings.append("with no input, the shape of the cell and any solute went unchecked")
    prefix, environment, _ = NAME.split(beads.name, maxsplit=1)
    wanted = f"{prefix}helium-perm-{environment}-1.dat".lower()
    file = next(
        (path for path in source.folders.files(beads.folder) if plain_name(path).lower() == wanted), None
    )
    load = trajectory.load

    def load_with_permutation(trajectory: Trajectory, workspace: Workspace) -> Paths:
        paths = load(trajectory, workspace)
        table = _matched(_read_permutations(file, count), beads, paths) if file else None
        if table is not None:
            paths.permutation = lambda start, stop: table[start:stop]
            trajectory.has_permutation = True
        else:
            cause = f"{file.name} does not have a line for each frame" if file else "no PERM file is there"
            trajectory.warnings.append(f"{cause}, so the permutation is not stored")
        return paths

    trajectory.load = load_with_permutation
    return trajectory


def _apply_table(settings: Settings, trajectory: Trajectory) -> None:
    """The helium ignores TEMP. Its table of pair actions is made for one P·T, and may state ħ²/m too."""
    name = (settings.pint["HELIUM"].words("POTENTIAL_FILE_NAME") or ["HELIUM.POT"])[0]
    table, name = named_file(settings.path, name), Path(name).name
    line = head(table).lower().replace("d", "e").partition("\n")[0] if table else ""
    numbers = takewhile(_NUMBER.fullmatch, line.replace(",", " ").split())
    # Rows, order, P·T in K, two lengths, and ħ²/m in K Å².
    header = [abs(float(word)) for word in numbers] + [0.0] * 6
    stated = settings.pint.positive("TEMP", "temperature")
    if temperature := header[2] * KELVIN / trajectory.slices:
        trajectory.beta = 1 / temperature
        if stated > 0 and not math.isclose(stated, temperature, rel_tol=1e-4):
            trajectory.warnings.append(
                f"the helium is at {temperature / KELVIN:.6g} K, which the time step of {name} sets, and not "
                f"at the {stated / KELVIN:.6g} K of TEMP"
            )
    elif stated > 0:
        trajectory.beta = 1 / stated
        trajectory.warnings.append(
            f"the helium's temperature is set by {name}, which is not there. TEMP is taken in its place; "
            "give temperature (--temperature) if the two differ."
        )
    if header[5]:
        trajectory.masses = np.full(len(trajectory.labels), 1 / (header[5] * KELVIN * ANGSTROM**2))
    trajectory.reasons["temperature"] = f"it is set by {name}, which is not there"


def _edge(section: Section, atoms: int) -> float:
    """A density that is given outranks the cell, unless the number of atoms is given too."""
    if section.words("CELL_SIZE") and (section.words("NATOMS") or not section.words("DENSITY")):
        return section.positive("CELL_SIZE", "length")
    return math.cbrt(atoms / section.positive("DENSITY", "density", "0.02186"))


def _matched(table: np.ndarray, beads: BeadSet, paths: Paths) -> np.ndarray | None:
    """The lines have no step, so they belong to the frames in the order in which both were written."""
    written = beads.outline.steps
    if abs(len(table) - len(written)) > 1 or paths.jobs is not None:
        return None
    index = Index(written, set())
    rows = (
        index.rows[: paths.frames]
        if paths.steps is None
        else index.rows[np.isin(index.keys.imag, paths.steps)]
    )
    return table[rows] if len(rows) == paths.frames and rows[-1] < len(table) else None


def _read_permutations(path: Path, count: int) -> np.ndarray:
    """From cycles such as `[1 3] (2)`, or from the plain list of successors."""
    rows = []
    with Lines(path) as lines:
        while (line := lines.next_filled()) is not None:
            cycles = [re.findall(rb"\d{1,9}", cycle) for cycle in re.findall(rb"[(\[]([^)\]]*)[)\]]", line)]
            successors = {
                int(atom): int(following)
                for cycle in cycles
                for atom, following in zip(cycle, cycle[1:] + cycle[:1], strict=True)
            }
            row = [successors.get(atom, 0) for atom in range(1, count + 1)]
            row = row if cycles else [int(word) for word in re.findall(rb"\d{1,9}", line)]
            if sorted(row) != list(range(1, count + 1)):
                if lines.in_open_line:
                    break
                raise lines.error(
                    f"expected a permutation of {count} atoms, not {as_text(line).strip()!r:.100}"
                )
            rows.append(np.array(row, np.int32) - 1)
    return np.array(rows, np.int32).reshape(-1, count)
