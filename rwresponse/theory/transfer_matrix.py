"""One free species in harmonic potentials of any strength, by diagonalising its transfer matrix."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import InputError
from ..system import Triple
from .canonical import project
from .plane_waves import MAX_STATES, PlaneWaves

MAX_BLOCK = 6000
MAX_MATRIX_ELEMENTS = 100_000_000
MAX_SLICE_EXPONENT = 15
# −ln of the share of a particle that a state may hold and still be left out, by the number of directions
# that the wavevectors span. The blocks grow as its power 1/2, 1 and 3/2.
_NEGLIGIBLE_EXPONENT = {1: 32.0, 2: 28.0, 3: 20.0}
_BITS = 21

Terms = tuple[tuple[Triple, float], ...]
"""The potential Σ 2·amplitude·cos(q·r), as (q, amplitude)."""


@dataclass(frozen=True)
class PerturbedGas:
    """The canonical state: ln Z, and the one-body density matrix over the plane waves with these codes."""

    log_partition: float
    codes: np.ndarray
    density_matrix: sparse.csr_array

    def mode(self, k: np.ndarray) -> float:
        """⟨Σ cos(k·r)⟩."""
        rows, columns = _linked(self.codes, k)
        return float(self.density_matrix[rows, columns].sum()) if len(rows) else 0.0


@lru_cache(maxsize=2)
def perturbed_gas(waves: PlaneWaves, slices: int | None, terms: Terms) -> PerturbedGas:
    """The equilibrium under the potential, in the primitive factorisation or exactly."""
    # The wells can add their whole depth to a particle's kinetic energy.
    highest = waves.fermi_level + 4 * waves.beta * sum(abs(amplitude) for _, amplitude in terms)
    if highest > MAX_SLICE_EXPONENT * min(slices or math.inf, 30):
        raise InputError(
            f"β times the Fermi energy plus the depth of the potential is {highest:.3g}, past the limit of "
            f"{MAX_SLICE_EXPONENT} a slice and {MAX_SLICE_EXPONENT * 30} in all"
        )
    codes = _basis(waves, slices, terms, highest)
    potential = sparse.csr_array((len(codes), len(codes)))
    for q, amplitude in terms:
        rows, columns = _linked(codes, np.array(q))
        hops = sparse.csr_array(
            (np.full(len(rows), waves.beta * amplitude), (rows, columns)), potential.shape
        )
        potential = potential + hops + hops.T
    kinetic = waves.exponents(_decode(codes))
    blocks = [
        (block, *_levels(kinetic[block], _dense(potential, block), slices)) for block in _blocks(potential)
    ]
    projection = project(np.concatenate([b[1].ravel() for b in blocks]), waves.count, waves.eta)
    entries = []
    for block, exponents, vectors in blocks:
        matrices = (vectors * projection.occupations(exponents)[:, None, :]) @ vectors.mT
        entries.append([part.ravel() for part in np.broadcast_arrays(matrices, *_index_pairs(block))])
    values, rows, columns = (np.concatenate(parts) for parts in zip(*entries, strict=True))
    return PerturbedGas(projection.log_partition, codes, sparse.csr_array((values, (rows, columns))))


def _basis(waves: PlaneWaves, slices: int | None, terms: Terms, highest: float) -> np.ndarray:
    """The sorted codes of the thermal states, and of the states that the potential admixes to them."""
    negligible = _NEGLIGIBLE_EXPONENT[int(np.linalg.matrix_rank([q for q, _ in terms]))]
    states = waves.within(waves.cutoff_above(highest, negligible))
    codes, rarity = _encode(states), np.maximum(waves.exponents(states) - highest, 0)
    steps = [(sign * _encode(np.array(q)), 2 * waves.beta * abs(a)) for q, a in terms for sign in (1, -1)]
    front, front_rarity = codes, rarity
    while len(front):
        reached = np.concatenate([front + step for step, _ in steps])
        # A state mixes in by about the amplitude times the imaginary time for which it can live.
        excess = np.maximum(waves.exponents(_decode(reached)) - highest, 1)
        lifetime = 1 / excess + (1 / slices if slices else 0)
        mixing = np.repeat([strength for _, strength in steps], len(front)) * lifetime
        reached_rarity = np.tile(front_rarity, len(steps)) - np.log(np.clip(mixing, 1e-300, 0.5))
        wanted = reached_rarity < negligible
        all_codes, all_rarity = np.r_[codes, reached[wanted]], np.r_[rarity, reached_rarity[wanted]]
        order = np.argsort(all_rarity, kind="stable")
        kept = order[np.unique(all_codes[order], return_index=True)[1]]
        improved = kept[kept >= len(codes)]
        codes, rarity = all_codes[kept], all_rarity[kept]
        front, front_rarity = all_codes[improved], all_rarity[improved]
        if len(codes) > MAX_STATES:
            raise InputError(f"this potential needs more than the limit of {MAX_STATES:,} plane waves")
    return codes


def _blocks(potential: sparse.csr_array) -> Iterator[np.ndarray]:
    """The sets of states that the potential couples, as one (block, state) array of indices per size."""
    _, labels = connected_components(potential, directed=False)
    sizes = np.bincount(labels)
    if sizes.max() > MAX_BLOCK or sizes @ sizes > MAX_MATRIX_ELEMENTS:
        raise InputError(
            f"these potentials couple {sizes.max():,} plane waves, with {sizes @ sizes:,} matrix elements in "
            f"all, past the limits of {MAX_BLOCK:,} and {MAX_MATRIX_ELEMENTS:,}. Wavevectors on one line "
            "or in one plane need far fewer"
        )
    by_block = np.argsort(labels, kind="stable")
    for size in np.unique(sizes):
        yield by_block[sizes[labels[by_block]] == size].reshape(-1, size)


def _index_pairs(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return block[:, :, None], block[:, None, :]


def _dense(matrix: sparse.csr_array, block: np.ndarray) -> np.ndarray:
    size = block.shape[1]
    part = matrix[block.ravel()][:, block.ravel()].tocoo()
    dense = np.zeros((len(block), size, size))
    dense[part.row // size, part.row % size, part.col % size] = part.data
    return dense


def _levels(kinetic: np.ndarray, potential: np.ndarray, slices: int | None) -> tuple[np.ndarray, np.ndarray]:
    """βE and the eigenvectors of (e^(−βV/2P) e^(−βK/P) e^(−βV/2P))^P, for a stack of blocks."""
    if slices is None:
        return np.linalg.eigh(potential + kinetic[:, :, None] * np.eye(kinetic.shape[1]))
    values, vectors = np.linalg.eigh(potential)
    root = (vectors * np.exp(-values / (2 * slices))[:, None, :]) @ vectors.mT
    factors, vectors = np.linalg.eigh((root * np.exp(-kinetic / slices)[:, None, :]) @ root)
    return -slices * np.log(np.maximum(factors, 1e-300)), vectors


def _linked(codes: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of all pairs of states k and k + q."""
    shifted = codes + _encode(q)
    places = np.minimum(np.searchsorted(codes, shifted), len(codes) - 1)
    found = codes[places] == shifted
    return np.flatnonzero(found), places[found]


def _encode(states: np.ndarray) -> np.ndarray:
    """One integer per triple, linear in it, so that adding codes adds wavevectors."""
    return states.astype(np.int64) @ (1 << _BITS * np.arange(3))


def _decode(codes: np.ndarray) -> np.ndarray:
    middle = 1 << (_BITS - 1)
    shifted = codes + _encode(np.full(3, middle))
    return ((shifted[:, None] >> _BITS * np.arange(3)) & ((1 << _BITS) - 1)) - middle
