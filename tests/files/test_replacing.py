import json
import os
import sys
from pathlib import Path

import pytest

import rwresponse as rw
from rwresponse import files
from tests.jobs.support import ROOT, run_module

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="kills forked processes and reads /proc")


@pytest.mark.parametrize("can_swap", [True, False])
def test_one_whole_version_opens_after_a_kill_at_any_step(tmp_path, limited, can_swap):
    child = run_module("tests.files.killed_replacing", tmp_path, **({} if can_swap else limited))
    assert child.returncode == 0, child.stderr
    for steps in json.loads(child.stdout):
        versions = [step["version"] for step in steps]
        assert versions == sorted(versions) and versions[0] == 1 and versions[-2:] == [2, 2]
        assert sum(not step["there"] for step in steps) <= (not can_swap)
        assert can_swap or not all(step["there"] for step in steps)


def test_every_file_is_synced_before_the_folder_has_its_name(tmp_path, monkeypatch):
    target, synced, fsync = tmp_path / "a.zarr", [], os.fsync

    def record(descriptor):
        synced.append((Path(f"/proc/self/fd/{descriptor}").stat().st_ino, target.exists()))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", record)
    rw.save_result(rw.load_result(ROOT / "tests/frozen/v1/response.nc"), target)
    assert {(file.stat().st_ino, False) for file in [target, *target.rglob("*")]} <= set(synced)
    assert synced[-1] == (tmp_path.stat().st_ino, True)


def test_ctrl_c_between_the_two_moves_leaves_the_new_version(tmp_path, monkeypatch):
    target, move = tmp_path / "a.zarr", files._finish_move

    def write(version):
        with files.staged(target, overwrite=True) as draft:
            draft.mkdir()
            (draft / "zarr.json").write_text(version)

    def interrupt(*_):
        monkeypatch.setattr(files, "_finish_move", move)
        raise KeyboardInterrupt

    write("old")
    monkeypatch.setattr(files, "_exchange", lambda *_: False)
    monkeypatch.setattr(files, "_finish_move", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write("new")
    assert (target / "zarr.json").read_text() == "new" and list(tmp_path.iterdir()) == [target]


def test_a_deleted_result_does_not_come_back_from_a_leftover(tmp_path):
    rw.save_result(
        rw.load_result(ROOT / "tests/frozen/v1/response.nc"), tmp_path / ".a.0123abcd.replaced/a.nc"
    )
    with pytest.raises(FileNotFoundError):
        rw.load_result(tmp_path / "a.nc")
