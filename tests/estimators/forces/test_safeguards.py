"""Wrong forces, too few draws and unknown cycles, and the same numbers by every route."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import rwresponse as rw
from rwresponse import ewald
from tests.jobs.cluster import local_client
from tests.jobs.support import assert_same, cli, write_job
from tests.jobs.test_resuming import interrupt

TOTAL = {"perturbed": "all", "measured": "all"}
SYSTEM, SLICES = rw.electron_gas(rs=6.0, theta=1.0, n=4), 8
Q = [(1, 0, 0), (3, 1, 0)]
linear = partial(rw.response, q=Q, harmonics=1, max_order=1)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("forces") / "runs/a.zarr"
    rw.sample(SYSTEM, path, slices=SLICES, chains=2, draws=4096, seed=1, workers=1)
    return path


@pytest.fixture(scope="module")
def run(store):
    return rw.open_run(store)


@pytest.fixture(scope="module")
def with_ewald(run):
    return linear(run, forces=True)


def coulomb(strength):
    def energy(frame):
        first, second = np.triu_indices(len(frame), 1)
        apart = (frame[first] - frame[second]) / SYSTEM.box[0]
        s, p, t = ewald.cubic_invariants(*((apart - jnp.round(apart)) ** 2).T)
        smooth = ewald.cubic_remainder(ewald.remainder(np.ones(3)), s, p, t)
        return strength * jnp.sum(smooth + s**-0.5) / SYSTEM.box[0]

    return energy


def assert_plain(result, run, cause):
    assert not result.forces_used and cause in result.attrs["warnings"]
    assert (result.variance_gain == 1).all()
    np.testing.assert_allclose(
        result.chi_jackknife, linear(run).chi_jackknife, atol=1e-6 * abs(result.chi).max().item()
    )


def test_an_interacting_gas_keeps_its_values_and_gains(run, with_ewald):
    plain = linear(run)
    assert with_ewald.forces_used and not with_ewald.attrs["warnings"]
    assert (abs(with_ewald.chi - plain.chi) < 4 * plain.chi_error).all()
    assert (plain.chi_error < 0.02 * abs(plain.chi).max()).all()
    assert with_ewald.variance_gain.min() > 1 and with_ewald.variance_gain[0].sel(TOTAL) > 3


def test_the_same_potential_as_a_function_gives_the_same_result(run, with_ewald):
    result = linear(run, forces=coulomb(1.0))
    assert result.attrs["forces"] == "function energy"
    assert (abs(result.chi - with_ewald.chi) < 0.01 * result.chi_error).all()


def test_a_potential_half_too_strong_is_caught(run):
    with pytest.warns(rw.ReliabilityWarning, match="forces were not used"):
        result = linear(run, forces=coulomb(1.5))
    assert_plain(result, run, "the potential is not that of the run")


@pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")
def test_too_few_draws_fall_back(run):
    short = run.isel(draw=slice(40))
    assert_plain(linear(short, forces=True), short, "independent draws")


@pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning", "ignore::rwresponse.EnsembleWarning")
def test_a_wrong_permutation_is_caught():
    system = rw.System(6.0, 5.0, [rw.Species("b", 4, statistics="bose")])
    data = rw.theory.sample_ideal(system, slices=SLICES, chains=2, draws=2048, seed=1).to_dataset()
    unexchanged = np.broadcast_to(np.arange(4), data.permutation.shape)
    wrong = rw.Run.from_arrays(data.positions, system, permutation=unexchanged)
    assert not rw.response(wrong, Q[:1], 1, 1, forces=True).forces_used
    with pytest.raises(rw.InputError, match="no permutation"):
        linear(rw.Run.from_arrays(data.positions, system), forces=True)


def test_each_node_of_xi_is_controlled(run, with_ewald):
    by_xi = linear(run, forces=True, xi=[0.5, -1])
    assert by_xi.forces_used.all() and (by_xi.variance_gain[:, 0].sel(TOTAL) > 3).all()
    xr.testing.assert_allclose(by_xi.chi.sel(xi=-1, drop=True), with_ewald.chi, rtol=1e-7)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"forces": "ewald"}, "True, False or a JAX function"),
        ({"forces": True, "symmetrize": False}, "symmetrize=True"),
        ({"forces": lambda frame: frame}, "one energy"),
        ({"forces": lambda frame: np.sum(np.cos(frame))}, "jax.numpy"),
        ({"forces": lambda frame: jnp.linalg.norm(frame[:, None] - frame, axis=-1).sum()}, "not finite"),
        ({"forces": lambda frame: jnp.sum((frame[0] - frame[1]) ** 2)}, "nearest image"),
    ],
)
def test_bad_forces_are_named(run, options, cause):
    with pytest.raises(rw.InputError, match=cause):
        linear(run, **options)


def test_other_methods_and_inhomogeneous_runs_are_refused(run):
    with pytest.raises(rw.InputError, match="cumulant"):
        rw.quadratic_response(run, [Q], "itcf", forces=True)
    trapped = rw.System(6.0, 1.0, [rw.Species("a", 1)], external=[rw.Harmonic((1, 0, 0), amplitude=0.1)])
    with pytest.raises(rw.InputError, match="homogeneous"):
        linear(rw.Run.from_arrays(np.ones((1, 9, 2, 1, 3)), trapped), forces=True)


@pytest.mark.slow
def test_a_job_and_a_cluster_give_the_same_numbers(store, run, with_ewald, tmp_path):
    table = '[analyses.chi]\nkind = "response"\nq = [[1, 0, 0], [3, 1, 0]]\nharmonics = [1]\nmax_order = 1\n'
    cli("batch", write_job(store.parents[1], analyses=table + "forces = true\n"))
    assert_same(rw.load_result(store.parents[1] / "results/a/chi.nc"), with_ewald, rtol=1e-9)
    with local_client(tmp_path) as client:
        found = linear(run, forces=coulomb(1.0), compute=rw.Compute(client=client))
    assert_same(found, linear(run, forces=coulomb(1.0)), rtol=1e-9)


def test_a_checkpoint_serves_the_same_function_and_no_other(run, tmp_path, caplog):
    compute = rw.Compute(workers=1, checkpoint=tmp_path / "sums")
    for strength, message in [(1.0, "continuing from"), (1.0001, "starting afresh")]:
        interrupt(partial(linear, run, forces=coulomb(strength), compute=compute), call=2)
        caplog.clear()
        with caplog.at_level("INFO", "rwresponse"):
            found = linear(run, forces=coulomb(1.0), compute=compute)
        assert message in caplog.text
        assert_same(found, linear(run, forces=coulomb(1.0)), rtol=1e-9)
