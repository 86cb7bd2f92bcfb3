"""The facts in i-PI's XML: its input, its checkpoints and RESTART."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ....errors import InputError
from ....units import DALTON
from ...beads.readers import reader_of
from ...beads.sets import BeadSet
from ...folders import Folders
from ...text.ipi_units import default_mass, ipi_unit
from ...text.lines import head

MAX_XML_BYTES = 2**28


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
        return any(name in words(entry) for entry in self.root.iterfind("output/properties"))

    def writes_into(self, folder: Path) -> bool:
        return any(
            (self.path.parent / stem).parent.resolve() == folder.resolve()
            for stem in self.outputs("trajectory", "traj")
        )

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
        values = _values(self.system.find("ensemble/temperature"), "temperature")
        return float(values[0]) if len(values) == 1 and 0 < values[0] < np.inf else None

    @property
    def cell(self) -> np.ndarray | None:
        """The edges, where the XML itself has them."""
        entry = [None, *self.system.iterfind("cell"), *self.system.iterfind("initialize/cell")][-1]
        if entry is None or entry.get("mode", "manual").strip() not in ("manual", "abc", "abcABC"):
            return None
        values = _values(entry, "length")
        edges = values[::4] if len(values) == 9 else values[:3]
        return edges if len(edges) == 3 and ((edges > 0) & (edges < np.inf)).all() else None

    def masses(self, labels: list[str]) -> np.ndarray:
        """Each entry of <initialize> overrides those before it. NaN where none says."""
        stated = _values(self.system.find("beads/m"), "mass")
        masses = stated if len(stated) == len(labels) else np.full(len(labels), np.nan)
        for entry in self.system.iterfind("initialize/*"):
            index = int(entry.get("index", -1))
            chosen = slice(None) if index < 0 else slice(index, index + 1)
            if entry.tag == "masses" and entry.get("mode", "").strip() == "manual":
                masses[chosen] = _values(entry, "mass")
            elif entry.tag in ("file", "masses"):
                found = self._masses_of_file(entry, labels)
                masses[chosen] = found if len(found) == len(masses[chosen]) else np.nan
        return masses

    def _masses_of_file(self, entry: Element, labels: list[str]) -> np.ndarray:
        mode, file = entry.get("mode", "chk").strip(), self.path.parent / (entry.text or "").strip()
        if mode == "chk":
            systems = _read(file) if os.path.isfile(file) and _is_xml(head(file)) else []  # noqa: PTH113
            return _values(systems[0].system.find("beads/m") if systems else None, "mass")
        relabelled = self.system.find("initialize/labels") is not None or entry.tag == "masses"
        if mode == "ase" or relabelled:
            if not os.path.isfile(file) or not (reader := reader_of(file)):  # noqa: PTH113
                return np.array([])
            start = reader.first_frame(file)
            if mode == "ase" and start.masses is not None:
                return start.masses * DALTON
            labels = start.labels
        # ASE's X is no electron.
        return np.array(
            [np.nan if (mode, label) == ("ase", "X") else default_mass(label) for label in labels]
        )

    def bosons(self, labels: list[str]) -> list[int]:
        entry = self.system.find("normal_modes/bosons")
        if entry is not None and entry.get("id", "").strip() == "label":
            return [index for index, label in enumerate(labels) if label in words(entry)]
        indices = sorted({int(word) for word in words(entry)})
        if indices and not 0 <= indices[0] <= indices[-1] < len(labels):
            raise InputError(f"<bosons> names particle {indices[-1]}, but the trajectory has {len(labels)}")
        return indices


@dataclass(frozen=True)
class _Found:
    systems: list[Settings]
    faults: list[str]


def find_settings(beads: BeadSet, folders: Folders, warnings: list[str]) -> list[Settings]:
    """The systems that wrote these bead files, the most trusted first: RESTART, a checkpoint, the input."""
    for folder in folders.around(beads.folder, beads.name):
        found = folders.once(_systems_in, folder)
        matching = [settings for settings in found.systems if settings.names_output(beads.name)]
        if matching or folder == beads.folder:
            warnings += found.faults
        if matching:
            checkpoints = [settings for settings in matching if settings.is_checkpoint]
            return checkpoints[:1] + [
                s
                for s in matching
                if s not in checkpoints[:1] and (s.path.suffix.lower() == ".xml" or not s.is_checkpoint)
            ]
        if found.systems and folder == beads.folder:
            name = found.systems[0].path.name
            warnings.append(f"{name} was not used, since it does not name {beads.name} as an output")
    return []


def _systems_in(folders: Folders, folder: Path) -> _Found:
    candidates = [path for path, start in folders.starts(folder).items() if _is_xml(start)]
    candidates.sort(key=lambda path: (path.name.upper() != "RESTART", path.suffix.lower() != ".xml"))
    found, series = _Found([], []), set()
    for path in candidates:
        # A long run leaves thousands of checkpoints.
        if (name := re.sub(r"\d+$", "", path.name)) not in series:
            try:
                found.systems.extend(_read(path))
                series.add(name)
            except ValueError as error:
                found.faults.append(f"{path.name} was not used, since it cannot be read as XML: {error}")
    return found


def _is_xml(start: str) -> bool:
    return re.search(r"<simulation[\s>]", start, re.IGNORECASE) is not None


def _read(path: Path) -> list[Settings]:
    text = head(path, min(MAX_XML_BYTES, 100 * path.stat().st_size))
    if len(text) >= MAX_XML_BYTES:
        raise ValueError(f"it is past the limit of {MAX_XML_BYTES} bytes")
    # Comments, the declaration and any entity definitions go: i-PI reads none of them.
    text = "".join(piece.partition("-->")[2] for piece in f"-->{text}".split("<!--"))
    try:
        root = ElementTree.fromstring(text[text.lower().find("<simulation") :])
        root.extend(
            [system for template in root.findall("system_template") for system in _instances(template)]
        )
    except ElementTree.ParseError as error:
        raise ValueError(error) from None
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


def _instances(template: Element) -> Iterator[Element]:
    """The systems of a <system_template>. Labels are replaced as text, in i-PI's order."""
    labels, system = words(template.find("labels")), template.find("template/system")
    for instance in template.iterfind("instance") if system is not None else ():
        text = ElementTree.tostring(system, "unicode")  # type: ignore[arg-type]
        for label, value in sorted(zip(labels, words(instance), strict=True), reverse=True):
            if len(text) + text.count(label) * len(value) > MAX_XML_BYTES:
                raise ValueError(f"its template grows past the limit of {MAX_XML_BYTES} bytes")
            text = text.replace(label, value)
        yield ElementTree.fromstring(text)


def words(entry: Element | None) -> list[str]:
    return [] if entry is None else re.findall(r"[^\s,\[\]'\"]+", entry.text or "")


def _values(entry: Element | None, dimension: str) -> np.ndarray:
    unit = ipi_unit("" if entry is None else entry.get("units", ""), dimension)
    return np.array([float(word) * unit for word in words(entry)])
