import numpy as np
import pytest

import rwresponse as rw
from rwresponse.ensemble.pinning import (
    pinned_axes,
    pinned_in_every_slice,
    pinned_slices_warning,
    with_free_center,
)

MASSES = np.array([1.0] * 5 + [16.0] * 3)
SYSTEM = rw.System(
    6.0,
    2.0,
    [rw.Species("light", 5, 1.0, 0, "boltzmann"), rw.Species("heavy", 3, 16.0, 0, "boltzmann")],
)


def free_paths(draws, slices):
    rng = np.random.default_rng(0)
    links = rng.normal(size=(draws, slices, 8, 3)) * np.sqrt(SYSTEM.beta / (slices * MASSES))[:, None]
    return np.cumsum(links - links.mean(axis=1, keepdims=True), axis=1) + rng.uniform(0, 6, (draws, 1, 8, 3))


def pinned(paths):
    return paths - np.average(paths, axis=2, weights=MASSES, keepdims=True)


@pytest.mark.parametrize("slices", [2, 4, 32])
def test_pinning_is_seen_in_a_few_wrapped_draws_and_only_if_it_is_in_every_slice(slices):
    for paths in np.split(free_paths(400, slices), 100):
        assert pinned_in_every_slice((pinned(paths) % 6).astype(np.float32), SYSTEM)
        assert not pinned_in_every_slice(paths % 6, SYSTEM)
        assert not pinned_in_every_slice(paths - paths.mean(axis=(1, 2), keepdims=True), SYSTEM)


def test_collapsed_and_classical_paths_are_not_called_pinned():
    assert not pinned_in_every_slice(np.ones((8, 4, 8, 3)), SYSTEM)
    assert not pinned_in_every_slice(pinned(free_paths(8, 1)), SYSTEM)


def test_a_ring_that_never_changes_and_a_single_axis_count_as_pinned():
    paths = free_paths(40, 4)
    frozen = pinned(paths) + np.average(paths[0], axis=1, weights=MASSES)[:, None]
    assert "Import the run again" in pinned_slices_warning(frozen % 6, SYSTEM)
    assert pinned_slices_warning(paths % 6, SYSTEM) is None
    assert pinned_axes(np.where([0, 1, 0], frozen, paths) % 6, SYSTEM).tolist() == [False, True, False]


def test_draws_that_differ_in_one_bead_are_not_called_pinned():
    paths = np.repeat(free_paths(1, 16), 30, axis=0)
    for draw in range(1, 30):
        paths[draw:, draw % 16, draw % 8] += 0.1
    assert not pinned_in_every_slice(paths, SYSTEM)


@pytest.mark.parametrize("offset", [0.0, 0.3])
def test_the_repair_gives_the_centre_the_links_of_a_free_particle_and_moves_nothing_else(offset):
    paths = pinned(free_paths(4000, 4)) + offset * np.arange(4)[:, None, None]
    repaired = with_free_center(paths, SYSTEM, np.array([True, True, False]), np.random.default_rng(1))
    center = np.average(repaired, axis=2, weights=MASSES)
    links = (np.roll(center, -1, axis=1) - center)[..., :2]
    # A closed ring of P links has the variance (1 - 1/P) β/(MP). 8000 terms give 1.6% noise.
    assert (links**2).mean(axis=(0, 2)) == pytest.approx([0.75 * 2.0 / (53 * 4)] * 4, rel=0.065)
    assert np.allclose(pinned(repaired), pinned(paths)) and np.array_equal(repaired[..., 2], paths[..., 2])
    assert np.allclose(repaired.mean(axis=1), paths.mean(axis=1))
