"""Estimates from independent draws of free particles, against the exact transfer matrix."""

from functools import partial

import numpy as np
import pytest

import rwresponse as rw
from tests.plain import assert_matches

Q = np.array([[1, 0, 0], [1, 1, 0]])
COEFFICIENTS = [(1, 1), (1, 3), (1, 5), (2, 2), (2, 4), (3, 3), (3, 5)]
# Three particles of mass 1 in a cube of 8 bohr, β = 3, P = 10, q = (1, 0, 0), from an independent
# transfer-matrix calculation: the mean sign, COEFFICIENTS, and F − F₀ and three harmonics at A = 0.06.
EXACT = {
    "fermi": (
        0.70584158,
        [-1.3874831e-2, 4.2037698e-2, -0.15369, 1.3865178e-2, -5.0478e-2, -7.8417088e-3, 2.6769e-2],
        [-2.5435831e-2, -8.2352788e-4, 4.9267951e-5, -1.6731531e-6],
    ),
    "bose": (
        1.0,
        [-1.6352314e-2, 7.7228835e-2, -0.51723, 2.0320309e-2, -0.13434, -1.5078992e-2, 0.11777],
        [-2.9888398e-2, -9.6484939e-4, 7.1456172e-5, -3.1679498e-6],
    ),
    "boltzmann": (
        1.0,
        [-1.5128827e-2, 5.8029674e-2, -0.29811, 1.7069807e-2, -8.6977e-2, -1.1374289e-2, 6.4994e-2],
        [-2.7695265e-2, -8.9542266e-4, 6.0345161e-5, -2.4072681e-6],
    ),
}


@pytest.mark.parametrize("statistics", EXACT)
def test_sign_coefficients_densities_and_free_energy(statistics):
    system = rw.System(box=8.0, beta=3.0, species=[rw.Species("a", 3, statistics=statistics)])
    run = rw.theory.sample_ideal(system, slices=10, chains=4, draws=25_000, seed=1)
    found = rw.analyze(
        run,
        {
            "chi": partial(rw.response, q=Q[0], perturbed="a"),
            "curves": partial(rw.reweight, q=Q[0], amplitudes=0.06, perturbed="a"),
        },
    )
    sign, coefficients, (free_energy, *densities) = EXACT[statistics]
    chi, curves = (result.sel(measured="a").squeeze() for result in found.values())
    assert_matches(chi, "mean_sign", sign, 0.005)
    for (harmonic, order), exact in zip(COEFFICIENTS, coefficients, strict=True):
        assert_matches(chi.sel(harmonic=harmonic, order=order), "chi", exact, 0.012 * order)
    assert_matches(curves, "free_energy", free_energy, 0.005)
    assert_matches(curves, "density", densities, 0.04)
    assert (chi["reliable"] == chi["chi"].notnull()).all()


@pytest.fixture(scope="module")
def both_ways(free_pair):
    requests = {
        (estimator.__name__, averaged): partial(estimator, q=Q, symmetrize=averaged)
        for estimator in (rw.reweight, rw.response)
        for averaged in (True, False)
    }
    return rw.analyze(free_pair, requests)


@pytest.mark.parametrize("averaged", [True, False])
def test_automatic_amplitudes_reach_the_nonlinear_regime_reliably(free_pair, both_ways, averaged):
    curves, gas = both_ways["reweight", averaged], rw.theory.IdealGas(free_pair.system, 10)
    assert curves["reliable"].all()
    last = curves.isel(q=0, amplitude=-1).sel(perturbed="all", measured="f")
    potential = rw.Harmonic(Q[0], amplitude=float(last["amplitude"]))
    exact = gas.density(potential, np.outer([1, 2], Q[0]), "f")
    assert_matches(last.sel(harmonic=[1, 2]), "density", exact, 0.25)
    assert_matches(last, "free_energy", gas.free_energy(potential), 0.02)
    assert 0.5 < exact[0] / (gas.response(Q[0], species="f")[0] * potential.amplitude) < 0.95


def test_symmetry_averaging_lowers_the_error(free_pair, both_ways):
    gas = rw.theory.IdealGas(free_pair.system, 10)
    plain, averaged = (
        both_ways["response", flag].sel(perturbed="all", measured="all") for flag in (False, True)
    )
    for order, bound in [(1, 0.02), (2, 0.1)]:
        assert_matches(plain.sel(harmonic=order, order=order), "chi", gas.response(Q, order), bound)
    assert (averaged["chi_error"] / plain["chi_error"]).max() < 0.9


def test_the_fit_recovers_the_leading_coefficients(free_pair, both_ways):
    fitted = rw.fit_response(both_ways["reweight", True])
    gas, own = rw.theory.IdealGas(free_pair.system, 10), fitted.sel(perturbed="f", measured="f")
    for order, bound in [(1, 0.01), (2, 0.04), (3, 0.1)]:
        assert_matches(
            own.sel(harmonic=order, order=order), "chi", gas.response(Q, order, species="f"), bound
        )
    assert (own["terms"].sel(harmonic=1) >= 2).all()
    assert (own["chi"].notnull().sum("order") == own["terms"]).all()
    assert own["chi"].sel(harmonic=1, order=[2, 4, 6]).isnull().all()
    assert (own["amplitude_max"] <= both_ways["reweight", True]["amplitude"].max()).all()
    assert (own["reduced_chi_squared"].sel(harmonic=1, fit_terms=1) > 4).all()


def test_the_fit_takes_selections_and_saved_results(both_ways, tmp_path):
    curves = both_ways["reweight", True]
    whole = rw.fit_response(curves)
    rw.save_result(curves, tmp_path / "curves.nc")
    assert rw.fit_response(rw.load_result(tmp_path / "curves.nc")).equals(whole)
    where = {"q": 1, "harmonic": 2, "perturbed": "b", "measured": "b"}
    np.testing.assert_allclose(rw.fit_response(curves.sel(where))["chi"], whole["chi"].sel(where), rtol=1e-9)


def test_a_sum_of_potentials_measured_anywhere(free_pair):
    terms = [
        rw.Harmonic((1, 0, 0), "f"),
        rw.Harmonic((0, 1, 0), "all", -0.5),
        rw.Harmonic((0, 2, 0), "b", 0.7),
    ]
    k = [[1, 1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
    curves, gas = rw.perturb(free_pair, terms, k), rw.theory.IdealGas(free_pair.system, 10)
    last = curves.isel(amplitude=-1)
    potentials = [rw.Harmonic(t.q, t.species, t.amplitude * float(last["amplitude"])) for t in terms]
    exact = gas.density(potentials, k, "f")
    assert_matches(last.sel(measured="f"), "density", exact, 0.02, scale=abs(exact[1]))
    assert_matches(last, "free_energy", gas.free_energy(potentials), 0.01)
    fitted = rw.fit_response(curves).sel(measured="f")
    assert_matches(fitted.sel(k=0, order=2), "chi", -gas.quadratic_response([[1, 0, 0], [0, 1, 0]], "f"), 0.1)
    assert fitted["chi"].sel(k=0, order=1).isnull()
    assert fitted["chi"].sel(k=3).isnull().all()


def test_the_fit_flags_a_coefficient_that_its_dropped_terms_spoil(both_ways):
    curves = both_ways["reweight", True].sel(q=0, perturbed="all", measured="all", harmonic=1)
    hasty = rw.fit_response(curves, jump=1e9, chi_squared_tolerance=1e9).sel(order=1)
    careful = rw.fit_response(curves, min_terms=3).sel(order=1)
    assert (bool(hasty["reliable"]), bool(careful["reliable"])) == (False, True)
    assert float(hasty["chi_truncation"] / (careful["chi"] - hasty["chi"])) == pytest.approx(1, rel=0.2)
