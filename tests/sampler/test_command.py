import pytest
import xarray as xr
from click.testing import CliRunner

from rwresponse.cli import main
from rwresponse.runs import open_run
from rwresponse.sampler import sample
from rwresponse.system import Harmonic, Species, System, electron_gas

SIZE = ["--slices", "6", "--chains", "2", "--draws", "20", "--seed", "4"]
GAS = ["--rs", "8", "--theta", "2", "--n", "4"]


def invoke(path, *options):
    return CliRunner().invoke(main, ["sample", str(path), *SIZE, *map(str, options)])


def test_the_command_makes_the_run_of_the_function_and_reports_it(tmp_path):
    result = invoke(tmp_path / "a.zarr", *GAS, "--polarization", "0.5")
    assert result.exit_code == 0, result.output
    assert all(result.stderr.count(text) == 1 for text in ("on disk", "mean sign", "acceptance"))
    expected = sample(electron_gas(8, 2, 4, 0.5), tmp_path / "b.zarr", slices=6, chains=2, draws=20, seed=4)
    xr.testing.assert_identical(open_run(tmp_path / "a.zarr").to_dataset(), expected.to_dataset())
    assert (
        invoke(tmp_path / "a.zarr", *GAS, "--polarization", "0.5", "--resume", "--draws", 25).exit_code == 0
    )
    assert open_run(tmp_path / "a.zarr").draws == (25, 25)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_system_file_is_read_in_any_encoding(tmp_path, encoding):
    system = System(6.0, 1.0, [Species("é", 2, statistics="bose")], external=[Harmonic((1, 0, 0), "é", 0.1)])
    (tmp_path / "system.json").write_text(system.to_json().replace(r"\u00e9", "é") + "\r\n", encoding)
    assert invoke(tmp_path / "a.zarr", "--system", tmp_path / "system.json").exit_code == 0
    assert open_run(tmp_path / "a.zarr").system == system


def test_a_dry_run_states_the_size_and_writes_nothing(tmp_path):
    result = invoke(tmp_path / "a.zarr", *GAS, "--dry-run")
    assert "12.5 kB" in result.stdout
    assert not list(tmp_path.iterdir())


def test_an_unclear_system_is_refused(tmp_path):
    file = tmp_path / "system.json"
    file.write_text("{")
    assert "Give all of" in invoke(tmp_path / "a.zarr", "--rs", 3).stderr
    assert "cannot be combined" in invoke(tmp_path / "a.zarr", "--system", file, "--ideal").stderr
    assert "system.json: not a valid description" in invoke(tmp_path / "a.zarr", "--system", file).stderr
