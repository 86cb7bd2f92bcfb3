"""The Del Maestro group's worm code: the world lines of its `wl` file, with the facts of its log."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...units import ANGSTROM, DALTON, KELVIN
from ..beads.names import plain_name
from ..facts import Given, Paths, Trajectory, Workspace, listed, wrap
from ..text.lines import CutShortError, Lines, head
from .containers import container_kind
from .protocol import Source

DESCRIPTION = "the world lines of the Del Maestro group's pimc"
# A row: slice, index, a label, x, y, z, then the slice and index of the previous bead and of the next.
_SLICE, _INDEX, _POSITION, _NEXT_SLICE, _NEXT_INDEX, _WIDTH = 0, 1, slice(3, 6), 8, 9, 10
_NAME = re.compile(r"(g?ce)-(wl|log)-(.*)", re.IGNORECASE)
_START = re.compile(r"\s*(#[^\n]*\s*)?#\s*START_CONFIG", re.IGNORECASE)
_HELIUM = {4: "He", 3: "He3"}


def open_source(source: Source, given: Given) -> list[Trajectory]:
    if source.has_beads or (source.named and (source.sets or container_kind(source.files[0]))):
        return []
    output = source.folder / "OUTPUT"  # where the code puts its files
    if not source.named and not source.sets and output.is_dir():
        source = replace(source, folder=output, files=source.folders.files(output))
    starts = source.folders.starts(source.folder)
    files = [path for path in source.files if _START.match(starts.get(path, ""))]
    if not files and (logs := [path for path in source.files if "PIMCID" in starts.get(path, "")[:20]]):
        if source.named and len(source.files) > 1:
            return []
        raise InputError(
            f"{logs[0]} is of the worm code, but no `wl` file with frames is there; `-o` writes one"
        )
    return [_open(path, _parameters(path, starts), given) for path in files]


def _parameters(path: Path, starts: dict[Path, str]) -> dict[str, str]:
    """From the log with the same id, by their names in lower case. `file` names the log."""

    def identity(file: Path) -> str:
        stated, named = re.search(r"PIMCID:\s*(\S+)", starts[file], re.I), _NAME.match(plain_name(file))
        return (stated[1] if stated else named[3] if named else "").lower()

    for log, start in starts.items():
        if "begin simulation parameters" in start.lower() and identity(log) == identity(path):
            text = re.split("end simulation parameters", head(log, 2**16), flags=re.IGNORECASE)[0]
            pairs = re.findall(r"^([^:#\n]+):[ \t]*(.*)$", text.lower(), re.MULTILINE)
            return {" ".join(name.split()): value.strip() for name, value in pairs} | {"file": log.name}
    return {}


def _positive(text: str | None) -> float | None:
    try:
        return float(text or "") if 0 < float(text or "") < math.inf else None
    except ValueError:
        return None


def _open(path: Path, log: dict[str, str], given: Given) -> Trajectory:
    edges = (
        [_positive(edge) for edge in log["container dimensions"].split("x")]
        if "container dimensions" in log
        else []
    )
    if "pigs" in log.get("simulation type", ""):
        raise InputError(f"{path} is of a ground-state (PIGS) run, whose open paths have no temperature")
    if len(edges) in (1, 2) and all(edges):
        raise InputError(f"{path} is of a run in {len(edges)} dimensions; only three are supported")
    slices = _slices(path)
    for name, stated in (
        ("slices", given.slices),
        (log.get("file"), _positive(log.get("number time slices"))),
    ):
        if stated not in (None, slices):
            raise InputError(f"{path} has {slices} slices, but {name} says {stated:g}")
    count = _particles(path, log, given, slices)
    temperature, mass = _positive(log.get("temperature")), _positive(log.get("particle mass"))
    length = given.length or ANGSTROM
    trajectory = Trajectory(
        code="Del Maestro pimc",
        location=path,
        slices=slices,
        labels=[_HELIUM.get(round(mass), "") if mass and abs(mass - round(mass)) < 0.02 else ""] * count,
        load=lambda trajectory, workspace: _load(path, trajectory, workspace),
        nbytes=path.stat().st_size,
        beta=temperature and 1 / (temperature * KELVIN),
        box=np.array(edges) * length if len(edges) == 3 and all(edges) else None,
        length=length,
        masses=np.full(count, mass * DALTON) if mass else None,
        has_permutation=True,
        pinned=False,
        reasons=dict.fromkeys(
            ("temperature", "box", "mass"), "the log of this run is not there, or lacks it"
        ),
    )
    trajectory.set_exchange(range(count))
    if not log:
        trajectory.warnings.append("with no log, the action and any external potential went unchecked")
        return trajectory
    if (action := log.get("action type")) != "primitive":
        trajectory.warnings.append(
            f"{log['file']}: the action is {action}, and the estimators assume the primitive one. S(q) keeps "
            "the accuracy of the run, but the response has an error of order 1/P²."
        )
    if (external := log.get("external potential", "free")) != "free":
        trajectory.confined = f"{log['file']} has the external potential {external!r}"
    if (container := log.get("container type", "prism")) != "prism":
        trajectory.confined = f"{log['file']} has a {container} as its container"
    return trajectory


def _slices(path: Path) -> int:
    """From the first frame with a whole world line, since a worm may be shorter."""
    for rows, _ in _frames(path):
        if len(rows) and (wraps := rows[:, _NEXT_SLICE] == 0).any():
            if not rows[:, _POSITION].any(axis=0).all():
                raise InputError(f"{path} is of a run in fewer than three dimensions")
            return int(rows[wraps, _SLICE].max()) + 1
    raise InputError(
        f"{path} holds no complete frame with a closed path; those of a ground state (PIGS) are open"
    )


def _particles(path: Path, log: dict[str, str], given: Given, slices: int) -> int:
    """A grand-canonical run restricted to one number of particles is a canonical run."""
    if given.system is not None:
        return given.system.particles
    if isinstance(given.species, dict) and all(
        isinstance(n, int | np.integer) for n in given.species.values()
    ):
        return min(int(sum(given.species.values())) or 1, 10**6)
    if log.get("ensemble") == "canonical" and (stated := _positive(log.get("initial number particles"))):
        return min(int(stated), 10**6)
    counts = Counter(len(rows) // slices for rows, _ in _frames(path) if len(rows) and _is_closed(rows))
    if len(counts) == 1:
        return next(iter(counts))
    seen = listed([f"{frames} with {count}" for count, frames in counts.most_common()]) or "none"
    example = max(counts, key=counts.__getitem__, default=1)
    raise InputError(
        f"{path}: the estimators need a fixed number of particles, and the closed frames are: {seen}. "
        f'Choose a number, such as species={{"He": {example}}} (--species He={example}).'
    )


def _is_closed(rows: np.ndarray) -> bool:
    return bool((rows[:, 6:] >= 0).all())


def _frames(path: Path, workspace: Workspace | None = None) -> Iterator[tuple[np.ndarray, Lines]]:
    """The rows of each complete frame. One that a killed run left open is passed over."""
    from ..text.table import LABEL, parse_rows  # loads numba

    columns = np.array(
        [column + (column >= LABEL) for column in range(_WIDTH)]
    )  # that column takes no number
    with Lines(path, workspace.advance if workspace else None) as lines:
        for line in lines:
            while b"START_CONFIG" in line.upper():
                lines.mark()
                count, line = lines.count_rows(b"#")
                if b"END_CONFIG" not in line.upper():
                    continue
                lines.rewind()
                rows = np.empty((count, _WIDTH + 1))
                try:
                    lines.rows(parse_rows, columns, rows)
                except CutShortError:
                    return
                yield rows[:, columns], lines


def _follow(rows: np.ndarray, slices: int, lines: Lines) -> tuple[np.ndarray, np.ndarray]:
    """The positions (slice, particle, xyz) along the links from slice 0, and the permutation."""
    width = rows[:, _INDEX].max() + 1
    keys = rows[:, _SLICE] * width + rows[:, _INDEX]
    order = np.argsort(keys)
    rows, keys = rows[order], keys[order]
    wanted = rows[:, _NEXT_SLICE] * width + rows[:, _NEXT_INDEX]
    count = len(rows) // slices
    if not (
        np.array_equal(np.sort(wanted), keys)
        and np.diff(keys).all()
        and np.array_equal(rows[:, _SLICE], np.arange(len(rows)) // count)
        and np.array_equal(rows[:, _NEXT_SLICE], (rows[:, _SLICE] + 1) % slices)
    ):
        raise lines.error(
            f"the links of the frame that ends here do not make closed paths of {slices} slices"
        )
    following = np.searchsorted(keys, wanted)
    beads = np.empty((slices + 1, count), np.int32)
    beads[0] = np.arange(count)
    for index in range(slices):
        beads[index + 1] = following[beads[index]]
    return rows[beads[:-1], _POSITION], beads[-1]


def _load(path: Path, trajectory: Trajectory, workspace: Workspace) -> Paths:
    assert trajectory.box is not None and trajectory.length is not None
    slices, count, spool = trajectory.slices, len(trajectory.labels), workspace.spool
    frame = np.dtype([("positions", np.float32, (slices, count, 3)), ("permutation", np.int32, (count,))])
    offset = spool.seek(0, os.SEEK_END)
    kept = worms = others = 0
    for rows, lines in _frames(path, workspace):
        if not _is_closed(rows):
            worms += 1
        elif len(rows) % slices == 0 and len(rows) != slices * count:
            others += 1
        else:
            positions, permutation = _follow(rows, slices, lines)
            spool.write(wrap(positions * trajectory.length, trajectory.box).tobytes() + permutation.tobytes())
            kept += 1
    left_out = f"{worms} with an open worm and {others} with another number of particles"
    if not kept:
        raise InputError(f"{path} has no closed frame of {count} particles, only {left_out}")
    trajectory.notes.append(f"of {kept + worms + others} frames, left out {left_out}")

    def read(name: str, start: int, stop: int) -> np.ndarray:
        spool.seek(offset + start * frame.itemsize)
        return np.frombuffer(spool.read((stop - start) * frame.itemsize), frame)[name].copy()

    return Paths(
        kept, lambda *span: read("positions", *span), permutation=lambda *span: read("permutation", *span)
    )
