"""The potential energy of paths, compiled. Beads are indexed (particle, axis, slice)."""

import math

import numpy as np

from .. import ewald
from ..ewald import NEAREST_SQUARED, TABLE_STEPS
from .compiled import inlined, inner
from .model import LANES, LEVELS, Model

_STEP = np.float32(1 / LEVELS)
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


_invariants, _cubic_remainder = inlined(ewald.cubic_invariants), inlined(ewald.cubic_remainder)
_parabola = inlined(ewald.parabola)


@inlined
def _stencil(x: float) -> tuple:
    """The first of three table entries around x, and their weights in a parabola."""
    position = abs(x) * np.float32(TABLE_STEPS)
    node = np.uint32(position + _HALF)
    return node, _parabola(position - np.float32(node))


@inner
def _tabulated_remainder(table: np.ndarray, x: float, y: float, z: float) -> np.float32:
    (i, along_x), (j, along_y), (k, along_z) = _stencil(x), _stencil(y), _stencil(z)
    total = _ZERO
    for a in range(3):
        for b in range(3):
            row = table[i + a, j + b]
            total += (
                along_x[a]
                * along_y[b]
                * (along_z[0] * row[k] + along_z[1] * row[k + 1] + along_z[2] * row[k + 2])
            )
    return total


@inlined
def pair_potential(remainder: np.ndarray, edges: np.ndarray, a: np.ndarray, b: np.ndarray, k: int) -> float:
    """The Ewald potential between slice k of two paths, times the shortest edge."""
    x = np.float32(np.int32(a[0, k] - b[0, k])) * _STEP
    y = np.float32(np.int32(a[1, k] - b[1, k])) * _STEP
    z = np.float32(np.int32(a[2, k] - b[2, k])) * _STEP
    if remainder.ndim == 1:  # decided at compile time
        s, p, t = _invariants(x * x, y * y, z * z)
        smooth = _cubic_remainder(remainder, s, p, t)
    else:
        x, y, z = x * edges[0], y * edges[1], z * edges[2]
        smooth = _tabulated_remainder(remainder, x, y, z)
    return smooth + _ONE / np.sqrt(x * x + y * y + z * z + NEAREST_SQUARED)


@inlined
def _padded_count(model: Model, start: int) -> int:
    return (model.slices - start + LANES - 1) // LANES * LANES


@inner
def action_change(model: Model, beads: np.ndarray, particle: int, new: np.ndarray, start: int) -> float:
    """The change of the potential action if the slices from `start` on of one particle became `new`."""
    old = beads[particle]
    coulomb = 0.0
    if model.charge[particle] != 0:
        for other in range(len(beads)):
            if other != particle and model.charge[other] != 0:
                partner, change = beads[other], _ZERO
                for offset in range(_padded_count(model, start)):
                    k = np.uint64(start + offset)  # unsigned, or the check for negative indices stops SIMD
                    after = pair_potential(model.remainder, model.edges, new, partner, k)
                    before = pair_potential(model.remainder, model.edges, old, partner, k)
                    change += model.is_slice[k] * (after - before)
                coulomb += model.charge[other] * change
    energy = coulomb * model.charge[particle] * model.inverse_length
    for term in range(len(model.waves)):
        if model.strength[term, particle] != 0:
            wave = model.waves[term]
            for t in range(start, model.slices):
                energy += model.strength[term, particle] * (_cosine(wave, new, t) - _cosine(wave, old, t))
    return model.time_step * energy


@inlined
def _cosine(wave: np.ndarray, path: np.ndarray, k: int) -> float:
    phase = np.int32(wave[0] * path[0, k] + wave[1] * path[1, k] + wave[2] * path[2, k])
    return math.cos(phase * (2 * math.pi / LEVELS))


@inner
def interaction_energy(model: Model, beads: np.ndarray) -> float:
    """The Coulomb energy per particle, averaged over the slices, with each charge's own images."""
    total = 0.0
    for i in range(len(beads)):
        for j in range(i):
            if model.charge[i] * model.charge[j] != 0:
                a, b, pair = beads[i], beads[j], _ZERO
                for offset in range(_padded_count(model, 0)):
                    k = np.uint64(offset)
                    pair += model.is_slice[k] * pair_potential(model.remainder, model.edges, a, b, k)
                total += model.charge[i] * model.charge[j] * pair
    return (total * model.inverse_length / model.slices + model.self_energy) / len(beads)
