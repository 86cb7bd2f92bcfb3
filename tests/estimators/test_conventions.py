"""Factors, units, flags and symmetries that a comparison with a symmetric gas cannot see."""

import sys
from dataclasses import replace

import numpy as np
import pytest

import rwresponse as rw
from rwresponse.estimators.shared.health import Health
from rwresponse.estimators.shared.species import perturbed_species
from rwresponse.results.variables import VARIABLES
from rwresponse.system import species_permutations
from tests.plain import random_run


@pytest.mark.parametrize("difference", [{"charge": 1.0}, {"mass": 2.0}, {"statistics": "bose"}, {"count": 3}])
def test_species_of_one_kind_that_differ_in_anything_are_not_pooled(difference):
    first = rw.Species("a", 2, charge=-1.0, kind="x")
    twins, others = (rw.System(5, 1, [first, replace(first, name="b", **own)]) for own in ({}, difference))
    assert species_permutations(twins).tolist() == [[0, 1], [1, 0]]
    assert species_permutations(others).tolist() == [[0, 1]]


def test_a_joint_perturbation_is_refused_only_if_it_would_pass_for_a_species():
    system = rw.System(5, 1, [rw.Species(name, 1) for name in ("a", "b", "a+b")])
    assert perturbed_species(system, [{"a": 1, "b": -1}, ["a"]], False).labels == ("a-b", "a")
    with pytest.raises(rw.InputError, match="like a species"):
        perturbed_species(system, [["a", "b"]], False)


@pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")
def test_both_signs_of_q_count_at_each_leg_without_translation_symmetry():
    run = random_run(rw.System(5.0, 2.0, [rw.Species("a", 2)], homogeneous=False), 2, 1, 256, seed=1)
    in_time = rw.imaginary_time(run, [1, 0, 0], harmonics=(2,), rule="trapezoid").sel(order=2)
    moments = rw.response(run, [1, 0, 0], harmonics=(2,), max_order=2).sel(order=2)
    np.testing.assert_allclose(in_time["chi"], moments["chi"], rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "order"), [("chi1", 1), ("chi2", 2), ("chi3", 3), ("chi3_first_harmonic", 3), ("chi4", 4)]
)
def test_a_response_of_order_n_is_a_density_over_n_energies(name, order):
    assert VARIABLES[name].units() == VARIABLES[f"c_{name}"].units() == f"bohr^-3 hartree^-{order}"


@pytest.mark.parametrize("resolved", [True, False])
def test_a_value_needs_a_resolved_sign_and_fifty_independent_samples(resolved):
    ones = np.ones(3)
    health = Health(ones, ones, ones, 1e4, 1e4, resolved, 4.0, True, ())
    assert health.suffices(np.array([51, 199, 200, 1e6])).tolist() == [False, False, resolved, resolved]


def test_modes_past_the_limit_of_memory_are_refused(monkeypatch):
    run = random_run(rw.System(6.0, 1.0, [rw.Species("a", 2)]), 2, 2, 64, seed=1)
    size = rw.density_modes(run, [(1, 0, 0), (0, 1, 0)]).nbytes
    monkeypatch.setattr(sys.modules[rw.density_modes.__module__], "MAX_LOADED_BYTES", size - 1)
    with pytest.raises(rw.InputError, match="past the limit"):
        rw.density_modes(run, [(1, 0, 0), (0, 1, 0)])
