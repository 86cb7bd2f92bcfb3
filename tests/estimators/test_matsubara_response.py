"""χ(q, iω) against its plain formula, the static response and the sum over frequencies."""

from functools import partial

import numpy as np
import pytest

import rwresponse as rw
from tests.plain import Paths

Q = [(1, 0, 0), (1, 2, 0)]


def test_it_is_the_plain_formula(mixture):
    result, paths = rw.matsubara_response(mixture, Q, [3, 0, 5], symmetrize=False), Paths(mixture)
    system, slices = mixture.system, np.arange(mixture.slices)
    for index in (3, 0, 5):
        wave = np.exp(2j * np.pi * index * slices / len(slices)) / len(slices)
        up, ion = (paths.slice_modes(Q[1], name) @ np.stack([wave, wave.conj()], 1) for name in ("up", "ion"))
        exact = -system.beta / system.volume * paths.mean((up * ion.conj()).real.mean(axis=1))
        found = result.sel(q=1, perturbed="up", measured="ion", frequency=index)
        assert abs(found.chi - exact) < 1e-3 * found.chi_error
        assert found.omega == pytest.approx(2 * np.pi * index / system.beta)


def test_the_lowest_frequency_is_static_and_all_add_up_to_the_structure_factor(mixture):
    analyses = {
        "dynamic": partial(rw.matsubara_response, q=Q),
        "static": partial(rw.response, q=Q, harmonics=[1], max_order=1),
    }
    dynamic, static = rw.analyze(mixture, analyses).values()
    assert dynamic.frequency.values.tolist() == [0, 1, 2, 3, 4, 5]
    np.testing.assert_allclose(
        dynamic.chi[..., 0], static.chi[..., 0, 0], atol=1e-6 * float(abs(static.chi).max())
    )
    system, paths = mixture.system, Paths(mixture)
    total = dynamic.chi.sel(q=0, perturbed="all", measured="all").values @ [1, 2, 2, 2, 2, 1]
    equal_time = np.mean([paths.mean(np.mean(abs(paths.slice_modes(n)) ** 2, 1)) for n in np.eye(3)[:2]])
    assert -total * system.volume / system.beta == pytest.approx(equal_time, rel=1e-5)


@pytest.mark.parametrize(
    ("frequencies", "cause"),
    [(range(10**9), "up to 5, not 6"), ([-1], "at least 0"), ([0.5], "whole"), ([1, 1], "different")],
)
def test_bad_frequencies_are_named(mixture, frequencies, cause):
    with pytest.raises(rw.InputError, match=cause):
        rw.matsubara_response(mixture, Q, frequencies)
