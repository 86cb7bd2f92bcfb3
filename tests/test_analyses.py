"""A new estimator is one module and one row."""

import csv
import importlib
import subprocess
import sys

import numpy as np
import pytest

import rwresponse as rw
from rwresponse import analyses, estimators
from rwresponse.analyses import FIGURES, KINDS, LINEAR, Kind
from rwresponse.jobs.requests import parse_requests
from rwresponse.results.formatting import with_error
from tests.jobs.support import ROOT, Q, cli, make_store, write_job

TOY = """
from dataclasses import replace

from .response import _plan as plan_response
from .shared.analysis import evaluate, planned_by


def _plan(run, q, factor, **later):
    linear = plan_response(run, q, **SETTINGS)

    def finish(totals, health):
        found = linear.finish(totals, health)
        return found | {f"scaled{end}": factor * found[f"chi{end}"] for end in ("", "_error")}

    return replace(linear, kind="toy", finish=finish)


@planned_by(_plan)
def toy(run, q, factor=2.0, *, LATER blocks=None, compute=None):
    return evaluate(toy, locals())
"""
ROW = Kind(
    "toy", "scaled", "a multiple of chi", ("scaled",), figure="coefficients", grid="q", gives=(LINEAR,)
)
JOB = f"[analyses.toy]\nq = {Q}\nfactor = 3\n"


@pytest.fixture
def add_toy(tmp_path, monkeypatch):
    """Add the toy's module, with any further arguments, and its row."""
    settings = {"harmonics": (1, 2, 3), "max_order": 3}
    settings = {key: value for key, value in (KINDS["response"].defaults | settings).items() if key != "q"}

    def add(later=""):
        (tmp_path / "toy.py").write_text(TOY.replace("SETTINGS", repr(settings)).replace("LATER", later))
        sys.modules.pop("rwresponse.estimators.toy", None)
        importlib.invalidate_caches()

    monkeypatch.setattr(estimators, "__path__", [*estimators.__path__, str(tmp_path)])
    monkeypatch.setitem(KINDS, "toy", ROW)
    make_store(tmp_path / "runs" / "a.zarr")
    monkeypatch.chdir(tmp_path)
    add()
    yield add
    sys.modules.pop("rwresponse.estimators.toy", None)


def test_a_new_estimator_runs_from_a_job_and_from_the_command_line(add_toy, tmp_path):
    cli("batch", write_job(tmp_path, analyses=JOB))
    saved = rw.load_result("results/a/toy.nc")
    chi = rw.response(rw.open_run("runs/a.zarr"), Q, max_order=3)["chi"]
    np.testing.assert_allclose(saved["scaled"], 3 * chi, rtol=1e-12)

    grid = ("--q", "1,0,0", "--q", "1,1,0")
    settings = ("--set", "scaled.factor=3", "--set", "G-scaled.finite_slices=false")
    output = cli("analyze", "runs/a.zarr", "-a", "scaled", "-a", "G:scaled", *grid, *settings)
    first = saved.sel(q=0, perturbed="all", measured="all", harmonic=1, order=1)
    assert output.splitlines()[4].split()[2] == with_error(first["scaled"], first["scaled_error"])
    assert "\nG-scaled: " in output

    cli("export", "results/a/toy.nc", "-o", "toy.csv")
    with (tmp_path / "toy.csv").open(encoding="utf-8") as file:
        assert {row["variable"] for row in csv.DictReader(file)} == {"scaled"}
    assert "Drew coefficients" in cli("plot", "results/a/toy.nc", "-o", "toy.png")


def test_an_argument_added_later_leaves_saved_results_current(add_toy, tmp_path):
    job = write_job(tmp_path, analyses=JOB)
    cli("batch", job)
    add_toy("offset=0.0,")
    assert "1 up to date" in cli("batch", job)
    assert "1 computed" in cli("batch", write_job(tmp_path, analyses=JOB + "offset = 1\n"))
    assert "1 computed" in cli("batch", write_job(tmp_path, analyses=JOB))


def test_a_result_with_the_variables_of_its_source_serves_as_that_would(monkeypatch):
    monkeypatch.setitem(KINDS, "convert", Kind("convert", "convert", "", takes=(analyses.ESTIMATES,)))
    real = Kind.function.fget
    monkeypatch.setattr(
        Kind, "function", property(lambda k: rw.convert_units if k.name == "convert" else real(k))
    )
    tables = {"convert": {"of": "x"}, "local_field_correction": {"of": "convert"}}
    assert list(parse_requests(tables | {"x": {"kind": "response", "q": Q}})) == ["x", *tables]
    with pytest.raises(rw.InputError, match="'convert' is one of reweight"):
        parse_requests(tables | {"x": {"kind": "reweight", "q": Q}})
    with pytest.raises(rw.InputError, match="is one of convert"):
        parse_requests({"convert": {"of": "convert"}})


def test_every_row_names_what_exists():
    text = cli("analyze", "--help")
    for kind in KINDS.values():
        assert kind.function is getattr(rw, kind.name) and kind.summary in text
        assert kind.figure in (None, *FIGURES) and all(analyses.giving(needed) for needed in kind.takes)
    assert all(callable(getattr(rw.plot, figure.replace("-", "_"))) for figure in FIGURES)


def test_help_loads_nothing_heavy():
    program = (
        "import sys, rwresponse.cli.analyze, rwresponse.cli.plot, rwresponse.cli.export;"
        "print(*{'jax', 'xarray', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    loaded = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, check=True)
    assert not loaded.stdout.strip()
