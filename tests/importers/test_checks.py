"""What every import checks, whatever the format."""

import numpy as np
import pytest
from click.testing import CliRunner

import rwresponse as rw
from rwresponse.cli import main
from rwresponse.system import species_permutations
from tests.importers.writers import (
    EDGE,
    HELIUM,
    SAMPLES,
    assert_holds,
    imported,
    remarks,
    ring_polymers,
    write_beads,
)

FACTS = HELIUM | {
    "axes": "draw slice particle xyz",
    "length_unit": "Å",
    "box": "11 Å",
    "statistics": "boltzmann",
}
PATHS = ring_polymers(100, slices=16, particles=4)


@pytest.mark.parametrize(
    ("paths", "change", "message"),
    [
        (PATHS, {"length_unit": "bohr"}, "factor between Å² and bohr²"),
        (PATHS, {"length_unit": "nm"}, "times ħ²β"),
        (PATHS, {"temperature": "8 K"}, r"are [12]\.?\d* times"),
        (PATHS, {"temperature": 4}, r"T = 1.2631e\+06 K"),
        (PATHS, {"mass": "2 u"}, r"are 0\.[45]\d* times"),
        (PATHS, {"mass": "1 me"}, "times ħ²β"),
        (PATHS[:, sorted(range(16), key=str)], {}, "order of the beads"),
        (PATHS[:, :-1], {}, "do not close"),
        (PATHS + 5 * (np.arange(PATHS.size) == 10_000).reshape(PATHS.shape), {}, "frame 52, a link"),
    ],
)
def test_the_links_expose_a_wrong_fact(tmp_path, paths, change, message):
    with pytest.raises(rw.InputError, match=message):
        imported(paths, tmp_path, **FACTS | change)
    assert not list(tmp_path.iterdir())


def test_a_run_that_never_settles_and_a_sign_without_fermions_are_warned_of(tmp_path):
    paths = ring_polymers(200, 8, 40) * np.linspace(0.85, 1.05, 200)[:, None, None, None]
    run = imported(paths, tmp_path, sign=np.resize([1, 1, -1], 200), **FACTS)
    assert (
        run.draws == (100,) and "still drifts" in remarks(run) and "no species is a fermion" in remarks(run)
    )


def test_a_doubtful_link_only_warns(tmp_path):
    assert "squared links" in remarks(imported(PATHS, tmp_path, **FACTS | {"mass": "3 u"}))
    assert "squared links" in remarks(imported(PATHS, tmp_path, **FACTS | {"mass": "1 u"}, check_links=False))


@pytest.mark.parametrize(("slices", "stiffness"), [(1, 0), (2, 0), (3, 0), (32, 0), (32, 0.3), (8, 2.0)])
def test_free_and_tightly_bound_paths_pass(tmp_path, slices, stiffness):
    run = imported(ring_polymers(200, slices, 4, stiffness=stiffness), tmp_path, **FACTS)
    assert run.provenance["warnings"] == [] and run.draws == (200,)
    assert not run.provenance["pinned_center_of_mass"]


def test_links_as_long_as_the_box_pass(tmp_path):
    assert remarks(imported(ring_polymers(200, 4, 4), tmp_path, **FACTS | {"box": "2.2 Å"})) == ""


def test_auto_drops_the_collapsed_frame_and_the_equilibration(tmp_path):
    paths = ring_polymers(400, 8, 8)
    centers = paths.mean(axis=1, keepdims=True)
    paths = centers + (paths - centers) * np.sqrt(1 - np.exp(-np.arange(400) / 10))[:, None, None, None]
    run = imported(paths, tmp_path, **FACTS)
    (dropped,) = run.provenance["discarded"]
    assert 30 <= dropped <= 100 and f"first {dropped} of 400 frames (1 collapsed" in remarks(run, "notes")
    assert_holds(run, paths[dropped:])
    assert "not a sample" in remarks(imported(paths, tmp_path, discard=0, **FACTS))
    with pytest.raises(rw.InputError, match="leaves none"):
        imported(paths, tmp_path, discard=400, **FACTS)


@pytest.mark.parametrize(
    ("kind", "message"),
    [("trap", "not uniform"), ("crystal", "not uniform"), ("drifting crystal", "Bragg peak")],
)
def test_traps_and_crystals_are_seen_in_the_frames(tmp_path, kind, message):
    rng = np.random.default_rng(0)
    sites = np.indices((3, 3, 3)).reshape(3, -1).T * EDGE / 3
    centers = rng.normal(0, 3.0, (100, 27, 3)) if kind == "trap" else sites + rng.normal(0, 0.2, (100, 27, 3))
    centers += rng.uniform(0, EDGE, (100, 1, 3)) * (kind == "drifting crystal")
    with pytest.warns(rw.EnsembleWarning, match=message):
        run = rw.import_run(ring_polymers(100, 4, 27, centers=centers), tmp_path / "run.zarr", **FACTS)
    assert not run.system.homogeneous


def test_a_pinned_fluid_is_homogeneous_and_a_short_run_says_it_cannot_tell(tmp_path):
    paths = ring_polymers(400, 4, 2, centers=np.random.default_rng(0).normal(0, 10 * EDGE, (400, 2, 3)))
    run = imported(paths - paths.mean(axis=(1, 2), keepdims=True), tmp_path, **FACTS)
    assert run.system.homogeneous and run.provenance["pinned_center_of_mass"]
    assert "too few frames" in remarks(imported(paths[:10], tmp_path, **FACTS))


def test_species_are_gathered_and_only_those_of_one_kind_are_pooled(tmp_path):
    write_beads(tmp_path / "in", PATHS[:20], "extxyz", labels=["A", "B", "A", "B"])
    facts = {"temperature": "4 K", "mass": {"A": "4 u", "B": "4 u"}}
    run = imported(tmp_path / "in", tmp_path, **facts)
    assert_holds(run, PATHS[:20, :, [0, 2, 1, 3]])
    assert len(species_permutations(run.system)) == 1
    split = imported(
        tmp_path / "in", tmp_path, species={"up": [2], "down": [0], "B": [1, 3]}, charge={"A": -1}, **facts
    )
    assert_holds(split, PATHS[:20, :, [2, 0, 1, 3]])
    assert species_permutations(split.system).tolist() == [[0, 1, 2], [1, 0, 2]]
    assert [s.charge for s in split.system.species] == [-1, -1, 0]
    for change, message in [
        ({"species": {"up": 2, "down": 2}}, "would mix the particles labelled A, B"),
        ({"species": {"up": [0, 2], "down": [1]}}, "leaves out 1"),
        ({"charge": {"C": 1}}, "charge names 'C'"),
        ({"system": run.system}, "do not give them again"),
    ]:
        with pytest.raises(rw.InputError, match=message):
            imported(tmp_path / "in", tmp_path, **facts | change)


def test_folders_become_chains_but_never_the_same_one_twice(tmp_path):
    for name, paths, style in [
        ("a1", PATHS[:30], "extxyz"),
        ("a2", PATHS[30:50], "ipi"),
        ("b", PATHS[:40], "ipi"),
    ]:
        write_beads(tmp_path / name, paths, style)
    run = imported(tmp_path / "a*", tmp_path, **HELIUM)
    assert run.draws == (30, 20)
    assert_holds(run, PATHS[30:50], chain=1)
    with pytest.raises(rw.InputError, match="hold the same frames"):
        imported([tmp_path / "a1", tmp_path / "b"], tmp_path, **HELIUM)
    with pytest.raises(rw.InputError, match="differ in the number of slices"):
        imported([tmp_path / "a1", SAMPLES / "ipi_restarted"], tmp_path, **HELIUM)
    assert rw.open_run(tmp_path / "run.zarr").draws == (30, 20)
    rw.import_run(tmp_path / "a1", tmp_path / "again.zarr", discard=3, **HELIUM)
    with pytest.raises(rw.InputError, match="same chain"):
        rw.open_run([tmp_path / "run.zarr", tmp_path / "again.zarr"])
    with pytest.raises(FileExistsError):
        rw.import_run(tmp_path / "a1", tmp_path / "run.zarr", **HELIUM)
    with pytest.raises(FileExistsError, match="not a zarr store"):
        rw.import_run(tmp_path / "a1", tmp_path / "a2", overwrite=True, **HELIUM)
    with pytest.raises(FileExistsError, match="a file, not a store"):
        rw.import_run(tmp_path / "a1", tmp_path / "a2" / "sim.pos_0.xyz", overwrite=True, **HELIUM)


def test_the_command(tmp_path):
    def invoke(*options):
        return CliRunner().invoke(
            main, ["import", str(tmp_path / "in"), str(tmp_path / "run.zarr"), *options]
        )

    write_beads(tmp_path / "in", PATHS[:20], "cp2k")
    (tmp_path / "signs.txt").write_text("# sign\n" + "1\n-0.5\n" * 10)
    asked = invoke("--mass", "4u")
    assert asked.exit_code == 1 and "--length-unit" in asked.stderr and "--mass" not in asked.stderr
    assert invoke("--species", "up=a").exit_code == invoke("--mass", "4u", "--mass", "3u").exit_code == 2
    facts = ["--temperature", "4K", "--length-unit", "Å", "--box", "11 12 13 Å", "--mass", "He=4.0026u"]
    spins = ["--species", "up=0,2-3", "--species", "down=1,", "--statistics", "fermi", "--discard", "2"]
    done = invoke(*facts, *spins, "--sign", str(tmp_path / "signs.txt"), "--inhomogeneous")
    assert done.exit_code == 0 and "up: 3 × fermi" in done.stdout
    run = rw.open_run(tmp_path / "run.zarr")
    assert_holds(run, PATHS[2:20, :, [0, 2, 3, 1]])
    assert run.series().values[0].tolist() == [1, -0.5] * 9 and run.system.box[2] / run.system.box[
        0
    ] == pytest.approx(13 / 11)
