import collections
import functools
import os

import jax
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from rwresponse import compilation_cache as module
from rwresponse.compilation_cache import KernelFiles, compilation_cache
from tests.files.test_caches import DAMAGES
from tests.jobs.support import cli, make_store


@pytest.fixture
def events(tmp_path, monkeypatch):
    """Counts what JAX reports, with no cache of the tester's own."""
    own, seen = jax.config.jax_compilation_cache_dir, collections.Counter()

    def listen(event, **_):
        seen[event.split("/")[-1]] += 1

    monkeypatch.setenv("RWRESPONSE_CACHE", str(tmp_path / "cache"))
    jax.config.update("jax_compilation_cache_dir", None)
    jax.monitoring.register_event_listener(listen)
    yield seen
    jax.monitoring.unregister_event_listener(listen)
    jax.config.update("jax_compilation_cache_dir", own)
    reset_cache()


def loads(events):
    """Whether a function that is new to this process comes from the disk."""
    events.clear()
    with compilation_cache():
        assert jax.jit(lambda x: 3 * x)(7) == 21
    return bool(events["cache_hits"])


def test_a_repeated_analysis_compiles_nothing_and_no_setting_stays(tmp_path, events, monkeypatch):
    store, settings, counts = make_store(tmp_path / "a.zarr"), dict(jax.config.values), []
    outputs = []
    for _ in range(2):
        # Without what this process has compiled, which other tests still need.
        monkeypatch.setattr("rwresponse.reduction.program.compiled", fresh_compiler())
        events.clear()
        outputs.append(cli("analyze", store, "--q", "1,0,0", "--max-order", "1"))
        counts.append((events["cache_misses"], events["cache_hits"]))
    assert counts[0][0] >= 3 and counts == [(counts[0][0], 0), (0, counts[0][0])]
    assert outputs[0] == outputs[1] and jax.config.values == settings


def fresh_compiler():
    return functools.cache(lambda function, _: jax.jit(functools.partial(function)))


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_kernel_is_compiled_again_and_replaced(tmp_path, events, damage):
    assert [loads(events), loads(events)] == [False, True]
    for file in tmp_path.rglob("*.kernel"):
        DAMAGES[damage](file)
    assert [loads(events), loads(events)] == [False, True]


@pytest.mark.parametrize("value", ["off", "a file/cache"])
def test_commands_work_with_the_cache_off_or_out_of_reach(tmp_path, events, monkeypatch, value):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a file").touch()
    monkeypatch.setenv("RWRESPONSE_CACHE", value)
    assert [loads(events), loads(events)] == [False, False]
    assert [file.name for file in tmp_path.iterdir()] == ["a file"]


def test_the_files_unused_for_longest_go_first(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MAX_BYTES", 2500)
    files = KernelFiles(tmp_path)
    for age, key in enumerate("abc"):
        files.put(key, bytes(1000))
        os.utime(files._file(key), (age, age))
    files.get("a")
    files.trim()
    assert [key for key in "abc" if files.get(key)] == ["a", "c"]
