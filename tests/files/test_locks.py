import errno
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

import rwresponse as rw
from rwresponse import locks
from tests.jobs.support import ROOT, run_module

LEASE_SECONDS = 1.5
HOLDER = f"""
import pathlib, socket, sys
if host := sys.argv[2]:
    socket.gethostname = lambda: host
from rwresponse import locks
locks.LEASE_SECONDS = {LEASE_SECONDS}
lock = locks.Lock(pathlib.Path(sys.argv[1]), "refused")
print("held", flush=True)
sys.stdin.readline()
lock.require_held()
"""


@pytest.fixture
def holding(tmp_path, limited, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", LEASE_SECONDS)

    @contextmanager
    def hold(host="", code=524):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", HOLDER, tmp_path / "a.lock", host]
        environment = os.environ | limited | {"FLOCK_ERRNO": str(code)}
        with subprocess.Popen(command, cwd=ROOT, env=environment, text=True, **pipes) as holder:
            try:
                assert holder.stdout.readline() == "held\n", holder.stderr.read()
                yield holder
            finally:
                holder.kill()

    return hold


@pytest.mark.parametrize(("host", "code"), [("", errno.ENOSYS), ("", errno.ENOLCK), ("another-node", 524)])
def test_a_live_holder_keeps_others_out_and_a_killed_one_does_not(tmp_path, holding, host, code):
    with holding(host, code), pytest.raises(rw.StoreError, match="refused"):
        locks.Lock(tmp_path / "a.lock", "refused")
    assert host in (tmp_path / "a.lease").read_text()
    with locks.Lock(tmp_path / "a.lock", "refused") as lock:
        lock.require_held()
    assert not (tmp_path / "a.lease").exists()


def test_a_holder_that_slept_through_its_lease_is_told(tmp_path, holding):
    with holding("another-node") as holder:
        holder.send_signal(signal.SIGSTOP)
        with locks.Lock(tmp_path / "a.lock", "refused"):
            holder.send_signal(signal.SIGCONT)
            assert "another writer may have taken over" in holder.communicate("\n")[1]


@pytest.mark.slow
def test_sampling_resuming_jobs_and_results_work_without_flock(tmp_path, limited):
    child = run_module("tests.files.without_flock", tmp_path, **limited)
    assert child.returncode == 0, child.stderr
