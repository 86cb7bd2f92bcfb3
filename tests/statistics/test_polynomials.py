import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwresponse.statistics.polynomials import FitSettings, fit_polynomials

A = np.linspace(0.05, 1, 20)
ODD = np.array([1, 3, 5, 7])


def fit(values, errors, usable=None, amplitudes=A, **settings):
    """Two replicates that lie one error to either side."""
    curves = np.array([values, values + errors, values - errors])[:, None]
    usable = np.ones(len(amplitudes), bool) if usable is None else usable
    return fit_polynomials(amplitudes, curves, usable[None], ODD, FitSettings(**settings))


@given(st.lists(st.floats(0.5, 2), min_size=1, max_size=4), st.floats(1e-3, 1e3))
def test_an_exact_polynomial_is_recovered_with_its_own_terms_in_any_unit(coefficients, unit):
    values = sum(c * A**n for c, n in zip(coefficients, ODD, strict=False))
    found = fit(values, 1e-6 * A, amplitudes=A * unit)
    assert found.terms[0] == len(coefficients)
    kept = found.coefficients[0, 0] * unit**ODD
    np.testing.assert_allclose(kept[: len(coefficients)], coefficients, rtol=1e-6)
    assert np.isnan(kept[len(coefficients) :]).all()


def test_rounds_and_replicates_equal_least_squares_done_one_by_one():
    values, errors = np.sin(A), 1e-3 * (1 + A)
    found = fit(values, errors, seed=5)
    noise = np.random.default_rng(5).standard_normal((100, 20))
    for terms in range(1, 5):
        design = A[:, None] ** ODD[:terms] / errors[:, None]
        squares = np.linalg.lstsq(design, (values / errors + noise).T)[1]
        assert found.reduced_chi_squared[0, terms - 1] == pytest.approx(squares.mean() / (20 - terms))
    design = A[:, None] ** ODD[: found.terms[0]] / errors[:, None]
    expected = np.linalg.lstsq(design, (values + errors) / errors)[0]
    np.testing.assert_allclose(found.coefficients[1, 0, : found.terms[0]], expected)


def test_each_stopping_condition_can_keep_a_term():
    values, errors = A + 0.012 * A**3, 3e-3 * A  # dropping the cubic term raises χ² to about 2.7
    assert fit(values, errors).terms[0] == 2
    assert fit(values, errors, chi_squared_tolerance=10).terms[0] == 1
    assert fit(values, errors, chi_squared_tolerance=10, jump=0.5).terms[0] == 2
    assert fit(values, errors, min_terms=3).terms[0] == 3


def test_the_range_ends_where_the_error_grows_or_the_overlap_fails():
    errors = np.where(A > 0.62, 0.2, 1e-3)  # the mean of the curve is 0.525
    assert fit(A, errors).amplitude_max[0] == pytest.approx(0.6)
    assert fit(A, errors, tolerance=0.5).amplitude_max[0] == pytest.approx(1.0)
    assert fit(A, 1e-3 * A, usable=~np.isclose(A, 0.3)).amplitude_max[0] == pytest.approx(0.25)


def test_the_range_shrinks_until_the_polynomial_fits():
    found = fit(np.tanh(4 * A), 1e-3 * A)
    assert found.amplitude_max[0] < 0.5
    assert found.coefficients[0, 0, 0] == pytest.approx(4, rel=1e-3)


def test_a_curve_lost_in_noise_gets_no_fit():
    found = fit(1e-3 * A, np.ones(20))
    assert found.terms[0] == 0
    assert np.isnan(found.coefficients).all()


def test_opposite_amplitudes_that_differ_by_rounding_count_once():
    amplitudes = np.array([-0.3, -0.15, np.nextafter(0.15, 0), 0.3])
    found = fit(amplitudes - 3 * amplitudes**3, np.full(4, 1e-6), amplitudes=amplitudes, min_terms=2)
    assert np.isfinite(found.reduced_chi_squared[0]).tolist() == [True, True, False, False]
    np.testing.assert_allclose(found.coefficients[0, 0, :2], [1, -3])


def test_truncation_is_the_change_from_keeping_one_more_term():
    values, errors = A + 1e-3 * A**3, 3e-3 * A
    short, longer = fit(values, errors), fit(values, errors, min_terms=2)
    assert short.terms[0] == 1
    change = longer.coefficients[0, 0, 0] - short.coefficients[0, 0, 0]
    assert short.truncation[0, 0] == pytest.approx(change)
    assert change == pytest.approx(-1e-3 * np.mean(A**2))
