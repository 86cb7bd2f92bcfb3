import importlib.util
import os
import resource
import sys

import pytest

from tests.jobs.support import flip_bit

MODULE = """
from rwresponse.caches import NumbaFunction

@NumbaFunction
def triple(x):
    return 3 * x
"""
DAMAGES = {
    "emptied": lambda file: file.write_bytes(b""),
    "halved": lambda file: os.truncate(file, file.stat().st_size // 2),
    "bit-flipped": lambda file: flip_bit(file, 400),
}


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Call the function as a new process would, and tell whether that had to compile it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "cached.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)

    def call():
        spec = importlib.util.spec_from_file_location("cached", tmp_path / "cached.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setitem(sys.modules, "cached", module)
        assert module.triple(7) == 21
        return not module.triple._dispatcher.stats.cache_hits

    return call


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_is_rebuilt(tmp_path, compiles, damage, suffix):
    assert [compiles(), compiles()] == [True, False]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    DAMAGES[damage](file)
    assert [compiles(), compiles()] == [True, False]


def test_damage_that_cannot_be_removed_is_passed_by(tmp_path, compiles):
    compiles()
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert compiles()


def test_a_full_disk_only_costs_the_cache(compiles):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        compiles()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [compiles(), compiles()] == [True, False]
