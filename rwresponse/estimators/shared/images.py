"""Any sum of harmonic terms, laid out with its symmetry images for the exponential weights."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import lattice
from ...errors import InputError
from ...kernels.weights import ExponentialWeights, Projections
from ...reduction import Accumulator
from ...system import System
from .single_wave import images_of
from .species import relabellings

MAX_PROJECTIONS = 30_000_000
_MAX_TRANSLATIONS = 16
_CANDIDATE_SHIFTS = np.array(list(itertools.product(range(6), repeat=3))[1:])


@dataclass(frozen=True)
class Perturbations:
    """Potentials Σ_t 2A weights[p, t, species] cos(q_t·r) that share their wavevectors, measured at `k`."""

    q: np.ndarray  # (term, 3)
    weights: np.ndarray  # (perturbation, term, species)
    k: np.ndarray  # (measured wavevector, 3)


def image_accumulator(
    system: System, groups: Sequence[Perturbations], amplitudes: np.ndarray, symmetric: bool
) -> tuple[Accumulator, np.ndarray]:
    """An accumulator with one orbit for each perturbation of each group, and the number of images of each.

    The densities of an orbit run over (k, species), flattened. All groups have the same shapes.
    """
    count, terms, species = groups[0].weights.shape
    images, group_of = images_of(system, np.array([np.concatenate([g.q, g.k]) for g in groups]), symmetric)
    triples, where = lattice.distinct_triples(images)
    orders = np.argsort(relabellings(system, symmetric), axis=1)
    shifts = [_translations(g.q.tobytes(), g.k.tobytes()) if symmetric else np.zeros((1, 3)) for g in groups]
    copies = np.bincount(group_of) * len(orders) * np.array([len(shift) for shift in shifts])
    if copies.sum() * count * images.shape[1] * species > MAX_PROJECTIONS:
        raise InputError(
            f"this grid has more than {MAX_PROJECTIONS} terms with its symmetry images. Ask for fewer "
            "wavevectors or perturbed species at a time."
        )
    rows = []
    for number, (group, shift) in enumerate(zip(groups, shifts, strict=True)):
        # Axes: perturbation, image, relabelling, translation, wavevector, species.
        index = where[group_of == number][None, :, None, None, :, None] * species + orders[:, None, None]
        phases = np.exp(-2j * np.pi * shift @ np.concatenate([group.q, group.k]).T)[..., None]
        scale = np.concatenate(
            [-2 * system.beta * group.weights, np.ones((count, len(group.k), species))], axis=1
        )
        both = np.broadcast_arrays(index, scale[:, None, None, None] * phases)
        rows.append([array.reshape(-1, images.shape[1] * species) for array in both])
    index, factor = (np.concatenate(parts) for parts in zip(*rows, strict=True))

    def projections(columns: slice) -> Projections:
        return Projections(
            index[:, columns].astype(np.int32), factor[:, columns].real, factor[:, columns].imag
        )

    copies = np.repeat(copies, count)
    orbit = np.repeat(np.arange(len(copies), dtype=np.int32), copies)
    kernel = ExponentialWeights(
        projections(slice(terms * species)),
        projections(slice(terms * species, None)),
        orbit,
        amplitudes,
        len(copies),
    )
    working = 32 * (len(amplitudes) + index.shape[1])
    # A few translations cancel the noise of low order, but are not the exact average over phases.
    return Accumulator(kernel, triples, bytes_per_draw=working, takes_phases=True), copies


@functools.lru_cache(maxsize=1024)
def _translations(q_bytes: bytes, k_bytes: bytes) -> np.ndarray:
    """A short cycle of translations, as fractions of the box, that cancels noise of low order in A.

    Averaging over any translations is unbiased. A term whose wavevectors sum to n ≠ 0 is pure noise, and
    the cycle of v/M removes it unless n·v is a multiple of M.
    """
    q, k = (np.frombuffer(data, dtype=np.int64).reshape(-1, 3) for data in (q_bytes, k_bytes))
    steps, origin = np.concatenate([q, -q]), np.zeros((1, 3), dtype=np.int64)
    noise = [np.concatenate([origin, k[:16]])]
    for _ in range(2):
        noise.append(np.unique((noise[-1][:, None] + steps).reshape(-1, 3), axis=0))
    windings = [sums[sums.any(axis=1)] @ _CANDIDATE_SHIFTS.T for sums in noise]
    options = []
    for length in range(2, _MAX_TRANSLATIONS + 1):
        left = 8.0 ** -np.arange(3) @ np.array([(winding % length == 0).sum(axis=0) for winding in windings])
        options.append((left.min(), length, int(left.argmin())))
        if not left.min():
            break
    _, length, best = min(options)
    return np.arange(length)[:, None] * _CANDIDATE_SHIFTS[best] / length
