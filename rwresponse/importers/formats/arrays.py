"""Paths in an array whose axes are named."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...runs.frames import check_real
from ...system import System
from ...units import unit_size
from ..facts import Given, Paths, Trajectory, Workspace, listed, wrap
from .containers import Container, Entry, container_kind, open_container
from .protocol import Source

DESCRIPTION = "arrays in npy, npz, HDF5, netCDF or zarr"
_ORDER = ("draw", "slice", "particle", "xyz")
_SYNONYMS = {
    "chain": "chain chains walker",
    "draw": "draw draws frame frames sample step",
    "slice": "slice slices bead beads tau",
    "particle": "particle particles atom atoms",
    "xyz": "xyz dim coordinate component spatial",
}
_AXES = {word: axis for axis, words in _SYNONYMS.items() for word in words.split()}


def open_source(source: Source, given: Given) -> list[Trajectory]:
    files = [] if source.has_beads else list(filter(container_kind, source.files))
    if len(files) > 1:
        names = listed([path.name for path in files])
        raise InputError(f"{source.folder} holds {names}; name the files with the paths")
    return open_arrays(open_container(files[0], source.stack), given) if files else []


def open_arrays(container: Container, given: Given) -> list[Trajectory]:
    where = container.location
    if container.attributes.get("format") == "rwresponse-run":
        raise InputError(f"{where} is a store already; open it with open_run")
    entry = container.entries[_positions_name(container, given.variable)]
    axes = _axes(where, entry, given.axes)
    sizes = dict(zip(axes, entry.shape, strict=True))
    if sizes["xyz"] != 3 or 0 in entry.shape:
        raise InputError(
            f"{where}: the axes have the lengths {sizes}, but xyz must have 3 and none may be empty"
        )
    if given.slices not in (None, sizes["slice"]):
        raise InputError(f"{where} has {sizes['slice']} slices, not {given.slices}; the axes are {sizes}")
    named = isinstance(given.sign, str) and given.sign in container.entries
    sign = container.entries.get(given.sign if named else "sign") if named or given.sign is None else None
    stated = container.attributes.get("system")
    system = System.from_json(stated) if isinstance(stated, str) and stated.startswith("{") else None
    opened: dict[str, Any] = {}

    def trajectory(chain: int) -> Trajectory:
        def load(trajectory: Trajectory, workspace: Workspace) -> Paths:
            if not opened:
                opened["positions"] = entry.open(workspace)
                check_real(f"{where}: positions", opened["positions"].dtype)
                opened["sign"] = sign and _signs(where, sign, workspace, axes, sizes)
            signs = None if sign is None else opened["sign"][chain]
            return Paths(sizes["draw"], _reader(opened["positions"], axes, chain, trajectory), sign=signs)

        found = Trajectory(
            code="arrays",
            location=where,
            slices=sizes["slice"],
            labels=[""] * sizes["particle"],
            load=load,
            length=given.length or (unit_size(entry.units, "length") if entry.units else None),
            has_sign=sign is not None,
            system=system,
        )
        if system is not None:
            found.beta, found.box = system.beta, np.array(system.box)
            found.labels = np.repeat(system.labels[:-1], system.counts).tolist()
            found.kinds = {member.name: member.kind or "" for member in system.species}
            found.masses = np.repeat([member.mass for member in system.species], system.counts)
            found.statistics = np.repeat(
                [member.statistics for member in system.species], system.counts
            ).tolist()
            if system.particles != sizes["particle"]:
                raise InputError(
                    f"{where}: its system has {system.particles} particles, but its axes are {sizes}"
                )
        return found

    return [trajectory(chain) for chain in range(sizes.get("chain", 1))]


def _positions_name(container: Container, variable: str | None) -> str:
    names = list(container.entries)
    if variable is not None:
        if variable.lstrip("/") not in names:
            raise InputError(f"{container.location} has no array {variable!r}. It has: {listed(names, 20)}")
        return variable.lstrip("/")
    candidates = [name for name, entry in container.entries.items() if len(entry.shape) in (4, 5)]
    candidates = [name for name in candidates if name.lower() == "positions"] or candidates
    if len(candidates) != 1:
        shapes = [f"{name} {entry.shape}" for name, entry in container.entries.items()]
        advice = "Name one with variable (--variable)" if candidates else "Paths need four or five axes"
        raise InputError(
            f"{container.location}: which array holds the paths? {advice}. It has: {listed(shapes, 20)}"
        )
    return candidates[0]


def _axes(where: object, entry: Entry, given: str | Sequence[str] | None) -> list[str]:
    words = re.findall(r"\w+", given) if isinstance(given, str) else given or entry.dims or ()
    axes = [_AXES.get(str(word).lower(), "") for word in words]
    if len(axes) != len(entry.shape) or sorted(axes) not in (sorted(_ORDER), sorted(("chain", *_ORDER))):
        stated = f", which {tuple(words)} does not describe" if words else ""
        raise InputError(
            f"{where}: the paths have shape {entry.shape}{stated}. Give axes (--axes): the order of draw, "
            "slice, "
            'particle, xyz and, if there is one, chain, such as "draw,slice,particle,xyz".'
        )
    return axes


def _signs(
    where: object, sign: Entry, workspace: Workspace, axes: list[str], sizes: dict[str, int]
) -> np.ndarray:
    """Over (chain, draw). Unless its own axes are named, they are in the order of those of the paths."""
    order = [axis for axis in axes if axis in ("chain", "draw")]
    own = [_AXES.get(name.lower(), "") for name in sign.dims or ()]
    order = own if sorted(own) == sorted(order) else order
    if sign.shape != tuple(sizes[axis] for axis in order):
        raise InputError(f"{where}: the sign has shape {sign.shape}, but the paths have {sizes}")
    values = np.asarray(sign.open(workspace))
    check_real(f"{where}: sign", values.dtype)
    return np.atleast_2d(values.T if order[0] == "draw" else values).astype(float)


def _reader(array: Any, axes: list[str], chain: int, trajectory: Trajectory) -> Any:
    remaining = [axis for axis in axes if axis != "chain"]
    box, length = trajectory.box, trajectory.length
    assert box is not None and length is not None

    def read(start: int, stop: int) -> np.ndarray:
        part = array[
            tuple({"chain": chain, "draw": slice(start, stop)}.get(axis, slice(None)) for axis in axes)
        ]
        part = np.ma.filled(part.astype(float), np.nan) if np.ma.isMaskedArray(part) else np.asarray(part)
        ordered = part.transpose([remaining.index(axis) for axis in _ORDER])
        with np.errstate(invalid="ignore"):  # the survey reports what is not finite
            return wrap(np.multiply(ordered, length, dtype=float, order="C"), box)

    return read
