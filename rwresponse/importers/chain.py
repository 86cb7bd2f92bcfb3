"""One chain on its way into a store: loaded, trimmed and checked; and the checks between chains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..ensemble import homogeneity
from ..ensemble.duplicates import chains_sharing_frames
from ..ensemble.equilibration import collapsed_frames, equilibration
from ..ensemble.links import check_links
from ..ensemble.pinning import is_pinned, pinned_axes, with_free_center
from ..ensemble.survey import Survey, take_survey
from ..errors import InputError
from ..system import System
from .beads.joining import same_frame
from .facts import Paths, Trajectory, listed, wrap

_FRAMES_TO_TELL_FROZEN = 8
_PROBED_FRAMES, _PROBED_BEADS = 32, 2**20
_SAME_SYSTEM = 1e-5


@dataclass(frozen=True)
class Chain:
    """Attributes:
    first: The first frame of `paths` that is kept.
    discarded: How many of the frames that were read are not.
    waves: Those of the kept frames, by which a repeat is known.
    frozen: How many particles never move.
    pinned_slices: The axes along which the centre of mass is pinned in every slice.
    """

    trajectory: Trajectory
    paths: Paths
    order: np.ndarray
    first: int
    discarded: int
    link_ratios: dict[str, float]
    homogeneity_tested: bool
    waves: np.ndarray
    digest: str
    frozen: int
    pinned_slices: np.ndarray

    @property
    def draws(self) -> int:
        return self.paths.frames - self.first


def in_species_order(
    paths: Paths, order: np.ndarray, start: int, stop: int
) -> tuple[np.ndarray, np.ndarray | None]:
    positions = paths.read(start, stop)
    permutation = paths.permutation(start, stop) if paths.permutation else None
    if len(order) == positions.shape[2] and (np.diff(order) == 1).all():
        return positions, permutation
    return positions.take(order, axis=2), None if permutation is None else np.argsort(order)[
        permutation[:, order]
    ]


def _survey(
    trajectory: Trajectory,
    paths: Paths,
    system: System,
    order: np.ndarray,
    advance: Callable[[int], None],
    freed: np.ndarray | None = None,
) -> Survey:
    """`freed` are the axes along which the centre of mass is first given a free ring."""
    rng = np.random.default_rng(0)
    species = np.repeat(np.arange(len(system.species)), system.counts)

    def read(start: int, stop: int) -> tuple[np.ndarray, np.ndarray | None]:
        positions, permutation = in_species_order(paths, order, start, stop)
        if not (finite := np.isfinite(positions.reshape(stop - start, -1)).all(axis=1)).all():
            place = paths.place(start + int(np.argmin(finite)))
            raise InputError(f"{trajectory.location}: a position of {place} is NaN or infinite")
        if permutation is not None and (species[permutation] != species).any():
            raise InputError(f"{trajectory.location}: the run exchanged particles that species tells apart")
        advance(stop - start)
        if freed is not None:
            positions = wrap(with_free_center(positions, system, freed, rng), np.array(system.box))
        return positions, permutation

    return take_survey(read, paths.frames, trajectory.slices, system)


def check_chain(
    trajectory: Trajectory,
    paths: Paths,
    whole: System,
    whole_order: np.ndarray,
    discard: int | None,
    strict: bool,
    advance: Callable[[int], None],
) -> Chain:
    total = paths.frames
    if not total:
        raise InputError(f"{trajectory.location} does not hold one complete frame")
    if discard is not None and discard >= total:
        raise InputError(f"discard={discard} leaves none of the {total} frames of {trajectory.location}")
    system, order = _mobile(trajectory, paths, whole, whole_order)
    kept = _samples(trajectory, paths, system, order, discard)
    paths = paths.select(kept)
    advance(total - paths.frames)
    survey = _survey(trajectory, paths, system, order, advance)
    first = _first_kept(trajectory, paths, survey, discard and int(np.searchsorted(kept, discard)))
    if paths.sign is not None and not (finite := np.isfinite(paths.sign[first:])).all():
        frame = first + int(np.argmin(finite))
        default = InputError(
            f"{trajectory.location}: the sign of {paths.place(frame)} is {paths.sign[frame]}"
        )
        raise paths.sign_error(frame) if paths.sign_error else default
    fermions = any(member.statistics == "fermi" for member in system.species)
    if paths.sign is not None and not fermions and (paths.sign[first:] < 0).any():
        trajectory.warnings.append(
            "negative signs weight the frames, yet no species is a fermion; sign=1 drops them"
        )
    spread = max(first, min(collapsed_frames(survey), paths.frames - 1))
    pinned_slices = pinned_axes(_probe(paths, order, spread, trajectory.slices), system)
    # Pinned slices shorten the links by one part in N, which is no fault of the facts.
    links = (
        _survey(trajectory, paths, system, order, lambda _: None, pinned_slices)
        if pinned_slices.any()
        else survey
    )
    ratios, findings = check_links(links, system, spread, trajectory.has_permutation, paths.place)
    for text, fatal in findings:
        if fatal and strict and trajectory.exact_springs:
            raise InputError(
                f"{trajectory.location}: {text}. check_links=False (--no-check-links) imports it anyway."
            )
        trajectory.warnings.append(text)
    if not trajectory.pinned:
        trajectory.pinned = bool(pinned_slices.any()) or (
            trajectory.pinned is None and is_pinned(survey, first)
        )
    snapshots = homogeneity.snapshots_from(survey, first)
    if trajectory.confined is None and len(snapshots) >= homogeneity.BATCHES:
        trajectory.confined = homogeneity.find_order(snapshots, system, trajectory.pinned)
    tested = len(snapshots) >= homogeneity.BATCHES
    return Chain(
        trajectory,
        paths,
        whole_order,
        first,
        discarded=total - paths.frames + first,
        link_ratios=ratios,
        homogeneity_tested=tested,
        waves=survey.waves[spread:],
        digest=survey.digest,
        frozen=len(whole_order) - len(order),
        pinned_slices=pinned_slices,
    )


def _probe(paths: Paths, order: np.ndarray, first: int, slices: int) -> np.ndarray:
    """A few frames, evenly spread from `first` on."""
    count = np.clip(_PROBED_BEADS // (slices * len(order)), 4, _PROBED_FRAMES)
    rows = np.unique(np.linspace(first, paths.frames - 1, count).astype(int))
    return in_species_order(paths.select(rows), order, 0, len(rows))[0]


def _mobile(
    trajectory: Trajectory, paths: Paths, system: System, order: np.ndarray
) -> tuple[System, np.ndarray]:
    """The system without the particles that are held in place along any axis, whose links show nothing."""
    frames = paths.frames - paths.foreign
    if paths.permutation or frames < (2 if trajectory.confined else _FRAMES_TO_TELL_FROZEN):
        return system, order
    early, late = (paths.read(row, row + 1)[0] for row in (paths.foreign + frames // 4, paths.frames - 1))
    moves = (early != late).any(axis=0).all(axis=1)[order]
    if moves.all() or not moves.any():
        return system, order
    counts = np.add.reduceat(moves.astype(int), np.cumsum(system.counts) - system.counts).tolist()
    members = list(zip(system.species, counts, strict=True))
    frozen = listed(
        [f"{member.count - count} of {member.name!r}" for member, count in members if count < member.count]
    )
    trajectory.confined = trajectory.confined or f"some atoms are held fixed ({frozen})"
    trajectory.notes.append(
        f"the atoms that never move ({frozen}) are stored, but their links are not checked"
    )
    return System(system.box, system.beta, [replace(m, count=n) for m, n in members if n]), order[moves]


def _samples(
    trajectory: Trajectory, paths: Paths, system: System, order: np.ndarray, discard: int | None
) -> np.ndarray:
    """The frames of the last ensemble, without those with which a later job starts anew."""
    keep = np.arange(paths.frames) >= paths.foreign
    starts = [] if paths.jobs is None else (np.flatnonzero(np.diff(paths.jobs)) + 1).tolist()
    for start, stop in pairwise([*starts, paths.frames]):
        if start <= paths.foreign:
            continue
        job = paths.select(np.arange(start, stop))
        survey = _survey(trajectory, job, system, order, lambda _: None)
        dropped = max(collapsed_frames(survey), same_frame(paths.read(start - 1, start), job.read(0, 1)))
        if discard is None and dropped < job.frames:
            dropped = equilibration(survey, None, int(dropped))[0]
        keep[start : start + dropped] = False
        if dropped:
            trajectory.notes.append(
                f"discarded the first {dropped:d} frames of the job that starts at frame {start}"
            )
    return np.flatnonzero(keep)


def _first_kept(trajectory: Trajectory, paths: Paths, survey: Survey, discard: int | None) -> int:
    collapsed = collapsed_frames(survey)
    if discard is not None:
        if discard >= paths.frames:
            raise InputError(f"discard leaves none of the samples of {trajectory.location}")
        if discard < collapsed:
            trajectory.warnings.append(
                "the first frame kept has all beads on one point, so it is not a sample"
            )
        return discard
    if collapsed == paths.frames:
        raise InputError(f"{trajectory.location}: in every frame all beads of a particle lie on one point")
    first, settled = equilibration(survey, paths.energy, collapsed)
    trajectory.notes.append(
        f"discarded the first {first} of {paths.frames} frames ({collapsed} collapsed, "
        f"{first - collapsed} equilibrating)"
    )
    if not settled:
        trajectory.doubts.append(
            "the run still drifts after half of its frames, so it may not be equilibrated"
        )
    return first


def check_same_system(trajectories: Sequence[Trajectory], systems: Sequence[System]) -> None:
    def close(x: Any, y: Any) -> bool:
        return bool(np.allclose(x, y, rtol=_SAME_SYSTEM, atol=0))

    first, a = trajectories[0], systems[0]
    for other, b in zip(trajectories, systems, strict=True):
        agreements = {
            "the number of slices": first.slices == other.slices,
            "the box": close(a.box, b.box),
            "the temperature": close(a.beta, b.beta),
            "the species": len(a.species) == len(b.species)
            and all(
                close(s.mass, t.mass) and replace(s, mass=t.mass) == t
                for s, t in zip(a.species, b.species, strict=True)
            ),
            "the external potential": a.external == b.external,
        }
        if differing := [name for name, agree in agreements.items() if not agree]:
            raise InputError(
                f"{other.location} and {first.location} cannot be chains of one run: they differ in "
                f"{', '.join(differing)}"
                + ". They are parts of one folder; name the files of one."
                * other.continues
            )


def refuse_repeats(chains: Sequence[Chain]) -> None:
    if pair := chains_sharing_frames([chain.waves for chain in chains]):
        one, other = (f"chain {index} ({chains[index].trajectory.location})" for index in pair)
        raise InputError(
            f"{one} and {other} hold the same frames: a copy, a continuation, or the same seed. Pooling "
            "them would make the error bars too small. Leave one out, or discard the frames that they share."
        )
