import json

import numpy as np
import pytest
import xarray as xr

from rwresponse.errors import InputError
from rwresponse.results.coordinates import text
from rwresponse.system import Harmonic, Species, System
from rwresponse.theory import IdealGas, stiffness_series
from tests.derived.built import result

SYSTEM = System(6.0, 3.0, [Species("a", 3), Species("b", 2, 2.0, statistics="bose")])
TRAPPED = System(SYSTEM.box, SYSTEM.beta, SYSTEM.species, homogeneous=False)
GAS = IdealGas(SYSTEM, 4)
Q, AMPLITUDES = [(1, 0, 0), (1, 1, 0)], [-0.02, 0.04]
WEIGHTS = {"a": (1, 0), "all": (1, 1), "joint": (0.5, -2)}
JOINT = json.dumps({"joint": WEIGHTS["joint"]})


@pytest.fixture(scope="module")
def chi():
    """Exact coefficients. Each free species responds to its own potential alone."""
    orders = np.arange(1, 6)
    own = np.array([[GAS.response(Q, 1, order, name) for order in orders] for name in "ab"])
    values = own * (np.array(list(WEIGHTS.values()))[..., None] ** orders)[..., None]
    labels = {"perturbed": text(WEIGHTS), "measured": text("ab"), "order": orders}
    array = xr.DataArray(values, labels, (*labels, "q")).expand_dims(harmonic=[1])
    return result("response", "chi", array, 1e-4, SYSTEM, Q, 4, perturbed_weights=JOINT)


def exact_curves(**options):
    def free_energy(q, strengths):
        return GAS.free_energy([Harmonic(q, *term) for term in zip("ab", strengths, strict=True)])

    values = [[[free_energy(q, np.multiply(w, A)) for w in WEIGHTS.values()] for A in AMPLITUDES] for q in Q]
    labels = {"amplitude": AMPLITUDES, "perturbed": text(WEIGHTS)}
    array = xr.DataArray(values, labels, ("q", *labels))
    return result("reweight", "free_energy", array, 1e-4, SYSTEM, Q, 4, perturbed_weights=JOINT, **options)


@pytest.fixture(scope="module")
def curves():
    return exact_curves()


def test_each_term_brings_the_series_closer_to_the_exact_free_energy(chi, curves):
    series = stiffness_series(chi, curves)
    assert series.order.values.tolist() == [2, 4, 6]
    assert (abs(series.free_energy_residual) < 0.1 * abs(series.free_energy_term)).all()
    assert abs(series.free_energy_series + series.free_energy_residual - curves.free_energy).max() < 1e-15
    xr.testing.assert_allclose(stiffness_series(chi, AMPLITUDES).free_energy_term, series.free_energy_term)


def test_the_residual_keeps_the_correlation_of_the_same_draws(chi, curves):
    linear = chi.chi_jackknife.sel(measured="a", harmonic=1, order=1, drop=True)
    quadratic = SYSTEM.volume * curves.amplitude**2 * linear
    series = stiffness_series(chi, curves.assign(free_energy_jackknife=quadratic))
    point = series.sel(perturbed="a", order=2, amplitude=0.04)
    assert point.free_energy_term_error.values == pytest.approx(SYSTEM.volume * 0.04**2 * 1e-4)
    assert point.free_energy_residual_error.values == pytest.approx(0, abs=1e-15)


def test_errors_of_independent_runs_add_in_quadrature(chi):
    other = exact_curves(seed=1, blocks=5)
    with pytest.raises(InputError, match="independent=True"):
        stiffness_series(chi, other)
    series = stiffness_series(chi, other, independent=True)
    alone = stiffness_series(chi, AMPLITUDES).free_energy_series_error
    xr.testing.assert_allclose(series.free_energy_residual_error, np.hypot(alone, 1e-4))
    assert series.attrs["blocks"] == series.mean_sign_jackknife.size == 21
    assert series.mean_sign_error == pytest.approx(0.01)


def test_wavevectors_are_matched_by_their_triples(chi, curves):
    one = curves.isel(q=[1]).assign_coords(q=[0]).sel(perturbed="joint", amplitude=0.04)
    expected = stiffness_series(chi, curves).sel(q=[1], perturbed=["joint"], amplitude=[0.04])
    xr.testing.assert_allclose(stiffness_series(chi, one), expected)
    xr.testing.assert_allclose(stiffness_series(chi.sel(q=1, order=1), one), expected.sel(order=[2]))


def test_a_missing_or_flagged_coefficient_spoils_the_sums_from_there_on(chi):
    missing = chi.assign(chi=chi.chi.where((chi.order != 3) | (chi.measured != "b")))
    series = stiffness_series(missing, 0.04).isel(q=0, amplitude=0)
    assert series.reliable.values.tolist() == [[True] * 3, [True, False, False], [True, False, False]]
    assert (np.isfinite(series.free_energy_series) == series.reliable).all()
    flagged = stiffness_series(chi.assign(reliable=chi.order != 3), 0.04)
    assert (flagged.reliable == (flagged.order == 2)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda chi, curves: (chi.sel(order=[1, 5]), 0.1), "order 3"),
        (lambda chi, curves: (chi.sel(measured="a"), 0.1), "measured = 'all'"),
        (lambda chi, curves: (chi, [np.nan]), "finite"),
        (lambda chi, curves: (chi, []), "one or more"),
        (lambda chi, curves: (chi, curves.free_energy[0, :, 0]), "whole result"),
        (lambda chi, curves: (chi.assign_attrs(system=TRAPPED.to_json()), 0.1), "homogeneous"),
        (lambda chi, curves: (curves, chi), "has no chi"),
        (lambda chi, curves: (chi, curves.assign_attrs(slices=8)), "P = 8"),
        (lambda chi, curves: (chi.isel(q=0), curves.isel(q=1)), "no wavevector"),
    ],
)
def test_bad_input_is_refused(chi, curves, arguments, message):
    with pytest.raises(InputError, match=message):
        stiffness_series(*arguments(chi, curves))
