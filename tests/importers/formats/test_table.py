from types import SimpleNamespace

import numpy as np
import pytest

import rwresponse as rw
from rwresponse.importers import sources
from rwresponse.importers.facts import Paths, Trajectory, wrap
from rwresponse.importers.formats.table import FORMATS
from tests.importers.writers import BOHR, HELIUM, assert_holds, imported, ring_polymers


def open_source(source, given):
    """Raw doubles in bohr: three particles of four beads in a box of 11 Å."""

    def trajectory(file):
        frames, box = np.fromfile(file).reshape(-1, 4, 3, 3), np.full(3, 11 / BOHR)
        paths = Paths(len(frames), lambda start, stop: wrap(frames[start:stop], box))
        return Trajectory("toy", file, 4, ["He"] * 3, lambda *_: paths, box=box, length=1.0)

    return [trajectory(file) for file in source.files if file.suffix == ".toy"]


def test_a_new_format_is_one_module_and_one_row(tmp_path, monkeypatch):
    paths = ring_polymers(20)
    (paths / BOHR).tofile(tmp_path / "run.toy")
    with pytest.raises(rw.InputError, match=r"no paths that can be read, only run\.toy"):
        imported(tmp_path, tmp_path, **HELIUM)
    monkeypatch.setattr(
        sources, "FORMATS", [*FORMATS, SimpleNamespace(DESCRIPTION="toys", open_source=open_source)]
    )
    run = imported(tmp_path, tmp_path, statistics="boltzmann", **HELIUM)
    assert_holds(run, paths)
    assert run.provenance["source"] == "toy"
