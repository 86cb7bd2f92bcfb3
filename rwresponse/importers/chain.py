"""One chain on its way into a store: loaded, trimmed and checked; and the checks between chains."""

import math
import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..ensemble import homogeneity
from ..ensemble.duplicates import chains_sharing_frames
from ..ensemble.equilibration import collapsed_frames, equilibration
from ..ensemble.links import check_links
from ..ensemble.pinning import is_pinned
from ..ensemble.survey import Survey, take_survey
from ..errors import InputError
from ..runs.frames import check_real
from ..system import System
from .facts import Paths, Trajectory
from .formats.containers import container_kind
from .text.lines import Lines, as_text

_SAME_SYSTEM = 1e-5


@dataclass(frozen=True)
class Chain:
    """`first` is the first frame kept. `waves` are those of the kept frames, by which a repeat is known."""

    trajectory: Trajectory
    paths: Paths
    order: np.ndarray
    first: int
    link_ratios: dict[str, float]
    homogeneity_tested: bool
    waves: np.ndarray
    digest: str

    @property
    def draws(self) -> int:
        return self.paths.frames - self.first


def in_species_order(
    paths: Paths, order: np.ndarray, start: int, stop: int
) -> tuple[np.ndarray, np.ndarray | None]:
    positions = paths.read(start, stop)
    permutation = paths.permutation(start, stop) if paths.permutation else None
    if (np.diff(order) == 1).all():
        return positions, permutation
    return positions.take(order, axis=2), None if permutation is None else np.argsort(order)[
        permutation[:, order]
    ]


def survey_chain(
    trajectory: Trajectory, paths: Paths, system: System, order: np.ndarray, advance: Callable[[int], None]
) -> Survey:
    species = np.repeat(np.arange(len(system.species)), system.counts)

    def read(start: int, stop: int) -> tuple[np.ndarray, np.ndarray | None]:
        positions, permutation = in_species_order(paths, order, start, stop)
        if not (finite := np.isfinite(positions.reshape(stop - start, -1)).all(axis=1)).all():
            place = paths.place(start + int(np.argmin(finite)))
            raise InputError(f"{trajectory.location}: a position of {place} is NaN or infinite")
        if permutation is not None and (species[permutation] != species).any():
            raise InputError(f"{trajectory.location}: the run exchanged particles that species tells apart")
        advance(stop - start)
        return positions, permutation

    return take_survey(read, paths.frames, trajectory.slices, system)


def check_chain(
    trajectory: Trajectory,
    paths: Paths,
    survey: Survey,
    system: System,
    order: np.ndarray,
    discard: int | None,
    strict: bool,
) -> Chain:
    first = _first_kept(trajectory, paths, survey, discard)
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
    ratios, findings = check_links(survey, system, spread, trajectory.has_permutation, paths.place)
    for text, fatal in findings:
        if fatal and strict and trajectory.exact_springs:
            raise InputError(
                f"{trajectory.location}: {text}. check_links=False (--no-check-links) imports it anyway."
            )
        trajectory.warnings.append(text)
    if trajectory.pinned is None:
        trajectory.pinned = is_pinned(survey, first)
    snapshots = homogeneity.snapshots_from(survey, first)
    if trajectory.confined is None and len(snapshots) >= homogeneity.BATCHES:
        trajectory.confined = homogeneity.find_order(snapshots, system, trajectory.pinned)
    tested = len(snapshots) >= homogeneity.BATCHES
    return Chain(trajectory, paths, order, first, ratios, tested, survey.waves[spread:], survey.digest)


def _first_kept(trajectory: Trajectory, paths: Paths, survey: Survey, discard: int | None) -> int:
    collapsed = collapsed_frames(survey)
    if discard is not None:
        if discard >= paths.frames:
            raise InputError(
                f"discard={discard} leaves none of the {paths.frames} frames of {trajectory.location}"
            )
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
        trajectory.warnings.append(
            "the run still drifts after half of its frames, so it may not be equilibrated"
        )
    return first


def given_signs(sign: Any, frames: Sequence[int]) -> list[np.ndarray]:
    """For each chain, from one number, an array, or an npy or one-column text file."""
    if isinstance(sign, numbers.Real):
        return [np.full(count, float(sign)) for count in frames]
    if isinstance(sign, str | os.PathLike):
        sign = _read_signs(Path(sign).expanduser())
    try:
        rows = [np.asarray(row) for row in sign] if np.ndim(sign[0]) else [np.asarray(sign)]
    except (TypeError, IndexError, KeyError, ValueError):
        raise InputError(f"sign must be a number, an array or the name of a file, not {sign!r:.80}") from None
    if [row.shape for row in rows] != [(count,) for count in frames]:
        raise InputError(
            f"sign needs one value for each frame before any is discarded, {list(frames)} by chain, but has "
            f"{[row.size for row in rows]!s:.200}"
        )
    for row in rows:
        check_real("sign", row.dtype)
    return [row.astype(float) for row in rows]


def _read_signs(path: Path) -> np.ndarray:
    if not path.is_file():
        raise InputError(f"sign={str(path)!r} names neither a file nor an array beside the paths")
    if container_kind(path) == "npy":
        try:
            return np.load(path, allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise InputError(f"{path} cannot be read as npy: {error}") from None
    values = []
    with Lines(path) as lines:
        for line in lines:
            if word := line.partition(b"#")[0].strip():
                try:
                    values.append(float(word))
                except ValueError:
                    values.append(math.nan)
                if not math.isfinite(values[-1]):
                    raise lines.error(f"expected one finite number, the sign, not {as_text(word)!r:.60}")
    if not values:
        raise InputError(f"{path} holds no signs")
    return np.array(values)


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
            )


def refuse_repeats(chains: Sequence[Chain]) -> None:
    if pair := chains_sharing_frames([chain.waves for chain in chains]):
        one, other = (f"chain {index} ({chains[index].trajectory.location})" for index in pair)
        raise InputError(
            f"{one} and {other} hold the same frames: a copy, a continuation, or the same seed. Pooling "
            "them would make the error bars too small. Leave one out, or discard the frames that they share."
        )
