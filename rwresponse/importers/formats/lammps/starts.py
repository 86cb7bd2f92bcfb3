"""What a data file or a restart file says about the atoms and the box."""

import math
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....system import MAX_PARTICLES
from ...text.lines import Lines, as_text
from .script import number

_WITH_MOLECULES = ("angle", "bond", "full", "molecular", "template")
# The tags of a restart file's fields, from LAMMPS's lmprestart.h.
_UNITS, _STEP, _PERIODIC, _LOW, _HIGH, _MASSES = 4, 5, 11, 31, 32, 38


@dataclass
class Start:
    """`types` are those of the atoms in the order of their ids, and `labels` gives the type of a label."""

    masses: dict[str, float] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    types: list[str] | None = None
    box: tuple[float, ...] | None = None
    units: str | None = None
    step: float = math.nan
    periodic: bool | None = None


def read_data(path: Path, atom_style: str) -> Start:
    start, section = Start(), ""
    edges: dict[str, float] = {}
    types: dict[int, str] = {}
    with Lines(path) as lines:
        lines.next()  # the title
        for line in lines:
            text, _, comment = as_text(line).partition("#")
            if not (words := text.split()):
                continue
            try:
                if "".join(words).isalpha():
                    section = " ".join(words).lower()
                    atom_style = comment.strip() or atom_style if section == "atoms" else atom_style
                elif not section and words[-1].lower() in ("xhi", "yhi", "zhi"):
                    edges[words[-1].lower()] = float(words[1]) - float(words[0])
                elif not section and words[-1].lower() == "yz" and any(map(float, words[:3])):
                    edges["tilt"] = math.nan
                elif section == "masses":
                    start.masses[words[0]] = number(words[1])
                elif section == "atom type labels":
                    start.labels[words[1]] = words[0]
                elif section == "atoms" and len(types) <= MAX_PARTICLES:
                    types[int(words[0])] = words[1 + atom_style.startswith(_WITH_MOLECULES)]
            except (ValueError, IndexError):
                continue
    start.types = [start.labels.get(types[atom], types[atom]) for atom in sorted(types)] or None
    start.box = tuple(edges[key] for key in sorted(edges)) if len(edges) == 3 else None
    return start


def read_restart(path: Path) -> Start:
    """The few fields that have kept their place through the versions; none if the file is another kind."""
    with path.open("rb") as file:
        data = file.read(2**14)
    start = Start()
    if not data.startswith(b"LammpS RestartT"):
        return start

    def tag(*values: int) -> bytes:
        return re.escape(struct.pack(f"<{len(values)}i", *values))

    def find(pattern: bytes) -> re.Match[bytes] | None:
        return re.search(pattern, data, re.DOTALL)

    if match := find(tag(_UNITS) + rb".\0\0\0([a-z]+)\0" + tag(_STEP) + b"(.{8})"):
        start.units, start.step = match[1].decode(), struct.unpack("<q", match[2])[0]
    if match := find(b"".join(tag(_PERIODIC + axis) + rb"([\0\1])\0\0\0" for axis in range(3))):
        start.periodic = b"\0" not in match.groups()
    if match := find(tag(_LOW, 3) + b"(.{24})" + tag(_HIGH, 3) + b"(.{24})"):
        bounds = zip(struct.unpack("<3d", match[1]), struct.unpack("<3d", match[2]), strict=True)
        start.box = tuple(high - low for low, high in bounds)
    if match := find(tag(_MASSES) + rb"([^\0])\0\0\0(.*)"):
        count, rest = ord(match[1]), match[2]
        masses = np.frombuffer(rest, "<f8", min(count, len(rest) // 8)).tolist()
        start.masses = {str(kind): number(str(mass)) for kind, mass in enumerate(masses, 1)}
    return start
