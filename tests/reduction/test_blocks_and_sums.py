import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.reduction.sums import add, leave_one_out
from rwresponse.runs.blocks import choose_blocks
from tests.plain import random_run


@given(st.lists(st.integers(1, 3000), min_size=2, max_size=300), st.none() | st.just(2))
def test_blocks_cover_every_draw_once_and_none_dominates(lengths, wanted):
    blocks = choose_blocks(lengths, wanted)
    sizes = np.zeros(blocks.count)
    for first, edges, length in zip(blocks.first, blocks.edges, lengths, strict=True):
        assert (edges[0], edges[-1]) == (0, length)
        sizes[first : first + len(edges) - 1] += np.diff(edges)
    assert blocks.count >= 2
    assert sizes.min() > 0
    assert sizes.max() <= 3 * sizes.mean()


@pytest.mark.parametrize(
    ("chains", "expected"), [(1, 32), (8, 32), (5, 35), (32, 32), (100, 100), (512, 128)]
)
def test_chains_are_the_blocks_when_there_are_enough(chains, expected):
    blocks = choose_blocks([1000] * chains)
    assert (blocks.count, blocks.splits_chains) == (expected, chains < 32)


@given(st.lists(st.floats(-2000, 2000), min_size=2, max_size=6))
def test_leaving_one_out_survives_a_block_that_outweighs_the_rest(scales):
    blocks = [{"log_scale": np.array([s]), "weights": np.ones(1), "squares": np.ones(1)} for s in scales]
    found = leave_one_out(blocks)
    for replicate, kept in enumerate([scales, *(scales[:b] + scales[b + 1 :] for b in range(len(scales)))]):
        scale, weights, squares = (found[name][replicate, 0] for name in ("log_scale", "weights", "squares"))
        assert np.log(weights) + scale == pytest.approx(np.logaddexp.reduce(kept), abs=1e-9)
        assert np.log(squares) + 2 * scale == pytest.approx(np.logaddexp.reduce(2 * np.array(kept)), abs=1e-9)
    assert functools.reduce(add, blocks)["weights"] == pytest.approx(found["weights"][0])


@pytest.mark.filterwarnings("ignore::rwresponse.EnsembleWarning")
def test_a_result_depends_on_neither_storage_nor_workers_nor_memory(tmp_path, write_store, monkeypatch):
    run = random_run(rw.electron_gas(rs=2, theta=1, n=4), 8, 3, 700, seed=4)
    q = rw.wavevectors(run.system, 2.0)
    expected = rw.response(run, q, compute=rw.Compute(workers=1))
    assert rw.response(run, q, compute=rw.Compute(workers=3)).identical(expected)
    monkeypatch.setattr("rwresponse.runs.layout._MAX_CHUNK_DRAWS", 47)
    stored = write_store(run, tmp_path / "run.zarr")
    found = rw.response(stored, q, compute=rw.Compute(memory="1 MB", workers=8))
    np.testing.assert_allclose(found["chi_jackknife"], expected["chi_jackknife"], rtol=1e-5, atol=1e-9)


@pytest.mark.filterwarnings("ignore::rwresponse.EnsembleWarning")
def test_analyses_share_one_reading_of_each_chunk(tmp_path, write_store, monkeypatch):
    from rwresponse.runs.reader import StoreReader

    stored = write_store(
        random_run(rw.electron_gas(rs=2, theta=1, n=4), 8, 3, 700, seed=4), tmp_path / "run.zarr"
    )
    reads, read_chunk = [], StoreReader.read_chunk
    monkeypatch.setattr(
        StoreReader, "read_chunk", lambda self, *chunk: reads.append(chunk) or read_chunk(self, *chunk)
    )
    request = functools.partial(rw.response, q=rw.wavevectors(stored.system, 2.0))
    rw.analyze(stored, {"one": request, "two": request})
    assert sorted(chunk for chunk in reads if chunk[0] == "positions") == [
        ("positions", c, 0) for c in range(3)
    ]


@pytest.mark.parametrize(("text", "size"), [("2 GB", 2e9), ("1.5mb", 1.5e6), ("4 GiB", 2**32), (3e9, 3e9)])
def test_memory_is_a_number_or_text(text, size):
    assert rw.Compute(memory=text).memory_bytes == size


@pytest.mark.parametrize("keywords", [{"memory": "lots"}, {"memory": 5}, {"workers": 0}, {"device": "tpu"}])
def test_bad_compute_settings(keywords):
    with pytest.raises(rw.InputError, match=next(iter(keywords))):
        rw.Compute(**keywords)
