"""The derived quantities, from paths through the estimators."""

from functools import partial

import numpy as np
import pytest

import rwresponse as rw

FREE = rw.electron_gas(3.0, 1.0, 5, polarization=0.2, interacting=False)
CHARGED = rw.electron_gas(3.0, 1.0, 5, polarization=0.2)
Q, JOINT = [(1, 0, 0), (2, 0, 0)], {"up": 1, "down": -0.5}
GRID = {"q": Q, "harmonics": [1], "perturbed": ["all", JOINT]}


def free_paths(slices):
    return rw.theory.sample_ideal(FREE, slices=slices, chains=32, draws=1000, seed=slices)


@pytest.fixture(scope="module")
def results():
    curves = partial(rw.reweight, **GRID, amplitudes=np.linspace(0.005, 0.04, 8))
    return rw.analyze(free_paths(4), {"chi": partial(rw.response, **GRID), "curves": curves})


@pytest.mark.parametrize("fitted", [False, True])
def test_paths_that_ignore_their_charge_have_G_of_one(results, fitted):
    chi = rw.fit_response(results["curves"], min_terms=3) if fitted else results["chi"]
    chi = chi.assign_attrs(system=CHARGED.to_json())
    field = rw.local_field_correction(chi)
    assert (abs(field.G - 1) < 4 * field.G_error).all() and field.reliable.all()
    assert (field.G_error < 0.1).all()
    assert rw.local_field_correction(chi, finite_slices=False).G[1] > 1.5


def test_the_series_meets_the_measured_free_energy_far_inside_its_error(results):
    series = rw.stiffness_series(results["chi"], results["curves"])
    assert series.reliable.all()
    assert (abs(series.free_energy_residual) < 0.15 * abs(series.free_energy_term)).all()
    last = series.sel(order=6).isel(q=0, perturbed=1, amplitude=-1)
    assert last.free_energy_residual_error < 0.01 * last.free_energy_error
    exact = rw.theory.IdealGas(FREE, 4).free_energy(
        [rw.Harmonic(Q[0], s, 0.04 * w) for s, w in JOINT.items()]
    )
    assert abs(last.free_energy_series - exact) < 4 * last.free_energy_series_error < 0.05 * abs(exact)


def test_extrapolation_reaches_the_continuum(results):
    limit = rw.extrapolate_slices([results["chi"], rw.response(free_paths(8), **GRID)])
    linear = limit.sel(perturbed="all", measured="all", harmonic=1, order=1)
    exact = rw.theory.IdealGas(FREE).response(Q)
    assert (abs(linear.chi - exact) < 4 * linear.chi_error).all()
    assert (linear.chi_error < 0.01 * abs(exact)).all()
    assert linear.c_chi[1] < -6 * linear.c_chi_error[1]
    assert limit.reliable.equals(limit.chi.notnull())
