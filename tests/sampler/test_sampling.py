import logging

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from rwresponse.errors import InputError, ReliabilityWarning, StoreError
from rwresponse.runs import ChainWriter, create_store, open_run
from rwresponse.sampler import chain, sample, warmup
from rwresponse.sampler.store import claimed_store
from rwresponse.system import Species, System, electron_gas

GAS = electron_gas(rs=8, theta=2, n=6)
SMALL = {"slices": 6, "chains": 2, "draws": 30, "seed": 5}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.zarr"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return sample(GAS, tmp_path_factory.mktemp("unbroken") / "run.zarr", **SMALL, workers=1).to_dataset()


def test_a_seed_fixes_the_draws_for_any_workers_and_chains(path, unbroken):
    more = sample(GAS, path, **SMALL | {"chains": 3}, workers=3)
    xr.testing.assert_identical(more.isel(chain=[0, 1]).to_dataset(), unbroken)
    other = sample(GAS, path.with_name("other.zarr"), **SMALL | {"seed": 6}).to_dataset()
    energies = np.concatenate([data["interaction_energy"] for data in (more.to_dataset(), other)])
    assert len(np.unique(energies[:, 0])) == 5


def test_draws_do_not_depend_on_calls_or_commits(path, unbroken, monkeypatch):
    monkeypatch.setattr(chain, "_PAIRS_PER_CALL", 3000)
    monkeypatch.setattr(chain, "_SECONDS_BETWEEN_COMMITS", 0.0)
    xr.testing.assert_identical(sample(GAS, path, **SMALL).to_dataset(), unbroken)


@pytest.mark.filterwarnings("ignore::rwresponse.errors.ReliabilityWarning")
@settings(max_examples=4)
@given(st.lists(st.integers(4, 30), min_size=1, max_size=2))
def test_extending_gives_the_unbroken_run(tmp_path_factory, unbroken, stops):
    path = tmp_path_factory.mktemp("extended") / "run.zarr"
    for draws in [*sorted(stops), 30]:
        run = sample(GAS, path, **SMALL | {"draws": draws}, resume=True)
    xr.testing.assert_identical(run.to_dataset(), unbroken)


def test_sweeps_per_draw_thins_the_same_chain(path, unbroken):
    every = sample(GAS, path, **SMALL | {"draws": 60}, sweeps_per_draw=1).to_dataset()
    np.testing.assert_array_equal(every["positions"][:, 1::2], unbroken["positions"])


def test_packing_changes_only_the_last_digits(path, unbroken):
    gap = sample(GAS, path, **SMALL, packed=True).to_dataset()["positions"] - unbroken["positions"]
    gap = np.abs(gap / GAS.box[0] - np.round(gap / GAS.box[0]))
    assert 0.4 / 65536 < gap.max() < 0.51 / 65536


def test_provenance_holds_the_settings(path):
    run = sample(GAS, path, **SMALL | {"seed": np.int64(5)}, warmup=16)
    expected = {"source": "rwresponse.sample", "seed": 5, "warmup": 16, "sweeps_per_draw": 2, "packed": False}
    assert expected.items() <= run.provenance.items()


def test_size_rates_and_sign_are_reported_once(path, caplog, capsys):
    run = sample(GAS, path, **SMALL, progress=True)
    shown = capsys.readouterr().err
    assert "27.8 kB on disk" in shown
    assert f"mean sign {float(run.series().mean()):.4f} ±" in shown
    assert all(move in shown for move in ("bridge", "shift", "swap"))
    with caplog.at_level(logging.INFO, "rwresponse"):
        sample(GAS, path, **SMALL, progress=True, resume=True)
    assert "60 draws are there already" in caplog.messages[0]
    assert caplog.messages[1] in shown  # the rates are those of the whole run
    assert "mean sign" not in capsys.readouterr().err


def test_a_vanishing_sign_gives_a_warning(path):
    with pytest.warns(ReliabilityWarning, match="compatible with zero"):
        sample(electron_gas(1, 0.2, 14, interacting=False), path, **SMALL)


def test_a_warm_up_that_gives_up_gives_a_warning(path, monkeypatch):
    monkeypatch.setattr(warmup, "MAX_SWEEPS", 200)
    with pytest.warns(ReliabilityWarning, match="warm-up ended before"):
        sample(GAS, path, **SMALL)


def test_too_long_a_time_step_gives_a_warning(path):
    system = System(10.0, 300.0, [Species("a", 16, charge=8.0, statistics="boltzmann")])
    with pytest.warns(ReliabilityWarning, match="hardly move"):
        sample(system, path, **SMALL | {"slices": 4}, warmup=200)


def test_a_crystal_gives_a_warning(path):
    with pytest.warns(ReliabilityWarning, match="crystallise"):
        sample(electron_gas(200, 0.5, 6), path, **SMALL, warmup=200)


def test_the_correlation_time_sees_memory_and_drift():
    noise = np.random.default_rng(1).normal(size=40_000)
    assert warmup.correlation_time(np.convolve(noise, np.ones(10), "valid")) == pytest.approx(10, rel=0.15)
    assert warmup.correlation_time(noise[:200] + np.linspace(6, 0, 200)) > 200 / 20


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (System(5, 1, [Species("e", 2, charge=-1), Species("p", 2, charge=1)]), {}, "opposite charges"),
        (System((1, 1, 9), 1, [Species("e", 2, charge=-1)]), {}, "longest box edge"),
        (System(5, 1e6, [Species("e", 2)]), {}, "atomic units"),
        (System(20, 3, [Species("b", 400, statistics="bose")]), {}, "winding"),
        (System((4, 4, 30), 3, [Species("b", 40, statistics="bose")]), {}, "winding"),
        (electron_gas(1, 4, 1002), {}, "limit of 1000"),
        ("gas", {}, "must be a System"),
        (GAS, {"slices": 0}, "slices"),
        (GAS, {"draws": 1.5}, "draws"),
        (GAS, {"seed": None}, "seed"),
        (GAS, {"seed": -1}, "seed"),
        (GAS, {"sweeps_per_draw": 0}, "sweeps_per_draw"),
        (GAS, {"warmup": -1}, "warmup"),
        (GAS, {"workers": 0}, "workers"),
        (GAS, {"resume": True, "overwrite": True}, "choose one"),
    ],
)
def test_what_cannot_be_done_is_refused_before_anything_is_written(path, system, options, message):
    with pytest.raises(InputError, match=message):
        sample(system, path, **SMALL | options)
    assert not list(path.parent.iterdir())


def test_a_run_too_large_for_the_disk_is_refused(path):
    with pytest.raises(StoreError, match="free"):
        sample(GAS, path, **SMALL | {"slices": 10_000, "draws": 10**10})
    sample(GAS, path, **SMALL | {"slices": 1000, "draws": 1, "chains": 1}, warmup=0)
    with pytest.raises(StoreError, match="free"):
        sample(GAS, path, **SMALL | {"slices": 1000, "draws": 10**10, "chains": 1}, warmup=0, resume=True)


def test_a_store_is_not_replaced_or_continued_with_other_settings(path, unbroken):
    sample(GAS, path, **SMALL)
    with pytest.raises(FileExistsError, match="resume=True"):
        sample(GAS, path, **SMALL)
    changes = {
        "seed": 6,
        "slices": 7,
        "chains": 3,
        "sweeps_per_draw": 3,
        "warmup": 10,
        "packed": True,
        "draws": 29,
    }
    for name, value in changes.items():
        with pytest.raises(InputError, match=name):
            sample(GAS, path, **SMALL | {name: value}, resume=True)
    with pytest.raises(InputError, match="beta"):
        sample(electron_gas(rs=8, theta=1, n=6), path, **SMALL, resume=True)
    xr.testing.assert_identical(open_run(path).to_dataset(), unbroken)


@pytest.mark.parametrize(
    ("provenance", "message"),
    [({"source": "i-PI"}, "not made by the sampler"), ({"source": "rwresponse.sample"}, "other moves")],
)
def test_a_foreign_store_is_not_continued(path, provenance, message):
    create_store(path, GAS, slices=6, chains=2, draws=30, provenance=provenance)
    with pytest.raises(InputError, match=message):
        sample(GAS, path, **SMALL, resume=True)


def test_a_second_writer_is_refused(path):
    stored = sample(GAS, path, **SMALL).provenance
    with claimed_store(path, GAS, stored, 30, resume=True, overwrite=False):
        for option in ("resume", "overwrite"):
            with pytest.raises(StoreError, match="another writer"):
                sample(GAS, path, **SMALL, **{option: True})
    with ChainWriter(path, 1), pytest.raises(StoreError, match="another writer"):
        sample(GAS, path, **SMALL, resume=True)


@pytest.mark.parametrize("damage", ["deleted", "truncated", "successor", "tuning"])
def test_a_damaged_state_is_refused(path, damage):
    sample(GAS, path, **SMALL)
    (file,) = path.glob("writers/chain1.*.npz")
    if damage == "deleted":
        file.unlink()
    elif damage == "truncated":
        file.write_bytes(file.read_bytes()[:500])
    else:
        with np.load(file) as saved:
            state = dict(saved)
        np.savez(file, **state | {damage: state[damage] - 1000})
    with pytest.raises(StoreError, match=r"chain 1 .*cannot be continued"):
        sample(GAS, path, **SMALL | {"draws": 40}, resume=True)
    assert open_run(path).draws[1] == 30
