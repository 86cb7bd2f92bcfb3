from functools import partial

import numpy as np
import pytest
import xarray as xr

import rwresponse as rw
from tests.plain import random_run

BOHR_IN_ANGSTROM, HARTREE_IN_EV = 0.529177210, 27.21138625


@pytest.fixture(scope="module")
def results():
    run = random_run(rw.electron_gas(rs=2, theta=1, n=4), 8, 3, 700, seed=4)
    q = rw.wavevectors(run.system, 2.0)
    found = rw.analyze(run, {"chi": partial(rw.response, q=q), "curves": partial(rw.reweight, q=q)})
    return found | {"fit": rw.fit_response(found["curves"])}


@pytest.mark.parametrize("name", ["chi", "curves", "fit"])
def test_every_variable_is_labelled(results, name):
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in results[name].variables.values())
    assert {"mean_sign", "mean_sign_error"} <= set(results[name])
    assert {"system", "slices", "rwresponse_version", "format_version", "symmetrize"} <= set(
        results[name].attrs
    )


@pytest.mark.parametrize("name", ["chi", "curves", "fit"])
def test_results_survive_both_formats_in_turn(results, name, tmp_path):
    loaded = results[name]
    for file in ("a.nc", "b.zarr", "c.NC"):
        rw.save_result(loaded, tmp_path / file)
        loaded = rw.load_result(tmp_path / file)
        xr.testing.assert_identical(loaded, results[name])


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_xarrays_own_files_work_in_later_steps(results, tmp_path):
    results["curves"].to_netcdf(tmp_path / "curves.nc")
    results["curves"].to_zarr(tmp_path / "curves.zarr")
    for opened in (xr.load_dataset(tmp_path / "curves.nc"), xr.open_zarr(tmp_path / "curves.zarr")):
        fitted = rw.fit_response(opened)
        np.testing.assert_array_equal(fitted["chi"], results["fit"]["chi"])
        np.testing.assert_array_equal(
            *(rw.local_field_correction(fit)["G"] for fit in (fitted, results["fit"]))
        )


def test_nothing_is_overwritten_unasked_and_a_run_never(results, tmp_path, write_store):
    rw.save_result(results["chi"], tmp_path / "a.nc")
    with pytest.raises(FileExistsError):
        rw.save_result(results["fit"], tmp_path / "a.nc")
    rw.save_result(results["fit"], tmp_path / "a.nc", overwrite=True)
    assert rw.load_result(tmp_path / "a.nc").attrs["kind"] == "fit_response"
    write_store(random_run(rw.electron_gas(2, 1, 2), 2, 1, 3, seed=0), tmp_path / "run.zarr")
    with pytest.raises(FileExistsError, match="paths"):
        rw.save_result(results["chi"], tmp_path / "run.zarr", overwrite=True)
    with pytest.raises(rw.InputError, match="not an rwresponse result"):
        rw.load_result(tmp_path / "run.zarr")


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_a_flipped_bit_is_an_error(results, tmp_path, suffix):
    path = tmp_path / f"curves{suffix}"
    rw.save_result(results["curves"], path)
    file = (
        max(path.rglob("*"), key=lambda file: file.is_file() and file.stat().st_size)
        if path.is_dir()
        else path
    )
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    with pytest.raises(rw.StoreError, match="cannot be read"):
        rw.load_result(path)


def test_a_missing_chunk_is_an_error(results, tmp_path):
    rw.save_result(results["chi"], tmp_path / "chi.zarr")
    next(
        file
        for file in (tmp_path / "chi.zarr" / "nx").rglob("*")
        if file.is_file() and file.name != "zarr.json"
    ).unlink()
    with pytest.raises(rw.StoreError, match="nx"):
        rw.load_result(tmp_path / "chi.zarr")


def test_a_newer_format_is_refused(results, tmp_path):
    results["chi"].assign_attrs(format_version=2).to_netcdf(tmp_path / "new.nc")
    with pytest.raises(rw.InputError, match="Upgrade"):
        rw.load_result(tmp_path / "new.nc")


def test_conversion_to_angstrom_and_electronvolt(results):
    chi, curves = results["chi"], results["curves"]
    converted = rw.convert_units(chi)
    for name in ("chi", "chi_error", "chi_jackknife"):
        expected = chi[name] / BOHR_IN_ANGSTROM**3 / HARTREE_IN_EV ** chi["order"]
        np.testing.assert_allclose(converted[name], expected, rtol=1e-7)
    np.testing.assert_allclose(converted["q_norm"], chi["q_norm"] / BOHR_IN_ANGSTROM, rtol=1e-8)
    assert converted["chi"].attrs["units"] == "angstrom^-3 eV^-order"
    assert chi["chi"].attrs["units"] == "bohr^-3 hartree^-order"
    xr.testing.assert_allclose(rw.convert_units(converted, "bohr", "hartree"), chi)
    in_ev = rw.convert_units(curves, "Å", "ev")
    for name in ("amplitude", "free_energy"):
        np.testing.assert_allclose(in_ev[name], curves[name] * HARTREE_IN_EV, rtol=1e-8)
    with pytest.raises(rw.InputError, match="atomic units"):
        rw.fit_response(in_ev)
