import csv
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import rwresponse as rw
from tests.jobs.support import cli
from tests.plot.drawn import TOTAL, as_bosons


def exported(result, folder, variable=None):
    rw.export_table(result, folder / "table.csv", variable, overwrite=True)
    with (folder / "table.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_every_value_reads_back_exactly_beside_its_own_coordinates(results, tmp_path):
    chi = results["chi"].sel(order=[1, 3], harmonic=[1, 2])
    rows = exported(chi, tmp_path)
    assert len(rows) == chi.chi.size
    for row in rows:
        numbers = {name: int(row[name]) for name in ("q", "harmonic", "order")}
        point = chi.sel(measured=row["measured"], perturbed=row["perturbed"], **numbers)
        found = [float(row[name]) for name in ("value", "error", "q_norm", "nx")]
        np.testing.assert_array_equal(found, [point.chi, point.chi_error, point.q_norm, point.nx])
        assert row["reliable"] == str(point.reliable.item())
        assert (row["units"], row["q_norm_units"]) == (f"bohr^-3 hartree^-{row['order']}", "bohr^-1")


def test_the_default_is_the_main_estimate(results, tmp_path):
    main = {name: exported(result, tmp_path)[0]["variable"] for name, result in results.items()}
    assert main == {
        **dict.fromkeys(("chi", "fit"), "chi"),
        **dict.fromkeys(("cross", "quadratic"), "chi2"),
        **{
            "curves": "density",
            "itcf": "F",
            "field": "G",
            "series": "free_energy_series",
            "health": "chain_mean",
        },
    }


def test_flags_units_and_missing_errors(results, tmp_path):
    curve = rw.convert_units(results["curves"]).sel(q=1, harmonic=1, **TOTAL)
    rows = exported(curve, tmp_path, "free_energy")
    assert [row["reliable"] for row in rows] == ["True"] * 5 + ["False"]
    assert (rows[0]["units"], rows[0]["amplitude_units"], rows[0]["perturbed"]) == ("eV", "eV", "all")
    assert exported(curve, tmp_path, "effective_samples")[0]["error"] == ""
    (sign,) = exported(results["health"], tmp_path, "mean_sign")
    assert (float(sign["value"]), sign["reliable"]) == (results["health"].mean_sign, "")


@given(name=st.text("=+-@;,\"' a1(＝", min_size=1, max_size=6), value=st.floats())
@example(name="=1+1", value=-np.inf)
@example(name="a;=1+1", value=-0.1)
def test_no_cell_is_a_formula_and_numbers_survive(results, tmp_path_factory, name, value):
    folder = tmp_path_factory.mktemp("table")
    chi = as_bosons(results["chi"].sel(q=0, harmonic=1, order=1), (name, "b")).sel(
        measured=name, perturbed="b"
    )
    (row,) = exported(chi.assign(chi=chi.chi.copy(data=value)), folder)
    np.testing.assert_equal(float(row["value"]), value)
    assert row["measured"].replace("'", "") == name.replace("'", "")
    for cell in (part.strip('" ') for text in row.values() for part in text.split(";")):
        assert not cell.startswith(tuple("=+-@＝")) or re.fullmatch(r"-[\d.]+(e[-+]?\d+)?", cell)
    assert not row["measured"].startswith("-")


def test_refusals_lose_nothing(results, tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(FileExistsError, match="already exists"):
        rw.export_table(results["chi"], tmp_path / "mine.csv")
    with pytest.raises(rw.InputError, match="Did you mean 'chi'"):
        rw.export_table(results["chi"], tmp_path / "mine.csv", "chii", overwrite=True)
    with pytest.raises(FileExistsError, match="folder"):
        rw.export_table(results["chi"], tmp_path / "folder.csv", overwrite=True)
    with pytest.raises(rw.InputError, match=r"\.csv"):
        rw.export_table(results["chi"], tmp_path / "chi.nc", overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["folder.csv", "mine.csv"]
    assert (tmp_path / "mine.csv").read_text() == "mine"


def test_a_wide_table_has_columns_for_each_allowed_coefficient(results):
    chi = results["chi"].sel(TOTAL)
    frame = rw.table(chi, wide=True)
    allowed = [(m, n) for m in (1, 2, 3) for n in range(m, 6, 2)]
    assert [key for key in frame if re.fullmatch(r"chi_\d_\d", key)] == [f"chi_{m}_{n}" for m, n in allowed]
    for m, n in allowed:
        own, stem = chi.sel(harmonic=m, order=n), f"chi_{m}_{n}"
        columns = frame[["nx", stem, f"{stem}_error", f"{stem}_reliable"]].to_numpy(float).T
        np.testing.assert_array_equal(columns, [own.nx, own.chi, own.chi_error, own.reliable])
        assert set(frame[f"{stem}_units"]) == {f"bohr^-3 hartree^-{n}"}


def test_one_table_over_the_runs_of_a_job_keeps_each_ones_caveats(results, tmp_path):
    linear = results["chi"].sel(harmonic=1, order=1, **TOTAL).assign_attrs(warnings="")
    other = linear.isel(q=[0]).assign(chi_truncation=linear.chi_error[:1] / 2)
    other.attrs |= {"system": rw.electron_gas(10, 0.5, 14).to_json(), "slices": "inf"}
    other.attrs |= {"warnings": "The chains disagree.", "extrapolation": "in ξ"}
    for run, result in {"a": linear, "deep/b": other}.items():
        rw.save_result(result.assign_attrs(batch_owner=f"job: {run}/chi"), tmp_path / run / "chi.nc")
    pattern = str(tmp_path / "**" / "chi.nc")
    frame = rw.table(pattern)
    assert frame[["run", "rs", "theta", "N", "P", "extrapolation", "warnings"]].values.tolist() == [
        *[["a", 3.23, 1, 4, 4, "", ""]] * 3,
        ["deep/b", 10, 0.5, 14, np.inf, "in ξ", "The chains disagree."],
    ]
    np.testing.assert_array_equal(frame["truncation"], [np.nan] * 3 + [other.chi_truncation.item()])
    assert "4 rows of chi from 2 run(s)" in cli("export", pattern, "-o", tmp_path / "all.csv")
    written = pd.read_csv(tmp_path / "all.csv").fillna({"extrapolation": "", "warnings": ""})
    pd.testing.assert_frame_equal(written, frame, check_dtype=False)
    with pytest.raises(FileNotFoundError, match="no result"):
        rw.table(tmp_path / "*" / "G.nc")
