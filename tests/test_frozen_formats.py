"""Files written by a release must open for ever. Never regenerate those in tests/frozen."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import rwresponse as rw

V1 = Path(__file__).parent / "frozen" / "v1"
GAS = rw.electron_gas(rs=4, theta=1.5, n=4)


def fingerprints(run):
    data = run.to_dataset()
    names = ("positions", "sign", "permutation", "interaction_energy")
    return [np.arange(1, data[name].size + 1) @ data[name].values.ravel().astype(float) for name in names]


def test_a_run_of_version_1():
    run = rw.open_run(V1 / "run.zarr")
    assert (run.system, run.slices, run.draws, run.provenance["seed"]) == (GAS, 4, (100, 100), 1)
    assert fingerprints(run) == pytest.approx([234961733.85008216, 17612, 481590, -3305.7304978914844], 1e-12)


def test_a_packed_run_of_version_1():
    run = rw.open_run(V1 / "packed.zarr")
    species = [rw.Species("a", 2, statistics="bose"), rw.Species("b", 1, mass=2)]
    assert run.system == rw.System((5, 6, 7), 2.0, species, external=[rw.Harmonic((1, 0, 0), "a", 0.1)])
    assert fingerprints(run) == pytest.approx([793488.8591003418, 210, 1869, 0], rel=1e-12)


def test_a_run_of_version_1_can_be_extended(tmp_path):
    path = shutil.copytree(V1 / "run.zarr", tmp_path / "run.zarr")
    longer = rw.sample(GAS, path, slices=4, chains=2, draws=105, seed=1, resume=True)
    assert longer.draws == (105, 105)
    assert fingerprints(longer.isel(draw=slice(100))) == fingerprints(rw.open_run(V1 / "run.zarr"))


def test_results_of_version_1_still_serve():
    chi, curves = rw.load_result(V1 / "response.nc"), rw.load_result(V1 / "reweight.zarr")
    linear = chi.sel(measured="all", order=1).squeeze()
    assert [linear["chi"], linear["chi_error"]] == pytest.approx(
        [-0.013555936519889416, 0.0004825640729712476]
    )
    assert rw.local_field_correction(chi)["G"][0] == pytest.approx(0.5027830504280972)
    assert curves["free_energy"].sel(amplitude=0.04).item() == pytest.approx(-0.023129657382851464)
    fitted = rw.fit_response(curves)["chi"].sel(measured="all", order=1)
    assert fitted.item() == pytest.approx(-0.01348536099244727)
