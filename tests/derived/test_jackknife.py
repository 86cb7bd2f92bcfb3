import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.results.coordinates import pair_coordinates
from rwresponse.units import ANGSTROM
from tests.derived.built import linear_response

GAS = rw.electron_gas(10, 1.0, 14)
Q = np.array([(1, 0, 0), (1, 1, 0), (2, 0, 0), (3, 0, 0)])
CHI = linear_response(GAS, Q, 10, [-1, -2, -3, -4], 0.01, blocks=4).squeeze(drop=True)


def at(rows):
    """What an analysis of the same draws at these wavevectors gives."""
    return CHI.isel(q=list(rows)).assign_coords(q=np.arange(len(rows)))


def difference(first, second):
    return first.chi - second.chi


def warned(text, *arguments, **keywords):
    with pytest.warns(rw.ReliabilityWarning, match=text) as caught:
        found = rw.jackknife(*arguments, **keywords)
    assert text in found.attrs["warnings"] and caught[0].filename == __file__
    return found


@settings(max_examples=5)
@given(st.permutations(range(4)).filter(lambda rows: rows != sorted(rows)))
def test_wavevectors_in_another_order_are_matched(rows):
    for function in (difference, lambda a, b: a.chi.values - b.chi.values):
        found = warned("another order", function, CHI, at(rows))
        assert not found.value.any() and not found.value_error.any() and found.reliable.all()


def test_pairs_are_matched_too():
    pairs = np.stack([Q, Q[[1, 1, 0, 0]]], axis=1)
    first = CHI.drop_vars(list(CHI.coords)).rename(q="pair").assign_coords(pair_coordinates(GAS, pairs))
    second = first.isel(pair=[3, 1, 0, 2]).assign_coords(pair=range(4))
    assert not warned("another order", difference, first, second).value.any()


def test_different_wavevectors_are_combined_where_they_agree():
    found = warned("The 2 in common", difference, at([0, 1, 2]), at([3, 2, 0]))
    assert found.nx.values.tolist() == [1, 2] and not found.value.any() and found.reliable.all()
    blind = warned("Check how", lambda a, b: a.chi.values - b.chi.values, at([0, 1, 2]), at([3, 2, 0]))
    assert not blind.reliable.any()


def test_programs_that_pair_different_wavevectors_on_purpose_keep_their_values():
    found = warned("no q in common", difference, at([0, 1]), at([2, 3]))
    assert found.value.values == pytest.approx([2, 2]) and not found.reliable.any()
    found = warned("by labels", lambda a, b: a.chi.sel(q=0) / b.chi.sel(q=0), CHI, at([2]))
    assert found.value == pytest.approx(1 / 3)
    found = warned("at different q", lambda a, b: a.chi / b.chi, CHI.sel(q=0), CHI.sel(q=2))
    assert found.value == pytest.approx(1 / 3) and found.reliable


def test_a_selection_is_matched_by_its_triples_and_not_by_its_labels():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = rw.jackknife(difference, CHI.isel(q=[2, 3]), at([2, 3]))
    assert found.value.values.tolist() == [0, 0]


@pytest.mark.parametrize("seed", [0, 1])
def test_units_are_those_of_the_first_result(seed):
    chi, other = (linear_response(GAS, Q, 10, [-1, -2, -3, -4], 0.01, blocks=4, seed=s) for s in (0, seed))
    found = warned(
        "different units",
        lambda a, b: a.chi / b.chi,
        rw.convert_units(chi),
        other,
        units="1",
        independent=True,
    )
    np.testing.assert_allclose(found.value, 1)
    np.testing.assert_allclose(found.q_norm, chi.q_norm * ANGSTROM)
    assert (found.q_norm.units, found.length_unit) == ("angstrom^-1", "angstrom")
    assert rw.System.from_json(found.attrs["system"]) == GAS


def test_the_unit_is_that_given_or_unknown():
    found = rw.jackknife(lambda r: 1 / r.chi, CHI, units="bohr^3 hartree")
    assert {found[f"value{end}"].units for end in ("", "_error", "_bias", "_jackknife")} == {"bohr^3 hartree"}
    assert found.reliable.units == "1"
    assert rw.jackknife(lambda r: r.chi**2, CHI).value.units == "unknown"
    with pytest.raises(rw.InputError, match="units must be text"):
        rw.jackknife(lambda r: r.chi, CHI, units=1)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda r: 1 / r.chi, [True, True, False, True]),
        (lambda r: np.diff(r.chi.values), [True, False, False]),
        (lambda r: r.chi.sum(), False),
        (lambda r: r.chi[:2].sum(), True),
        (lambda r: r.chi.where(r.reliable).sum(), True),
        (lambda r: r.chi.where(r.q > 0), [False, True, False, True]),
        (lambda r: r.mean_sign, True),
    ],
)
def test_a_value_is_reliable_if_all_that_it_depends_on_is(function, expected):
    assert rw.jackknife(function, CHI.assign(reliable=CHI.q != 2)).reliable.values.tolist() == expected


def test_the_doubts_of_every_result_travel():
    doubted = CHI.assign(reliable=xr.zeros_like(CHI.reliable)).assign_attrs(warnings="Second.")
    for other in (doubted, doubted.assign_attrs(samples_digest="other")):
        found = rw.jackknife(
            lambda a, b: a.chi + b.chi, CHI.assign_attrs(warnings="First."), other, independent=True
        )
        assert found.attrs["warnings"] == "First. Second." and not found.reliable.any()
        assert not rw.jackknife(lambda r: 2 * r.value, found).reliable.any()


def test_a_combination_is_not_independent_of_its_parts():
    other = CHI.assign_attrs(samples_digest="other")
    both = rw.jackknife(difference, CHI, other, independent=True)
    assert both.reliable.all() and not both.attrs["warnings"]
    assert not warned(
        "share draws", lambda a, b: a.value + b.chi, both, other, independent=True
    ).reliable.any()


@pytest.mark.parametrize("function", [lambda result: 1j * result.chi, lambda result: "text"])
def test_what_is_no_real_number_is_refused(function):
    with pytest.raises(rw.InputError, match="must return a real number"):
        rw.jackknife(function, CHI)
