"""Stores on moto's S3 server, on loopback. Dummy keys are given, so none are looked for."""

import os

import pytest
import s3fs
from botocore.exceptions import NoCredentialsError
from moto.server import ThreadedMotoServer

import rwresponse as rw
from tests.jobs.support import RESPONSE, assert_same, chi_of, cli, make_store, write_job

SECRET = "dummy-secret"


@pytest.fixture
def options(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, os.devnull)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield {
        "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "key": "dummy",
        "secret": SECRET,
    }
    server.stop()


def test_a_job_and_the_commands_read_stores_from_s3(tmp_path, options):
    bucket = s3fs.S3FileSystem(**options)
    bucket.mkdir("paths")
    for seed, name in enumerate("ab"):
        store = make_store(tmp_path / f"{name}.zarr", seed)
        bucket.put(str(store), f"paths/gas/{name}.zarr", recursive=True)
    bucket.rm("paths/gas/a.zarr/positions/c.0.5.0.0.0")
    table = "[storage_options]\n" + "".join(f'{key} = "{value}"\n' for key, value in options.items())
    job = write_job(tmp_path, 'stores = ["s3://paths/gas/*.zarr", "s3://paths/gas/c.zarr"]', table + RESPONSE)

    output = cli("batch", job, code=1)
    assert "failed: a: chunk positions/c.0.5.0.0.0 of s3://paths/gas/a.zarr is missing" in output
    assert "failed: c: " in output and "2 failed, 1 computed" in output
    found = rw.load_result(tmp_path / "results/b/chi.nc")
    assert_same(found, chi_of(rw.open_run(tmp_path / "b.zarr")))
    assert "s3://paths/gas/b.zarr" in found.attrs["batch_stores"]
    assert SECRET not in output + repr(found.attrs)

    flags = [f"--storage-option={key}={value}" for key, value in options.items()]
    assert "mean sign" in cli("info", "s3://paths/gas/b.zarr", *flags)
    assert "positions/c.0.5.0.0.0" in cli("verify", "s3://paths/gas/a.zarr", *flags, code=1)


@pytest.mark.parametrize("url", ["s3://paths/a.zarr", "s3://paths/*.zarr"])
def test_an_error_of_the_storage_library_becomes_a_store_error(options, monkeypatch, url):
    async def refuse(*_, **__):
        raise NoCredentialsError

    for method in ("_cat_file", "_glob"):
        monkeypatch.setattr(s3fs.S3FileSystem, method, refuse)
    with pytest.raises(rw.StoreError, match=r"paths/.*Unable to locate credentials"):
        rw.open_run(url, storage_options=options | {"skip_instance_cache": True})
