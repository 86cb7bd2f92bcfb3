import itertools

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rwresponse import ewald
from rwresponse.sampler.action import pair_potential
from tests.sampler.measures import ewald_sum, madelung_sum


@numba.njit
def potentials(remainder, edges, a, b):
    values = np.empty(a.shape[1])
    for k in range(len(values)):
        values[k] = pair_potential(remainder, edges, a, b, k)
    return values


def largest_error(edges, points):
    """Over random points, and the faces, edges and corners of the cell, where a fit is worst."""
    rng = np.random.default_rng(1)
    rim = [p for p in itertools.product((0, 0.13, 0.25, 0.4, 0.5, -0.5), repeat=3) if any(p)]
    gaps = np.vstack([rng.random((points, 3)) - 0.5, rim, 0.03 * rng.normal(size=(50, 3))])
    b = rng.integers(2**32, size=gaps.shape)
    a = b + np.rint(gaps * 2**32).astype(np.int64)
    paths = [np.ascontiguousarray(x.T).astype(np.uint32) for x in (a, b)]
    found = potentials(ewald.remainder(edges), edges.astype(np.float32), *paths)
    return np.abs(found - ewald_sum(gaps * edges, edges)).max()


def test_the_potential_of_a_cube_is_within_its_stated_error():
    assert largest_error(np.ones(3), 5000) < 5e-5


@settings(max_examples=5)
@given(st.floats(1.001, 3), st.floats(1, 3), st.integers(0, 2))
def test_the_potential_of_any_box_is_within_its_stated_error(second, third, turn):
    assert largest_error(np.roll([1, second, third], turn), 500) < 5e-5


def test_the_longest_box_is_within_its_stated_error():
    assert largest_error(np.array([1.0, 8.0, 1.0]), 500) < 5e-5


def test_madelung_constants():
    assert ewald.madelung(np.ones(3)) == pytest.approx(-2.837297479, abs=1e-8)  # the simple cubic lattice
    edges = np.array([1.5, 1.0, 2.2])
    assert ewald.madelung(edges) == pytest.approx(madelung_sum(edges), abs=1e-6)
