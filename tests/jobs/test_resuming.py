import signal

import jax.numpy as jnp
import pytest

import rwresponse as rw
from rwresponse.reduction.monitor import Monitor
from rwresponse.reduction.scheduling import Workload
from tests.jobs import support
from tests.jobs.support import CHUNKS, Q, assert_same, chi_of, cli, make_store, run_module, write_job


@pytest.mark.parametrize(
    ("name", "seconds", "code"), [("SIGKILL", 0, -signal.SIGKILL), ("SIGTERM", 1000, 128 + signal.SIGTERM)]
)
@pytest.mark.slow
def test_a_killed_job_resumes_to_the_same_result(tmp_path, monkeypatch, name, seconds, code):
    expected = chi_of(rw.open_run(make_store(tmp_path / "runs/a.zarr")))
    job = write_job(tmp_path)
    killed = run_module("tests.jobs.victim", job, name, "reading", 11, seconds)
    assert killed.returncode == code, killed.stderr
    assert not list(tmp_path.glob("results/*/*.nc"))
    reads = support.count_path_reads(monkeypatch)
    assert "continuing from" in cli("batch", job)
    assert 0 < len(reads) < CHUNKS
    assert_same(rw.load_result(tmp_path / "results/a/chi.nc"), expected)
    assert [file.name for file in (tmp_path / "results/a").iterdir()] == ["chi.nc"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return rw.open_run(make_store(tmp_path_factory.mktemp("resuming") / "a.zarr"))


@pytest.fixture
def compute(tmp_path):
    return rw.Compute(workers=1, checkpoint=tmp_path / "sums")


def interrupt(analysis, place=(Workload, "read"), call=6):
    original, calls = getattr(*place), []

    def interrupted(*arguments):
        calls.append(None)
        if len(calls) == call:
            raise KeyboardInterrupt
        return original(*arguments)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(*place, interrupted)
        analysis()


def test_scaled_sums_resume_too(run, compute, monkeypatch):
    def curves(compute):
        return rw.reweight(run, Q, [0.01, 0.02, 0.03, 0.04], compute=compute)

    expected = curves(None)
    interrupt(lambda: curves(compute))
    reads = support.count_path_reads(monkeypatch)
    assert_same(curves(compute), expected)
    assert len(reads) == CHUNKS - 5 and not compute.checkpoint.exists()


def test_half_a_piece_is_never_saved(run, compute):
    interrupt(lambda: chi_of(run, compute=compute), (Monitor, "record"))
    assert_same(chi_of(run, compute=compute), chi_of(run))


def test_a_checkpoint_of_other_draws_or_settings_is_ignored(run, compute, tmp_path):
    others = [
        lambda: chi_of(rw.open_run(make_store(tmp_path / "b.zarr", seed=1)), compute=compute),
        lambda: chi_of(run, blocks=16, compute=compute),
        lambda: rw.response(run, Q[::-1], max_order=3, compute=compute),
    ]
    for other in others:
        interrupt(other)
        assert compute.checkpoint.exists()
        assert_same(chi_of(run, compute=compute), chi_of(run))


def test_a_damaged_checkpoint_is_ignored(run, compute, caplog):
    interrupt(lambda: chi_of(run, compute=compute))
    whole, expected = compute.checkpoint.read_bytes(), chi_of(run)
    flipped = bytearray(whole)
    flipped[len(whole) // 2 : len(whole) // 2 + 512] = bytes([255]) * 512
    for damaged in (b"", whole[:-30], flipped):
        caplog.clear()
        compute.checkpoint.write_bytes(damaged)
        assert_same(chi_of(run, compute=compute), expected)
        assert "is damaged" in caplog.text


def test_a_checkpoint_never_replaces_another_file(run, compute):
    compute.checkpoint.write_text("notes")
    with pytest.raises(FileExistsError, match="not a checkpoint"):
        chi_of(run, compute=compute)
    assert compute.checkpoint.read_text() == "notes"


def test_a_users_function_cannot_be_checkpointed(run, compute):
    with pytest.raises(rw.InputError, match="cannot be checkpointed"):
        rw.perturb(run, observables={"x": jnp.mean}, compute=compute)
