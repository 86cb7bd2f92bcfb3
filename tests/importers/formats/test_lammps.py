import numpy as np
import pytest

import rwresponse as rw
from tests.importers.writers import BOHR, HELIUM, SAMPLES, assert_holds, copy_sample, edit, imported, remarks

FOLDER = SAMPLES / "lammps_mixture"


@pytest.fixture(scope="module")
def paths():
    beads = []
    for bead in range(1, 5):
        rows = [line.split() for line in (FOLDER / f"wrapped_{bead}.dump").read_text().splitlines()]
        table = np.array([row for row in rows if len(row) == 8], float).reshape(-1, 5, 8)
        beads.append([[frame[frame[:, 0] == atom][0, 2:5] for atom in (1, 2, 5, 3, 4)] for frame in table])
    return np.swapaxes(beads, 0, 1)


@pytest.fixture
def scripted(tmp_path):
    """The sample without its logs."""
    folder = copy_sample("lammps_mixture", tmp_path)
    for log in folder.glob("log.*"):
        log.unlink()
    return folder


def assert_is_the_mixture(system):
    assert [(s.name, s.kind, s.count) for s in system.species] == [
        ("type1", "type1", 3),
        ("type2", "type2", 2),
    ]
    assert [s.mass / 1822.8885 for s in system.species] == pytest.approx([3.016029, 4.002602], rel=1e-5)
    assert system.beta == pytest.approx(315775.02 / 4)
    assert system.box == pytest.approx(np.array([11, 10, 12]) / BOHR)


@pytest.mark.parametrize(("source", "stride"), [("", 1), ("unwrapped_2.dump", 10), ("scaled_*", 10)])
def test_every_coordinate_style_gives_the_same_paths(tmp_path, paths, source, stride):
    run = imported(FOLDER / source, tmp_path, discard=1)
    assert_is_the_mixture(run.system)
    assert_holds(run, paths[stride::stride])
    assert not run.provenance["pinned_center_of_mass"]


def test_the_script_serves_without_logs_and_a_data_file_gives_masses(tmp_path, scripted):
    edit(
        scripted / "in.mixture", "mass 1 3.016029\nmass 2 4.002602", "read_data start.data\nmass 2* 4.002602"
    )
    (scripted / "start.data").write_text(
        "title\n\n5 atoms\n\nMasses\n\n1 3.016029 # He3\n2 9\n\nAtoms\n\n1 1 0 0 0\n"
    )
    edit(scripted / "in.mixture", " fixcom no", "")
    run = imported(scripted, tmp_path)
    assert_is_the_mixture(run.system)
    assert run.provenance["pinned_center_of_mass"]


@pytest.mark.parametrize(
    ("old", "new", "asked"),
    [
        ("T equal 4.0", "T equal 2*2", "temperature"),
        ("T equal 4.0", "T index 4.0", "temperature"),
        ("mass 2 4.002602", "mass 2 ${m}", "mass of type2"),
        ("units metal", "units lj", "length_unit"),
        ("run 180", 'if "$x" then "fix ring all pimd/langevin temp 5.0"\nrun 180', "temperature"),
    ],
)
def test_what_is_not_plain_is_asked_for(tmp_path, scripted, old, new, asked):
    edit(scripted / "in.mixture", old, new)
    with pytest.raises(rw.InputError, match=f"Give: .*{asked}"):
        imported(scripted, tmp_path)


def test_settings_that_change_the_ensemble(tmp_path, scripted):
    edit(scripted / "in.mixture", "run 180", "fix trap all spring/self 1.0\nrun 180")
    edit(scripted / "in.mixture", "ensemble nvt", "ensemble nve")
    run = imported(scripted, tmp_path)
    assert not run.system.homogeneous and "spring/self" in remarks(run) and "not canonical" in remarks(run)


def test_bosons_are_recognised_and_have_no_sign(tmp_path, scripted):
    edit(scripted / "in.mixture", "pimd/langevin", "pimd/langevin/bosonic")
    for file in scripted.glob("wrapped_*"):
        edit(file, "\n3 2 ", "\n3 1 ")
        edit(file, "\n4 2 ", "\n4 1 ")
    assert imported(scripted, tmp_path, mass="3.4 u").system.species[0].statistics == "bose"
    with pytest.raises(rw.InputError, match=r"Give: sign"):
        imported(scripted, tmp_path, statistics="fermi")


def test_without_a_script_the_dump_is_chosen_by_the_user(tmp_path, scripted):
    (scripted / "in.mixture").unlink()
    with pytest.raises(rw.InputError, match="several sets of bead files"):
        imported(scripted, tmp_path)
    assert_is_the_mixture(imported(scripted / "unwrapped_*", tmp_path, temperature="4 K").system)
    with pytest.raises(rw.InputError, match="a mass for each of type1, type2"):
        imported(scripted / "wrapped_*", tmp_path, length_unit="Å", **HELIUM)


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (18, "6", "line 23: the number of particles changes: 6 here"),
        (20, "-5.5 5.6", "line 23: the cell changes"),
        (19, "ITEM: BOX BOUNDS abc origin pp pp pp", "line 22: the cell is tilted"),
        (23, "ITEM: ATOMS type x y z ix iy iz q", "line 23: the dump has no id column"),
        (24, "9 1 0 0 0 0 0 0", "line 28: the ids"),
        (25, "1 1 0 -nan 0 0 0 0", "line 25: '-nan' is not a finite number"),
        (17, "ITEM: NUMBER OF BONDS", "line 17: expected ITEM: NUMBER OF ATOMS"),
    ],
)
def test_faults_are_named_with_file_and_line(tmp_path, scripted, line, text, message):
    lines = (scripted / "wrapped_3.dump").read_text().splitlines()
    lines[line - 1] = text
    (scripted / "wrapped_3.dump").write_text("\n".join(lines) + "\n")
    with pytest.raises(rw.InputError, match=f"wrapped_3.dump, {message}"):
        imported(scripted, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["lammps_mixture"]


def test_the_log_shows_a_missing_last_bead(tmp_path):
    folder = copy_sample("lammps_mixture", tmp_path)
    (folder / "wrapped_4.dump").unlink()
    with pytest.raises(rw.InputError, match="of 4 beads, these are missing: 4"):
        imported(folder, tmp_path)
