import dataclasses

import numpy as np
import pytest
import xarray as xr

from rwresponse.errors import InputError
from rwresponse.results import convert_units, load_result, save_result
from rwresponse.system import Species, System, electron_gas
from rwresponse.theory import (
    IdealGas,
    ideal_quadratic_response,
    lindhard,
    local_field_correction,
    rpa,
    screened_quadratic_response,
)
from tests.derived.built import linear_response

GAS = electron_gas(10, 1.0, 14)
Q = [(1, 0, 0), (2, 0, 0), (3, 0, 0), (4, 0, 0), (5, 0, 0)]
# χ and its error at P = 50, from an independent implementation of the sampler.
CHI = [-2.121660e-3, -6.583698e-3, -5.453895e-3, -3.045109e-3, -1.796576e-3]
CHI_ERROR = [2.18e-6, 6.73e-6, 5.30e-6, 2.86e-6, 1.67e-6]
# Dornheim et al., J. Chem. Phys. 151, 194104 (2019), at the same wavenumbers.
PUBLISHED = [0.23294, 0.83108, 1.29741, 1.26038, 1.26777]
PUBLISHED_ERROR = [0.00049, 0.00074, 0.00144, 0.00419, 0.00855]


@pytest.fixture(scope="module")
def chi():
    return linear_response(GAS, Q, 50, CHI, CHI_ERROR)


def test_corrected_G_matches_the_published_table_and_the_raw_one_does_not(chi):
    def deviation(**switches):
        field = local_field_correction(chi, **switches)
        return np.abs(field.G.values - PUBLISHED) / np.hypot(field.G_error.values, PUBLISHED_ERROR)

    assert deviation().max() < 3
    assert deviation(finite_slices=False)[-1] > 8
    assert deviation(finite_size=False)[0] > 3


def test_raw_G_is_the_plain_definition_with_its_propagated_error(chi):
    field = local_field_correction(chi, finite_size=False, finite_slices=False)
    k, measured = field.q_norm.values, np.array(CHI)
    coulomb = 4 * np.pi / k**2
    assert field.G.values == pytest.approx(1 - (1 / lindhard(GAS, k) - 1 / measured) / coulomb)
    assert field.G_error.values == pytest.approx(CHI_ERROR / (coulomb * measured**2), rel=1e-3)
    assert field.chi1.values == pytest.approx(CHI)
    assert field.G.dims == field.reliable.dims == ("q",)
    assert field.reliable.all() and field.mean_sign == pytest.approx(0.5)


def test_the_slice_correction_cancels_the_cusp_of_the_f_sum_rule(chi):
    field = local_field_correction(chi)
    cusp = 14 / GAS.volume * GAS.beta**2 * field.q_norm.values**2 / (12 * 50**2)
    assert field.chi1.values - CHI == pytest.approx(cusp, rel=0.01)
    assert field.chi1_error.values == pytest.approx(CHI_ERROR)


@pytest.mark.parametrize(
    "system",
    [
        electron_gas(3.0, 1.0, 14, polarization=3 / 7),
        electron_gas(3.0, 1.0, 7, polarization=1),
        System((6.0, 7.0, 8.0), 4.0, [Species("a", 3, 2.0, 2.0, "bose"), Species("b", 2, 1.0, 2.0)]),
    ],
)
def test_a_known_G_is_recovered_for_any_polarisation_and_charge(system):
    triples, known = [(1, 0, 0), (0, 1, 2)], np.array([0.3, 1.1])
    coulomb = system.species[0].charge ** 2 / (np.pi * np.sum((np.array(triples) / system.box) ** 2, axis=1))
    ideal = IdealGas(system).response(triples)
    exact = ideal / (1 - coulomb * (1 - known) * ideal)
    measured = exact + IdealGas(system, 6).response(triples) - ideal
    field = local_field_correction(linear_response(system, triples, 6, measured, 1e-7))
    assert field.G.values == pytest.approx(known)
    assert field.chi1.values == pytest.approx(exact)


def test_selections_and_saved_results_give_the_same_G(chi, tmp_path):
    whole = local_field_correction(chi)
    one = local_field_correction(chi.sel(perturbed="all", measured="all", harmonic=1, order=1, q=3))
    assert one.G.equals(whole.G.sel(q=[3]))
    save_result(chi, tmp_path / "chi.nc")
    xr.testing.assert_allclose(local_field_correction(load_result(tmp_path / "chi.nc")), whole, atol=1e-12)


def test_flagged_missing_and_unresolved_responses_are_not_reliable():
    chi = linear_response(GAS, Q, 50, [*CHI[:4], np.nan], [1e-6, 1e-6, 2e-3, 1e-6, 1e-6])
    chi["reliable"] = chi.reliable & (chi.q != 1)
    assert local_field_correction(chi).reliable.values.tolist() == [True, False, False, True, False]


def test_models_take_a_measured_G(chi):
    field = local_field_correction(chi, finite_size=False)
    k = field.q_norm.values
    assert rpa(GAS, k, field, extrapolate=False) == pytest.approx(field.chi1.values)
    outside, continued = np.array([k[0] / 2, 2 * k[-1]]), field.G.values[[0, -1]] * [0.25, 1]
    assert rpa(GAS, outside, field) == pytest.approx(rpa(GAS, outside, lambda _: continued))
    assert np.isnan(rpa(GAS, outside, field, extrapolate=False)).all()
    inverse_epsilon = (field.chi1 / field.chi1_ideal).values
    expected = ideal_quadratic_response(GAS, k[0], k[1], 1) * inverse_epsilon[:3].prod()
    assert screened_quadratic_response(GAS, k[0], k[1], 1, field) == pytest.approx(expected)


def test_models_skip_unreliable_points_and_refuse_another_state(chi):
    field = local_field_correction(chi)
    flagged, k = field.assign(reliable=field.q != 2), field.q_norm.values
    assert rpa(GAS, k, flagged) == pytest.approx(rpa(GAS, k, field.drop_sel(q=2)))
    assert rpa(GAS, k, flagged) != pytest.approx(rpa(GAS, k, field))
    with pytest.raises(InputError, match="two wavenumbers"):
        rpa(GAS, k, field.isel(q=0))
    with pytest.raises(InputError, match="was measured at"):
        rpa(electron_gas(10, 2.0, 14), k, field)


def of_system(chi, system):
    return chi.assign_attrs(system=system.to_json())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda chi: of_system(chi, electron_gas(10, 1, 14, interacting=False)), "no charge"),
        (lambda chi: of_system(chi, dataclasses.replace(GAS, homogeneous=False)), "not homogeneous"),
        (
            lambda chi: of_system(chi, System(9, 1, [Species("a", 2, charge=1), Species("b", 2)])),
            "one charge",
        ),
        (lambda chi: chi.assign_coords(perturbed=["up"]), "perturbed = 'all'"),
        (lambda chi: chi.assign_coords(harmonic=[2]), "harmonic 1"),
        (lambda chi: chi.assign_attrs(kind="imaginary_time"), "finite_slices=False"),
        (lambda chi: chi.isel(block=slice(4)), "every block"),
        (lambda chi: chi.isel(q=[]), "no value"),
        (lambda chi: chi.chi, "whole result"),
        (convert_units, "atomic units"),
        (local_field_correction, "has no chi"),
    ],
)
def test_G_is_refused_where_it_has_no_meaning(chi, change, message):
    changed = change(chi)
    with pytest.raises(InputError, match=message):
        local_field_correction(changed)
