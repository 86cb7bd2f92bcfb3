"""The coordinates that describe wavevectors and species in results."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import lattice
from ..system import System

Coordinates = dict[str, Any]


def text(labels: Iterable[str]) -> np.ndarray:
    """Labels as objects: zarr has no standard for text of fixed width, and may cut it short."""
    return np.array(list(labels), dtype=object)


def wavevector_coordinates(system: System, triples: np.ndarray, dim: str = "q") -> Coordinates:
    components = {f"n{axis}": (dim, triples[:, index]) for index, axis in enumerate("xyz")}
    return {dim: np.arange(len(triples)), **components, **_lengths(system, triples, dim, dim)}


def tuple_coordinates(system: System, tuples: np.ndarray, dim: str) -> Coordinates:
    """For an array (n, legs, 3) of perturbing wavevectors."""
    coordinates: Coordinates = {dim: np.arange(len(tuples))}
    for leg, triples in enumerate(tuples.swapaxes(0, 1), start=1):
        coordinates |= {f"n{leg}{axis}": (dim, triples[:, index]) for index, axis in enumerate("xyz")}
        coordinates |= _lengths(system, triples, f"q{leg}", dim)
    return coordinates


def pair_coordinates(system: System, pairs: np.ndarray) -> Coordinates:
    directions = lattice.cartesian(system, pairs) / lattice.norm(system, pairs)[..., None]
    cosine = np.clip(np.sum(directions[:, 0] * directions[:, 1], axis=-1), -1, 1)
    return {
        **tuple_coordinates(system, pairs, "pair"),
        **_lengths(system, pairs.sum(axis=1), "q12", "pair"),
        "cos_theta": ("pair", cosine),
    }


def _lengths(system: System, triples: np.ndarray, name: str, dim: str) -> Coordinates:
    length = lattice.norm(system, triples)
    lengths = {f"{name}_norm": (dim, length)}
    if system.fermi_wavenumber:
        lengths[f"{name}_over_qf"] = (dim, length / system.fermi_wavenumber)
    return lengths
