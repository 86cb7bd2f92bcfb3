"""The published table is that of the stored results, and is physically sound."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rwresponse as rw

FOLDER = Path(__file__).parents[1] / "data_samples"
TABLE = pd.read_csv(FOLDER / "electron_gas_response.csv")


@pytest.mark.parametrize("rs", [2, 3.23, 6, 10])
def test_the_rows_are_the_stored_results_and_the_exact_ideal_gas(rs):
    result = rw.load_result(FOLDER / f"results/rs{rs}_N14_P50/chi.nc")
    ideal, rows = rw.theory.IdealGas(rw.electron_gas(rs, 1, 14), 50), TABLE[TABLE.rs == rs]
    assert result.forces_used and rows.reliable.all() and not result.attrs["warnings"]
    assert set(zip(rows.m, rows.n, strict=True)) == {(m, n) for n in range(1, 6) for m in range(n, 0, -2)}
    for (m, n), own in rows.groupby(["m", "n"]):
        q = own[["nx", "ny", "nz"]].values
        stored = rw.select(result, q=q.tolist(), perturbed="all", measured="all", harmonic=m, order=n)
        np.testing.assert_allclose(own.chi, stored.chi, rtol=1e-5)
        np.testing.assert_allclose(own.chi_error, stored.chi_error, rtol=5e-3)
        np.testing.assert_allclose(own.ideal.iloc[0], ideal.response(q[0], m, n), rtol=1e-5)


@pytest.mark.parametrize(("m", "tolerance"), [(1, 2e-4), (2, 2e-3)])
def test_the_bulk_column_is_the_lindhard_function(m, tolerance):
    gas, rows = rw.electron_gas(6, 1, 14), TABLE[(TABLE.rs == 6) & (TABLE.m == m) & (TABLE.n == m)]
    expected = rw.theory.lindhard(gas, rows.q_over_qf.values * gas.fermi_wavenumber, harmonic=m)
    np.testing.assert_allclose(rows.ideal_bulk, expected, rtol=tolerance)


def test_the_linear_response_has_the_published_local_field_correction():
    """Dornheim et al., J. Chem. Phys. 151, 194104 (2019), at rs = 10, θ = 1 and N = 14."""
    rows = TABLE[(TABLE.rs == 10) & (TABLE.n == 1)].iloc[[0, 2, 5]]
    coulomb = 4 * np.pi / (rows.q_over_qf * rw.electron_gas(10, 1, 14).fermi_wavenumber) ** 2
    field = 1 + (1 / (rows.chi + rows.ideal_infinite_P - rows.ideal) - 1 / rows.ideal_infinite_P) / coulomb
    np.testing.assert_allclose(field, [0.2329, 0.6521, 1.0975], atol=0.015)


def test_every_step_of_the_samples_has_been_run():
    script = runpy.run_path(str(FOLDER / "regenerate.py"))
    assert set(script["all_steps"]()) <= set(script["cpu_seconds"]())
