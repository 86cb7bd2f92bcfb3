from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.estimators.shared.quadrature import ring_weights
from tests.plain import Paths, random_run

Q = np.array([1, 0, 1])


@given(st.integers(4, 300))
def test_the_rule_integrates_a_quartic_with_a_cusp_exactly(slices):
    weights = ring_weights(slices, "newton-cotes")
    tau = np.arange(slices) / slices
    values = tau * (1 - tau) + 3 * (tau * (1 - tau)) ** 2
    assert np.resize(weights, slices) @ values * len(weights) / slices == pytest.approx(
        1 / 6 + 1 / 10, rel=1e-10
    )


def test_the_rule_is_the_six_point_one_where_five_divides_p():
    # Abramowitz and Stegun, 25.4.15: 5h/288 × (19, 75, 50, 50, 75, 19).
    np.testing.assert_allclose(ring_weights(50, "newton-cotes") * 288, [38, 75, 50, 50, 75])


@pytest.mark.parametrize("slices", [10, 19])  # five classes of slices, and the FFT
def test_estimators_equal_the_nested_sums(slices):
    system = rw.System(box=5.0, beta=2.0, species=[rw.Species("a", 2), rw.Species("b", 1)])
    run = random_run(system, slices, 1, 256, seed=slices)
    found = rw.imaginary_time(run, Q, harmonics=(2,), symmetrize=False).sel(
        q=0, perturbed="a", measured="all"
    )
    paths = Paths(run)
    measured, perturbed = paths.slice_modes(Q), paths.slice_modes(-Q, "a")
    lags = [np.mean(measured * np.roll(perturbed, lag, axis=1), axis=1).real for lag in range(slices)]
    correlation = np.array(
        [paths.mean(lags[lag % slices] + lags[-lag % slices]) / 6 for lag in range(slices + 1)]
    )
    np.testing.assert_allclose(found["F"], correlation, rtol=1e-5)
    assert found["S"] == pytest.approx(correlation[0], rel=1e-5)
    assert found["tau"][-1] == 2.0

    weights = np.resize(ring_weights(slices, "newton-cotes"), slices)
    weights = 2.0 * weights / weights.sum()
    second = paths.slice_modes(2 * Q)
    second, first = second - paths.mean(second.mean(axis=1)), perturbed - paths.mean(perturbed.mean(axis=1))
    integral = sum(
        weights[i]
        * weights[j]
        * paths.mean(np.mean(second * np.roll(first, i, 1) * np.roll(first, j, 1), axis=1))
        for i in range(slices)
        for j in range(slices)
    )
    assert found["chi"].sel(harmonic=2, order=2) == pytest.approx(integral.real / 2 / 125, rel=1e-4)


def test_the_trapezoid_rule_equals_the_moments(mixture):
    requests = {"itcf": partial(rw.imaginary_time, q=Q, rule="trapezoid"), "chi": partial(rw.response, q=Q)}
    found = rw.analyze(mixture, requests)
    for order in (1, 2, 3):
        itcf, chi = (found[name].sel(harmonic=order, order=order) for name in requests)
        np.testing.assert_allclose(itcf["chi_jackknife"], chi["chi_jackknife"], rtol=1e-5, atol=1e-9)
    integral = -found["itcf"]["F"].integrate("tau") * 5 / 175
    np.testing.assert_allclose(integral, found["chi"]["chi"].sel(harmonic=1, order=1), rtol=1e-5, atol=1e-9)
