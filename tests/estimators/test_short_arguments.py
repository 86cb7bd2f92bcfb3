"""`q_max`, and sums of species written as text."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.analyses import KINDS
from rwresponse.estimators.shared.analysis import plan
from rwresponse.estimators.shared.species import perturbed_species
from tests.plain import random_run

RUN = random_run(rw.electron_gas(rs=2, theta=1, n=4), 4, 1, 8, seed=4)
HELIUM = rw.System(5, 1, [rw.Species(name, 2) for name in ("He", "He-3", "He-4")])


@pytest.mark.parametrize("kind", [kind for kind in KINDS.values() if kind.grid], ids=lambda kind: kind.name)
def test_q_max_stands_for_the_grid(kind):
    grid = (rw.wavevectors if kind.grid == "q" else rw.wavevector_pairs)(RUN, 2.0)
    more = {"amplitudes": [0.1]} if kind.name == "reweight" else {}
    short, long = (
        plan(RUN, partial(kind.function, **given, **more)) for given in ({"q_max": 2}, {kind.grid: grid})
    )
    for ours, theirs in zip(short.accumulators, long.accumulators, strict=True):
        np.testing.assert_array_equal(ours.triples, theirs.triples)
    for wrong in ({}, {"q_max": 2, kind.grid: grid}):
        with pytest.raises(rw.InputError, match=f"either {kind.grid}"):
            kind.function(RUN, **wrong)


@given(st.tuples(*[st.sampled_from([1, -1, 0.5, -2e-7, 30])] * 3))
def test_the_label_of_a_sum_is_read_back(weights):
    named = perturbed_species(HELIUM, [dict(zip(HELIUM.labels, weights, strict=False))], False)
    read = perturbed_species(HELIUM, list(named.labels), False)
    assert (read.labels, read.asked.tolist()) == (named.labels, [list(weights)])


def test_a_species_own_name_wins_and_spaces_do_not_matter():
    assert perturbed_species(HELIUM, ["He-3", "He-3 - 2 * He"], False).asked.tolist() == [
        [0, 1, 0],
        [-2, 1, 0],
    ]


@pytest.mark.parametrize("text", ["He*2", "He-5", "He+", "He--He-3", "He-He", "He-3He"])
def test_a_wrong_sum_is_refused(text):
    with pytest.raises(rw.InputError, match="perturbed"):
        perturbed_species(HELIUM, text, False)
