import re

import click
import numpy as np
import pytest

import rwresponse as rw
from rwresponse.analyses import KINDS
from rwresponse.cli import notation
from rwresponse.jobs.requests import parse_requests
from rwresponse.results.formatting import with_error
from rwresponse.units import ANGSTROM, EV
from tests.jobs import support
from tests.jobs.support import CHUNKS, Q, assert_same, chi_of, cli, make_store

GRID = ("--q", "1,0,0", "--q", "1,1,0")
CHI = (*GRID, "--max-order", 3)
AMPLITUDES = [0.01, 0.02, 0.03, 0.04]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return make_store(tmp_path_factory.mktemp("analyze") / "a.zarr")


@pytest.fixture
def reads(monkeypatch):
    return support.count_path_reads(monkeypatch)


def test_the_default_is_response_printed_with_errors_and_saved(store, tmp_path):
    output = cli("analyze", store, *CHI, "-o", tmp_path / "chi.nc")
    expected = chi_of(rw.open_run(store))
    assert_same(rw.load_result(tmp_path / "chi.nc"), expected)
    assert re.search(r"n +q/qF +chi\(1,1\) +chi\(2,2\) +chi\(1,3\) +chi\(3,3\)\n", output)
    total = expected.sel(q=1, perturbed="all", measured="all")
    cells = [total.sel(harmonic=m, order=n) for m, n in ((1, 1), (2, 2), (1, 3), (3, 3))]
    shown = [with_error(cell["chi"], cell["chi_error"]) + "*" * (not cell["reliable"]) for cell in cells]
    assert output.splitlines()[5].split() == ["1,1,0", f"{total['q_over_qf'].item():.3f}", *shown]


def test_an_extrapolation_chooses_its_nodes_unless_they_are_given():
    tables = notation.analysis_tables(["G:extrapolate"], {"channel": "spin", "degree": 3}, [])
    assert (tables["response"]["xi"], tables["extrapolate"]["degree"]) == ("auto", 3)
    assert parse_requests(tables)["G-extrapolate"].options["channel"] == "spin"
    assert notation.analysis_tables(["extrapolate:matsubara"], {"xi": [0, 1]}, [])["matsubara"]["xi"] == [
        0,
        1,
    ]


def test_several_analyses_share_one_pass(store, tmp_path, reads):
    names = ["response", "reweight", "fit", "G:fit", "stiffness"]
    asked = [f"-a{name}" for name in names]
    options = [
        "--amplitudes",
        "0.01,0.02,0.03,0.04",
        "--set",
        "response.max_order=3",
        "--set=fit.min_terms=2",
    ]
    output = cli("analyze", store, *GRID, *asked, *options, "-o", tmp_path / "x.zarr")
    assert len(reads) == CHUNKS
    run = rw.open_run(store)
    chi, curves = chi_of(run), rw.reweight(run, Q, AMPLITUDES)
    fit = rw.fit_response(curves, min_terms=2)
    expected = [chi, curves, fit, rw.local_field_correction(fit), rw.stiffness_series(chi, curves)]
    for name, result in zip((name.replace(":", "-") for name in names), expected, strict=True):
        assert_same(rw.load_result(tmp_path / f"x_{name}.zarr"), result)
        assert f"\n{name}: " in output


def test_units_and_selection(store, tmp_path):
    options = ("--units", "Å,eV", "--chains", "1", "--draws", "64:", "--blocks", 8, "--rows", 1)
    output = cli("analyze", store, *CHI, *options, "-o", tmp_path / "chi.nc")
    assert "448 draws in 8 blocks" in output and "angstrom and eV" in output and "1 more rows" in output
    atomic = chi_of(rw.open_run(store).isel([1], slice(64, None)), blocks=8)["chi"].sel(order=1)
    converted = rw.load_result(tmp_path / "chi.nc")["chi"].sel(order=1)
    np.testing.assert_allclose(converted, atomic * ANGSTROM**3 * EV, rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message", "code"),
    [
        (["-o", "taken.nc"], "already exists", 1),
        (["-o", "x.nc", "-a", "response", "-a", "G"], "x_G.nc already exists", 1),
        (["-o", "chi.csv"], "ends in .nc", 1),
        (["-o", "taken.nc/chi.nc"], "cannot be written", 1),
        (["-o", "STORE", "--overwrite"], "holds a run's paths", 1),
        (["--units", "angstrom,eVV"], "Did you mean 'eV'", 1),
        (["-a", "quadratc"], "Did you mean 'quadratic'", 1),
        (["-a", "quadratic:itfc"], "Did you mean 'itcf'", 1),
        (["-a", "fit:response"], "needs a result of reweight", 1),
        (["--set", "response.max_ordr=2"], "Did you mean 'max_order'", 1),
        (["--set", "fit.seed=2"], "unknown analysis in --set", 1),
        (["--q-max", "1e6"], "limit", 1),
        (["--memory", "lots"], "or a size such as", 1),
        (["--q", "1,0"], "write it like 1,0,0", 2),
        (["--q", "0.5,0,0"], "write it like 1,0,0", 2),
        (["--draws", "100"], "write it like", 2),
        (["--q", "1,0,0", "--q-max", "2"], "--q-max has no effect", 2),
        (["--amplitudes", "0.1"], "--amplitudes has no effect on response", 2),
        (["-a", "perturb"], "needs --term", 2),
    ],
)
def test_mistakes_show_before_the_work(store, tmp_path, monkeypatch, reads, arguments, message, code):
    monkeypatch.chdir(tmp_path)
    for name in ("taken.nc", "x_G.nc"):
        (tmp_path / name).write_text("notes")
    assert message in cli("analyze", store, *(store if a == "STORE" else a for a in arguments), code=code)
    assert not reads and (tmp_path / "taken.nc").read_text() == "notes"


def test_options_reach_the_analyses_that_take_them():
    pair, term = notation.triples("1,0,0:0,-1,0"), notation.term("1,0,0:up:-0.5")
    options = {"pair": [pair], "k": [pair], "term": [term, notation.term("0,1,0")], "at": [[1, 1, 0]]}
    options |= {"amplitudes": AMPLITUDES, "no_symmetrize": True}
    asked = [*KINDS, "quadratic:reweight", "Quadratic_Response:ITCF", "fit:perturb"]
    requests = parse_requests(notation.analysis_tables(asked, options, []))
    assert {request.kind for request in requests.values()} == set(KINDS)
    given = {name: request.bound(support.SYSTEM).keywords for name, request in requests.items()}
    assert given["perturb"]["terms"] == [rw.Harmonic((1, 0, 0), "up", -0.5), rw.Harmonic((0, 1, 0))]
    assert (given["perturb"]["k"], given["response-function"]["k"]) == (
        [[1, 1, 0]],
        [[[1, 0, 0], [0, -1, 0]]],
    )
    methods = [given[name] for name in ("quadratic", "quadratic-reweight", "quadratic-itcf")]
    assert [(each["method"], each["amplitudes"], each["symmetrize"]) for each in methods] == [
        ("cumulant", None, False),
        ("reweight", AMPLITUDES, False),
        ("itcf", None, False),
    ]
    assert np.array_equal(given["cross-species"]["q"], rw.wavevectors(support.SYSTEM, 4.0))
    assert requests["fit-perturb"].of == ("perturb",)
    with pytest.raises(click.UsageError, match="--pair-max has no effect"):
        notation.analysis_tables(["response"], {"pair_max": 2.0}, [])


def test_joint_perturbations(store):
    output = cli("analyze", store, *CHI, "--perturbed", "up-down")
    assert "measured = up, perturbed = up-down" in output
    assert "write perturbed like" in cli("analyze", store, *CHI, "--perturbed", "up*0.5", code=1)


def test_tables_of_the_other_estimators(store):
    asked = ["-aimaginary-time", "-across-species", "-aquadratic", "-aresponse-function", "-aperturb"]
    grids = ["--pair", "1,0,0:1,0,0", "--k", "1,0,0:1,0,0", "--term", "1,0,0", "--at", "2,0,0"]
    options = ["--harmonics", "1", "--amplitudes", "0.01,0.02,0.03,0.04"]
    tables = [
        table.splitlines() for table in cli("analyze", store, *GRID, *asked, *grids, *options).split("\n\n")
    ]
    assert [table[1].split() for table in tables[1:]] == [
        ["n", "q/qF", "S", "chi(1,1)"],
        ["n", "q/qF", "chi2", "chi3", "chi3_first_harmonic"],
        ["n1", "n2", "q1/qF", "q2/qF", "cos", "chi2"],
        ["n1", "n2", "chi2"],
        ["A", "free_energy", "density(2,0,0)"],
    ]
    second = chi_of(rw.open_run(store)).sel(q=0, perturbed="all", measured="all", harmonic=2, order=2)
    assert tables[3][2].split()[-1] == tables[4][2].split()[-1] == with_error(second.chi, second.chi_error)
    assert "*" not in tables[1][2]
