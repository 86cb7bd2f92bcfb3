"""`xi=` on the estimators, against the same estimators on runs whose sign is the node's weight."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.estimators.shared.exchange_weight import checked_nodes
from rwresponse.permutations import cycle_leaders, fermion_exchanges

Q = [(1, 0, 0), (1, 1, 0)]
SYSTEM = rw.System(6.0, 4.0, [rw.Species("f", 4), rw.Species("b", 2, statistics="bose")])
ESTIMATORS = {
    "chi": partial(rw.response, q=Q, max_order=3),
    "chi2": partial(rw.quadratic_response, pairs=[Q]),
    "chi3": partial(rw.cross_species_response, q=Q),
    "F": partial(rw.imaginary_time, q=Q, harmonics=[1]),
}
pytestmark = pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")


@pytest.fixture(scope="module")
def run():
    return rw.theory.sample_ideal(SYSTEM, slices=6, chains=2, draws=1000, seed=3)


def cycles_of(permutation):
    found = set()
    for start in range(len(permutation)):
        members = [start]
        while permutation[members[-1]] != start:
            members.append(permutation[members[-1]])
        found.add(frozenset(members))
    return found


@given(st.integers(1, 20).flatmap(lambda n: st.permutations(range(n))))
def test_leaders_and_exchanges_follow_from_walking_the_cycles(permutation):
    cycles, array = cycles_of(permutation), np.array([permutation])
    leaders = cycle_leaders(array)[0]
    assert all(leaders[member] == min(cycle) for cycle in cycles for member in cycle)
    system = rw.System(1.0, 1.0, [rw.Species("f", len(permutation))])
    assert fermion_exchanges(system, array)[0] == len(permutation) - len(cycles)


@pytest.mark.filterwarnings("ignore::rwresponse.EnsembleWarning")
def test_each_node_is_the_run_with_that_weight_as_its_sign(run):
    data, nodes = run.to_dataset(), [0.3, -1, 0]
    exchanges = np.array([[4 - len(cycles_of(p[:4])) for p in chain] for chain in data.permutation.values])
    found = rw.analyze(run, {name: partial(each, xi=nodes) for name, each in ESTIMATORS.items()})
    for node in nodes:
        weighted = rw.Run.from_arrays(data.positions.values, SYSTEM, sign=float(node) ** exchanges)
        for name, expected in rw.analyze(weighted, ESTIMATORS).items():
            assert found[name][name].dims == ("xi", *expected[name].dims)
            for variable in (name, f"{name}_error", "effective_samples", "mean_sign"):
                size = float(abs(expected[variable]).max())
                np.testing.assert_allclose(
                    found[name][variable].sel(xi=node), expected[variable], rtol=1e-9, atol=1e-12 * size
                )


def test_automatic_nodes_leave_out_weights_that_few_draws_carry():
    warm = rw.theory.sample_ideal(
        rw.System(6.0, 1.0, [rw.Species("f", 4)]), slices=4, chains=2, draws=1000, seed=3
    )
    assert checked_nodes(warm, "auto") == tuple(np.linspace(0, 1, 9))
    cold = rw.System(6.0, 8.0, [rw.Species("f", 8)])
    dense = rw.theory.sample_ideal(cold, slices=8, chains=2, draws=1000, seed=3)
    result = rw.response(dense, Q, harmonics=[1], max_order=1, xi="auto")
    assert 0.2 < result.xi[0] < 0.7 and result.xi[-1] == 1
    assert 400 <= result.effective_samples.isel(xi=0).max() < 500


@pytest.mark.parametrize(
    ("xi", "cause"),
    [([0, 0.0], "twice"), ([2], "from −1"), ([], "at least 1"), ("all", "auto"), ([np.nan], "finite")],
)
def test_bad_nodes_are_named(run, xi, cause):
    with pytest.raises(rw.InputError, match=cause):
        rw.response(run, Q, xi=xi)


@pytest.mark.filterwarnings("ignore::rwresponse.EnsembleWarning")
def test_unknown_cycles_fixed_nodes_and_bosons_are_refused(run):
    data = run.to_dataset()
    with pytest.raises(rw.InputError, match="no permutation"):
        rw.response(rw.Run.from_arrays(data.positions, SYSTEM, sign=data.sign), Q, xi=[0])
    even = data.isel(chain=[0], draw=np.flatnonzero(data.sign[0] > 0))
    with pytest.raises(rw.InputError, match="fixed-node"):
        rw.response(rw.Run.from_arrays(even.positions, SYSTEM, even.sign, even.permutation), Q, xi=[0])
    bosons = rw.System(6.0, 4.0, [rw.Species("b", 2, statistics="bose")])
    with pytest.raises(rw.InputError, match="fermions"):
        rw.response(rw.theory.sample_ideal(bosons, slices=4, chains=1, draws=9, seed=1), Q, xi=[0])


def test_a_lost_sign_points_to_the_exchange_weight():
    cold = rw.theory.sample_ideal(
        rw.System(6.0, 8.0, [rw.Species("f", 8)]), slices=8, chains=2, draws=1000, seed=3
    )
    assert "extrapolate_xi" in rw.response(cold, Q, harmonics=[1], max_order=1).attrs["warnings"]
