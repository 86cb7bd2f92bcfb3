"""Batch jobs killed at many points, and every estimator on several devices, a cluster and a checkpoint."""

import signal
import subprocess
import sys

import numpy as np
import pytest

import rwresponse as rw
from tests.jobs import support
from tests.jobs.cluster import local_client, watch
from tests.jobs.support import RESPONSE, ROOT, Q, assert_same, cli, make_store, run_module, write_job
from tests.jobs.test_devices import ESTIMATORS
from tests.jobs.test_resuming import interrupt

ANALYSES = f'{RESPONSE}[analyses.reweight]\nq = {Q}\n[analyses.fit_response]\nof = "reweight"\n'


def make_job(folder, suffix):
    for seed, name in enumerate("ab"):
        make_store(folder / f"runs/{name}.zarr", seed)
    return write_job(folder, f'stores = "runs/*.zarr"\nformat = "{suffix}"', ANALYSES)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    cli("batch", make_job(folder, "nc"))
    return {(file.parent.name, file.stem): rw.load_result(file) for file in folder.glob("results/*/*.nc")}


def check_and_finish(job, suffix, unbroken):
    """Whatever is visible after a kill is whole, and one more run leaves the results and nothing else."""
    for finished in (False, True):
        files = [file for file in job.parent.glob("results/*/*") if finished or file.name[0] != "."]
        for file in files:
            assert file.suffix == f".{suffix}"
            assert_same(rw.load_result(file), unbroken[file.parent.name, file.stem])
        if not finished:
            cli("batch", job)
    assert len(files) == len(unbroken) == 6


@pytest.mark.parametrize(
    ("name", "place", "call", "seconds", "suffix"),
    [
        ("SIGKILL", "reading", 1, 0, "nc"),
        ("SIGKILL", "reading", 25, 0, "nc"),
        ("SIGKILL", "adding", 9, 0, "nc"),
        ("SIGKILL", "renaming", 2, 0, "nc"),
        ("SIGKILL", "renaming", 2, 1000, "nc"),
        ("SIGKILL", "renaming", 4, 1000, "zarr"),
        ("SIGKILL", "saving", 1, 0, "nc"),
        ("SIGKILL", "saving", 6, 0, "zarr"),
        ("SIGTERM", "adding", 9, 0, "nc"),
        ("SIGTERM", "renaming", 2, 0, "nc"),
        ("SIGTERM", "renaming", 3, 1000, "zarr"),
        ("SIGINT", "reading", 25, 1000, "nc"),
    ],
)
def test_a_job_killed_at_a_chosen_point(tmp_path, unbroken, name, place, call, seconds, suffix):
    job = make_job(tmp_path, suffix)
    killed, number = run_module("tests.jobs.victim", job, name, place, call, seconds), signal.Signals[name]
    assert killed.returncode == (-number if name == "SIGKILL" else 128 + number), killed.stderr
    assert "Traceback" not in killed.stderr
    check_and_finish(job, suffix, unbroken)


def test_a_job_killed_again_and_again_from_outside(tmp_path, unbroken):
    job = make_job(tmp_path, "nc")
    command = [sys.executable, "-m", "tests.jobs.victim", job, "SIGKILL", "reading", "0", "0"]
    for delay in np.random.default_rng(0).uniform(0.5, 4, 5):
        with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as child:
            any("starting" in line for line in child.stderr)
            try:
                child.wait(delay)
            except subprocess.TimeoutExpired:
                child.kill()
        assert child.returncode in (0, -signal.SIGKILL)
    check_and_finish(job, "nc", unbroken)


@pytest.fixture
def client(tmp_path):
    with local_client(tmp_path / "dask") as client:
        yield client


def test_draws_in_memory_survive_a_lost_worker(tmp_path, client):
    positions, sign = (array.reshape(16, -1, *array.shape[2:]) for array in support.arrays())
    run = rw.Run.from_arrays(positions, support.SYSTEM, sign)
    watch(client, tmp_path / "pieces", fatal=8)
    found = support.chi_of(run, compute=rw.Compute(client=client))
    assert (tmp_path / "pieces.killed").exists()
    assert_same(found, support.chi_of(run), rtol=1e-12)


@pytest.mark.filterwarnings("ignore:.*overlap has collapsed")
def test_every_estimator_resumes_and_survives_a_lost_worker(tmp_path, client):
    run = rw.open_run(make_store(tmp_path / "a.zarr"))
    serial = rw.analyze(run, ESTIMATORS, compute=rw.Compute(workers=1))
    watch(client, tmp_path / "pieces", fatal=8)
    clustered = rw.analyze(run, ESTIMATORS, compute=rw.Compute(client=client))
    assert (tmp_path / "pieces.killed").exists()
    plain = {name: estimator for name, estimator in ESTIMATORS.items() if name != "own functions"}
    compute = rw.Compute(workers=1, checkpoint=tmp_path / "sums")
    interrupt(lambda: rw.analyze(run, plain, compute=compute))
    assert compute.checkpoint.exists()
    resumed = rw.analyze(run, plain, compute=rw.Compute(client=client, checkpoint=compute.checkpoint))
    for name, result in [*clustered.items(), *resumed.items()]:
        assert_same(result, serial[name], rtol=1e-9)


def test_doctor_checks_each_of_several_devices():
    child = run_module("rwresponse", "doctor", "--device", "cpu", "--no-speed", JAX_NUM_CPU_DEVICES="3")
    assert child.returncode == 0 and child.stdout.count("ok     density modes") == 3
