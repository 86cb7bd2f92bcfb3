"""From what the caller names to trajectories, by the content of the files."""

import glob
import os
import re
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..units import DALTON
from .beads.joining import describe_beads
from .beads.sets import BeadSet, check_beads, find_bead_sets, only_set, visible_files
from .facts import Given, Trajectory, listed
from .formats.arrays import open_arrays
from .formats.containers import container_kind, from_memory, open_container
from .formats.ipi.opening import open_ipi
from .formats.lammps.opening import open_lammps
from .formats.simpimc import is_simpimc, open_simpimc
from .text.frames import first_frame

_READABLE = (
    "one xyz, extended xyz or LAMMPS dump file for each bead, simpimc's HDF5, or arrays in npy, npz, HDF5, "
    "netCDF or zarr"
)


def open_sources(source: Any, given: Given, stack: ExitStack) -> list[Trajectory]:
    """One trajectory for each chain. Files stay open until `stack` closes."""
    items = list(source) if isinstance(source, list | tuple) else [source]
    trajectories: list[Trajectory] = []
    text_files: dict[Path, list[Path]] = defaultdict(list)
    for item in items:
        if not isinstance(item, str | os.PathLike):
            if not hasattr(item, "shape") and not hasattr(item, "data_vars"):
                raise InputError(f"a source is a path, a glob, an array or a dataset, not {item!r:.80}")
            trajectories += open_arrays(from_memory(item, "the array"), given)
            continue
        for path in _expand(os.fspath(item)):
            if container_kind(path):
                trajectories += _open_binary(path, given, stack)
            elif path.is_dir():
                trajectories += _open_folder(path, given, stack)
            else:
                text_files[path.parent].append(path)
    for folder, files in text_files.items():
        trajectories += _open_files(folder, list(dict.fromkeys(files)), given)
    if not trajectories:
        raise InputError("no source is named")
    return trajectories


def _expand(pattern: str) -> list[Path]:
    path = Path(pattern).expanduser()
    if pattern and path.exists():
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} is neither a file nor a folder")
        return [path]
    matches = [Path(match) for match in glob.glob(str(path))] if pattern else []  # noqa: PTH207
    matches = [match for match in matches if match.name[0] != "#" and (match.is_file() or match.is_dir())]
    if not matches:
        raise FileNotFoundError(f"no file or folder matches {pattern!r}")
    return sorted(matches, key=_naturally)


def _naturally(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))


def _open_binary(path: Path, given: Given, stack: ExitStack) -> list[Trajectory]:
    if _is_simpimc_file(path):
        return [open_simpimc(path, stack.enter_context(h5py.File(path, "r")), given)]
    return open_arrays(open_container(path, stack), given)


def _is_simpimc_file(path: Path) -> bool:
    if container_kind(path) != "hdf5":
        return False
    try:
        with h5py.File(path, "r") as file:
            return is_simpimc(file)
    except OSError as error:
        raise InputError(f"{path} cannot be read as HDF5: {error}") from None


def _open_folder(folder: Path, given: Given, stack: ExitStack) -> list[Trajectory]:
    files = visible_files(folder)
    sets = find_bead_sets(files)
    if not any(len(beads.files) > 1 for beads in sets):
        if (folder / "beads").is_dir():  # GPUMD
            return _open_folder(folder / "beads", given, stack)
        binary = sorted(filter(container_kind, files), key=_naturally)
        if dumps := list(filter(_is_simpimc_file, binary)):
            if len({re.sub(r"\d+\.\w+$", "", path.name) for path in dumps}) == 1:  # one file a process
                return [found for path in dumps for found in _open_binary(path, given, stack)]
        elif len(binary) == 1:
            return _open_binary(binary[0], given, stack)
        if binary:
            raise InputError(
                f"{folder} holds {listed([p.name for p in binary])}; name the files with the paths"
            )
    if not sets:
        inner = [path.name for path in sorted(folder.iterdir()) if path.is_dir() and path.name[0] != "."]
        advice = f" For one chain from each of its folders ({listed(inner)}), name '{folder / '*'}'." * bool(
            inner
        )
        raise InputError(f"{folder} holds no paths that can be read: {_READABLE}.{advice}")
    return [_open_beads(sets, given)]


def _open_files(folder: Path, files: list[Path], given: Given) -> list[Trajectory]:
    """One bead file stands for its set. Several named sets are several chains."""
    if len(files) == 1:
        sets = [beads for beads in find_bead_sets(visible_files(folder)) if files[0] in beads.files.values()]
        sets = sets or find_bead_sets(files)
    else:
        sets = find_bead_sets(files)
    if not sets:
        raise InputError(
            f"{files[0]} holds no positions that can be read. Name the folder of a run, or {_READABLE}."
        )
    return [_open_beads([beads], given) for beads in sets]


def _open_beads(sets: list[BeadSet], given: Given) -> Trajectory:
    codes = {beads.layout.code for beads in sets}
    # i-PI can drive LAMMPS, and a single start geometry is no rival to a trajectory.
    if "i-PI" in codes:
        tagged = [beads for beads in sets if beads.layout.bead is not None]
        return open_ipi(tagged or sets, given)
    if "LAMMPS" in codes and (len(codes) == 1 or len(sets[0].files) == 1):
        return open_lammps([beads for beads in sets if beads.layout.code == "LAMMPS"], given)
    beads = only_set(sets)
    warnings: list[str] = []
    slices = check_beads(beads, None, given.slices, warnings)
    first = first_frame(next(iter(beads.files.values())), beads.dialect)
    return replace(
        describe_beads(beads, first, slices, given.length or first.layout.length),
        masses=None if first.masses is None else np.multiply(first.masses, DALTON),
        warnings=warnings,
    )
