"""A user's configuration of zarr changes nothing, and zarr agrees with our reader and writer."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr
import zarr.core.codec_pipeline

import rwresponse as rw
from tests.jobs import support

SETTINGS = {
    "fused pipeline": {"codec_pipeline.path": "zarr.core.codec_pipeline.FusedCodecPipeline"},
    "other defaults": {
        "default_zarr_format": 2,
        "array.order": "F",
        "array.write_empty_chunks": False,
        "codec_pipeline.batch_size": 4,
    },
}


@pytest.fixture(params=SETTINGS)
def configured(request):
    if "fused" in request.param and not hasattr(zarr.core.codec_pipeline, "FusedCodecPipeline"):
        pytest.skip("this zarr has no fused pipeline")
    with zarr.config.set(SETTINGS[request.param]):
        yield


def test_a_missing_chunk_of_a_run_is_an_error(tmp_path, configured):
    store = support.make_store(tmp_path / "a.zarr", draws=100)
    np.testing.assert_array_equal(rw.open_run(store).to_dataset()["positions"], support.arrays()[0][:, :100])
    (store / "positions/c.0.1.0.0.0").unlink()
    with pytest.raises(rw.StoreError, match="is missing"):
        rw.open_run(store).to_dataset()
    with pytest.raises(rw.StoreError, match="cannot be continued"):
        support.extend(store, 0, 110)


def test_a_missing_chunk_of_a_result_is_an_error(tmp_path, configured):
    result = rw.load_result(support.ROOT / "tests/frozen/v1/response.nc")
    rw.save_result(result, tmp_path / "a.zarr")
    xr.testing.assert_identical(rw.load_result(tmp_path / "a.zarr"), result)
    shutil.rmtree(tmp_path / "a.zarr/chi/c")
    with pytest.raises(rw.StoreError, match="is missing"):
        rw.load_result(tmp_path / "a.zarr")


@pytest.mark.parametrize(("endian", "separator"), [("little", "/"), ("big", ".")])
def test_zarr_reads_what_we_append_to_what_it_wrote(tmp_path, endian, separator):
    store, (positions, _) = support.make_store(tmp_path / "a.zarr", draws=100), support.arrays()
    metadata = json.loads((store / "positions/zarr.json").read_text())
    metadata["codecs"][0]["configuration"]["endian"] = endian
    metadata["chunk_key_encoding"]["configuration"]["separator"] = separator
    (store / "positions/zarr.json").write_text(json.dumps(metadata))
    zarr.open_array(store / "positions", mode="r+")[:] = positions[:, :100]
    support.extend(store, 0, 200)
    np.testing.assert_array_equal(zarr.open_array(store / "positions")[:], positions[:, :200])
    np.testing.assert_array_equal(rw.open_run(store).to_dataset()["positions"], positions[:, :200])
