import dataclasses
from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.derived.xi_truncation import at_fermions, fit_factors, typical_bias
from rwresponse.results import new_result
from rwresponse.results.coordinates import text, wavevector_coordinates
from rwresponse.statistics.jackknife import estimates
from rwresponse.theory import IdealGas
from rwresponse.theory.counterpart import ideal_counterpart

pytestmark = pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")

NODES = np.linspace(0, 1, 9)
FREE = rw.electron_gas(3, 1, 7, polarization=1 / 7, interacting=False)
LARGE = rw.electron_gas(3.23, 1, 34)
Q = [(1, 0, 0), (1, 1, 0)]
TOTAL = {"perturbed": "all", "measured": "all"}
ESTIMATES = [
    ("response", "chi"),
    ("matsubara", "chi"),
    ("quadratic", "chi2"),
    *(("itcf", name) for name in ("F", "S", "chi")),
    *(("cross", name) for name in ("chi2", "chi3", "chi3_first_harmonic")),
]


@pytest.fixture(scope="module")
def by_xi():
    run = rw.theory.sample_ideal(FREE, slices=4, chains=4, draws=10_000, seed=1)
    joint = ["up", "down", "all", {"up": 1, "down": -0.5}]
    requests = {
        "response": partial(rw.response, q=Q, harmonics=(1, 2), max_order=3, perturbed=joint),
        "matsubara": partial(rw.matsubara_response, q=Q),
        "quadratic": partial(rw.quadratic_response, pairs=[[Q[0], (0, 1, 0)], [Q[0], (-1, 0, 0)]]),
        "itcf": partial(rw.imaginary_time, q=Q, harmonics=1, rule="trapezoid"),
        "cross": partial(rw.cross_species_response, q=Q[:1]),
    }
    return rw.analyze(run, {key: partial(request, xi=[-1, *NODES]) for key, request in requests.items()})


def built(values, relative_error, triples, harmonic=1, order=1, system=LARGE, nodes=NODES):
    """The total χ with these values over (xi, q), and an error that all nodes share."""
    noise = np.r_[0, np.tile([1, -1], 16) / np.sqrt(31)][:, None, None] * relative_error * np.abs(values[0])
    coordinates = {"xi": nodes, **wavevector_coordinates(system, np.array(triples))}
    labels = {"perturbed": text(["all"]), "measured": text(["all"]), "harmonic": [harmonic], "order": [order]}
    chi = xr.DataArray(values + noise, coordinates, ("replicate", "xi", "q")).expand_dims(labels)
    variables = estimates("chi", chi)
    variables["reliable"] = variables["chi"].notnull()
    return new_result("response", variables, system=system.to_json(), slices=8, blocks=32, xi=nodes)


def ideal(triples, harmonic=1, order=1, nodes=NODES, system=LARGE):
    return np.array([IdealGas(system, 8, xi).response(triples, harmonic, order) for xi in nodes])


def point(result):
    return rw.extrapolate_xi(result).squeeze()


@given(st.lists(st.floats(-9, 9), min_size=2, max_size=4), st.sets(st.integers(0, 8), min_size=4))
def test_a_polynomial_is_recovered_from_any_of_its_nodes(coefficients, kept):
    usable = np.isin(np.arange(9), list(kept))[:, None]
    values = np.where(usable, np.polyval(coefficients, NODES)[:, None], np.nan)
    found = at_fermions(values, fit_factors(NODES, usable, len(coefficients) - 1))
    assert found == pytest.approx(np.polyval(coefficients, -1), abs=1e-8)


@pytest.mark.parametrize(("key", "name"), ESTIMATES)
def test_every_node_of_a_free_gas_has_its_exact_value(by_xi, key, name):
    result = by_xi[key]
    legs = [dim for dim in result[name].dims if dim.startswith(("measured", "perturbed"))]
    exact = ideal_counterpart(result, name, result["xi"].values).assign_coords(result[name].coords)
    for labels in (dict.fromkeys(legs, "all"), dict.fromkeys(legs, "down")):
        value, error = result[name].sel(labels), result[f"{name}_error"].sel(labels)
        assert not (abs(value - exact.sel(labels)) > 4 * error + 1e-12).any()
        assert (error / abs(value)).min() < 0.1
    if key == "response":  # each power of A brings the relative amplitude once more
        joint = {"perturbed": result["perturbed"][-1], "measured": "down"}
        assert (abs(result.chi - exact) / result.chi_error).sel(joint).max() < 4


@pytest.mark.parametrize(("key", "name"), ESTIMATES)
def test_each_replicate_is_fitted_on_the_nodes_without_a_sign(by_xi, key, name):
    source, found = by_xi[key], rw.extrapolate_xi(by_xi[key])
    assert set(source.data_vars) <= set(found.data_vars) and "xi" not in found.coords
    assert found[f"{name}_truncation"].dims == found[name].dims == source[name].dims[1:]
    assert found["reliable"].dims == source["reliable"].dims[1:]
    for variable in (name, f"{name}_jackknife"):
        values = source[variable].sel(xi=NODES).fillna(0).values
        expected = np.polyval(np.polyfit(NODES, values.reshape(9, -1), 2), -1)
        assert found[variable].fillna(0).values.ravel() == pytest.approx(expected, abs=1e-10)
    flag, direct = found.get(f"{name}_reliable", found["reliable"]), source.sel(xi=-1, drop=True)
    error = np.hypot(found[f"{name}_error"], direct[f"{name}_error"])
    assert flag.any() and not (flag & (abs(found[name] - direct[name]) > 4 * error + 1e-12)).any()
    assert found["mean_sign"] == direct["mean_sign"] and "degree 2" in found.attrs["extrapolation"]


def test_a_result_with_forces_keeps_its_least_gain():
    run = rw.theory.sample_ideal(FREE, slices=4, chains=4, draws=1000, seed=2)
    source = rw.matsubara_response(run, Q, xi=NODES, forces=True)
    found, exact = rw.extrapolate_xi(source), IdealGas(FREE, 4).matsubara_response(Q, range(3))
    assert set(found.data_vars) == {*source.data_vars, "chi_truncation"} and found.forces_used.all()
    assert (found.variance_gain <= source.variance_gain).all()
    total = found.sel(TOTAL)
    assert (abs(total.chi - exact) < 4 * total.chi_error + total.chi_truncation).all()
    assert (total.chi_error < 0.05 * abs(exact)).all()


def test_the_truncation_of_a_free_gas_is_its_exact_bias():
    triples = [(1, 0, 0), (3, 0, 0)]
    found, exact = point(built(ideal(triples), 0.02, triples)), ideal(triples, nodes=[-1])[0]
    bias = abs(found.chi.values - exact)
    assert bias / abs(exact) == pytest.approx([0.02, 0.005], rel=0.25)
    assert (found.chi_truncation.values >= 0.999 * bias).all() and (found.chi_truncation < 2 * bias).all()
    assert found.reliable.values.tolist() == [False, True]


@pytest.mark.parametrize("relative_error", [0.01, 30])
def test_the_cubic_response_at_small_q_is_flagged_however_wide_its_error(relative_error):
    with pytest.warns(rw.ReliabilityWarning, match="misses the ideal gas"):
        found = point(built(ideal(Q[:1], 1, 3), relative_error, Q[:1], order=3))
    assert abs(found.chi / ideal(Q[:1], 1, 3, [-1])[0, 0] - 1) == pytest.approx(0.94, abs=0.1)
    assert not found.reliable and "not reliable" in found.attrs["warnings"]


def test_the_ideal_bias_is_scaled_to_the_measured_dependence_on_xi():
    free = ideal(Q[:1])
    weak = free[0] + 0.1 * (free - free[0])
    full, scaled = (point(built(values, 0.01, Q[:1])) for values in (free, weak))
    assert float(scaled.chi_truncation / full.chi_truncation) == pytest.approx(0.1)
    assert scaled.reliable and not full.reliable


def test_a_zero_of_the_ideal_bias_does_not_pass_for_a_small_one():
    cold, triples = rw.electron_gas(10, 0.5, 6), [(2, 1, 0)]
    values = ideal(triples, system=cold)
    found = point(built(values, 0.01, triples, system=cold))
    assert abs(found.chi / ideal(triples, nodes=[-1], system=cold).item() - 1) < 0.003
    assert found.chi_truncation > 0.01 * abs(found.chi) and not found.reliable


def test_the_typical_bias_is_the_ideal_gas_s_times_the_ratio_of_variations():
    nodes, usable = np.linspace(0, 1, 5), np.ones((5, 1), bool)
    survey = np.r_[nodes, -1][:, None] ** 3 * [1, 3]
    bias = abs(np.polyval(np.polyfit(nodes, nodes**3, 2), -1) + 1)
    values = (7 + 0.2 * nodes**3)[None, :, None]
    assert typical_bias(values, survey, fit_factors(nodes, usable, 2), usable) == pytest.approx(0.2 * bias)


def test_a_cubic_term_that_the_ideal_gas_lacks_is_seen_by_the_next_degree():
    triples = [(3, 0, 0)]
    bend = 1e-4 * (NODES * (NODES - 0.5) * (NODES - 1))[:, None]
    result = built(ideal(triples) + bend, 0.02, triples)
    found, exact = point(result), ideal(triples, nodes=[-1]).item() - 3e-4
    assert float(found.chi_truncation / abs(found.chi - exact)) == pytest.approx(1, abs=0.3)
    assert not found.reliable
    assert abs(rw.extrapolate_xi(result, degree=3).chi - exact) < 0.3 * found.chi_truncation


def test_flagged_nodes_are_left_out_and_three_are_too_few():
    triples = [(3, 0, 0)] * 3
    values = ideal(triples)
    values[0, 1:] *= 2
    result = built(values, 0.05, triples)
    result["reliable"] = result.reliable & (result.xi >= xr.DataArray([0, 0.1, 0.7], dims="q"))
    with pytest.warns(rw.ReliabilityWarning, match="fewer than 4 reliable nodes"):
        found = point(result)
    assert found.reliable.values.tolist() == [True, True, False]
    assert found.chi.values == pytest.approx(ideal(triples, nodes=[-1])[0], rel=0.03)


def test_nothing_is_reliable_with_no_ideal_gas_or_in_a_doubted_run(by_xi):
    trapped = dataclasses.replace(FREE, homogeneous=False).to_json()
    with pytest.warns(rw.ReliabilityWarning, match="not homogeneous"):
        assert not rw.extrapolate_xi(by_xi["matsubara"].assign_attrs(system=trapped)).reliable.any()
    source = by_xi["itcf"]
    doubted = rw.extrapolate_xi(
        source.assign(enough_samples=source.reliable, reliable=source.reliable & False)
    )
    assert not doubted.reliable.any() and not doubted.F_reliable.any()
    assert doubted.F.equals(rw.extrapolate_xi(source).F)


def test_selections_files_and_units(by_xi, tmp_path):
    source = by_xi["response"].drop_sel(xi=-1)
    whole, where = rw.extrapolate_xi(source), {**TOTAL, "q": 1, "harmonic": 2, "order": 2}
    one = rw.extrapolate_xi(source.sel(where))
    for name in ("chi", "chi_error", "chi_truncation", "reliable"):
        xr.testing.assert_allclose(one[name], whole[name].sel(where))
    assert np.isnan(whole["mean_sign"])
    rw.save_result(source, tmp_path / "nodes.nc")
    rw.save_result(rw.extrapolate_xi(rw.load_result(tmp_path / "nodes.nc")), tmp_path / "limit.zarr")
    xr.testing.assert_allclose(rw.load_result(tmp_path / "limit.zarr"), whole)
    converted = rw.convert_units(whole)
    np.testing.assert_allclose(converted.chi_truncation / converted.chi, whole.chi_truncation / whole.chi)


def test_G_inherits_the_truncation_and_says_that_it_is_extrapolated():
    triples = [(1, 0, 0), (3, 0, 0)]
    limit = rw.extrapolate_xi(built(ideal(triples), 0.02, triples))
    field = rw.local_field_correction(limit)
    # The ideal gas has no screening, so its G is 1, and what differs is the bias.
    assert field.G_truncation.values == pytest.approx(abs(field.G.values - 1), rel=0.7)
    assert (field.G_truncation / field.G_error).values == pytest.approx(
        (limit.chi_truncation / limit.chi_error).values.ravel(), rel=0.01
    )
    assert field.reliable.values.tolist() == [False, True] and "ξ" in field.attrs["extrapolation"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda chi: chi.sel(xi=0.5), "no dimension `xi`"),
        (lambda chi: chi.sel(xi=[-1, 0, 1]), "needs 3 different nodes"),
        (lambda chi: chi.isel(q=[]), "no value"),
        (lambda chi: chi.isel(block=slice(4)), "every block"),
        (lambda chi: chi.chi, "whole result"),
        (lambda chi: rw.local_field_correction(chi.sel(q=[0]), channel="spin"), "unpolarised"),
        (rw.extrapolate_xi, "already"),
        (rw.convert_units, "atomic units"),
    ],
)
def test_what_cannot_be_extrapolated_is_refused(by_xi, change, message):
    with pytest.raises(rw.InputError, match=message):
        rw.extrapolate_xi(change(by_xi["response"]))
