"""A real dask cluster of two processes on loopback."""

import os
import shutil
import signal

import distributed
import pytest

import rwresponse as rw
from rwresponse.reduction.scheduling import Job
from tests.batch import support
from tests.batch.support import CHUNKS, assert_same, chi_of, cli, make_store, write_job


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    scheduler = {"dashboard_address": "127.0.0.1:0"}  # its health checks listen even with no dashboard
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **local
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def watch(client, log, fatal=None):
    """Workers note their process for each piece. The one that starts piece `fatal` is killed, once."""

    def install():
        original = Job.__dict__.get("unwatched", Job.work)

        def work(job, number, *rest):
            with log.open("a") as file:
                print(os.getpid(), file=file)
            if number == fatal and not log.with_suffix(".killed").exists():
                log.with_suffix(".killed").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return original(job, number, *rest)

        Job.unwatched, Job.work = original, work

    client.wait_for_workers(2)
    client.run(install)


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


@pytest.mark.parametrize("stored", [True, False], ids=["store", "arrays"])
def test_killing_a_worker_midway_leaves_the_serial_result(client, tmp_path, stored):
    run = rw.open_run(make_store(tmp_path / "a.zarr")) if stored else support.in_memory()
    watch(client, tmp_path / "pieces", fatal=CHUNKS // 2 if stored else 1)
    found = chi_of(run, compute=rw.Compute(client=client))
    assert (tmp_path / "pieces.killed").exists()
    assert_same(found, chi_of(run), rtol=1e-12)


@pytest.mark.parametrize("wrong", [8786, "nonsense://127.0.0.1:1"])
def test_what_is_no_client_is_refused(wrong):
    with pytest.raises(rw.InputError, match="dask"):
        chi_of(support.in_memory(), compute=rw.Compute(client=wrong))
