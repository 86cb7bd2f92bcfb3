"""G at Matsubara frequencies, in the spin channel and at other exchange weights."""

import numpy as np
import pytest
import xarray as xr

import rwresponse as rw
from rwresponse.results.coordinates import text
from rwresponse.theory import IdealGas, lindhard, rpa
from tests.derived.built import result

GAS = rw.electron_gas(4, 1, 6)
Q = np.array([(1, 0, 0), (1, 1, 0)])
COULOMB = GAS.box[0] ** 2 / (np.pi * (Q**2).sum(axis=1))[:, None]
PARALLEL, OPPOSITE = (
    np.array([[0.5, 0.4, 0.3], [1.2, 1.0, 0.9]]),
    np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]]),
)


@pytest.fixture(scope="module")
def screened():
    """χ_ab from the Dyson equation of two spins with known G↑↑ and G↑↓, and the error of four slices."""
    ideal, coarse = (IdealGas(GAS, slices).matsubara_response(Q, range(3), "up") for slices in (None, 4))
    same = np.eye(2)[:, :, None, None]
    inverse = same / ideal - COULOMB * (1 - same * PARALLEL - (1 - same) * OPPOSITE)
    chi = np.linalg.inv(inverse.T).T + same * (coarse - ideal)
    coordinates = {"perturbed": text(["up", "down"]), "measured": text(["up", "down"]), "frequency": range(3)}
    values = xr.DataArray(chi, coordinates, ("perturbed", "measured", "q", "frequency"))
    return result("matsubara_response", "chi", values, 1e-8, GAS, Q, 4)


@pytest.fixture(scope="module")
def free():
    """Free paths that are labelled as charged."""
    neutral = rw.electron_gas(4, 1, 6, interacting=False)
    run = rw.theory.sample_ideal(neutral, slices=4, chains=4, draws=8000, seed=2)
    found = rw.matsubara_response(run, Q, xi=[-1, 0, 1]), rw.response(run, Q, 1, 1)
    return [each.assign_attrs(system=GAS.to_json()) for each in found]


@pytest.mark.parametrize(("channel", "sign"), [("density", 1), ("spin", -1)])
def test_both_channels_invert_the_dyson_equation_at_every_frequency(screened, channel, sign):
    field = rw.local_field_correction(screened, channel=channel)
    assert field.G.dims == field.chi1.dims == field.reliable.dims == ("q", "frequency")
    assert field.G.values == pytest.approx((PARALLEL + sign * OPPOSITE) / 2)
    assert field.omega.values == pytest.approx(2 * np.pi * np.arange(3) / GAS.beta)
    assert field.attrs["channel"] == channel and ("₋" in field.G.long_name) == (channel == "spin")
    one = rw.local_field_correction(screened.sel(q=1, frequency=2), channel=channel)
    assert one.G.item() == pytest.approx(field.G.sel(q=1, frequency=2))


def test_without_corrections_the_ideal_response_is_the_lindhard_function(screened):
    field = rw.local_field_correction(screened, finite_size=False, finite_slices=False)
    assert field.chi1_ideal.values == pytest.approx(
        lindhard(GAS, field.q_norm.values[:, None], frequency=range(3))
    )
    assert field.chi1.values == pytest.approx(screened.chi.sum(["perturbed", "measured"]).values)


def test_free_particles_have_no_spin_field_at_any_weight_or_frequency(free):
    field = rw.local_field_correction(free[0], channel="spin")
    assert field.G.dims == ("xi", "q", "frequency") and field.reliable.all()
    assert (abs(field.G) < 4 * field.G_error).all() and field.G_error.sel(frequency=0).max() < 0.1
    raw = rw.local_field_correction(free[0], finite_slices=False, channel="spin")
    assert (raw.G / raw.G_error).sel(frequency=2).min() > 10
    xr.testing.assert_allclose(
        rw.local_field_correction(free[0].sel(xi=1), channel="spin").G, field.G.sel(xi=1)
    )
    neutral = free[0].assign_attrs(system=rw.electron_gas(4, 1, 6, interacting=False).to_json())
    assert rw.local_field_correction(neutral, channel="spin").G.equals(field.G)


@pytest.mark.parametrize("channel", ["density", "spin"])
def test_the_lowest_frequency_gives_the_static_G(free, channel):
    dynamic, static = (rw.local_field_correction(chi, channel=channel) for chi in free)
    difference = dynamic.G.sel(xi=-1, frequency=0) - static.G
    assert (abs(difference) < 1e-3 * static.G_error).all()


def test_models_take_only_the_static_G_of_the_density_of_fermions(screened, free):
    field = rw.local_field_correction(screened, finite_size=False)
    k = field.q_norm.values
    assert rpa(GAS, k, field) == pytest.approx(field.chi1.sel(frequency=0).values)
    for other, message in [
        (field.sel(frequency=1), "static"),
        (rw.local_field_correction(screened, channel="spin"), "spin channel"),
        (rw.local_field_correction(free[0]), "another exchange weight"),
    ]:
        with pytest.raises(rw.InputError, match=message):
            rpa(GAS, k, other)


def test_refusals(free):
    polarised = free[1].assign_attrs(system=rw.electron_gas(4, 1, 6, polarization=1 / 3).to_json())
    for chi, options, message in [
        (polarised, {"channel": "spin"}, "unpolarised"),
        (free[1].sel(perturbed="all"), {"channel": "spin"}, "perturbed = the species"),
        (free[1], {"channel": "spni"}, "Did you mean 'spin'"),
        (free[0].sel(xi=0, drop=True), {}, "lost its coordinate `xi`"),
        (free[0], {"finite_size": False}, "Lindhard function is that of fermions"),
    ]:
        with pytest.raises(rw.InputError, match=message):
            rw.local_field_correction(chi, **options)
