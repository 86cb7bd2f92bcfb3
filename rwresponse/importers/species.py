"""Sorting the particles of a trajectory into species, and asking for every fact that is missing."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import whole_number
from ..errors import InputError
from ..system import MAX_SPECIES, Species, System
from ..units import quantity
from .facts import Given, Trajectory, listed

_EXAMPLES = {
    "temperature": '"300 K"',
    "length_unit": '"Å"',
    "box": '"11 Å"',
    "mass": '"4.0026 u"',
    "statistics": '"fermi", "bose" or "boltzmann"',
    "sign": "an array or a file with one for each frame, or 1 for fixed-node paths",
}


def build_system(trajectory: Trajectory, given: Given) -> tuple[System, np.ndarray]:
    """The system, still taken as homogeneous, and the particle of the files at each of its places.

    The trajectory is left with the statistics that were settled on.
    """
    missing: list[str] = []
    if given.system is not None:
        members, groups = list(given.system.species), _of_system(trajectory, given.system)
    else:
        groups = _by_label(trajectory) if given.species is None else _as_given(trajectory, given.species)
        members, missing = _members(trajectory, given, groups)
    stated = {"temperature": trajectory.beta, "length_unit": trajectory.length, "box": trajectory.box}
    missing = [name for name, value in stated.items() if value is None] + missing
    if any(s.statistics == "fermi" and s.count > 1 for s in members) and not trajectory.has_sign:
        missing.append("sign")
    _ask_for(missing, trajectory)
    assert trajectory.box is not None and trajectory.beta is not None
    _check_exchange(trajectory, members, groups)
    trajectory.statistics = [""] * len(trajectory.labels)
    for member, particles in zip(members, groups.values(), strict=True):
        for particle in particles:
            trajectory.statistics[particle] = member.statistics
    template = given.system or trajectory.system
    system = System(trajectory.box, trajectory.beta, members, external=template.external if template else ())
    return system, np.concatenate(list(groups.values()))


def _ask_for(missing: list[str], trajectory: Trajectory) -> None:
    requests = []
    for request in missing:
        name = request.partition(" ")[0]
        reason = trajectory.reasons.get(name, "")
        if not reason.startswith("it follows"):
            flag = name.replace("_", "-")
            requests.append(f"{request} (--{flag}), such as {_EXAMPLES[name]}" + (reason and f" [{reason}]"))
    if missing:
        raise InputError(
            f"{trajectory.location} does not state all that is needed. Give: {'; '.join(requests)}."
        )


def _of_system(trajectory: Trajectory, system: System) -> dict[str, np.ndarray]:
    if system.particles != len(trajectory.labels):
        raise InputError(
            f"{trajectory.location} holds {len(trajectory.labels)} particles, but the system has "
            f"{system.particles}"
        )
    groups = _as_given(trajectory, {member.name: member.count for member in system.species})
    for name, particles in groups.items():
        _label_of(trajectory, name, particles)
    return groups


def _by_label(trajectory: Trajectory) -> dict[str, np.ndarray]:
    """Particles that differ in label, mass or statistics are different species."""
    count = len(trajectory.labels)
    masses = [0.0] * count if trajectory.masses is None else np.nan_to_num(trajectory.masses).tolist()
    alike: dict[tuple, list[int]] = {}
    for index, key in enumerate(zip(trajectory.labels, masses, trajectory.statistics or masses, strict=True)):
        alike.setdefault(key, []).append(index)
    whole_number(f"{trajectory.location}: the number of species", len(alike), high=MAX_SPECIES)
    groups: dict[str, np.ndarray] = {}
    for (label, *_), particles in alike.items():
        names = [label or "particles", *(f"{label}_{number}" for number in range(2, MAX_SPECIES + 2))]
        groups[next(name for name in names if name not in groups)] = np.array(particles)
    return groups


def _as_given(trajectory: Trajectory, species: Any) -> dict[str, np.ndarray]:
    total = len(trajectory.labels)
    if not isinstance(species, Mapping) or not species:
        raise InputError(f"species must map names to counts or to indices, not {species!r:.80}")
    groups, start = {}, 0
    for name, choice in species.items():
        if isinstance(choice, numbers.Number | str):
            choice = range(start, start + whole_number(f"the count of {name!r}", choice, high=total))
        particles = np.asarray(choice)
        if particles.ndim != 1 or not len(particles) or particles.dtype.kind not in "iu":
            raise InputError(
                f"species {name!r} needs a count or a list of particle indices, not {choice!r:.80}"
            )
        groups[name], start = particles, int(particles.max()) + 1
    chosen = np.concatenate(list(groups.values()))
    if not np.array_equal(np.sort(chosen), np.arange(total)):
        raise InputError(
            f"species must take each of the {total} particles of {trajectory.location} (0 to {total - 1}) "
            f"once, but takes {len(chosen)} and leaves out {len(np.setdiff1d(np.arange(total), chosen))}"
        )
    return groups


def _label_of(trajectory: Trajectory, name: str, particles: np.ndarray) -> str:
    labels = list(dict.fromkeys(trajectory.labels[index] for index in particles))
    if len(labels) > 1:
        raise InputError(f"species {name!r} would mix the particles labelled {listed(labels)}")
    return labels[0]


def _members(
    trajectory: Trajectory, given: Given, groups: dict[str, np.ndarray]
) -> tuple[list[Species], list[str]]:
    labels = {name: _label_of(trajectory, name, particles) for name, particles in groups.items()}
    masses, charges, statistics = (
        _for_each(keyword, getattr(given, keyword), labels) for keyword in ("mass", "charge", "statistics")
    )
    if given.mass is not None and not isinstance(given.mass, Mapping):
        kinds = {trajectory.kinds.get(label, label) for label in labels.values()}
        if len(kinds) > 1:
            raise InputError(
                f"give a mass for each of {listed(list(labels))}, as a mapping (--mass NAME=VALUE)"
            )
    stated_charges = {s.name: s.charge for s in trajectory.system.species} if trajectory.system else {}
    members = []
    lacking: dict[str, list[str]] = {"mass": [], "statistics": []}
    for name, particles in groups.items():
        mass = (
            _shared(trajectory.masses, particles) if masses[name] is None else quantity(masses[name], "mass")
        )
        chosen = statistics[name] or _shared(trajectory.statistics, particles)
        lacking["mass"] += [] if mass and 0 < mass < math.inf else [name]
        lacking["statistics"] += [] if chosen else [name]
        label = labels[name]
        member = Species(
            name,
            len(particles),
            charge=stated_charges.get(label, 0.0) if charges[name] is None else charges[name],
            statistics=chosen or "boltzmann",
            kind=trajectory.kinds.get(label, label) or None,
        )
        members.append(member if name in lacking["mass"] else replace(member, mass=mass))
    return members, [f"{keyword} of {listed(names)}" for keyword, names in lacking.items() if names]


def _for_each(keyword: str, value: Any, labels: dict[str, str]) -> dict[str, Any]:
    """A value for each species, from one for all or from a mapping by species name or label."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(labels, value)
    known = list(dict.fromkeys(filter(None, [*labels, *labels.values()])))
    if unknown := [key for key in value if key not in known]:
        raise InputError(
            f"{keyword} names {unknown[0]!r}, but the species and labels are: {listed(known, 32)}"
        )
    return {name: value.get(name, value.get(label)) for name, label in labels.items()}


def _shared(values: Any, particles: np.ndarray) -> Any:
    distinct = set() if values is None else set(np.asarray(values)[particles].tolist())
    return distinct.pop() if len(distinct) == 1 else None


def _check_exchange(trajectory: Trajectory, members: list[Species], groups: dict[str, np.ndarray]) -> None:
    if trajectory.exchanging is None:
        return
    sampled = set(trajectory.exchanging) if len(trajectory.exchanging) > 1 else set()
    for member, particles in zip(members, groups.values(), strict=True):
        own = set(particles.tolist())
        if own & sampled and own != sampled:
            raise InputError(
                f"{trajectory.location}: the run exchanged {len(sampled)} particles as one set, which "
                f"species {member.name!r} does not match. They cannot be told apart afterwards."
            )
        if not own & sampled and member.statistics != "boltzmann" and member.count > 1:
            trajectory.warnings.append(
                f"{member.name!r} is declared {member.statistics}, but the run sampled no exchange for it"
            )
