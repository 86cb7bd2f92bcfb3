"""The JAX forces, against differences of the sampler's own energy and of the textbook Ewald sum."""

import jax
import numba
import numpy as np
import pytest

import rwresponse as rw
from rwresponse.kernels.forces.potentials import Ewald
from rwresponse.sampler.action import interaction_energy
from rwresponse.sampler.model import LANES, LEVELS, build_model
from tests.sampler.measures import ewald_sum

STEP = 4e-3  # bohr


@numba.njit
def sampler_energy(model, beads):
    return interaction_energy(model, beads) * len(beads)


def differences(energy, frame):
    steps = STEP * np.eye(frame.size).reshape(-1, *frame.shape)
    return np.reshape([energy(frame + step) - energy(frame - step) for step in steps], frame.shape) / (
        2 * STEP
    )


@pytest.mark.parametrize(("box", "neutral"), [((5.0, 5.0, 5.0), 1), ((6.0, 4.0, 9.0), 2)])
def test_the_forces_are_the_gradient_of_the_samplers_energy(box, neutral):
    species = [rw.Species("a", 3, charge=-1), rw.Species("b", 2, charge=-2), rw.Species("c", neutral)]
    system = rw.System(box, 2.0, species)
    model, charges = build_model(system, 1), np.repeat([-1.0, -2.0, 0.0], system.counts)
    first, second = np.triu_indices(system.particles, 1)

    def of_sampler(frame):
        beads = np.zeros((len(frame), 3, 1 + LANES), np.uint32)
        beads[..., 0] = (np.rint(frame / box * LEVELS).astype(np.int64) % LEVELS).astype(np.uint32)
        return sampler_energy(model, beads)

    def of_textbook(frame):
        return ewald_sum(frame[first] - frame[second], box) @ (charges[first] * charges[second])

    frames = np.random.default_rng(4).uniform(0, box, (2, 3, system.particles, 3))
    found = jax.jit(Ewald(box, tuple(charges), 0.25).action_gradient)(frames.astype(np.float32)) / 0.25
    for place in [(0, 0), (1, 2)]:
        assert abs(found[place]).max() > 0.2
        for energy in (of_sampler, of_textbook):
            np.testing.assert_allclose(found[place], differences(energy, frames[place]), rtol=1e-3, atol=5e-4)
