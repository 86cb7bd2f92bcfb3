"""What a user does on a cluster, in a process whose `flock` fails."""

import fcntl
import sys
import warnings
from pathlib import Path

import pytest
import xarray as xr

import rwresponse as rw
from rwresponse.runs import ChainWriter
from tests.jobs.support import cli, write_job

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    with (folder / "probe").open("w") as probe, pytest.raises(OSError, match="524"):
        fcntl.flock(probe, fcntl.LOCK_EX)
    gas, store = rw.electron_gas(rs=8, theta=2, n=2), folder / "runs/a.zarr"
    settings = {"slices": 4, "chains": 2, "seed": 1, "warmup": 10}
    rw.sample(gas, store, draws=10, **settings)
    resumed = rw.sample(gas, store, draws=40, resume=True, **settings)
    unbroken = rw.sample(gas, folder / "b.zarr", draws=40, **settings)
    xr.testing.assert_identical(resumed.to_dataset(), unbroken.to_dataset())
    with ChainWriter(store, 0), pytest.raises(rw.StoreError, match="another writer"):
        rw.sample(gas, store, draws=40, overwrite=True, **settings)

    job = write_job(folder, analyses='[analyses.chi]\nkind = "response"\nq = [[1, 0, 0]]\nmax_order = 1\n')
    assert "1 computed" in cli("batch", job)
    assert rw.load_result(folder / "results/a/chi.nc").attrs["draws"] == 80
    assert not list(folder.rglob("*.lease"))
