import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rwresponse.errors import InputError, ReliabilityWarning
from rwresponse.results import load_result, save_result
from rwresponse.statistics.jackknife import replicates, standard_error
from rwresponse.system import electron_gas
from rwresponse.theory import IdealGas, extrapolate_slices, local_field_correction
from tests.derived.built import linear_response

GAS = electron_gas(10, 1.0, 14)
Q = [(1, 0, 0), (3, 0, 0)]


def run(slices, value=-1.0, error=0.01, triples=Q, system=GAS, **options):
    return linear_response(system, triples, slices, np.broadcast_to(value, len(triples)), error, **options)


@settings(max_examples=3)
@given(st.floats(1e-3, 1), st.floats(1e-3, 1), st.integers(2, 40))
def test_errors_of_two_runs_add_in_quadrature(first, second, blocks):
    limit = extrapolate_slices([run(20, -2.0, second, blocks=blocks), run(10, -5.0, first)]).squeeze()
    assert limit.chi.values == pytest.approx(-1)
    assert limit.c_chi.values == pytest.approx(-400)
    assert limit.chi_error.values == pytest.approx(np.hypot(first, 4 * second) / 3)
    assert limit.c_chi_error.values == pytest.approx(np.hypot(first, second) * 400 / 3)
    assert limit.mean_sign_error == pytest.approx(0.01 * np.sqrt(17) / 3)


def test_many_runs_match_weighted_least_squares():
    slices, values, errors = [10, 14, 20, 50], [-1.52, -1.23, -1.14, -1.0], np.array([0.01, 0.03, 0.02, 0.04])
    limit = extrapolate_slices(run(*row, blocks=500) for row in zip(slices, values, errors, strict=True))
    x = np.array(slices) ** -2.0
    line, covariance = np.polyfit(x, values, 1, w=1 / errors, cov="unscaled")
    point = limit.squeeze().isel(q=0)
    assert [point.c_chi, point.chi] == pytest.approx(line)
    assert [point.c_chi_error, point.chi_error] == pytest.approx(np.sqrt(np.diag(covariance)), rel=4e-3)
    assert point.misfit_chi == pytest.approx(np.sum(((np.polyval(line, x) - values) / errors) ** 2))
    assert limit.attrs["degrees_of_freedom"] == 2
    at_twenty = standard_error((replicates(point, "chi") + replicates(point, "c_chi") / 400).values)
    assert at_twenty**2 == pytest.approx([1 / 400, 1] @ covariance @ [1 / 400, 1], rel=1e-2)


@pytest.mark.filterwarnings("ignore::rwresponse.errors.ReliabilityWarning")
def test_errors_are_calibrated_although_the_weights_are_noisy():
    triples = [(1, 0, 0)] * 8000
    runs = [run(P, -1 - 50 / P**2, triples=triples, blocks=10, exact=False) for P in range(10, 70, 10)]
    limit = extrapolate_slices(runs)
    # Weighted least squares alone gives 0.84.
    assert np.sqrt((limit.chi_error**2).mean()) / limit.chi.std() == pytest.approx(1, abs=0.07)
    assert limit.chi.mean() == pytest.approx(-1, abs=3e-4)
    assert limit.reliable.mean() > 0.999


def test_slopes_follow_the_f_sum_rule_and_carry_over_to_G(tmp_path):
    runs = [run(P, IdealGas(GAS, P).response(Q), 1e-7) for P in (100, 150, 300)]
    limit = extrapolate_slices(runs)
    c_chi = -14 / GAS.volume * GAS.beta**2 * limit.q_norm.values**2 / 12
    assert limit.c_chi.squeeze().values == pytest.approx(c_chi, rel=2e-3)
    field = extrapolate_slices([local_field_correction(chi, finite_slices=False) for chi in runs])
    c_G = -c_chi * limit.q_norm.values**2 / (4 * np.pi * IdealGas(GAS).response(Q) ** 2)
    assert field.c_G.values == pytest.approx(c_G, rel=5e-3)
    save_result(limit, tmp_path / "limit.zarr")
    of_limit = local_field_correction(load_result(tmp_path / "limit.zarr"))
    assert of_limit.G.values == pytest.approx([1, 1], abs=1e-5)
    assert of_limit.G_error.values == pytest.approx(field.G_error.values, rel=1e-2)


def test_points_that_break_the_law_or_are_missing_are_marked():
    runs = [run(P, [-1 - 50 / P**2, -1 - 1e5 / P**4]) for P in (10, 20, 40)]
    with pytest.warns(ReliabilityWarning, match="P = 10"):
        assert extrapolate_slices(runs).reliable.squeeze().values.tolist() == [True, False]
    flagged = run(20).assign(reliable=lambda chi: chi.reliable & (chi.q == 0))
    limit = extrapolate_slices([run(10, [np.nan, -1]), flagged]).squeeze()
    assert np.isnan(limit.chi).values.tolist() == [True, False]
    assert not limit.reliable.any()


def test_an_extrapolation_in_xi_keeps_the_size_of_its_bias():
    runs = [run(P, xi_degree=2).assign(chi_truncation=lambda r, P=P: abs(r.chi) * 0 + P) for P in (10, 20)]
    assert (extrapolate_slices(runs).chi_truncation == 20).all()


def test_values_without_errors_are_fitted_with_equal_weights():
    limit = extrapolate_slices([run(P, 0.0, 0.0) for P in (10, 20, 40)])
    assert (limit.chi == 0).all() and (limit.chi_error == 0).all() and limit.reliable.all()


@pytest.mark.parametrize(
    ("results", "message"),
    [
        (lambda: run(10), "list of results"),
        (lambda: [run(10)], "at least 2"),
        (lambda: [run(10), run(20), run(10)], "same run"),
        (lambda: [run(10), run(10, seed=1)], "each P may come once"),
        (lambda: [run(10), run(20, system=electron_gas(5, 1, 14))], "different systems"),
        (lambda: [run(10), run(20, triples=Q[::-1])], "same grid"),
        (lambda: [run(10), run(20).isel(q=[0])], "same grid"),
        (lambda: [run(10), local_field_correction(run(20))], "differ in kind"),
        (lambda: [local_field_correction(run(P), finite_size=P == 10) for P in (10, 20)], "finite_size"),
        (lambda: [run(10), run(20, channel="spin")], "differ in channel"),
        (lambda: [run(10), run(20, xi_degree=2)], "differ in xi_degree"),
        (lambda: [run(10), extrapolate_slices([run(20), run(30)])], "already"),
        (lambda: [run(P).drop_vars("chi") for P in (10, 20)], "nothing to extrapolate"),
    ],
)
def test_runs_that_cannot_be_combined_are_refused(results, message):
    given = results()
    with pytest.raises(InputError, match=message):
        extrapolate_slices(given)
