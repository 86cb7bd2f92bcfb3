from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.results import new_result
from rwresponse.results.coordinates import pair_coordinates, text, wavevector_coordinates

GAS = rw.electron_gas(2, 1, 4)
Q = np.array([[3, 0, 0], [2, 2, 1], [2, 1, 0], [0, 0, 3]])


def built(system=GAS, **attributes):
    labels = {"order": [1, 2, 3], "xi": [0, 0.1 + 0.2], "measured": text(["up", "all"])}
    chi = xr.DataArray(
        np.arange(48.0).reshape(4, 3, 2, 2), wavevector_coordinates(system, Q) | labels, ("q", *labels)
    )
    return new_result("response", {"chi": chi, "chi_error": chi / 10}, system=system.to_json(), **attributes)


@given(st.sampled_from([1, 2]), st.permutations(range(3)), st.tuples(*[st.sampled_from([1, -1])] * 3))
def test_any_member_finds_its_star(index, axes, signs):
    assert rw.select(built(), q=Q[index, axes] * signs).q == index


def test_the_wavevector_itself_wins_and_lists_keep_the_dimension():
    result = built()
    assert rw.select(result, q=[(0, 0, 3), (3, 0, 0), (1, 2, 2)]).q.values.tolist() == [3, 0, 1]
    assert rw.select(result, q=[2, 1]).q.values.tolist() == [2, 1]
    assert rw.select(result, order=result.order[1], q=result.q[2]).equals(result.isel(order=1, q=2))
    point = rw.select(result, q=1, order=slice(2, 3), xi=0.3, measured="ALL")
    np.testing.assert_array_equal(point.chi, result.chi[1, 1:, 1, 1])
    assert rw.select(point, q=(2, 1, 2), xi=0.3).equals(point)


@pytest.mark.parametrize(
    "result",
    [built(replace(GAS, box=(5, 6, 7))), built(replace(GAS, homogeneous=False)), built(perturbation="[]")],
)
def test_no_symmetry_is_assumed_that_the_result_lacks(result):
    assert rw.select(result, q=(-2, -1, 0)).q == 2
    with pytest.raises(rw.InputError, match=r"no q = \(1, 2, 0\). It has: \(3, 0, 0\)"):
        rw.select(result, q=(1, 2, 0))


def test_a_pair_is_turned_as_a_whole_and_swapped_only_between_equal_species():
    pairs = np.array([[[2, 0, 0], [1, 0, 0]], [[2, 0, 0], [-1, 0, 0]], [[2, 0, 0], [0, 1, 0]]])
    labels = dict.fromkeys(("perturbed1", "perturbed2"), text(["up", "down"]))
    chi2 = xr.DataArray(np.zeros((3, 2, 2)), pair_coordinates(GAS, pairs) | labels, ("pair", *labels))
    result = new_result("quadratic_response", {"chi2": chi2}, system=GAS.to_json())
    assert rw.select(result, pair=[(0, -2, 0), (0, 1, 0)]).pair == 1
    assert rw.select(result, pair=[(0, 0, 1), (0, 2, 0)], perturbed1="up", perturbed2="up").pair == 2
    with pytest.raises(rw.InputError, match="Swap"):
        rw.select(result, pair=[(0, 0, 1), (0, 2, 0)], perturbed1="up", perturbed2="down")


def test_a_single_order_gets_its_unit():
    result = built()
    cubic = rw.select(result, order=3)
    assert cubic.chi.units == cubic.chi_error.units == "bohr^-3 hartree^-3"
    assert result.chi.units == "bohr^-3 hartree^-order"
    for energy, per_hartree in (("Ry", 2), ("meV", 27211.386)):
        converted = rw.convert_units(result.sel(order=3), "bohr", energy)
        np.testing.assert_allclose(converted.chi, cubic.chi / per_hartree**3, rtol=1e-6)
    assert converted.chi.units == "bohr^-3 meV^-3"
    with pytest.raises(rw.InputError, match="mega"):
        rw.convert_units(result, energy="MeV")


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ({"ordr": 1}, "Did you mean 'order'"),
        ({"order": 4}, "It has: 1, 2, 3"),
        ({"order": "1"}, "no order"),
        ({"measured": slice(1)}, "no range"),
        ({"xi": 0.31}, "no xi"),
        ({"q": (1, 0)}, "shape"),
        ({"q": (0.5, 0, 0)}, "fit the periodic box"),
        ({"measured": "down"}, "unknown measured"),
    ],
)
def test_what_is_not_there_is_named(labels, cause):
    with pytest.raises(rw.InputError, match=cause):
        rw.select(built(), **labels)
