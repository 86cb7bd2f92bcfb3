import numpy as np
import pytest

import rwresponse as rw
from tests.importers.writers import (
    BOHR,
    assert_holds,
    dcd_bytes,
    edit,
    exchanging_paths,
    imported,
    pdb_text,
    remarks,
    ring_polymers,
    write_beads,
)

PATHS = ring_polymers(20)
INPUT = """@SET T 4.0
&GLOBAL
  PROJECT he4
&END GLOBAL
&MOTION
  &PINT
    P 4
    TEMP ${T}  ! in kelvin
    &PILE
    &END PILE
  &END PINT
&END MOTION
&FORCE_EVAL
  &SUBSYS
    @INCLUDE 'cell.inc'
    &COORD
      He 0 0 0
      He 1 0 0
      He 2 0 0
    &END
  &END SUBSYS
&END FORCE_EVAL
"""
SOLVENT = """&HELIUM
      HELIUM_ONLY
      PERIODIC T
      NATOMS 3
      NBEADS 4
      CELL_SIZE 11.0
    &END HELIUM
    &PILE"""


def pint(folder, old="", new="", paths=PATHS):
    write_beads(folder, paths, "cp2k")
    (folder / "job.inp").write_text(INPUT.replace(old, new))
    (folder / "cell.inc").write_text("&cell\n abc [nm] 1.1 1.1 1.1\n&end\n")
    return folder


def assert_facts(run, mass=4.002602):
    assert run.system.beta == pytest.approx(315775.02 / 4) and run.system.box == pytest.approx(
        [11 / BOHR] * 3
    )
    assert [(s.name, s.mass / 1822.8885) for s in run.system.species] == [("He", pytest.approx(mass))]


@pytest.mark.parametrize("style", ["xyz", "bohr", "dcd"])
def test_the_input_states_all(tmp_path, style):
    unit = "&PRINT\n&TRAJECTORY\nUNIT bohr\n&END\n&END\n&END MOTION"
    folder = (
        pint(tmp_path / "in", "&END MOTION", unit, PATHS / BOHR) if style == "bohr" else pint(tmp_path / "in")
    )
    for bead in range(4) if style == "dcd" else ():
        (folder / f"he4-pos-{bead + 1}-1.xyz").unlink()
        (folder / f"he4-pos-{bead + 1}-1.dcd").write_bytes(dcd_bytes(PATHS[:, bead], header=False))
    run = imported(folder, tmp_path)
    assert_facts(run)
    assert_holds(run, PATHS)
    assert remarks(run) == "" and run.provenance["source"] == "CP2K"


def test_a_kind_gives_an_isotope_its_mass(tmp_path):
    folder = pint(tmp_path / "in", "&COORD\n      He", "&KIND X\nELEMENT He\nMASS 4.1\n&END\n&COORD\n X")
    assert [round(s.mass / 1822.8885, 3) for s in imported(folder, tmp_path).system.species] == [4.1, 4.003]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("PILE", "INIT", "not canonical"),
        ("PILE", "PIGLET", "coloured-noise"),
        ("&END MOTION", "&FREE_ENERGY\n&METADYN\n&END\n&END\n&END", "a bias"),
        (
            "&END FORCE_EVAL",
            "&EXTERNAL_POTENTIAL\n&END\n&END",
            "external potential. The run is stored as not",
        ),
    ],
)
def test_other_ensembles_are_warned_of(tmp_path, old, new, warning):
    assert warning in remarks(imported(pint(tmp_path / "in", old, new), tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "message"), [("P 4", "P 5", "missing: 5"), ("${T}", "2*2", "Give: temp")]
)
def test_what_is_missing_is_not_guessed(tmp_path, old, new, message):
    with pytest.raises(rw.InputError, match=message):
        imported(pint(tmp_path / "in", old, new), tmp_path)


def solvent(folder, style):
    folder.mkdir()
    (folder / "job.inp").write_text(INPUT.replace("&PILE", SOLVENT))
    (folder / "HELIUM.POT").write_text("150 0 16.0 1.0 0.05\n")
    chains = [exchanging_paths(20, seed) for seed in (0, 1)]
    for environment, (paths, permutation) in enumerate(chains, 1):
        cycles = {(0, 1, 2): "(1) (2) (3)", (1, 2, 0): "[1 2 3]", (2, 0, 1): "(1 3 2)"}
        lines = [cycles[tuple(row)] if style == "xyz" else " ".join(map(str, row + 1)) for row in permutation]
        (folder / f"he4-helium-perm-{environment}-1.dat").write_text("\n".join(lines) + "\n")
        if style == "pdb":
            frames = [
                pdb_text(frame.swapaxes(0, 1).reshape(-1, 3), tail="C             4") for frame in paths
            ]
            (folder / f"he4-helium-pos-{environment}-1.pdb").write_text("".join(frames))
        for bead in range(4) if style == "xyz" else ():
            (folder / f"he4-helium-pos-{environment}-{bead + 1}-1.xyz").write_text(
                "".join(
                    f"3\niter=   1  {step}\n" + "He %f %f %f\n" * 3 % tuple(frame[bead].ravel())
                    for step, frame in enumerate(paths, 1)
                )
            )
    return chains


@pytest.mark.parametrize("style", ["xyz", "pdb"])
def test_environments_are_chains_of_bosons_with_their_permutations(tmp_path, style):
    chains = solvent(tmp_path / "in", style)
    run = imported(tmp_path / "in", tmp_path, discard=2)
    assert_facts(run, mass=4.00263)
    assert run.system.species[0].statistics == "bose" and remarks(run) == ""
    for chain, (paths, permutation) in enumerate(chains):
        assert_holds(run, paths[2:], chain, tolerance=1e-3)
        assert np.array_equal(run.to_dataset().permutation.values[chain], permutation[2:])


def test_the_table_of_the_helium_outranks_temp_and_a_short_permutation_file_is_left_out(tmp_path):
    solvent(tmp_path / "in", "xyz")
    edit(tmp_path / "in" / "job.inp", "T 4.0", "T 4.2")
    (tmp_path / "in" / "HELIUM.POT").write_text("150 0 -16.0 1.0 0.05 12.0\n")
    (tmp_path / "in" / "he4-helium-perm-1-1.dat").write_text("(1) (2) (3)\n" * 10)
    run = imported(tmp_path / "in", tmp_path)
    assert_facts(run, mass=48.508734 / 12)  # ħ²/(k u Å²) is 48.5087 K
    assert "not at the 4.2 K of TEMP" in remarks(run) and "permutation is not stored" in remarks(run)
    assert "permutation" not in run.to_dataset()
    edit(tmp_path / "in" / "job.inp", "PERIODIC T", "PERIODIC T\nCELL_SHAPE OCTAHEDRON")
    with pytest.raises(rw.InputError, match="octahedron"):
        imported(tmp_path / "in", tmp_path)
