"""simpimc: the path dumps of its HDF5 output."""

import re
from pathlib import Path

import h5py
import numpy as np

from ...errors import InputError
from ..beads.names import naturally
from ..facts import Given, Paths, Trajectory, Workspace, listed, wrap
from .containers import container_kind
from .protocol import Source

DESCRIPTION = "simpimc's HDF5"
_ELECTRON_LAMBDA = 0.5
_BLOCK_DUMPS = 4096


def open_source(source: Source, given: Given) -> list[Trajectory]:
    files = [] if source.has_beads else sorted(filter(_is_simpimc, source.files), key=naturally)
    if len({re.sub(r"\d+\.\w+$", "", path.name) for path in files}) > 1:  # else one file a process
        raise InputError(
            f"{source.folder} holds {listed([path.name for path in files])}; name the files with the paths"
        )
    return [_open_file(path, source.stack.enter_context(h5py.File(path, "r")), given) for path in files]


def _is_simpimc(path: Path) -> bool:
    if container_kind(path) != "hdf5":
        return False
    try:
        with h5py.File(path, "r") as file:
            return "System/n_bead" in file and "System/Particles" in file
    except OSError as error:
        raise InputError(f"{path} cannot be read as HDF5: {error}") from None


def _open_file(path: Path, file: h5py.File, given: Given) -> Trajectory:
    try:
        return _open(path, file, given)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, ZeroDivisionError) as error:
        raise InputError(f"{path} lacks something that simpimc writes: {error}") from None


def _open(path: Path, file: h5py.File, given: Given) -> Trajectory:
    def value(name: str) -> float:
        return float(np.asarray(file[f"System/{name}"]).item())

    contents = _text(file, "Input/contents")
    described = [
        dict(re.findall(r'(\w+)="([^"]*)"', tag)) for tag in re.findall(r"<Species\b[^>]*>", contents)
    ]
    kinds = {entry["name"]: entry.get("type", entry["name"]) for entry in described if "name" in entry}
    order = list(kinds)
    names = sorted(
        file["System/Particles"], key=lambda name: order.index(name) if name in order else len(order)
    )
    dumps = [group for name, group in file.get("Observables", {}).items() if f"{names[0]}/positions" in group]
    if not dumps:
        raise InputError(f"{path} holds no paths: the run needs an observable of type PathDump")
    groups = [dumps[0][name] for name in names]
    slices, counts = int(value("n_bead")), [int(value(f"Particles/{name}/n_part")) for name in names]
    for name, group, count in zip(names, groups, counts, strict=True):
        if group["positions"].shape[1:] != (count, slices, 3) or group["permutation"].shape[1:] != (count, 2):
            raise InputError(
                f"{path}: the paths of {name} have shape {group['positions'].shape}, not (dump, {count}, "
                f"{slices}, 3). Only three dimensions are supported."
            )
    lambdas = np.array([value(f"Particles/{name}/lambda") for name in names])
    if not (lambdas > 0).all():
        raise InputError(
            f"{path}: {names[int(np.argmin(lambdas))]} has lambda = 0; classical species are not supported"
        )
    fermi = [bool(value(f"Particles/{name}/fermi")) for name in names]
    fixed = [
        odd and bool(value(f"Particles/{name}/fixed_node")) for name, odd in zip(names, fermi, strict=True)
    ]
    moves = [dict(re.findall(r'(\w+)="([^"]*)"', tag)) for tag in re.findall(r"<Move\b[^>]*>", contents)]
    permuted = {move.get("species") for move in moves if move.get("type", "").startswith("Perm")}
    statistics = [
        "fermi" if odd else "bose" if name in permuted or not moves else "boltzmann"
        for name, odd in zip(names, fermi, strict=True)
    ]

    # simpimc works in any consistent units. Only an electron's ħ²/2m shows that they are atomic.
    atomic = given.length == 1.0 or (given.length is None and _ELECTRON_LAMBDA in lambdas)
    length = 1.0 if atomic else given.length
    beta = given.beta or (value("beta") if atomic else None)
    masses = beta / (2 * lambdas * value("beta") * length**2) if beta and length else None
    if atomic and given.length is None:  # a temperature that is given then replaces β, not the energy unit
        masses = 1 / (2 * lambdas)
    trajectory = Trajectory(
        code="simpimc",
        location=path,
        slices=slices,
        labels=np.repeat(names, counts).tolist(),
        kinds=kinds,
        load=lambda trajectory, workspace: _load(groups, fixed, trajectory, workspace),
        beta=beta,
        box=np.full(3, value("L") * length) if length and value("pbc") else None,
        length=length,
        masses=None if masses is None else np.repeat(masses, counts),
        statistics=np.repeat(statistics, counts).tolist(),
        has_sign=True,
        has_permutation=True,
        fixed_node=any(fixed),
        reasons=dict.fromkeys(("length_unit", "temperature"), "simpimc does not record its units")
        | ({} if masses is not None else {"mass": "it follows from the unit and the temperature"})
        | ({"box": "it follows from the unit"} if value("pbc") else {}),
    )
    if atomic and given.length is None:
        trajectory.notes.append("lambda = 0.5 marks an electron, so the numbers are read in atomic units")
    if any(fixed):
        trajectory.warnings.append(
            "fixed-node paths carry no sign, and their nodes do not respond to the perturbation, so the "
            "response is approximate"
        )
    actions = {_text(group, "type") for group in file.get("Actions", {}).values()}
    if "Trap" in " ".join(actions) or not value("pbc"):
        trajectory.confined = "the run has a trap, or no periodic box"
    return trajectory


def _text(group: h5py.Group, name: str) -> str:
    return np.asarray(group[name]).item().decode(errors="replace") if name in group else ""


def _load(groups: list[h5py.Group], fixed: list[bool], trajectory: Trajectory, workspace: Workspace) -> Paths:
    lengths = [len(group[name]) for group in groups for name in ("positions", "permutation")]
    frames = min(lengths)
    if frames < max(lengths):
        trajectory.warnings.append(
            f"the last dump is incomplete, as a killed run leaves it; imported the {frames} complete frames"
        )
    offsets = np.cumsum([0, *(group["positions"].shape[1] for group in groups[:-1])])
    box, length, statistics = trajectory.box, trajectory.length, trajectory.statistics
    assert box is not None and length is not None and statistics is not None

    def successors(group: h5py.Group, start: int, stop: int) -> np.ndarray:
        pairs = group["permutation"][start:stop]
        each = np.arange(pairs.shape[1])
        valid = (np.sort(pairs[..., 1], axis=1) == each) & (
            np.argsort(pairs[..., 1], axis=1) == pairs[..., 0]
        )
        if not valid.all():
            dump = start + int(np.argmin(valid.all(axis=1)))
            raise InputError(
                f"{trajectory.location}: dump {dump} of {group.name}/permutation is no permutation"
            )
        return pairs[..., 1].astype(np.int32)

    def read(start: int, stop: int) -> np.ndarray:
        paths = np.concatenate([group["positions"][start:stop] for group in groups], axis=1)
        with np.errstate(invalid="ignore"):
            return wrap(paths.transpose(0, 2, 1, 3) * length, box)

    def permutation(start: int, stop: int) -> np.ndarray:
        return np.hstack(
            [successors(g, start, stop) + offset for g, offset in zip(groups, offsets, strict=True)]
        )

    sign = np.ones(frames)
    for group, offset, has_nodes in zip(groups, offsets, fixed, strict=True):
        if has_nodes or statistics[offset] != "fermi":
            continue
        for start in range(0, frames, _BLOCK_DUMPS):
            stop = min(start + _BLOCK_DUMPS, frames)
            sign[start:stop] *= parity(successors(group, start, stop))
    return Paths(frames, read, sign=sign, permutation=permutation)


def parity(permutations: np.ndarray) -> np.ndarray:
    """(-1)^(N - cycles) of each row. A cycle is counted at its least member, found by pointer doubling."""
    count = permutations.shape[1]
    least, jump = np.broadcast_to(np.arange(count), permutations.shape), permutations
    for _ in range(count.bit_length()):
        least = np.minimum(least, np.take_along_axis(least, jump, axis=1))
        jump = np.take_along_axis(jump, jump, axis=1)
    return 1.0 - 2.0 * ((least != np.arange(count)).sum(axis=1) % 2)
