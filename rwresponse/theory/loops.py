"""Exact response coefficients of one free species, from closed loops of plane waves.

A particle is scattered through the states k, k + q₁, k + q₁ + q₂, … and the measurement closes the loop.
The loop's weight is the corner element of the occupation zT / (1 + ηzT), where T is the transfer matrix of
the loop's own states with a potential that only steps forward. That is a divided difference of the Fermi
or Bose function at finite P, with no division by differences of energies, so degenerate loops need no care.
"""

import itertools
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..errors import InputError
from .plane_waves import PlaneWaves

MAX_NONLINEAR_DEGENERACY = 20
_CONTINUOUS_SLICES = 2**32
_LOOPS_PER_BATCH = 1024
_CYCLE_REACH = 50.0  # a cycle with a larger sum of βK over its turns has no weight


def harmonic_response(
    waves: PlaneWaves, slices: int | None, q: np.ndarray, harmonic: int, order: int
) -> float:
    """Ω·χ^(harmonic, order)(q), for an order that symmetry allows."""
    triple = np.sort(np.abs(q)) if len(set(waves.box)) == 1 else np.abs(q)
    n = tuple(triple.tolist())
    weights = waves.projection.weights
    # Series in A², at each fugacity. As d ln Ξ / dA = −2β ρ_q, the first harmonic gives the change of Ξ.
    terms = range((order - harmonic) // 2 + 1)
    density = [_walks(waves, slices, n, harmonic, harmonic + 2 * term) for term in terms]
    slopes = [-waves.beta * _walks(waves, slices, n, 1, 2 * term - 1) for term in terms[1:]]
    # A factor common to all fugacities cancels, and taking it out first keeps the terms small.
    slopes = [slope - (weights @ slope).real for slope in slopes]
    grand = [np.ones_like(weights)]
    for term in terms[1:]:
        grand.append(np.mean([slopes[j] * grand[term - 1 - j] for j in range(term)], axis=0))
    partition = [(weights @ part).real for part in grand]
    ratio: list[float] = []
    for term in terms:
        numerator = sum((weights @ (density[j] * grand[term - j])).real for j in range(term + 1))
        ratio.append(numerator - sum(ratio[j] * partition[term - j] for j in range(term)))
    return ratio[-1]


def quadratic_response(waves: PlaneWaves, slices: int | None, pair: np.ndarray) -> float:
    """Ω·χ⁽²⁾(q₁, q₂). The two orders of scattering are mirror images of each other, so one is enough."""
    if not pair.sum(axis=0).any():
        return 0.0
    return float((waves.projection.weights @ _loop_sum(waves, slices, pair[None])).real)


def matsubara_response(
    waves: PlaneWaves, slices: int | None, q: np.ndarray, frequencies: np.ndarray
) -> np.ndarray:
    """Ω·χ(q, iω_l) for each l. Off l = 0 no loop is degenerate, so the mean occupations are enough.

    With Δ = β(ε_k+q − ε_k), it is −β Σ_k n_k sinh(Δ/P) / (P (cosh(Δ/P) − cos(2πl/P))).
    """
    count, moving = slices or _CONTINUOUS_SLICES, frequencies != 0
    before = waves.exponents(waves.thermal_states)
    gaps, index = np.unique(waves.exponents(waves.thermal_states + q) - before, return_inverse=True)
    tangent, angles = np.tanh(gaps / (2 * count)), np.pi * frequencies[moving] / count
    weights = -waves.beta / count * np.bincount(index, waves.occupations) * tangent
    values = np.empty(len(frequencies))
    values[moving] = [np.sum(weights / (math.sin(a) ** 2 + (tangent * math.cos(a)) ** 2)) for a in angles]
    if not moving.all():
        values[~moving] = harmonic_response(waves, slices, q, 1, 1)
    return values


@lru_cache(maxsize=4096)
def _walks(
    waves: PlaneWaves, slices: int | None, q: tuple[int, ...], harmonic: int, order: int
) -> np.ndarray:
    """The grand-canonical Ω·χ^(harmonic, order) at each fugacity: all walks of ±q that end at harmonic·q."""
    walks = [signs for signs in itertools.product((1, -1), repeat=order) if sum(signs) == harmonic]
    return _loop_sum(waves, slices, np.multiply.outer(np.array(walks), np.array(q)))


def _loop_sum(waves: PlaneWaves, slices: int | None, walks: np.ndarray) -> np.ndarray:
    if walks.shape[1] > 1 and waves.fermi_level > MAX_NONLINEAR_DEGENERACY:
        raise InputError(
            f"β·E_F is {waves.fermi_level:.3g}, past the limit of {MAX_NONLINEAR_DEGENERACY} "
            "for the exact nonlinear response"
        )
    projection, factor = waves.projection, (-waves.beta) ** walks.shape[1]
    if waves.eta <= 0:  # Σ_j ξ^(j−1) z^j T^j has no signs, and its traces are the same at every ξ
        key = tuple(tuple(map(tuple, walk)) for walk in walks.tolist())
        traces = _cycle_traces(replace(waves, eta=0.0), slices, key)
        fugacities = math.exp(projection.log_fugacity) * projection.phases
        return factor * fugacities * np.polynomial.polynomial.polyval(-waves.eta * fugacities, traces)
    exponents, repeats = _distinct_loops(waves, walks)
    total = np.zeros_like(projection.phases)
    for start in range(0, len(repeats), _LOOPS_PER_BATCH):
        part = slice(start, start + _LOOPS_PER_BATCH)
        transfer = _transfer_matrix(exponents[:, part] - projection.log_fugacity, slices)
        total += _occupation_corner(transfer, projection.phases[:, None], projection.eta) @ repeats[part]
    return factor * total


@lru_cache(maxsize=4096)
def _cycle_traces(waves: PlaneWaves, slices: int | None, walks: tuple) -> np.ndarray:
    """The corner of T^j, summed over the loops, for the cycle lengths j from 1 to N."""
    exponents, repeats = _distinct_loops(waves, np.array(walks))
    order = np.argsort(exponents.min(axis=0))
    traces = np.zeros(waves.count)
    for part in np.array_split(order, math.ceil(len(order) / _LOOPS_PER_BATCH)):
        transfer = _transfer_matrix(exponents[:, part], slices)
        row, lowest = transfer[0] * repeats[part], exponents[:, part].min(axis=0)
        for turns in range(1, waves.count + 1):
            traces[turns - 1] += row[-1].sum()
            if not (alive := np.count_nonzero(lowest * turns < _CYCLE_REACH - lowest)):
                break
            row = np.einsum("il,ijl->jl", row[:, :alive], transfer[..., :alive])
    return traces


def _distinct_loops(waves: PlaneWaves, walks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _distinct_columns(np.hstack([_thermal_loops(waves, steps) for steps in walks]))


def _thermal_loops(waves: PlaneWaves, steps: np.ndarray) -> np.ndarray:
    """βK at each (stop, loop), for the loops that touch a thermal state, each loop once."""
    offsets = np.vstack([np.zeros(3, int), np.cumsum(steps, axis=0)])
    loops = []
    for first, origin in enumerate(offsets):
        exponents = np.array([waves.exponents(waves.thermal_states + (stop - origin)) for stop in offsets])
        loops.append(exponents[:, (exponents[:first] > waves.cutoff).all(axis=0)])
    return np.hstack(loops)


def _distinct_columns(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique(axis=1, return_counts=True)`, which is ten times slower."""
    ordered = values[:, np.lexsort(values)]
    firsts = np.flatnonzero(np.r_[True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)])
    return ordered[:, firsts], np.diff(firsts, append=values.shape[1])


def _transfer_matrix(exponents: np.ndarray, slices: int | None) -> np.ndarray:
    """(e^(S/2P) e^(−βK/P) e^(S/2P))^P as (stop, stop, loop), where S steps from each stop to the next."""
    count = slices or _CONTINUOUS_SLICES
    stops = np.arange(len(exponents))
    step = np.zeros((len(stops), *exponents.shape))
    decay = np.exp(-exponents / count)
    for row, middle, column in itertools.combinations_with_replacement(stops.tolist(), 3):
        ways = math.factorial(middle - row) * math.factorial(column - middle)
        step[row, column] += decay[middle] * (2.0 * count) ** (row - column) / ways
    power, done = step, 1
    for bit in f"{count:b}"[1:]:
        power, done = _triangular_product(power, power), 2 * done
        if bit == "1":
            power, done = _triangular_product(power, step), done + 1
        # Squaring would double the diagonal's rounding error each time.
        power[stops, stops] = np.exp(-exponents * (done / count))
    return power


def _triangular_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    product = np.zeros_like(left)
    for inner in range(len(left)):
        product[: inner + 1, inner:] += left[: inner + 1, inner, None] * right[inner, inner:]
    return product


def _occupation_corner(transfer: np.ndarray, phases: np.ndarray, eta: float) -> np.ndarray:
    """The top right element of zT / (1 + ηzT) as (fugacity, loop), by forward substitution."""
    row = [1 / (1 + eta * phases * transfer[0, 0])]
    for stop in range(1, len(transfer)):
        through_others = sum(row[before] * transfer[before, stop] for before in range(1, stop))
        reached = row[0] * transfer[0, stop] - eta * through_others
        row.append(phases * reached / (1 + eta * phases * transfer[stop, stop]))
    return row[-1]
