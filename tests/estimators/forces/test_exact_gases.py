"""Every estimator with forces, against the exact free gas."""

from functools import partial

import numpy as np
import pytest

import rwresponse as rw
from tests.plain import assert_matches

SYSTEM, SLICES = rw.electron_gas(rs=3.0, theta=1.5, n=6, interacting=False), 10
Q, PAIRS = [(1, 0, 0), (1, 1, 0)], [[(1, 0, 0), (0, 1, 0)], [(1, 1, 0), (-1, 0, 1)]]
COEFFICIENTS = [(1, 1), (1, 3), (1, 5), (2, 2), (2, 4), (3, 3), (3, 5)]
TOTAL = {"perturbed": "all", "measured": "all"}
EXACT = rw.theory.IdealGas(SYSTEM, SLICES)


@pytest.fixture(scope="module")
def found():
    requests = {
        "response": partial(rw.response, q=Q, forces=True),
        "seventh": partial(rw.response, q=Q, max_order=7, forces=True),
        "plain": partial(rw.response, q=Q, max_order=7),
        "quadratic": partial(rw.quadratic_response, pairs=PAIRS, forces=True),
        "species": partial(rw.cross_species_response, q=Q, forces=True),
        "time": partial(rw.imaginary_time, q=Q, rule="trapezoid", forces=True),
    }
    return rw.analyze(rw.theory.sample_ideal(SYSTEM, slices=SLICES, chains=4, draws=2500, seed=1), requests)


def test_coefficients_through_fifth_order(found):
    result = found["response"]
    assert result.forces_used and result.attrs["forces"] == "free"
    for harmonic, order in COEFFICIENTS:
        point = result.sel(harmonic=harmonic, order=order)
        assert_matches(point.sel(TOTAL), "chi", EXACT.response(Q, harmonic, order), 0.015 * order)
        own = point.sel(perturbed="up", measured="up")
        assert_matches(own, "chi", EXACT.response(Q, harmonic, order, "up"), 0.015 * order)
        assert_matches(point.sel(perturbed="up", measured="down"), "chi", 0, 0.01, scale=own.chi.values)


def test_the_gain_is_that_over_the_plain_result_and_higher_orders_stay_plain(found):
    seventh, plain = found["seventh"], found["plain"]
    assert set(seventh.data_vars) == {*plain.data_vars, "variance_gain", "forces_used"}
    np.testing.assert_allclose(seventh.variance_gain, (plain.chi_error / seventh.chi_error) ** 2)
    np.testing.assert_allclose(seventh.chi.sel(order=[6, 7]), plain.chi.sel(order=[6, 7]))
    np.testing.assert_allclose(seventh.chi.sel(order=slice(5)), found["response"].chi)
    assert found["response"].variance_gain.min() > 2


def test_quadratic_response(found):
    total = found["quadratic"].sel(measured="all", perturbed1="all", perturbed2="all")
    assert_matches(total, "chi2", EXACT.quadratic_response(PAIRS), 0.02)
    assert (total.variance_gain > 4).all()


def test_cross_species_response(found):
    result = found["species"].sel(measured="up", perturbed1="up")
    own, mixed = result.sel(perturbed2="up", perturbed3="up"), result.sel(perturbed2="down", perturbed3="up")
    for name, harmonic, order, orderings in [
        ("chi2", 2, 2, 1),
        ("chi3", 3, 3, 1),
        ("chi3_first_harmonic", 1, 3, 3),
    ]:
        exact = EXACT.response(Q, harmonic, order, "up") / orderings
        assert_matches(own, name, exact, 0.04)
        assert_matches(mixed, name, 0, 0.01, scale=exact)
    assert result.variance_gain.min() > 2 and result.variance_gain_chi3.min() > 2


def test_imaginary_time(found):
    total = found["time"].sel(TOTAL)
    for order in (1, 2, 3):
        point = total.sel(harmonic=order, order=order)
        assert_matches(point, "chi", EXACT.response(Q, order), 0.012 * order)
        assert (point.variance_gain > 2).all()
    spectrum = EXACT.matsubara_response(Q, range(SLICES // 2 + 1)) * -SYSTEM.volume / SYSTEM.beta
    exact = np.fft.irfft(spectrum, SLICES) * SLICES / SYSTEM.particles
    assert_matches(total.isel(tau=slice(SLICES)), "F", exact, 0.01)
    assert total.variance_gain_F.min() > 2


def test_controls_on_beads_gain_at_large_q():
    system = rw.System(9.0, 3.0, [rw.Species("f", 2), rw.Species("b", 2, mass=1.5, statistics="bose")])
    run, q = rw.theory.sample_ideal(system, slices=24, chains=2, draws=2000, seed=2), [(5, 0, 0), (1, 0, 0)]
    with_beads = partial(rw.response, q=q, harmonics=1, max_order=1, forces=True)
    both = rw.analyze(run, {"beads": with_beads, "cycles": partial(rw.matsubara_response, q=q, forces=True)})
    for name in ("f", "b"):
        beads, cycles = (result.sel(perturbed=name, measured=name).squeeze() for result in both.values())
        assert_matches(beads, "chi", rw.theory.IdealGas(system, 24).response(q, species=name), 0.01)
        gain = (cycles.chi_error.sel(frequency=0) / beads.chi_error).values ** 2
        assert gain[0] > 2 and gain[1] == pytest.approx(1, abs=0.05)
