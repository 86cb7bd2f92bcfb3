"""Folders as CP2K and LAMMPS leave them."""

import numpy as np
import pytest

from tests.importers.writers import BOHR, SAMPLES, SPREAD, imported, remarks


def test_cp2ks_permutation_closes_its_paths(tmp_path):
    run = imported(SAMPLES / "cp2k_helium", tmp_path, discard=0)
    assert (run.draws, run.slices, run.system.species[0].statistics) == ((24,), 8, "bose")
    assert run.system.beta == pytest.approx(315775.02) and run.system.box == pytest.approx([10 / BOHR] * 3)
    stored = run.to_dataset().isel(chain=0)
    paths, permutation = stored.positions.values * BOHR, stored.permutation.values
    assert permutation[4].tolist() == [3, 0, 2, 1]  # the line [1 4 2] (3)
    closing = np.take_along_axis(paths[:, 0], permutation[..., None], axis=1) - paths[:, -1]
    closing -= 10 * np.rint(closing / 10)
    # ħ²β/(mP) at 1 K. 288 squares give 8% noise, and the inverse permutation gives over twice as much.
    assert (closing**2).mean() == pytest.approx(4 * SPREAD / 8, rel=0.33)


def test_lammps_pins_every_slice_and_its_earlier_stages_do_not_count(tmp_path):
    run = imported(SAMPLES / "lammps_stages", tmp_path)
    assert (run.draws, run.slices, run.system.homogeneous, remarks(run)) == ((41,), 4, True, "")
    assert run.system.beta == pytest.approx(315775.02 / 4) and run.provenance["restored_center_of_mass"]
    assert run.provenance["link_ratios"][0]["type1"] == pytest.approx(1, abs=0.2)
