"""Which species a perturbation acts on, and pooling over species that are equivalent."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...checks import finite_number, whole_number
from ...errors import InputError
from ...reduction.sums import Sums, add
from ...system import System, species_permutations

MAX_PERTURBED = 1024
Perturbed = Sequence[str | Sequence[str] | Mapping[str, float]] | str | None


@dataclass(frozen=True)
class PerturbedSpecies:
    """`weights` has a row for each label, and further rows that relabelling equivalent species leads to."""

    labels: tuple[str, ...]
    weights: np.ndarray
    images: np.ndarray  # (permutation, label): the row that each label becomes
    measured: np.ndarray  # (permutation, species): the species that each species becomes

    @property
    def asked(self) -> np.ndarray:
        return self.weights[self.images[0]]

    @property
    def settings(self) -> dict[str, Any]:
        return {"perturbed_weights": dict(zip(self.labels, self.asked.tolist(), strict=True))}

    def pooled(self, sums: Sums, axes: Sequence[int], by_species: Sequence[str]) -> Sums:
        """Add over the relabellings. `axes` run over rows; the sums in `by_species` end in a species axis."""

        def relabelled(rows: np.ndarray, species: np.ndarray) -> Sums:
            moved = {
                name: values[..., species] if name in by_species else values for name, values in sums.items()
            }
            for axis in axes:
                moved = {name: np.take(values, rows, axis) for name, values in moved.items()}
            return moved

        return functools.reduce(add, map(relabelled, self.images, self.measured))


def perturbed_species(system: System, perturbed: Perturbed, symmetric: bool) -> PerturbedSpecies:
    entries = (
        system.labels
        if perturbed is None
        else [perturbed]
        if isinstance(perturbed, str | Mapping)
        else perturbed
    )
    if not isinstance(entries, Sequence | np.ndarray):
        raise InputError(f"perturbed must be a list of species names, not {perturbed!r:.80}")
    whole_number("the number of entries in perturbed", len(entries), high=MAX_PERTURBED)
    labels, rows = zip(*(_parse(system, entry) for entry in entries), strict=True)
    if len(set(labels)) < len(labels):
        raise InputError(f"perturbed names an entry twice: {', '.join(labels)}")
    return with_relabellings(system, labels, np.array(rows), symmetric)


def with_relabellings(
    system: System, labels: Sequence[str], rows: np.ndarray, symmetric: bool
) -> PerturbedSpecies:
    orders = relabellings(system, symmetric)
    moved = np.concatenate([rows[:, order] for order in orders])
    weights, images = np.unique(moved + 0.0, axis=0, return_inverse=True)
    return PerturbedSpecies(
        tuple(labels), weights, images.reshape(len(orders), -1), np.argsort(orders, axis=1)
    )


def relabellings(system: System, symmetric: bool) -> np.ndarray:
    return species_permutations(system)[: None if symmetric else 1]


def with_total(values: np.ndarray, *axes: int) -> np.ndarray:
    """Append the label "all" to each axis over species."""
    for axis in axes:
        values = np.concatenate([values, values.sum(axis, keepdims=True)], axis)
    return values


def _weights_in(text: str, labels: Sequence[str]) -> dict[str, float]:
    """From `up-down` or `a+0.5*b`. The longest name wins, so `He-3+He-4` is a sum of two."""
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    term = rf"(^|[+-])\s*(?:(\d*\.?\d+(?:e[+-]?\d+)?)\s*\*\s*)?({names})\s*"
    if re.sub(term, "", text):
        raise InputError(
            f"write perturbed like up, up-down or up+0.5*down, not {text!r:.80}. "
            f"This system has: {', '.join(labels)}"
        )
    weights: dict[str, float] = {}
    for sign, size, name in re.findall(term, text):
        weights[name] = weights.get(name, 0.0) + float(sign + (size or "1"))
    return weights


def _parse(system: System, entry: Any) -> tuple[str, np.ndarray]:
    if isinstance(entry, str):
        if entry in system.labels or not re.search(r"[+*-]", entry):
            return str(entry), system.species_weights(entry)
        entry = _weights_in(entry, system.labels)
    if isinstance(entry, Mapping):
        terms = [(name, finite_number(f"the weight of {name!r}", weight)) for name, weight in entry.items()]
    elif isinstance(entry, Sequence):
        terms = [(name, 1.0) for name in entry]
    else:
        raise InputError(
            f"an entry of perturbed is a name, a list of names or a dict of weights, not {entry!r:.80}"
        )
    row = sum(
        (weight * system.species_weights(name) for name, weight in terms), np.zeros(len(system.species))
    )
    if not row.any():
        raise InputError(f"the entry {entry!r:.80} of perturbed acts on no species")
    prefixes = {1.0: "+", -1.0: "-"}
    label = "".join(f"{prefixes.get(weight) or format(weight, '+g') + '*'}{name}" for name, weight in terms)
    label = label.removeprefix("+")
    if label in system.labels and not np.array_equal(row, system.species_weights(label)):
        raise InputError(f"the entry {entry!r:.80} of perturbed would be labelled {label!r}, like a species")
    return label, row
