import re
import shutil

import numpy as np
import pytest

import rwresponse as rw
from tests.importers.writers import BOHR, SAMPLES, assert_holds, copy_sample, edit, imported, remarks


def plainly_read(folder, pattern, particles):
    """(frame, slice, particle, xyz) as written, and the steps."""
    beads = []
    for file in sorted(folder.glob(pattern)):
        lines = file.read_text().splitlines()
        rows = [line.split()[1:4] for number, line in enumerate(lines) if number % (particles + 2) > 1]
        beads.append(np.array(rows, float).reshape(-1, particles, 3))
    return np.stack(beads, axis=1), [int(step) for step in re.findall(r"Step: *(\d+)", file.read_text())]


def test_a_gzipped_run_with_mixed_units_needs_nothing_typed(tmp_path):
    run = rw.import_run(SAMPLES / "ipi_helium", tmp_path / "run.zarr")
    (helium,) = run.system.species
    assert (run.draws, run.slices, run.system.homogeneous) == ((1000,), 8, True)
    assert (helium.name, helium.kind, helium.count, helium.statistics) == ("He", "He", 6, "boltzmann")
    assert helium.mass == pytest.approx(4.002602 * 1822.8885)
    assert run.system.beta == pytest.approx(315775.02 / 4, rel=1e-5)
    assert run.system.box == pytest.approx([11 / BOHR] * 3)
    assert run.provenance["link_ratios"][0]["He"] == pytest.approx(1, abs=0.03)
    assert not run.provenance["pinned_center_of_mass"]
    assert "discarded the first 1 of 1001" in repr(run) and str(SAMPLES) not in str(run.provenance)

    # χ = -β ⟨|ρ|²⟩ / V at the shortest wavevectors: 3000 terms, so 2% noise.
    modes = np.exp(2j * np.pi * run.to_dataset().positions / run.system.box[0]).sum("particle").mean("slice")
    chi = -run.system.beta * float((np.abs(modes) ** 2).mean()) / run.system.volume
    assert chi == pytest.approx(rw.theory.IdealGas(run.system, 8).response([1, 0, 0])[0], rel=0.08)


def test_the_sign_is_joined_on_step_and_a_trap_is_not_homogeneous(tmp_path):
    folder = SAMPLES / "ipi_trapped_fermions"
    with pytest.warns(rw.EnsembleWarning, match="harmonic.*not homogeneous"):
        run = rw.import_run(folder, tmp_path / "run.zarr", discard=2)
    paths, steps = plainly_read(folder, "sim.pos_*", 3)
    signs = dict(np.loadtxt(folder / "sim.out")[:, [0, 2]])
    assert_holds(run, paths[2:] * BOHR, tolerance=2e-6)
    assert run.series().values[0].tolist() == [signs[step] for step in steps[2:]]
    assert run.system.species[0].statistics == "fermi" and not run.system.homogeneous

    bosons = imported(folder, tmp_path, statistics="bose", homogeneous=True)
    assert (bosons.series() == 1).all() and bosons.system.homogeneous
    assert "declared homogeneous" in remarks(bosons) and "ignore the periodic box" in remarks(bosons)
    with pytest.raises(rw.InputError, match="exchanged 3 particles as one set"):
        imported(folder, tmp_path, species={"up": 2, "down": 1})


def test_a_restart_replaces_its_steps_and_other_outputs_are_left_out(tmp_path):
    folder = copy_sample("ipi_restarted", tmp_path)
    for bead in range(4):
        shutil.copy(folder / f"sim.pos_{bead}.extxyz", folder / f"#sim.pos_{bead}.extxyz#0#")
    run = imported(folder, tmp_path, discard=1)
    paths, steps = plainly_read(folder, "sim.pos_*", 3)
    last_of_each = dict(zip(steps, paths, strict=True))
    assert len(last_of_each) == len(steps) - 10
    assert_holds(run, np.array(list(last_of_each.values()))[1:], tolerance=1e-5)
    assert "dropped the 10 frames" in remarks(run, "notes") and run.provenance["pinned_center_of_mass"]
    assert "pinned and the run is not homogeneous" in remarks(imported(folder, tmp_path, homogeneous=False))
    with pytest.raises(rw.InputError, match="no positions"):
        imported(folder / "sim.vel_0.xyz", tmp_path)


def test_the_input_serves_when_restart_is_cut(tmp_path):
    folder = copy_sample("ipi_restarted", tmp_path)
    wanted = imported(folder, tmp_path).system
    (folder / "RESTART").write_text((folder / "RESTART").read_text()[:2000])
    run = imported(folder, tmp_path)
    assert "RESTART was not used" in remarks(run) and run.provenance["pinned_center_of_mass"]
    assert (run.system.beta, run.system.species[0].mass) == pytest.approx(
        (wanted.beta, wanted.species[0].mass), 1e-5
    )
    masses = '<masses mode="manual" units="dalton" index="1">[4.1]</masses></initialize>'
    edit(folder / "input.xml", "</initialize>", masses)
    species = imported(folder, tmp_path).system.species
    assert [(s.name, s.count, round(s.mass / 1822.8885, 3)) for s in species] == [
        ("He", 2, 4.003),
        ("He_2", 1, 4.1),
    ]

    (folder / "input.xml").unlink()
    with pytest.raises(rw.InputError, match=r"temperature \(--temperature\).*mass of He \(--mass\)"):
        imported(folder, tmp_path)
    assert imported(folder, tmp_path, temperature="4 K", mass="4.0026 u").provenance["pinned_center_of_mass"]


def test_files_that_disagree_on_the_temperature_are_not_chosen_from(tmp_path):
    folder = copy_sample("ipi_restarted", tmp_path)
    edit(folder / "input.xml", ">4.0<", ">4.2<")
    with pytest.raises(rw.InputError, match=r"RESTART says 4 K but input.xml says 4.2 K"):
        imported(folder, tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("mode='nvt'", "mode='sc'", "Suzuki-Chin"),
        ("mode='pile_l'", "mode='nm_gle'", "coloured-noise"),
        ("</ensemble>", "<bias><force forcefield='b'/></bias></ensemble>", "a bias"),
        ("</system>", "<normal_modes><open_paths>[0]</open_paths></normal_modes></system>", "open"),
        ("</motion>", "<fixatoms>[1]</fixatoms></motion>", "fixed. The run is stored as not homogeneous"),
        ("</simulation>", "<smotion mode='remd'/></simulation>", "replica exchange"),
    ],
)
def test_other_ensembles_are_warned_of(tmp_path, old, new, warning):
    folder = copy_sample("ipi_restarted", tmp_path)
    edit(folder / "RESTART", old, new)
    with pytest.warns(rw.EnsembleWarning) as caught:
        rw.import_run(folder, tmp_path / "run.zarr")
    assert any(warning in str(entry.message) for entry in caught)


@pytest.mark.parametrize(
    ("removed", "message"), [([3], "missing: 3"), ([0], "missing: 0"), ([1, 3], "slices=2")]
)
def test_missing_beads_are_named(tmp_path, removed, message):
    folder = copy_sample("ipi_restarted", tmp_path)
    for bead in removed:
        (folder / f"sim.pos_{bead}.extxyz").unlink()
    with pytest.raises(rw.InputError, match=message):
        imported(folder, tmp_path)
    if len(removed) == 2:
        run = imported(folder, tmp_path, slices=2)
        assert run.slices == 2 and "one bead in 2" in remarks(run)


def test_faults_of_the_properties_file(tmp_path):
    folder = copy_sample("ipi_trapped_fermions", tmp_path)
    file = folder / "sim.out"
    lines = file.read_text().splitlines(keepends=True)
    whole = imported(folder, tmp_path, discard=1).series().values[0]

    file.write_text("".join([*lines[:23], lines[23].rsplit(maxsplit=1)[0] + " nan\n", *lines[24:]]))
    with pytest.raises(
        rw.InputError, match=r"sim.out, line 24: fermionic_sign is nan at step 200.*underflows"
    ):
        imported(folder, tmp_path, discard=1)

    file.write_text("".join(lines[:103]) + lines[103].rstrip()[:-6])
    run = imported(folder, tmp_path, discard=1)
    assert run.series().values[0].tolist() == whole[:49].tolist() and "no row in sim.out" in remarks(run)

    # Killed in the row of step 1000, then restarted from step 800: the old signs after it must not survive.
    stale = [line.rsplit(maxsplit=1)[0] + " 0.123\n" for line in lines[83:103]]
    file.write_text("".join([*lines[:83], *stale, lines[103][:25], *lines[83:]]))
    assert imported(folder, tmp_path, discard=1).series().values[0].tolist() == np.delete(whole, 39).tolist()

    file.unlink()
    with pytest.raises(rw.InputError, match="no properties file"):
        imported(folder, tmp_path)


@pytest.fixture
def unfinished(tmp_path):
    """A job that has written no RESTART yet."""
    folder = copy_sample("ipi_restarted", tmp_path)
    (folder / "RESTART").rename(tmp_path / "start.chk")
    return folder


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('<temperature units="kelvin">', "<temperature units='ase'>"),
        (
            '<file mode="xyz">start.xyz</file>',
            '<masses mode="manual" units="dalton">[4.002602, 4.002602, 4.002602]</masses>',
        ),
        ('<file mode="xyz">start.xyz', '<file mode="chk">../start.chk'),
        ('<file mode="xyz">', '<file mode="ase">'),
    ],
)
def test_the_input_alone_states_all(tmp_path, unfinished, old, new):
    edit(unfinished / "input.xml", old, new)
    system = imported(unfinished, tmp_path).system
    assert (system.beta, system.species[0].mass) == pytest.approx((315775.02 / 4, 4.002602 * 1822.8885), 1e-5)


def test_a_template_is_expanded(tmp_path, unfinished):
    file = unfinished / "input.xml"
    instances = "<labels>[NAME, WARMTH]</labels><instance>[a, 9]</instance><instance>[b, 4]</instance>"
    edit(file, "<system>", f'<system_template>{instances}<template><system prefix="NAME">')
    edit(file, "</system>", '</system></template></system_template><smotion mode="remd"/>')
    edit(file, ">4.0<", ">WARMTH<")
    for bead in unfinished.glob("sim.pos_*"):
        bead.rename(bead.with_name("b_" + bead.name))
    run = imported(unfinished, tmp_path)
    assert run.system.beta == pytest.approx(315775.02 / 4) and "replica exchange" in remarks(run, "doubts")


def test_constant_energy_is_the_default_that_restart_leaves_out(tmp_path):
    folder = copy_sample("ipi_restarted", tmp_path)
    edit(folder / "RESTART", " mode='nvt'", "")
    assert "RESTART: the dynamics are not canonical" in remarks(imported(folder, tmp_path), "doubts")


@pytest.mark.parametrize(("edge", "used"), [(11 * BOHR, "RESTART"), (12, "the frames")])
def test_a_cell_that_contradicts_restart_is_named(tmp_path, edge, used):
    folder = copy_sample("ipi_restarted", tmp_path)
    for file in folder.glob("sim.pos_*"):
        file.write_text(
            re.sub('Lattice="[^"]*"', f'Lattice="{edge} 0 0 0 {edge} 0 0 0 {edge}"', file.read_text())
        )
    run = imported(folder, tmp_path)
    assert re.search(f"cell of {edge / BOHR:.7g} .* RESTART says 20.78699 .* That of {used}", remarks(run))
    assert run.system.box[0] == pytest.approx((11 if used == "RESTART" else 12) / BOHR)


def test_one_bead_of_four_is_no_classical_run(tmp_path):
    folder = copy_sample("ipi_restarted", tmp_path)
    for bead in (1, 2, 3):
        (folder / f"sim.pos_{bead}.extxyz").unlink()
    assert "say 4 beads" in remarks(imported(folder, tmp_path, slices=1), "doubts")
    (folder / "sim.pos_0.extxyz").unlink()
    with pytest.raises(rw.InputError, match=r"no classical run.*sim.centroid.xyz holds centroids"):
        imported(folder, tmp_path)
