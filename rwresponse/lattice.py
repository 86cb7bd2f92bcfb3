"""The reciprocal lattice of the box: integer triples, their stars, and pairs of them."""

import itertools
from typing import Any, Protocol

import numpy as np

from .checks import one_of, positive_number
from .errors import InputError
from .system import MAX_INDEX, System

MAX_WAVEVECTORS = 20_000
_MAX_LATTICE_POINTS = 4_000_000
_MAX_CANDIDATE_PAIRS = 2_000_000
_KEY_OFFSET = 2**19


class HasSystem(Protocol):
    """A run."""

    @property
    def system(self) -> System: ...


def as_triples(q: Any, name: str = "q", legs: int | None = None) -> np.ndarray:
    """Check wavevectors from a user: shape (n, 3), or (n, legs, 3). A single one may come bare."""
    tail = (3,) if legs is None else (legs, 3)
    try:
        values = np.asarray(q, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of integer triples") from None
    if values.shape == tail:
        values = values[None]
    if values.shape[1:] != tail or not len(values):
        wanted = ", ".join(map(str, ("n", *tail)))
        raise InputError(f"{name} must have shape ({wanted}) with n ≥ 1, not {values.shape}")
    if len(values) > MAX_WAVEVECTORS:
        raise InputError(f"{name} has {len(values)} entries, past the limit of {MAX_WAVEVECTORS}")
    off_lattice = ~np.isfinite(values) | (values != np.round(values))
    if off_lattice.any():
        raise InputError(
            f"{name} holds {values[off_lattice][0]:g}, but only wavevectors that fit the periodic box exist: "
            "give integer triples n, for q = 2π n / L"
        )
    if np.abs(values).max() > MAX_INDEX:
        raise InputError(f"{name} has a component of {np.abs(values).max():g}, past the limit of {MAX_INDEX}")
    return values.astype(np.int64)


def as_perturbing_triples(q: Any, name: str = "q", legs: int | None = None) -> np.ndarray:
    triples = as_triples(q, name, legs)
    if not triples.any(axis=-1).all():
        raise InputError(
            f"{name} holds (0, 0, 0), a constant potential to which nothing responds; leave it out"
        )
    return triples


def cartesian(system: System, triples: np.ndarray) -> np.ndarray:
    return 2 * np.pi * np.asarray(triples) / np.array(system.box)


def norm(system: System, triples: np.ndarray) -> np.ndarray:
    return np.linalg.norm(cartesian(system, triples), axis=-1)


def point_group(system: System) -> np.ndarray:
    """The signed permutation matrices that map the box onto itself, the identity first."""
    box = np.array(system.box)
    return np.array(
        [
            np.eye(3, dtype=np.int64)[list(axes)] * signs
            for axes in itertools.permutations(range(3))
            if np.allclose(box[list(axes)], box, rtol=1e-9, atol=0)
            for signs in itertools.product((1, -1), repeat=3)
        ]
    )


def keys(triples: np.ndarray) -> np.ndarray:
    """One integer for each triple, ordered as the triples are lexicographically."""
    shifted = np.asarray(triples, dtype=np.int64) + _KEY_OFFSET
    return (shifted[..., 0] << 40) + (shifted[..., 1] << 20) + shifted[..., 2]


def distinct_triples(triples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct triples of an array (..., 3), and for each entry its index among them."""
    _, first, index = np.unique(keys(triples), return_index=True, return_inverse=True)
    return triples.reshape(-1, 3)[first], index.reshape(triples.shape[:-1]).astype(np.int32)


def upper_half(triples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each ±n the one whose first nonzero component is positive, and the sign that gives n back."""
    signs = np.where(keys(triples) < keys(np.zeros(3)), -1, 1)
    return triples * signs[..., None], signs


def orbits(group: np.ndarray, tuples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct images of each tuple (n, legs, 3) of wavevectors, and the row that each comes from.

    Of two images that differ by an overall sign only one is kept: it gives the complex conjugate.
    """
    proper = group[np.linalg.det(group) > 0]
    images = np.einsum("gij,nlj->ngli", proper, tuples).reshape(len(tuples), len(proper), -1)
    leading = np.take_along_axis(images, np.argmax(images != 0, axis=-1)[..., None], axis=-1)
    codes = keys((images * np.where(leading < 0, -1, 1)).reshape(len(tuples), len(proper), -1, 3))
    repeated = np.zeros(images.shape[:2], dtype=bool)
    for image in range(1, len(proper)):
        repeated[:, image] = (codes[:, :image] == codes[:, image, None]).all(axis=-1).any(axis=-1)
    return images[~repeated].reshape(-1, *tuples.shape[1:]), np.nonzero(~repeated)[0].astype(np.int32)


def wavevectors(system: System | HasSystem, q_max: float, unit: str = "q_F") -> np.ndarray:
    """One integer triple for each star of the reciprocal lattice up to `q_max`, shortest first.

    Args:
        system: A system or a run. Its box sets the lattice and the point group.
        q_max: The largest wavenumber.
        unit: `"q_F"` or `"1/bohr"`. Without fermions, q_F stands for (6π²n)^⅓ of the most numerous species.

    Returns:
        An array of shape (n, 3), where a triple n stands for q = 2πn/L. Stars of equal length, such as
        (3, 0, 0) and (2, 2, 1), stay apart.

    Examples:
        >>> rw.wavevectors(rw.electron_gas(rs=2, theta=1, n=14), q_max=1.5).tolist()
        [[1, 0, 0], [1, 1, 0], [1, 1, 1]]
    """
    system = _system_of(system)
    points = _lattice_points(system, q_max, unit, signed=False)
    for operation in point_group(system):
        points = points[keys(points) >= keys(points @ operation.T)]
    return as_triples(points, "the list of stars")


def wavevector_pairs(system: System | HasSystem, q_max: float, unit: str = "q_F") -> np.ndarray:
    """All pairs (q₁, q₂) up to `q_max` that neither the point group nor exchanging the two relates.

    Pairs have |q₁| ≥ |q₂|. Those with q₁ + q₂ = 0 are left out: at fixed particle number they give zero.

    Args:
        system: A system or a run. Its box sets the lattice and the point group.
        q_max: The largest wavenumber of either vector.
        unit: As in `wavevectors`.

    Returns:
        Integer triples, in an array of shape (n, 2, 3).

    Examples:
        >>> rw.wavevector_pairs(rw.electron_gas(rs=2, theta=1, n=14), q_max=1).tolist()
        [[[1, 0, 0], [1, 0, 0]], [[1, 0, 0], [0, 1, 0]]]
    """
    system = _system_of(system)
    stars, points = wavevectors(system, q_max, unit), _lattice_points(system, q_max, unit, signed=True)
    if len(stars) * len(points) > _MAX_CANDIDATE_PAIRS:
        raise InputError(f"q_max = {q_max:g} gives more pairs than the limit of {MAX_WAVEVECTORS}")
    first, second = np.repeat(stars, len(points), axis=0), np.tile(points, (len(stars), 1))
    excess = np.round(norm(system, first) / norm(system, second) - 1, 9)
    kept = (excess >= 0) & (first + second).any(axis=-1)
    pairs, equally_long = np.stack([first, second], axis=1)[kept], excess[kept] == 0
    for operation in point_group(system):
        own, image = keys(pairs), keys(pairs @ operation.T)
        kept = ~_precedes(own, image) & ~(equally_long & _precedes(own, image[:, ::-1]))
        pairs, equally_long = pairs[kept], equally_long[kept]
    return as_triples(pairs, "the list of pairs", legs=2)


GRIDS = {"q": wavevectors, "pairs": wavevector_pairs}  # the arguments that `q_max` can fill


def _system_of(source: System | HasSystem) -> System:
    system = getattr(source, "system", source)
    if not isinstance(system, System):
        raise InputError(f"expected a System or a Run, not {type(source).__name__}")
    return system


def _precedes(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left[:, 0] < right[:, 0]) | ((left[:, 0] == right[:, 0]) & (left[:, 1] < right[:, 1]))


def _lattice_points(system: System, q_max: float, unit: str, signed: bool) -> np.ndarray:
    scale = 1.0
    if one_of("unit", unit, ("q_F", "1/bohr")) == "q_F":
        scale = system.fermi_wavenumber or (6 * np.pi**2 * max(system.counts) / system.volume) ** (1 / 3)
    cutoff = positive_number("q_max", q_max) * scale * (1 + 1e-12)
    largest = np.floor(np.minimum(cutoff * np.array(system.box) / (2 * np.pi), 1e9))
    if np.prod((1 + signed) * largest + 1) > _MAX_LATTICE_POINTS:
        raise InputError(
            f"q_max = {q_max:g} spans more lattice points than the limit of {_MAX_LATTICE_POINTS}"
        )
    axes = [np.arange(-n * signed, n + 1) for n in largest.astype(int)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    length = norm(system, points) / cutoff
    inside = (length > 0) & (length <= 1)
    if not inside.any():
        shortest = 2 * np.pi / max(system.box) / scale
        raise InputError(f"no wavevector fits below q_max = {q_max:g}; the shortest is {shortest:.4g} {unit}")
    return points[inside][np.lexsort((-keys(points[inside]), np.round(length[inside], 10)))]
