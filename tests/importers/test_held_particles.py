"""A centre of mass that is pinned in every slice, and atoms that are frozen."""

import numpy as np
import pytest

import rwresponse as rw
from tests.importers.writers import BOHR, EDGE, HELIUM, SPREAD, assert_holds, imported, remarks, ring_polymers

FACTS = HELIUM | {
    "axes": "draw slice particle xyz",
    "length_unit": "Å",
    "box": "11 Å",
    "statistics": "boltzmann",
}


def pinned(frames, particles):
    centers = np.random.default_rng(1).uniform(0, 50 * EDGE, (frames, particles, 3))
    paths = ring_polymers(frames, 4, particles, centers=centers)
    return paths - paths.mean(axis=2, keepdims=True)


def response_over_exact(run):
    """χ = -β ⟨|ρ|²⟩ / V along the axes at n = 3, against the Gaussian sum of a free ring of four beads."""
    modes = np.exp(6j * np.pi * run.to_dataset().positions / run.system.box[0]).sum("particle").mean("slice")
    tau = np.arange(4) / 4
    exact = run.system.particles * np.exp(-0.5 * (6 * np.pi / EDGE) ** 2 * SPREAD * tau * (1 - tau)).mean()
    return float((np.abs(modes) ** 2).mean()) / exact


def test_the_repair_gives_the_exact_response_and_can_be_turned_off(tmp_path):
    paths = pinned(4000, 4)
    run = imported(paths, tmp_path, discard=0, **FACTS)
    assert response_over_exact(run) == pytest.approx(1, abs=0.036)  # 12,000 terms give 0.9% noise
    assert run.provenance["restored_center_of_mass"] and run.provenance["pinned_center_of_mass"]
    assert "That is repaired" in remarks(run, "notes") and remarks(run) == ""

    raw = imported(paths, tmp_path, discard=0, restore_center_of_mass=False, **FACTS)
    assert_holds(raw, paths)
    assert response_over_exact(raw) > 1.1 and "pinned in every slice" in remarks(raw, "doubts")


def test_the_repair_repeats_and_two_particles_pass_the_check_of_the_links(tmp_path):
    paths = pinned(200, 2)
    first = imported(paths, tmp_path, **FACTS).to_dataset().positions.values[0]
    again = imported(paths, tmp_path, **FACTS)
    assert_holds(again, first * BOHR, tolerance=1e-5)
    assert again.provenance["link_ratios"][0]["particles"] == pytest.approx(1, abs=0.1)


def test_a_trap_is_not_repaired(tmp_path):
    paths = pinned(40, 4)
    run = imported(paths, tmp_path, homogeneous=False, discard=0, **FACTS)
    assert_holds(run, paths)
    assert "Only a homogeneous run can be repaired" in remarks(run, "doubts")


@pytest.mark.parametrize("species", [None, {"wall": [0, 2], "He": [1, 3, 4, 5]}])
def test_frozen_atoms_are_stored_but_stay_out_of_the_link_check(tmp_path, species):
    paths = ring_polymers(100, 4, 6)
    paths[:, :, [0, 2]] = paths[0, 0, [0, 2]]
    run = imported(paths, tmp_path, species=species, discard=0, **FACTS)
    assert_holds(run, paths[:, :, [0, 2, 1, 3, 4, 5]] if species else paths)
    assert list(run.provenance["link_ratios"][0].values()) == [pytest.approx(1, abs=0.1)]
    assert not run.system.homogeneous and run.provenance["frozen_particles"] == 2
    with pytest.raises(rw.InputError, match="squared links"):
        imported(paths, tmp_path, species=species, **FACTS | {"temperature": "8 K"})
