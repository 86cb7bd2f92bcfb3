"""The facts in i-PI's XML: its input, its checkpoints and RESTART."""

import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ....errors import InputError
from ...facts import Trajectory
from ...text.ipi_units import default_mass, ipi_unit
from ...text.lines import head

MAX_XML_BYTES = 2**28
_CONFINING_SURFACES = (
    "harmonic",
    "doublewell",
    "double_well",
    "dw",
    "morse",
    "spline",
    "spherical_lj",
    "bath",
)


@dataclass(frozen=True)
class Settings:
    """One system of one XML file. `prefix` starts the names of its output files."""

    path: Path
    root: Element
    system: Element
    prefix: str

    @property
    def is_checkpoint(self) -> bool:
        return self.system.find("beads/m") is not None and self.system.find("initialize") is None

    def outputs(self, tag: str, default: str) -> list[str]:
        return [
            self.prefix + entry.get("filename", default).strip()
            for entry in self.root.iterfind(f"output/{tag}")
        ]

    def writes(self, name: str) -> bool:
        return any(name in _words(entry) for entry in self.root.iterfind("output/properties"))

    def names_output(self, name: str) -> bool:
        stems = self.outputs("trajectory", "traj")
        return any(
            re.fullmatch(re.escape(Path(stem).name) + r"_\d+\.\w+", name, re.IGNORECASE) for stem in stems
        )

    @property
    def slices(self) -> int | None:
        holders = [*self.system.iterfind("initialize[@nbeads]"), *self.system.iterfind("beads[@nbeads]")]
        return int(holders[0].attrib["nbeads"]) if holders else None

    @property
    def temperature(self) -> float | None:
        values = _values(self.system.find("ensemble/temperature"), "energy")
        return float(values[0]) if len(values) == 1 and 0 < values[0] < np.inf else None

    @property
    def cell(self) -> np.ndarray | None:
        values = _values(self.system.find("cell"), "length")
        return values[::4] if len(values) == 9 else None

    def masses(self, labels: list[str]) -> np.ndarray | None:
        if self.system.find("initialize") is None:
            masses = _values(self.system.find("beads/m"), "mass")
            return masses if len(masses) == len(labels) else None
        sources = [*self.system.iterfind("initialize/file"), *self.system.iterfind("initialize/labels")]
        if not sources or any(source.get("mode", "chk").strip() not in ("xyz", "pdb") for source in sources):
            return None  # the masses were in a file of their own
        masses = np.array([default_mass(label) for label in labels])
        for entry in self.system.iterfind("initialize/masses"):
            if entry.get("mode", "").strip() != "manual":
                return None
            index = int(entry.get("index", -1))
            masses[slice(None) if index < 0 else slice(index, index + 1)] = _values(entry, "mass")
        return masses

    def bosons(self, labels: list[str]) -> list[int]:
        entry = self.system.find("normal_modes/bosons")
        if entry is not None and entry.get("id", "").strip() == "label":
            return [index for index, label in enumerate(labels) if label in _words(entry)]
        indices = sorted({int(word) for word in _words(entry)})
        if indices and not 0 <= indices[0] <= indices[-1] < len(labels):
            raise InputError(f"<bosons> names particle {indices[-1]}, but the trajectory has {len(labels)}")
        return indices

    def describe_ensemble(self, trajectory: Trajectory) -> None:
        def modes(tag: str, within: Element = self.system) -> set[str]:
            return {entry.get("mode", "").strip().lower() for entry in within.iter(tag)}

        def filled(path: str) -> bool:
            return any(_words(entry) for entry in self.system.iterfind(path))

        moving = [motion for motion in self.system.iter("motion") if "dynamics" in motion.get("mode", "")]
        trajectory.pinned = any(
            motion.findtext("fixcom", "true").strip().lower() in ("true", "t") for motion in moving
        )
        trajectory.exact_springs = not modes("thermostat") & {"gle", "nm_gle", "nm_gle_g"}
        problems = {
            "the Suzuki-Chin action treats even and odd slices differently, and a perturbation enters its "
            "force term; the estimators assume the primitive action": modes("dynamics") & {"sc", "scnpt"},
            "a coloured-noise thermostat (GLE, PIGLET) need not sample the Boltzmann weight of the beads, "
            "which the estimators assume": not trajectory.exact_springs,
            "the dynamics are not canonical (nve, or with fixed centroids)": modes("dynamics")
            & {"nve", "nvt-cc"},
            "a bias acts on the paths, and its weights are not applied": self.system.find(".//bias/force")
            is not None,
            "some paths are open, so they do not sample the partition function": filled(".//open_paths"),
            "the temperature was ramped during the run": "t_ramp" in modes("motion"),
            "replica exchange was on: unless sorted with i-pi-remdsort, the files follow a walker through "
            "several ensembles": "remd" in modes("smotion", self.root),
        }
        trajectory.warnings += [f"{self.path.name}: {text}" for text, found in problems.items() if found]
        used = {force.get("forcefield") for force in self.system.iterfind("forces/force")}
        for forces in (
            entry for entry in self.root if entry.tag.startswith("ff") and entry.get("name") in used
        ):
            surface = forces.findtext("pes", "").strip().lower()
            if forces.tag == "ffdebye" or surface.startswith(_CONFINING_SURFACES):
                trajectory.confined = f"{self.path.name} has the external potential {surface or 'ffdebye'!r}"
        if filled(".//fixatoms") or filled(".//fixatoms_dof"):
            trajectory.confined = f"{self.path.name} holds some atoms fixed"


def find_settings(files: list[Path], bead_name: str, warnings: list[str]) -> list[Settings]:
    """The systems that wrote a bead file, the most trusted first: RESTART, the input, one checkpoint."""
    candidates = [path for path in files if re.search(r"<simulation[\s>]", head(path), re.IGNORECASE)]
    candidates.sort(key=lambda path: (path.name.upper() != "RESTART", path.suffix.lower() != ".xml"))
    matching: list[Settings] = []
    others: list[Settings] = []
    for path in candidates:
        if path.suffix.lower() != ".xml" and any(settings.is_checkpoint for settings in matching):
            break  # a long run leaves thousands of checkpoints
        try:
            systems = _read(path)
        except (ElementTree.ParseError, ValueError) as error:
            warnings.append(f"{path.name} was not used, since it cannot be read as XML: {error}")
            continue
        matching += [settings for settings in systems if settings.names_output(bead_name)]
        others += systems
    if others and not matching:
        warnings.append(
            f"{others[0].path.name} was not used, since it does not name {bead_name} as an output"
        )
    return sorted(matching, key=lambda settings: not settings.is_checkpoint)


def _read(path: Path) -> list[Settings]:
    text = head(path, min(MAX_XML_BYTES, 100 * path.stat().st_size))
    if len(text) >= MAX_XML_BYTES:
        raise ValueError(f"it is past the limit of {MAX_XML_BYTES} bytes")
    # Comments, the declaration and any entity definitions go: i-PI reads none of them.
    text = "".join(piece.partition("-->")[2] for piece in f"-->{text}".split("<!--"))
    root = ElementTree.fromstring(text[text.lower().find("<simulation") :])
    for entry in root.iter():
        entry.tag = entry.tag.lower()
        entry.attrib = {key.lower(): value for key, value in entry.attrib.items()}
    output = root.find("output")
    prefix = "i-pi" if output is None else output.get("prefix", "i-pi").strip()
    systems = []
    for system in root.iterfind("system"):
        own = system.get("prefix", "").strip()
        systems.append(Settings(path, root, system, (own and own + "_") + (prefix and prefix + ".")))
    return systems


def _words(entry: Element | None) -> list[str]:
    return [] if entry is None else re.findall(r"[^\s,\[\]'\"]+", entry.text or "")


def _values(entry: Element | None, dimension: str) -> np.ndarray:
    unit = ipi_unit("" if entry is None else entry.get("units", ""), dimension)
    return np.array([float(word) * unit for word in _words(entry)])
