"""The derived quantities take what `response` really returns. The slower routes are in the validation."""

import pytest

import rwresponse as rw

FREE = rw.electron_gas(3.0, 1.0, 5, polarization=0.2, interacting=False)
CHARGED = rw.electron_gas(3.0, 1.0, 5, polarization=0.2)
Q, JOINT = [(1, 0, 0), (2, 0, 0)], {"up": 1, "down": -0.5}


@pytest.fixture(scope="module")
def chi():
    run = rw.theory.sample_ideal(FREE, slices=4, chains=32, draws=1000, seed=4)
    return rw.response(run, Q, harmonics=[1], max_order=3, perturbed=["all", JOINT])


def test_paths_that_ignore_their_charge_have_G_of_one(chi):
    field = rw.local_field_correction(chi.assign_attrs(system=CHARGED.to_json()))
    assert (abs(field.G - 1) < 4 * field.G_error).all() and field.reliable.all()
    assert (field.G_error < 0.1).all()


def test_the_series_of_a_joint_perturbation_gives_the_exact_free_energy(chi):
    point = rw.stiffness_series(chi, 0.02).isel(q=0, amplitude=0, perturbed=1, order=-1)
    potentials = [rw.Harmonic(Q[0], name, 0.02 * weight) for name, weight in JOINT.items()]
    exact = rw.theory.IdealGas(FREE, 4).free_energy(potentials)
    assert abs(point.free_energy_series - exact) < 4 * point.free_energy_series_error < 0.05 * abs(exact)
