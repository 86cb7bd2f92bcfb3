import numpy as np
import pytest

import rwresponse as rw
from rwresponse.ensemble.pinning import pinned_in_every_slice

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
