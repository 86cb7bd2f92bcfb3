import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib import pyplot

import rwresponse as rw
from rwresponse.cli import main
from rwresponse.plot import canvas
from tests.plot.drawn import legend_texts, write_store


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    for name, result in results.items():
        rw.save_result(result, folder / f"{name}.nc")
    rw.save_result(results["field"], folder / "field.zarr")
    rw.save_result(rw.jackknife(lambda r: 2 * r.G, results["field"]), folder / "own.nc")
    positions = np.random.default_rng(1).uniform(0, 5, (20, 2, 2, 3))
    write_store(folder / "run.zarr", rw.System(5, 1, [rw.Species("a", 2)]), positions, [[0, 1]] * 20)
    return folder


@pytest.fixture
def invoke(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return lambda words: CliRunner().invoke(main, words.split())


@pytest.fixture
def saved(monkeypatch):
    """The figures that the command would write: rendering is the slow part, and is tested once."""
    figures = []
    monkeypatch.setattr(canvas, "save", lambda figure, *_: figures.append(figure))
    return figures


@pytest.mark.parametrize(
    ("words", "y_label"),
    [
        ("fit.nc", r"$\chi^{(1,1)}$"),
        ("curves.nc --q 1,0,0 --harmonic 2 --fit fit.nc", r"$\langle\rho_{2"),
        ("curves.nc --figure free-energy --perturbed up", "$F - F_0$"),
        ("series.nc --q 2", "$F - F_0$"),
        ("field.zarr", "$G(q)$"),
        ("itcf.nc", r"$F(q, \tau)$"),
        ("cross.nc", r"$\chi^{(2)}"),
        ("quadratic.nc --local-field field.nc", "$q_2"),
        ("own.nc", "value"),
        ("field.nc --variable chi1", "χ⁽¹⁾"),
        ("chi.nc --select order=2 --select measured=all --model rpa", r"$\chi^{(2,2)}$"),
        ("health.nc", "sign"),
        ("run.zarr", "sign"),
        ("run.zarr --plane xz", "$z$"),
    ],
)
def test_the_figure_follows_from_the_file(invoke, saved, words, y_label):
    outcome = invoke(f"plot {words} -o new.png")
    assert outcome.exit_code == 0, outcome.output
    assert saved[0].axes[0].get_ylabel().startswith(y_label)


def test_several_results_are_overlaid(invoke, saved):
    assert invoke("plot itcf.nc chi.nc --measured up --perturbed down -o new.png").exit_code == 0
    assert legend_texts(saved[0].axes[0]) == ["↑↓: ITCF", "↑↓: moments"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("missing.nc -o new.png", "no result at"),
        ("chi.nc -o chi.nc --overwrite", "ends in .png"),
        ("own.nc --select q=9,0,0 -o new.png", "no q = (9, 0, 0)"),
        ("own.nc --model rpa -o new.png", "--model does not apply"),
        ("chi.nc field.nc -o new.png", "no figure suits"),
        ("curves.nc curves.nc -o new.png", "takes one result"),
        ("chi.nc --figure paths -o new.png", "from a store"),
        ("run.zarr --figure density -o new.png", "analyze"),
        ("field.nc --harmonic 2 -o new.png", "--harmonic does not apply"),
        ("curves.nc --q 1,x -o new.png", "integer triple"),
    ],
)
def test_mistakes_get_a_message(invoke, folder, words, message):
    outcome = invoke(f"plot {words}")
    assert outcome.exit_code in (1, 2) and message in outcome.output
    assert not (folder / "new.png").exists()


def test_nothing_is_overwritten_unasked(invoke, folder):
    for command, name, start in (("plot", "mine.svg", b"<?xml"), ("export", "mine.csv", b"q,nx,")):
        (folder / name).write_bytes(b"mine")
        assert "already exists" in invoke(f"{command} field.nc -o {name}").output
        assert (folder / name).read_bytes() == b"mine"
        assert invoke(f"{command} field.nc -o {name} --overwrite").exit_code == 0
        assert (folder / name).read_bytes().startswith(start)


def test_export_names_what_it_wrote_and_what_else_there_is(invoke):
    assert "3 rows of G to G.csv. --variable also takes chi1" in invoke("export field.nc -o G.csv").output
    assert "3 rows of chi1" in invoke("export field.nc -o chi1.csv --variable chi1").output


def test_plot_never_asks_for_a_backend(invoke, folder, monkeypatch):
    for name in ("figure", "switch_backend", "new_figure_manager"):
        monkeypatch.setattr(pyplot, name, lambda *_, **__: pytest.fail("this would need a display"))
    assert invoke("plot field.nc -o headless.png").exit_code == 0
    assert (folder / "headless.png").read_bytes().startswith(b"\x89PNG")
