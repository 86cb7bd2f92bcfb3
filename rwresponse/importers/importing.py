"""`import_run`: find the facts, read the frames, check them, and write the store."""

import numbers
import re
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import one_of, whole_number
from ..errors import EnsembleWarning, InputError
from ..files import PathLike, refuse_existing, staged
from ..progress import logger, progress_bar
from ..runs import Run, layout, open_run
from ..runs.reader import is_url
from ..runs.writer import refuse_while_written
from ..system import System
from ..units import quantity, unit_size
from .chain import Chain, check_chain, check_same_system, refuse_repeats
from .facts import Given, Quantity, Trajectory, Workspace, parse_box
from .parts import group_parts, join
from .signs import chains_of_signs, given_signs
from .sources import open_sources
from .species import build_system
from .storing import settle_ensemble, write_store


def import_run(
    source: Any,
    path: PathLike,
    *,
    discard: int | str = "auto",
    temperature: Quantity | None = None,
    beta: Quantity | None = None,
    box: Quantity | Sequence[Quantity] | None = None,
    length_unit: str | None = None,
    mass: Quantity | Mapping[str, Quantity] | None = None,
    charge: float | Mapping[str, float] | None = None,
    statistics: str | Mapping[str, str] | None = None,
    species: Mapping[str, int | Sequence[int]] | None = None,
    system: System | None = None,
    slices: int | None = None,
    homogeneous: bool | None = None,
    pinned_center_of_mass: bool | None = None,
    axes: str | Sequence[str] | None = None,
    variable: str | None = None,
    sign: Any = None,
    check_links: bool = True,
    packed: bool = False,
    overwrite: bool = False,
    progress: bool | None = None,
    restore_center_of_mass: bool = True,
) -> Run:
    """Turn the output of another path-integral code, or arrays, into a store.

    It reads i-PI, LAMMPS, CP2K, simpimc and the Del Maestro group's pimc with their settings, and the xyz,
    pdb or DCD files of any other code.

    A fact that is given overrides the files, and one that neither supplies is asked for by name. Quantities
    are text with a unit, such as `"300 K"`, `"11 Å"` or `"4.0026 u"`; a bare number is in atomic units.
    What the import found is in `Run.provenance`, under `"notes"` and `"warnings"`.

    Args:
        source: A folder, a file, a glob, an array or an xarray dataset; or a list of them, one chain each.
        path: The store to create. It appears only if the whole import succeeds.
        discard: The leading frames to drop from each chain. `"auto"` drops those with collapsed paths and
            the equilibration.
        temperature: The physical temperature, such as `"4 K"` or `"12.5 eV"`.
        beta: Its inverse, in place of `temperature`.
        box: One edge or three, such as `"10 11 12 Å"`.
        length_unit: The unit of the positions in the files, such as `"Å"`, `"bohr"` or `"2.556 Å"`.
        mass: One for all, or a mapping by species name or by label.
        charge: Likewise, in elementary charges. Zero by default; only the local field correction needs it.
        statistics: Likewise: `"fermi"`, `"bose"` or `"boltzmann"`.
        species: Splits the particles: names with counts in the order of the files, `{"up": 7, "down": 7}`,
            or with indices from 0. By default each element or type is a species.
        system: All of the above but `length_unit` at once, with the species in the order of the files.
        slices: The number of beads, which is checked against the files.
        homogeneous: False for a trap or a crystal. By default the settings and the frames decide.
        pinned_center_of_mass: Whether the code held it fixed. By default the settings or the frames decide.
        axes: For arrays, the order of the axes, such as `"draw,slice,particle,xyz"`; `"chain"` may be one.
        variable: For a file of several arrays, the one with the paths.
        sign: The weight of each frame: an array, a file, the name of an array beside the paths, or 1.
        check_links: Refuse paths whose links do not fit ħ²β/(mP). False only warns.
        packed: Store 16-bit positions, at half the size.
        overwrite: Replace an existing store.
        progress: Whether to draw progress bars. By default, in terminals and notebooks.
        restore_center_of_mass: Where the centre of mass of a homogeneous run is pinned in every slice, as
            LAMMPS can leave it, give it the ring of a free particle. False stores the frames as they are.

    Returns:
        The new store, opened. Its positions are in bohr, over (chain, draw, slice, particle, xyz).

    Examples:
        Two free helium-4 atoms at 4 K, with four beads 0.87 Å apart, from an array in ångström:

        >>> import numpy as np
        >>> import rwresponse as rw
        >>> rng = np.random.default_rng(0)
        >>> links = rng.normal(0, 0.87, (100, 4, 2, 3))
        >>> rings = np.cumsum(links - links.mean(axis=1, keepdims=True), axis=1)
        >>> run = rw.import_run(
        ...     rings + rng.uniform(0, 11, (100, 1, 2, 3)),
        ...     "helium.zarr",
        ...     axes="draw,slice,particle,xyz",
        ...     length_unit="Å",
        ...     box="11 Å",
        ...     temperature="4 K",
        ...     mass="4.0026 u",
        ...     statistics="boltzmann",
        ... )
        >>> run.draws, run.slices, run.provenance["warnings"]
        ((100,), 4, [])

        A folder that holds its settings needs no facts: `rw.import_run("ipi_folder", "run.zarr")`.
    """
    if isinstance(discard, str):
        one_of("discard", discard, ["auto"])
    dropped = None if isinstance(discard, str) else whole_number("discard", discard, 0)
    for name, flag in (("homogeneous", homogeneous), ("pinned_center_of_mass", pinned_center_of_mass)):
        if not isinstance(flag, bool | np.bool_ | None):
            raise InputError(f"{name} must be True, False or None, not {flag!r}")
    if temperature is not None:
        if beta is not None:
            raise InputError("give temperature or beta, not both")
        beta = 1 / quantity(temperature, "temperature")
    if system is not None:
        if not isinstance(system, System):
            raise InputError(f"system must be a System, not {type(system).__name__}")
        if any(fact is not None for fact in (beta, box, mass, charge, statistics, species)):
            raise InputError("system holds the temperature, the box and the species; do not give them again")
        beta, box = system.beta, system.box
        homogeneous = homogeneous if system.homogeneous else False
    given = Given(
        beta=None if beta is None else quantity(beta, "inverse temperature"),
        box=None if box is None else parse_box(box),
        length=None if length_unit is None else _length(length_unit),
        mass=mass,
        charge=charge,
        statistics=statistics,
        species=species,
        slices=None if slices is None else whole_number("slices", slices, high=layout.MAX_SLICES),
        pinned=pinned_center_of_mass,
        system=system,
        axes=axes,
        variable=variable,
        sign=sign,
        discard=dropped,
    )
    if is_url(path):
        raise InputError(
            f"stores are written to a local or mounted disk, not to {path}; copy it there afterwards"
        )
    target = Path(path).expanduser()
    refuse_existing(target, overwrite)
    if target.is_file():  # such as the last match of a shell glob, when the name of the store was forgotten
        raise FileExistsError(f"{path} is a file, not a store, so it is not overwritten.")
    refuse_while_written(target)

    with staged(target, overwrite) as draft, ExitStack() as stack:
        trajectories = open_sources(source, given, stack)
        _refuse_overwriting_sources(trajectories, target)
        found, chains = _read(trajectories, given, check_links, draft.parent, stack, progress)
        if homogeneous is None and any(t.system and not t.system.homogeneous for t in trajectories):
            homogeneous = False
        restore = bool(restore_center_of_mass) and pinned_center_of_mass is not False
        found, provenance = settle_ensemble(found, chains, homogeneous, restore)
        with progress_bar("writing", sum(chain.draws for chain in chains), "frame", progress) as advance:
            write_store(draft, found, chains, provenance, packed, advance)
    for note in provenance["notes"]:
        logger.info("%s", note)
    for text in provenance["warnings"]:
        warnings.warn(text, EnsembleWarning, stacklevel=2)
    return open_run(target)


def _length(unit: str) -> float:
    return quantity(unit, "length") if re.match(r"\s*[+.\d]", str(unit)) else unit_size(unit, "length")


def _refuse_overwriting_sources(trajectories: list[Trajectory], target: Path) -> None:
    for trajectory in trajectories:
        if isinstance(trajectory.location, Path) and trajectory.location.resolve().is_relative_to(
            target.resolve()
        ):
            raise InputError(
                f"the store would replace its own source, {trajectory.location}; choose another name"
            )


def _read(
    trajectories: list[Trajectory],
    given: Given,
    strict: bool,
    folder: Path,
    stack: ExitStack,
    progress: bool | None,
) -> tuple[System, list[Chain]]:
    # A sign that names an array beside the paths has been taken by their reader.
    own_sign = given.sign is not None and not (isinstance(given.sign, str) and trajectories[0].has_sign)
    for trajectory in trajectories:
        trajectory.override(given)
        trajectory.has_sign |= own_sign
    systems, orders = zip(*(build_system(trajectory, given) for trajectory in trajectories), strict=True)
    if isinstance(given.sign, numbers.Real) and any(
        s.statistics == "fermi" and s.count > 1 for s in systems[0].species
    ):
        for trajectory in trajectories:  # fermions with one sign throughout
            trajectory.fixed_node = True
    check_same_system(trajectories, systems)
    layout.check_size(systems[0], trajectories[0].slices, sum(not t.continues for t in trajectories), 1)

    with progress_bar("reading", sum(t.nbytes for t in trajectories), "B", progress) as advance:
        # Beside the store, since the system's temporary folder is often small or in memory.
        workspace = Workspace(lambda: stack.enter_context(tempfile.TemporaryFile(dir=folder)), advance)  # noqa: SIM115
        parts = [(trajectory, trajectory.load(trajectory, workspace)) for trajectory in trajectories]
    groups = group_parts(parts)
    joined = [join([parts[index] for index in group]) for group in groups]
    if own_sign:
        by_part = chains_of_signs(given.sign) == len(parts) > len(joined)
        signed = [paths for _, paths in (parts if by_part else joined)]
        for paths, sign in zip(signed, given_signs(given.sign, signed), strict=True):
            paths.sign = sign
        joined = [join([parts[index] for index in group]) for group in groups] if by_part else joined
    with progress_bar("checking", sum(paths.frames for _, paths in joined), "frame", progress) as advance:
        chains = [
            check_chain(*chain, systems[group[0]], orders[group[0]], given.discard, strict, advance)
            for chain, group in zip(joined, groups, strict=True)
        ]
    if len(chains) > 1:
        refuse_repeats(chains)
    return systems[0], chains
