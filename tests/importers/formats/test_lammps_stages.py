"""What is in force while the frames are written decides, whatever the style of the dump."""

import struct

import pytest

import rwresponse as rw
from tests.importers.writers import (
    BOHR,
    assert_holds,
    dcd_bytes,
    edit,
    imported,
    remarks,
    ring_polymers,
    write_named,
)

PATHS, OTHER = ring_polymers(20, particles=4), ring_polymers(20, particles=4, seed=1)
START = """units metal
variable b uloop 4
region cell block 0 11 0 11 0 11
create_box 1 cell
create_atoms 1 random 4 1 NULL
mass 1 4.002602
"""
FIX = "fix pi all pimd/langevin method nmpimd temp 4.0 fixcom no\n"
DUMP = "dump d all custom 10 bead_${b}.dump id type x y z\n"
RUN = "run 190\n"


def as_log(script):
    """LAMMPS echoes a line with variables twice."""
    script = script.replace(".data\n", ".data\n  read_data CPU = 0.001 seconds\n")
    lines = [line + (line.replace("${b}", "1") if "$" in line else "") for line in script.splitlines(True)]
    return "LAMMPS (22 Jul 2025)\nProcessor partition = 0\n" + "".join(lines).replace(
        "NULL\n", "NULL\nCreated 4 atoms\n  create_atoms CPU = 0.000 seconds\n"
    )


@pytest.fixture(params=["script", "log"])
def folder(request, tmp_path):
    def make(script, name="bead_{bead}.dump", style="lammps", paths=PATHS, start=0):
        write_named(tmp_path / "in", name, paths, style, start)
        file, text = ("in.he", script) if request.param == "script" else ("log.lammps.0", as_log(script))
        (tmp_path / "in" / file).write_text(text)
        return tmp_path / "in"

    return make


def assert_is_helium(run, paths=PATHS, statistics="boltzmann"):
    (member,) = run.system.species
    assert member.mass == pytest.approx(4.002602 * 1822.8885) and member.statistics == statistics
    assert run.system.beta == pytest.approx(315775.02 / 4) and run.system.box == pytest.approx(
        [11 / BOHR] * 3
    )
    assert_holds(run, paths)


def test_what_comes_before_and_after_the_dump_does_not_count(tmp_path, folder):
    other = (
        "mass 1 20\n" + FIX.replace("4.0", "9.0") + "fix w all spring/self 1\nfix c all colvars in\nrun 50\n"
    )
    ours = "unfix w\nunfix c\nmass 1 4.002602\nreset_timestep 0\n" + FIX + DUMP + RUN + "undump d\n"
    run = imported(folder(START + other + ours + other), tmp_path)
    assert_is_helium(run)
    assert run.system.homogeneous and remarks(run) == ""


@pytest.mark.parametrize(
    "earlier", [FIX.replace("4.0", "5.0"), FIX + "fix w all spring/self 1\n", FIX + "pair_style soft 2\n"]
)
def test_frames_written_under_earlier_settings_are_left_out(tmp_path, folder, earlier):
    script = START + earlier + DUMP + "run 30\nunfix w\npair_style zero 2\n" + FIX + "run 100\nrun 60\n"
    run = imported(folder(script), tmp_path)
    assert_is_helium(run, PATHS[4:])
    assert "at step 30, so the first 4 of 20 frames" in remarks(run, "notes") and run.system.homogeneous


def test_a_stage_that_a_killed_job_never_reached_does_not_count(tmp_path, folder):
    run = imported(folder(START + FIX + DUMP + "run 500\n" + FIX.replace("4.0", "9.0") + RUN), tmp_path)
    assert_is_helium(run)


def test_of_two_numbered_dumps_of_one_stage_the_more_frequent_is_read(tmp_path, folder):
    write_named(tmp_path / "in", "d1_{bead}.dump", PATHS[::5], stride=50)
    dumps = "dump e all atom 50 d1_${b}.dump\n" + DUMP.replace("bead", "d2")
    assert_is_helium(imported(folder(START + FIX + dumps + RUN, "d2_{bead}.dump"), tmp_path))


@pytest.mark.parametrize("style", ["custom", "xyz", "dcd"])
def test_the_facts_do_not_depend_on_the_style_of_the_dump(tmp_path, folder, style):
    fixes = (
        FIX.replace("langevin", "langevin/bosonic ensemble nve")
        + "fix w all spring/self 1\nfix p all plumed\n"
    )
    source = folder(
        START + fixes + DUMP.replace("custom", style) + RUN, style="lammps" if style == "custom" else "plain"
    )
    for bead in range(4):
        file = source / f"bead_{bead + 1}.dump"
        file.write_bytes(
            dcd_bytes(PATHS[:, bead]) if style == "dcd" else file.read_bytes().replace(b"He", b"1")
        )
    run = imported(source, tmp_path)
    assert_is_helium(run, statistics="bose")
    assert not run.system.homogeneous and "spring/self" in remarks(run)
    assert "a bias acts" in remarks(run, "doubts") and "not canonical" in remarks(run, "doubts")


@pytest.mark.parametrize(
    "lines",
    [
        "mass 1 9\nmass 2 4.002602\n" + DUMP + "dump_modify d element Be He\n",
        "labelmap atom 1 Be 2 He\nmass * 9\nmass He 4.002602\n" + DUMP,
        "read_data start.data\n" + DUMP,
    ],
)
def test_masses_follow_elements_and_type_labels(tmp_path, folder, lines):
    source = folder(
        START.replace("box 1", "box 2").replace("atoms 1", "atoms 2") + FIX + lines + RUN, style="plain"
    )
    (source / "start.data").write_text(
        "title\n\n0 11 xlo xhi\n0 11 ylo yhi\n-1 10 zlo zhi\n\nAtom Type Labels\n\n1 Be\n2 He\n\n"
        "Masses\n\nBe 9\n2 4.002602 # helium\n"
    )
    assert_is_helium(imported(source, tmp_path))


def test_a_dcd_file_takes_its_types_from_the_script(tmp_path, folder):
    script = START.replace("box 1", "box 2") + "set atom 2*3 type 2\nmass 2 4.1\n" + FIX + DUMP + RUN
    source = folder(script)
    for bead in range(4):
        (source / f"bead_{bead + 1}.dump").write_bytes(dcd_bytes(PATHS[:, bead]))
    run = imported(source, tmp_path)
    assert [(s.name, round(s.mass / 1822.8885, 3)) for s in run.system.species] == [
        ("type1", 4.003),
        ("type2", 4.1),
    ]
    assert_holds(run, PATHS[:, :, [0, 3, 1, 2]])


@pytest.mark.parametrize(("epsilon", "planck"), [(0.00088, "4.135667403e-3"), (0.020293282, "95.306976368")])
def test_reduced_units_are_read_from_the_lj_keyword(tmp_path, folder, epsilon, planck):
    # ε/k = 10.2119 K in eV or in kcal/mol, σ = 2 Å, and a mass of 2 u.
    fix = FIX.replace("4.0", str(4 / 10.211976)).replace("\n", f" lj {epsilon} 2 2 {planck} 1\n")
    source = folder(
        START.replace("metal", "lj").replace("4.002602", "2.001301") + fix + DUMP + RUN, paths=PATHS / 2
    )
    for file in source.glob("bead_*"):
        edit(file, "0 11.0", "0 5.5")
    assert_is_helium(imported(source, tmp_path))
    assert_is_helium(imported(source, tmp_path, length_unit="0.2 nm"))


def test_the_dump_of_the_last_stage_is_read_unless_an_earlier_one_is_longer(tmp_path, folder):
    write_named(tmp_path / "in", "first_{bead}.dump", OTHER, stride=2)
    script = START + FIX + "dump e all atom 2 first_${b}.dump\nrun 38\nundump e\n" + DUMP + RUN
    assert_is_helium(imported(folder(script, start=40), tmp_path))
    with pytest.raises(rw.InputError, match=r"first_\*.dump, bead_\*.dump, which cover different steps"):
        imported(folder(script.replace("run 38", "run 3800"), start=40), tmp_path)


@pytest.mark.parametrize("source", ["", "traj", "traj/*"])
def test_the_log_may_lie_above_one_file_a_step(tmp_path, folder, source):
    script = START + FIX + DUMP.replace("bead_${b}.dump", "traj/*.dump${b}") + RUN
    run = imported(folder(script, "traj/{step}.dump{bead}") / source, tmp_path)
    assert_is_helium(run)
    assert remarks(run) == ""


def test_settings_above_that_name_another_folder_are_doubted(tmp_path, folder):
    run = imported(folder(START + FIX + DUMP + RUN, "old/bead_{bead}.dump") / "old", tmp_path)
    assert "names these files but not their folder" in remarks(run)


@pytest.mark.parametrize("kept", ["the first script", "the restart file"])
def test_a_continuation_takes_its_units_and_masses_from_before(tmp_path, folder, kept):
    source = folder("read_restart r.${b}\n" + FIX + DUMP + RUN)
    if kept == "the first script":
        (source / "in.first").write_text(START + FIX + "run 10\nwrite_restart r.${b}\n")
    else:
        fields = struct.pack("<2i6siq2id", 4, 6, b"metal", 5, 0, 38, 1, 4.002602)
        (source / "r.1").write_bytes(b"LammpS RestartT\0" + fields)
    assert_is_helium(imported(source, tmp_path))


def test_includes_and_log_files_are_followed(tmp_path, folder):
    source = folder(START + "include rest\nlog rest\n")
    (source / "rest").write_text(as_log(FIX + DUMP + RUN).split("\n", 2)[2])
    assert_is_helium(imported(source, tmp_path))


def test_a_barostat_is_refused_where_the_frames_cannot_show_it(tmp_path, folder):
    source = folder(START + FIX.replace("method", "ensemble npt method") + DUMP + RUN, style="plain")
    with pytest.raises(rw.InputError, match="the cell changes"):
        imported(source, tmp_path)
