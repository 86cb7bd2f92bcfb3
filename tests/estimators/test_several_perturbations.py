import itertools
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.couplings import allowed_powers, count_couplings
from tests.plain import assert_matches

G = np.array([1, 0, 0])
# Generic pairs; q₁ = q₂; q₁ + q₂ = −q₁, −2q₁, 3q₁ and −3q₁; the kind that Svensson et al. miss; q₁ + q₂ = 0.
PAIRS = np.array(
    [
        [G, [0, 1, 0]],
        [[1, 1, 0], -G],
        *([a * G, b * G] for a, b in [(1, 1), (1, -2), (-3, 1), (1, 2), (1, -4), (3, -2), (1, -1)]),
    ]
)
METHODS = ("cumulant", "reweight", "itcf")
triples = st.lists(st.integers(-2, 2), min_size=3, max_size=3)


@given(st.lists(triples, min_size=1, max_size=2), triples)
def test_couplings_count_every_sequence(wavevectors, target):
    steps = [sign * np.array(q) for q in wavevectors for sign in (1, -1)]
    expected = [
        sum(np.array_equal(sum(walk, np.zeros(3)), target) for walk in itertools.product(steps, repeat=order))
        for order in range(5)
    ]
    assert count_couplings(np.array(wavevectors), np.array([target]), 4)[0].tolist() == expected


def test_three_and_minus_two_couple_at_third_order():
    assert allowed_powers(count_couplings(PAIRS[7], G[None], 4)[0]).tolist() == [2, 3, 4]
    assert allowed_powers(count_couplings(PAIRS[0], np.array([[1, 1, 0]]), 4)[0]).tolist() == [2, 4]


@pytest.fixture(scope="module")
def quadratic(free_pair):
    requests = {
        m: partial(rw.quadratic_response, pairs=PAIRS, method=m, perturbed=["f", "b"]) for m in METHODS
    }
    return rw.analyze(free_pair, requests)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("own", "other"), ["fb", "bf"])
def test_every_kind_of_pair_matches_the_free_gas(free_pair, quadratic, method, own, other):
    # The Newton–Cotes rule lacks the trapezoid error of finite P, so it lies nearer to P = ∞.
    exact = rw.theory.IdealGas(free_pair.system, None if method == "itcf" else 10).quadratic_response(
        PAIRS, own
    )
    found = quadratic[method].sel(measured=own, perturbed1=own)
    assert_matches(found.sel(perturbed2=own), "chi2", exact, 0.04)
    assert_matches(found.sel(perturbed2=other), "chi2", 0, 0.04, scale=exact)
    assert found["reliable"].all()


def test_reweighting_and_cumulants_agree_far_inside_their_errors(quadratic):
    difference = abs(quadratic["reweight"]["chi2"] - quadratic["cumulant"]["chi2"])
    assert (difference <= 0.3 * quadratic["cumulant"]["chi2_error"]).all()


def test_pairs_carry_their_geometry(quadratic):
    pair, unit = quadratic["cumulant"].isel(pair=1), 2 * np.pi / 8
    found = [float(pair[name]) for name in ("q1_norm", "q2_norm", "q12_norm", "cos_theta")]
    assert found == pytest.approx([np.sqrt(2) * unit, unit, unit, -np.sqrt(0.5)])


def test_plain_reweighting_of_pairs(free_pair):
    found = rw.quadratic_response(free_pair, PAIRS[:4], "reweight", symmetrize=False, perturbed="all")
    exact = rw.theory.IdealGas(free_pair.system, 10).quadratic_response(PAIRS[:4])
    assert_matches(found.sel(measured="all").squeeze(), "chi2", exact, 0.1)


def test_cross_species_terms_are_the_joint_cumulants(mixture):
    q = np.array([1, 0, 1])
    sets = {"chi2": [q, q], "chi3": [q, q, q], "chi3_first_harmonic": [-q, q, q]}
    found = rw.analyze(
        mixture,
        {
            "cumulant": partial(rw.cross_species_response, q=q),
            "reweight": partial(rw.cross_species_response, q=q, method="reweight"),
            "total": partial(rw.response, q=q, perturbed="all", max_order=3),
            2: partial(rw.response_function, k=sets["chi2"]),
            3: partial(rw.response_function, k=[sets["chi3"], sets["chi3_first_harmonic"]]),
        },
    )
    general = [found[2]["chi2"].values[0], *found[3]["chi3"].values]
    for name, tensor in zip(sets, general, strict=True):
        orders = list(itertools.permutations(range(1, tensor.ndim)))
        symmetrised = np.mean([tensor.transpose(0, *order) for order in orders], axis=0)
        np.testing.assert_allclose(found["cumulant"][name][0], symmetrised, rtol=1e-4, atol=1e-8)
        difference = abs(found["reweight"][name] - found["cumulant"][name])
        assert (difference < 0.05 * found["cumulant"][f"{name}_error"]).all()
    everything = dict.fromkeys(["perturbed1", "perturbed2", "perturbed3"], "all")
    total = found["total"]["chi"].sel(perturbed="all", harmonic=1, order=3)
    np.testing.assert_allclose(3 * found["cumulant"]["chi3_first_harmonic"].sel(everything), total, rtol=1e-6)


def test_fourth_order_matches_the_free_gas_and_vanishes_across_species(free_pair):
    found = rw.response_function(free_pair, [-G, G, G, G]).isel(k=0)
    own = found.sel(measured="b", perturbed1="b", perturbed2="b", perturbed3="b")
    exact = rw.theory.IdealGas(free_pair.system, 10).response(G, 2, 4, "b")[0] / 4
    assert_matches(own.sel(perturbed4="b"), "chi4", exact, 0.05)
    assert_matches(
        found.sel(measured="b", perturbed1="f", perturbed2="f", perturbed3="b", perturbed4="b"),
        "chi4",
        0,
        0.05,
        exact,
    )
