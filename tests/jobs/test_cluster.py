import shutil

import pytest

import rwresponse as rw
from tests.jobs import support
from tests.jobs.cluster import local_client, watch
from tests.jobs.support import CHUNKS, assert_same, chi_of, cli, make_store, write_job


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_client(tmp_path_factory.mktemp("dask")) as client:
        yield client


@pytest.mark.slow
def test_a_job_runs_on_all_workers_which_read_their_own_chunks(client, tmp_path, monkeypatch):
    expected = chi_of(rw.open_run(make_store(tmp_path / "runs/a.zarr")))
    watch(client, tmp_path / "pieces")
    reads = support.count_path_reads(monkeypatch)
    cli("batch", write_job(tmp_path), "--scheduler", client.scheduler.address)
    assert not reads
    processes = (tmp_path / "pieces").read_text().split()
    assert len(processes) == CHUNKS and len(set(processes)) == 2
    assert_same(rw.load_result(tmp_path / "results/a/chi.nc"), expected, rtol=1e-12)


def test_a_workers_trouble_with_a_store_is_named(client, tmp_path):
    store, compute = make_store(tmp_path / "a.zarr"), rw.Compute(client=client)
    run = rw.open_run(store)
    (store / "positions/c.1.2.0.0.0").unlink()
    with pytest.raises(rw.StoreError, match=r"positions/c\.1\.2.* is missing"):
        chi_of(run, compute=compute)
    shutil.rmtree(store)
    with pytest.raises(rw.StoreError, match="a worker cannot reach"):
        chi_of(run, compute=compute)
    make_store(store, seed=1)
    with pytest.raises(rw.StoreError, match="another run"):
        chi_of(run, compute=compute)


def test_draws_in_memory_travel_to_the_workers(client):
    run = support.in_memory()
    assert_same(chi_of(run, compute=rw.Compute(client=client)), chi_of(run), rtol=1e-12)


def test_killing_a_worker_midway_leaves_the_serial_result(client, tmp_path):
    """The last to use the cluster, so that no test waits for the worker's successor."""
    run = rw.open_run(make_store(tmp_path / "a.zarr"))
    watch(client, tmp_path / "pieces", fatal=CHUNKS // 2)
    found = chi_of(run, compute=rw.Compute(client=client))
    assert (tmp_path / "pieces.killed").exists()
    assert_same(found, chi_of(run), rtol=1e-12)


@pytest.mark.parametrize("wrong", [8786, "nonsense://127.0.0.1:1"])
def test_what_is_no_client_is_refused(wrong):
    with pytest.raises(rw.InputError, match="dask"):
        chi_of(support.in_memory(), compute=rw.Compute(client=wrong))
