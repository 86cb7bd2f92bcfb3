"""However the beads and steps are spread over files and folders, they give the same chain."""

import numpy as np
import pytest

import rwresponse as rw
from tests.importers.writers import (
    EDGE,
    HELIUM,
    assert_holds,
    edit,
    frame_text,
    imported,
    remarks,
    ring_polymers,
    write_named,
)

PATHS, OTHER = ring_polymers(20, particles=4), ring_polymers(20, particles=4, seed=1)
FACTS = HELIUM | {"length_unit": "Å", "box": "11 Å", "discard": 0}


@pytest.mark.parametrize(
    ("name", "style", "source"),
    [
        ("traj/{step}.lammpstrj{bead}", "lammps", ""),
        ("{step}.lammpstrj{bead}", "lammps", "*"),
        ("d.{bead}.{step}.dump", "lammps", "d.2.30.dump"),
        ("step{step}_{bead}.xyz", "plain", ""),
        ("{step}/{bead:03d}.xyz", "extxyz", ""),
        ("bead_{bead}/traj.xyz", "extxyz", ""),
        ("bead_{bead}/traj.xyz", "extxyz", "bead_*"),
        ("out/{bead}/traj.xyz", "plain", "out/*/traj.xyz"),
        ("{bead}/pos_{bead}_T4.0.xyz", "cp2k", ""),
        ("bead{bead}/{step}.dump", "lammps", ""),
        ("movie.xyz", "cp2k", ""),
        ("beads_at_{step}.xyz", "cp2k", ""),
    ],
)
def test_one_chain_is_found(tmp_path, name, style, source):
    write_named(tmp_path / "in", name, PATHS, style)
    run = imported(tmp_path / "in" / source, tmp_path, **FACTS)
    assert run.chains == 1
    assert_holds(run, PATHS)


@pytest.mark.parametrize("name", ["bead{{bead}}_run{}.xyz", "t_{{bead}}_{}.xyz", "t_{}_{{bead}}.xyz"])
def test_the_number_of_a_run_is_not_taken_for_that_of_a_bead(tmp_path, name):
    for number, paths in enumerate([PATHS, OTHER], 1):
        write_named(tmp_path / "in", name.format(number), paths, "extxyz")
    with pytest.raises(rw.InputError, match="several sets of bead files"):
        imported(tmp_path / "in", tmp_path, **FACTS)
    run = imported(tmp_path / "in" / "*", tmp_path, **FACTS)
    assert_holds(run, PATHS)
    assert_holds(run, OTHER, chain=1)


@pytest.mark.parametrize("decoy", [("final_{bead}.dump", 1), ("equil_{bead}.dump", 5)])
def test_snapshots_and_equilibration_do_not_hide_the_run_below(tmp_path, decoy):
    write_named(tmp_path / "in", decoy[0], OTHER[: decoy[1]])
    write_named(tmp_path / "in", "traj/{bead}.dump", PATHS, start=50)
    assert_holds(imported(tmp_path / "in", tmp_path, **FACTS), PATHS)


@pytest.mark.parametrize("resumed", [12, 11, 9, 3])
@pytest.mark.parametrize(
    ("first", "second", "source"),
    [
        ("part9_{bead}.dump", "part10_{bead}.dump", ""),
        ("start_{bead}.dump", "more_{bead}.dump", "*"),
        ("job1/{bead}.dump", "job2/{bead}.dump", "job*"),
    ],
)
def test_parts_that_continue_each_other_are_one_chain(tmp_path, first, second, source, resumed):
    write_named(tmp_path / "in", first, PATHS[:12])
    write_named(tmp_path / "in", second, PATHS[resumed:], start=10 * resumed)
    run = imported(tmp_path / "in" / source, tmp_path, sign=np.arange(20.0), **FACTS)
    assert_holds(run, PATHS)
    assert run.series().values.tolist() == [list(range(20))]


def test_independent_runs_that_start_at_different_steps_stay_chains(tmp_path):
    write_named(tmp_path / "in", "run1_{bead}.dump", PATHS)
    write_named(tmp_path / "in", "run2_{bead}.dump", OTHER, start=30)
    assert imported(tmp_path / "in" / "*", tmp_path, **FACTS).draws == (20, 20)


@pytest.mark.parametrize(("start", "stride"), [(10, 10), (0, 10), (25, 25)])
def test_a_second_job_in_the_same_files_adds_to_the_first(tmp_path, start, stride):
    write_named(tmp_path / "in", "{bead}.xyz", PATHS, "extxyz", start=10)
    collapsed = np.repeat(OTHER[:1, :1], 4, axis=1)
    second = np.concatenate([collapsed, OTHER[1:8]])
    write_named(tmp_path / "in", "{bead}.xyz", second, "extxyz", start, stride, append=True)
    run = imported(tmp_path / "in", tmp_path, **FACTS)
    assert_holds(run, np.concatenate([PATHS, OTHER[1:8]]))
    assert "2 jobs wrote into the same files, with 20, 8 frames" in remarks(run)
    assert_holds(imported(tmp_path / "in", tmp_path, **FACTS | {"discard": 20}), OTHER[1:8])


def test_a_job_that_is_run_again_with_its_seed_counts_once(tmp_path):
    for append in (False, True):
        write_named(tmp_path / "in", "{bead}.xyz", PATHS, "extxyz", append=append)
    assert_holds(imported(tmp_path / "in", tmp_path, **FACTS), PATHS)


@pytest.mark.parametrize("order", ["passes", "stepless", "slices", "paths"])
def test_one_file_holds_all_beads_in_any_order(tmp_path, order):
    frames = {
        "passes": [(PATHS[n, bead], n) for bead in range(4) for n in range(20)],
        "stepless": [(PATHS[n, bead], n) for n in range(20) for bead in range(4)],
        "slices": [(PATHS[n].reshape(-1, 3), n) for n in range(20)],
        "paths": [(PATHS[n].swapaxes(0, 1).reshape(-1, 3), n) for n in range(20)],
    }[order]
    file = tmp_path / "all.xyz"
    file.write_text("".join(frame_text("plain" if order == "stepless" else "cp2k", *f, 0) for f in frames))
    assert_holds(imported(file, tmp_path, slices=4, **FACTS), PATHS)
    with pytest.raises(
        rw.InputError, match="slices=4" if order == "passes" else "give their number as slices"
    ):
        imported(file, tmp_path, **FACTS)


def test_a_step_that_lacks_a_bead_does_not_shift_the_others(tmp_path):
    (file,) = write_named(tmp_path, "movie.xyz", PATHS, "cp2k")
    edit(file, frame_text("cp2k", PATHS[5, 2], 50, 2), "")
    run = imported(file, tmp_path, **FACTS)
    assert_holds(run, np.delete(PATHS, 5, axis=0))
    assert "left out 3 frames" in remarks(run)


@pytest.mark.parametrize(
    ("name", "beside", "sign"),
    [
        ("centroid.xyz", None, "centroids, which are not paths"),
        ("bead_1.xyz", None, "one bead of several"),
        ("a.xyz", ("run.in", "ensemble pimd 32 300 300 100\n"), "run.in is of a run with 32 beads"),
        ("a.xyz", ("log.lammps", "LAMMPS (2 Aug 2023)\nRunning on 8 partitions\n"), "8 beads"),
        ("a.xyz", ("sim.pos_0.bin", "\0"), "sim.pos_0.bin is named as one bead"),
    ],
)
def test_one_slice_is_never_advised_nor_taken_silently_where_there_are_more(tmp_path, name, beside, sign):
    write_named(tmp_path / "in", name, PATHS[:, :1], "extxyz")
    if beside:
        (tmp_path / "in" / beside[0]).write_text(beside[1])
    with pytest.raises(rw.InputError, match=sign) as refusal:
        imported(tmp_path / "in", tmp_path, **FACTS)
    assert "slices=1" not in str(refusal.value)
    assert sign in remarks(imported(tmp_path / "in", tmp_path, slices=1, **FACTS), "doubts")


def test_a_classical_run_is_advised_and_raises_no_doubt(tmp_path):
    write_named(tmp_path / "in", "md.xyz", PATHS[:, :1], "extxyz")
    with pytest.raises(rw.InputError, match="pass slices=1"):
        imported(tmp_path / "in", tmp_path, **FACTS)
    assert remarks(imported(tmp_path / "in", tmp_path, slices=1, **FACTS)) == ""


def with_cells(folder, edges):
    for file in write_named(folder, "{bead}.xyz", PATHS, "extxyz"):
        pieces = file.read_text().split(f'"{EDGE} ')
        file.write_text(
            pieces[0] + "".join(f'"{edge} {rest}' for edge, rest in zip(edges, pieces[1:], strict=True))
        )
    return folder


def test_a_box_may_settle_before_the_frames_that_are_kept(tmp_path):
    folder = with_cells(tmp_path / "in", [11.3, 11.2, 11.1] + [11.0] * 17)
    for discard, first in (("auto", 3), (3, 3), (5, 5)):
        run = imported(folder, tmp_path, discard=discard, **HELIUM)
        assert_holds(run, PATHS[first:])
        assert run.provenance["discarded"] == [first] and np.ptp(run.system.box) == 0
    with pytest.raises(rw.InputError, match=r"the cell changes.*discard=3 keeps"):
        imported(folder, tmp_path, discard=2, **HELIUM)


@pytest.mark.parametrize("held", [1, 4])
def test_a_barostat_is_refused_even_if_it_acts_seldom(tmp_path, held):
    with pytest.raises(rw.InputError, match="the cell changes"):
        imported(with_cells(tmp_path / "in", 11 + np.arange(20) // held / 100), tmp_path, **HELIUM)


@pytest.mark.parametrize(
    ("pbc", "periodic"),
    [
        ('"1 1 0"', False),
        ("[T, T, F]", False),
        ('"true False true"', False),
        ("[1,1,1]", True),
        ("TTT", True),
    ],
)
def test_every_spelling_of_an_open_axis(tmp_path, pbc, periodic):
    for file in write_named(tmp_path / "in", "{bead}.xyz", PATHS, "extxyz"):
        edit(file, '"T T T"', pbc)
    assert imported(tmp_path / "in", tmp_path, **HELIUM).system.homogeneous == periodic
