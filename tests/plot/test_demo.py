import pytest
from click.testing import CliRunner

import rwresponse as rw
from rwresponse.cli import main
from rwresponse.cli.own_files import RECORD, replacing_own_files
from rwresponse.plot import canvas
from rwresponse.results.formatting import with_error
from tests.plot.drawn import TOTAL, legend_texts, line

NAMES = ["figure.png", "run.zarr"]


def make(folder, text):
    with replacing_own_files(folder, NAMES) as draft:
        (draft / "figure.png").write_text(text)
        (draft / "run.zarr").mkdir()
        (draft / "run.zarr" / text).write_text(text)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_tiny_demo_prints_saves_and_draws_the_same_numbers(tmp_path, monkeypatch):
    figures, save = [], canvas.save
    monkeypatch.setattr(canvas, "save", lambda figure, path: (figures.append(figure), save(figure, path)))
    outcome = CliRunner().invoke(main, ["demo", "--output", str(tmp_path), "--draws", "200"])
    assert outcome.exit_code == 0, outcome.output
    chi = rw.load_result(tmp_path / "response.nc").sel(TOTAL)
    (row,) = [row for row in outcome.stdout.splitlines() if row.startswith(" 1.884  2 1 0")]
    points = [chi.sel(q=4, harmonic=m, order=n) for m, n in ((1, 1), (2, 2), (1, 3), (3, 3))]
    expected = [with_error(p.chi, p.chi_error) + "*" * (not p.reliable) for p in points]
    assert row.split()[4:] == expected
    # An independent implementation gives -0.006891(3) here, from 1.2 million sweeps.
    assert abs(points[0].chi + 0.006891) < 4 * points[0].chi_error < 0.0004
    assert "polynomial fit" in outcome.stdout and "forces lower their variance" in outcome.stdout
    assert rw.open_run(tmp_path / "run.zarr").draws == (200,) * 8
    assert (tmp_path / "response.png").read_bytes().startswith(b"\x89PNG")
    panel = figures[0].axes[-1]
    assert panel.get_ylabel() == "$G(q)$"
    assert len(line(panel, legend_texts(panel)[1]).get_xdata()) == 6 and "Dornheim" in legend_texts(panel)[1]
    with replacing_own_files(tmp_path, ["run.zarr", "response.nc"]) as draft:  # reading changed nothing
        (draft / "run.zarr").mkdir()
        (draft / "response.nc").touch()


def test_the_demo_refuses_a_foreign_file_before_any_work(tmp_path):
    (tmp_path / "response.nc").write_text("mine")
    outcome = CliRunner().invoke(main, ["demo", "--output", str(tmp_path)])
    assert outcome.exit_code == 1 and "not made by the demo" in outcome.output
    assert contents(tmp_path) == {"response.nc": b"mine"}


def test_a_second_run_replaces_its_own_files_and_keeps_the_rest(tmp_path):
    make(tmp_path, "first")
    (tmp_path / "notes.txt").write_text("mine")
    make(tmp_path, "second")
    found = contents(tmp_path)
    assert found.pop(RECORD)
    assert found == {"figure.png": b"second", "run.zarr/second": b"second", "notes.txt": b"mine"}


@pytest.mark.parametrize("name", ["figure.png", "run.zarr/first", "run.zarr/added", RECORD])
def test_what_the_user_changed_is_kept(tmp_path, name):
    make(tmp_path, "first")
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match="--output"):
        make(tmp_path, "second")
    assert contents(tmp_path) == before


def test_an_interrupted_run_leaves_the_last_one_whole(tmp_path):
    make(tmp_path, "first")
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt), replacing_own_files(tmp_path, NAMES) as draft:
        (draft / "figure.png").write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == before
    make(tmp_path, "second")
    assert (tmp_path / "figure.png").read_text() == "second"
