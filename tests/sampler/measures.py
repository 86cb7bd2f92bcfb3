"""Plain NumPy estimators and references, which share no code with the sampler or the analysis."""

import itertools

import numpy as np
from scipy.special import erfc

BLOCKS = 40


def signed_mean(sign, values=None):
    """⟨s·x⟩/⟨s⟩, or ⟨s⟩ with no values, and its jackknife error over blocks of consecutive draws."""
    sign = np.ravel(sign)
    top, bottom = (sign, np.ones_like(sign)) if values is None else (sign * np.ravel(values), sign)
    top, bottom = (np.array([part.sum() for part in np.array_split(x, BLOCKS)]) for x in (top, bottom))
    replicates = (top.sum() - top) / (bottom.sum() - bottom)
    return top.sum() / bottom.sum(), np.sqrt(BLOCKS - 1) * replicates.std()


def assert_agrees(estimate, expected, *, resolution, expected_error=0.0):
    """Within 4σ, where σ itself is at most the share `resolution` of the expected value."""
    value, error = estimate[0], np.hypot(estimate[1], expected_error)
    assert error <= resolution * abs(expected), (value, error, expected)
    assert abs(value - expected) <= 4 * error, (value, error, expected)


def mode(positions, system, n, species="all"):
    """The path-averaged ρ_q of each draw."""
    *draws, slices, _, _ = positions.shape
    weights = np.tile(np.repeat(system.species_weights(species), system.counts), slices) / slices
    wavevector = (2 * np.pi * np.array(n) / system.box).astype(np.float32)
    phase = sum(positions[..., axis] * wavevector[axis] for axis in np.flatnonzero(n)).reshape(*draws, -1)
    real, imaginary = (
        np.einsum("...b,b", wave(phase), weights.astype(np.float32)) for wave in (np.cos, np.sin)
    )
    return real.astype(float) - 1j * imaginary


def linear_response(data, system, n, species="all"):
    rho = mode(data["positions"].values, system, n, species)
    return signed_mean(data["sign"].values, -system.beta * np.abs(rho) ** 2 / system.volume)


def ewald_sum(separations, box, splitting=2.6):
    """The textbook sum over images and wavevectors, for separations of shape (n, 3) in any image."""
    box = np.array(box, float)
    alpha, volume = splitting / box.min(), box.prod()
    r = separations - box * np.round(separations / box)
    total = np.full(len(r), -np.pi / (alpha**2 * volume))
    for image in itertools.product(range(-2, 3), repeat=3):
        distance = np.linalg.norm(r + box * image, axis=1)
        total += erfc(alpha * distance) / distance
    reach = np.ceil(4 * alpha * box / np.pi).astype(int)
    k = (
        2
        * np.pi
        / box
        * np.array([n for n in itertools.product(*(range(-m, m + 1) for m in reach)) if n > (0, 0, 0)])
    )
    squares = (k**2).sum(axis=1)
    weights = 8 * np.pi / volume * np.exp(-squares / (4 * alpha**2)) / squares
    return total + np.concatenate(
        [np.cos(part @ k.T) @ weights for part in np.array_split(r, 1 + len(r) // 2000)]
    )


def madelung_sum(box):
    nearby = 1e-5 * min(box)
    return ewald_sum(np.array([[nearby, 0, 0]]), box)[0] - 1 / nearby


def coulomb_energy(positions, system):
    """Per particle, for the positions (slice, particle, xyz) of one draw."""
    charge = np.repeat([member.charge for member in system.species], system.counts)
    i, j = np.triu_indices(system.particles, 1)
    gaps = (positions[:, i].astype(float) - positions[:, j]).reshape(-1, 3)
    pairs = ewald_sum(gaps, system.box).reshape(len(positions), -1).mean(axis=0) @ (charge[i] * charge[j])
    return (pairs + 0.5 * (charge**2).sum() * madelung_sum(system.box)) / system.particles
