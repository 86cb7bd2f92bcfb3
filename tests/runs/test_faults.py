"""Damaged, growing, contested and hostile stores."""

import json
import re
import shutil
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.runs import ChainWriter, create_store
from tests.jobs import support
from tests.jobs.support import CHUNK, DRAWS, SLICES, SYSTEM, Q, assert_same, chi_of, make_store

DAMAGES = {
    "deleted": lambda file: file.unlink(),
    "emptied": lambda file: file.write_bytes(b""),
    "truncated": lambda file: file.write_bytes(file.read_bytes()[:-4]),
    "zeroed": lambda file: file.write_bytes(bytes(file.stat().st_size)),
    "bit-flipped": support.flip_bit,
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return make_store(tmp_path_factory.mktemp("faults") / "a.zarr")


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "a.zarr")


@contextmanager
def refused_at_once(error, message):
    started = time.process_time()
    with pytest.raises(error, match=message):
        yield
    assert time.process_time() - started < 5  # what is refused would take hours


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("chunk", ["positions/c.1.2.0.0.0", "sign/c.1.2", "committed/c.1"])
def test_damage_is_named_and_the_intact_draws_stay_usable(store, chunk, damage):
    DAMAGES[damage](store / chunk)
    with pytest.raises(rw.StoreError, match=re.escape(chunk)):
        chi_of(rw.open_run(store))
    with pytest.warns(rw.ReliabilityWarning, match=re.escape(chunk)):
        run = rw.open_run(store, skip_damaged=True)
    positions, sign = support.arrays()
    kept = np.ones(sign.shape, dtype=bool)
    kept[1, slice(None) if "committed" in chunk else slice(2 * CHUNK, 3 * CHUNK)] = False
    expected = chi_of(rw.Run.from_arrays(positions[kept][None], SYSTEM, sign[kept][None]))
    found = chi_of(run)
    assert found.attrs["draws"] == kept.sum()
    np.testing.assert_allclose(found["chi"], expected["chi"], rtol=1e-9)


@given(st.sampled_from(["positions/c.0.0.0.0.0", "sign/c.0.0", "committed/c.0"]), st.integers(0, 10**6))
def test_no_flipped_bit_goes_unseen(original, chunk, at):
    support.flip_bit(original / chunk, at)
    try:
        with pytest.raises(rw.StoreError, match="is damaged"):
            rw.open_run(original).isel(0, 0).to_dataset()
    finally:
        support.flip_bit(original / chunk, at)


def test_a_store_is_analysed_while_it_is_written(tmp_path):
    store, (positions, sign) = make_store(tmp_path / "a.zarr", draws=100), support.arrays()
    analysed = []
    with ChainWriter(store, 0) as writer:
        while (start := writer.committed) < DRAWS:

            def append(start=start):  # in steps that rewrite the chunk which the reader ends in
                for low in range(start, min(start + 140, DRAWS), 7):
                    writer.append(positions[0, low : low + 7], sign[0, low : low + 7])

            writing = threading.Thread(target=append)
            writing.start()
            run = rw.open_run(store).isel(chain=0)
            analysed.append((run.draws[0], chi_of(run, blocks=8)))
            writing.join()
    assert len({count for count, _ in analysed}) == 3
    for count, found in analysed:
        assert_same(found, chi_of(rw.open_run(store).isel(0, slice(count)), blocks=8))
    assert np.array_equal(rw.open_run(store).series().values[0], sign[0])


def test_a_second_writer_is_refused(store):
    with ChainWriter(store, 0), ChainWriter(store, 1):
        with pytest.raises(rw.StoreError, match="another writer"):
            ChainWriter(store, 0)
        with pytest.raises(rw.StoreError, match="another writer"):
            create_store(store, SYSTEM, slices=SLICES, chains=1, draws=1, provenance={}, overwrite=True)
    with ChainWriter(store, 0) as writer:
        assert writer.committed == DRAWS


def edit(file, route, value):
    metadata = table = json.loads(file.read_text())
    *steps, last = route.split(".")
    for step in steps:
        table = table[step]
    table[last] = value
    file.write_text(json.dumps(metadata))


def system_with(count=2, **changes):
    described = json.loads(SYSTEM.to_json())
    described["species"][0]["count"] = count
    return json.dumps(described | changes)


CHUNK_SHAPE = "chunk_grid.configuration.chunk_shape"
HOSTILE = {
    "newer format": ("", "attributes.format_version", 99),
    "no system": ("", "attributes.system", None),
    "nested system": ("", "attributes.system", "[" * 100_000),
    "countless particles": ("", "attributes.system", system_with(count=10**15)),
    "other particles": ("", "attributes.system", system_with(count=3)),
    "NaN temperature": ("", "attributes.system", system_with(beta=float("nan"))),
    "negative box": ("", "attributes.system", system_with(box=[-1, 1, 1])),
    "huge metadata": ("", "attributes.provenance", "x" * 2**23),
    "observable outside the store": ("", "attributes.observables", ["../../other"]),
    "countless chains": ("committed", "shape", [10**12]),
    "countless draws": ("positions", "shape", [2, 10**18, SLICES, 4, 3]),
    "countless slices": ("positions", "shape", [2, DRAWS, 10**9, 4, 3]),
    "fewer draws than committed": ("sign", "shape", [2, 10]),
    "huge chunks": ("positions", CHUNK_SHAPE, [1, 10**12, SLICES, 4, 3]),
    "empty chunks": ("sign", CHUNK_SHAPE, [1, 0]),
    "another type": ("positions", "data_type", "int32"),
    "no checksum": ("sign", "codecs", [{"name": "bytes", "configuration": {"endian": "little"}}]),
    "unknown codec": ("sign", "codecs", [{"name": "pickle"}]),
}


@pytest.mark.parametrize("case", HOSTILE)
def test_hostile_metadata_is_refused(store, case):
    array, route, value = HOSTILE[case]
    edit(store / array / "zarr.json", route, value)
    with refused_at_once(rw.StoreError, "invalid metadata|Upgrade"):
        rw.open_run(store)


@pytest.mark.parametrize("content", [b"", b"[]", b"\xff\xfe{", b'{"zarr_format": 3', b"[" * 100_000], ids=len)
@pytest.mark.parametrize("array", ["", "positions"])
def test_garbled_metadata_is_refused(store, array, content):
    (store / array / "zarr.json").write_bytes(content)
    with refused_at_once(rw.StoreError, "a.zarr"):
        rw.open_run(store)


def test_counts_of_draws_that_were_never_written_are_refused(store, monkeypatch):
    edit(store / "positions/zarr.json", "shape", [2, 10**10, SLICES, 4, 3])
    edit(store / "sign/zarr.json", "shape", [2, 10**10])
    zarr.open_array(store / "committed", mode="r+")[:] = 10**10
    monkeypatch.setattr("rwresponse.runs.damage.MAX_DAMAGED_CHUNKS", 50)
    for use in (chi_of, rw.diagnose, rw.Run.series, lambda run: rw.reweight(run, Q)):
        with refused_at_once(rw.RwResponseError, "is missing|limit"):
            use(rw.open_run(store))
    with refused_at_once(rw.StoreError, "limit"):
        rw.open_run(store, skip_damaged=True)
    job = support.write_job(store.parent, "stores = 'a.zarr'")
    assert "reads 4.32 TB" in support.cli("batch", job, "--dry-run")


MANY = np.indices((5, 5, 5)).reshape(3, -1).T + 1
ABSURD = {
    "q_max": lambda run: rw.wavevectors(run.system, 1e9),
    "pairs": lambda run: rw.wavevector_pairs(run.system, 40),
    "index": lambda run: rw.response(run, [[10**9, 0, 0]]),
    "wavevectors": lambda run: rw.response(run, np.ones((10**6, 3))),
    "order": lambda run: rw.response(run, Q, max_order=10**6),
    "harmonic": lambda run: rw.response(run, Q, harmonics=[10**6]),
    "amplitudes": lambda run: rw.reweight(run, Q, np.linspace(0, 1, 10**6)),
    "wavevectors times amplitudes": lambda run: rw.reweight(run, MANY, np.linspace(0, 1, 1000), blocks=1024),
    "blocks": lambda run: chi_of(run, blocks=10**9),
    "legs": lambda run: rw.response_function(run, np.ones((1, 50, 3))),
    "terms": lambda run: rw.perturb(run, [rw.Harmonic((1, 0, 0))] * 10**4),
}


@pytest.mark.parametrize("case", ABSURD)
def test_absurd_grids_are_refused_before_any_reading(original, monkeypatch, case):
    reads = support.count_path_reads(monkeypatch)
    with refused_at_once(rw.InputError, "limit"):
        ABSURD[case](rw.open_run(original))
    assert not reads
