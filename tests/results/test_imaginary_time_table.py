import numpy as np
import pytest
from click.testing import CliRunner

import rwresponse as rw
from rwresponse.cli import main

GAS = rw.electron_gas(3, 2, 4, interacting=False)


@pytest.fixture(scope="module")
def by_xi():
    run = rw.theory.sample_ideal(GAS, slices=5, chains=2, draws=2000, seed=1)
    return rw.imaginary_time(run, [(1, 0, 0), (1, 1, 0)], harmonics=1, xi=[-1, 0, 0.3, 0.6, 1])


def exported(result, folder, noise="covariance", **options):
    rw.export_imaginary_time(result, folder / "F.csv", noise, overwrite=True, **options)
    table = np.genfromtxt(folder / "F.csv", delimiter=",", names=True, ndmin=1)
    spread = np.array([table[name] for name in table.dtype.names if name[-1].isdigit()]).T
    return table, spread


def test_the_three_forms_hold_the_same_noise(by_xi, tmp_path):
    result = by_xi.sel(xi=-1)
    own = result.sel(perturbed="up", measured="up").isel(tau=slice(3))
    table, covariance = exported(result, tmp_path, species="up")
    assert table["F"].tolist() == own.F.values.ravel().tolist() and table["reliable"].all()
    assert table["tau"].tolist() == 2 * own.tau.values.tolist() and table["ny"].tolist() == [0] * 3 + [1] * 3
    assert np.sqrt(np.diag(covariance[3:])) == pytest.approx(own.F_error.values[1])
    assert np.linalg.eigvalsh(covariance[3:]).min() > 0
    bins = exported(result, tmp_path, "bins", species="up")[1]
    assert bins.mean(axis=1) == pytest.approx(table["F"])
    assert np.cov(bins[3:]) / bins.shape[1] == pytest.approx(covariance[3:])
    assert (exported(result, tmp_path, "replicates", species="up")[1][:3] == own.F_jackknife.values[0]).all()


def test_selections_other_units_and_extrapolations(by_xi, tmp_path):
    result = by_xi.sel(xi=-1)
    whole = exported(result, tmp_path)[0]
    one = rw.convert_units(result).sel(q=1, perturbed="all", measured="all").isel(tau=[2, 3])
    assert exported(one, tmp_path)[0]["F"].tolist() == [whole["F"][5]]
    limit = rw.extrapolate_xi(by_xi)
    table = exported(limit.assign(F_reliable=limit.F_reliable & (limit.q == 0)), tmp_path)[0]
    assert (table["F_truncation"] > 0).all() and table["reliable"].tolist() == [1] * 3 + [0] * 3


def test_the_command_writes_the_same_table(by_xi, tmp_path):
    rw.save_result(by_xi.sel(xi=-1), tmp_path / "itcf.nc")
    command = ["export", str(tmp_path / "itcf.nc"), "-o", str(tmp_path / "bins.csv"), "--noise", "bins"]
    assert "layout of its own" in CliRunner().invoke(main, [*command, "--wide"]).stderr
    assert CliRunner().invoke(main, command).exit_code == 0
    exported(by_xi.sel(xi=-1), tmp_path, "bins")
    assert (tmp_path / "bins.csv").read_text() == (tmp_path / "F.csv").read_text()


def test_refusals_and_a_singular_covariance(by_xi, tmp_path):
    result, path = by_xi.sel(xi=-1), tmp_path / "F.csv"
    for bad, message in [
        (by_xi, "several exchange weights"),
        (result.isel(block=slice(3)), "every block"),
        (result.drop_vars("F_jackknife"), "has no F_jackknife"),
        (result.isel(tau=[4]), "no value"),
        (result.sel(measured="up"), "unknown species 'all'"),
    ]:
        with pytest.raises(rw.InputError, match=message):
            rw.export_imaginary_time(bad, path)
    with pytest.warns(rw.ReliabilityWarning, match="singular"):
        rw.export_imaginary_time(result.isel(block=slice(3)).assign_attrs(blocks=3), path)
    with pytest.raises(FileExistsError):
        rw.export_imaginary_time(result, path)
