"""Correct runs of several kinds, as arrays, for the checks to leave alone or for a test to spoil."""

from dataclasses import replace

import numpy as np

import rwresponse as rw
from rwresponse.runs.doubts import examine, read_sample


def doubts_of(run):
    return examine(run, read_sample(run)).found


def arrays_of(run):
    data = run.to_dataset()
    return {name: data[name].values.copy() for name in ("positions", "sign", "permutation")}


def ring_modes(rng, shape, slices, link_variance, stiffness):
    """Rings (..., slice, particle, xyz) in wells of ħωβ/P = `stiffness`, exact for the primitive action.

    `shape` is (..., particle, xyz). Along a free axis the centroid is left at zero.
    """
    spring = 4 * np.sin(np.pi * np.arange(slices // 2 + 1) / slices)[:, None, None] ** 2
    energy = spring + np.square(stiffness)
    scale = np.sqrt(link_variance / np.where(energy > 0, energy, np.inf))
    noise = rng.normal(size=(*shape[:-2], slices, *shape[-2:]))
    return np.fft.irfft(np.fft.rfft(noise, axis=-3) * scale, slices, axis=-3)


def distinguishable(rng, system, slices, chains, draws, stiffness=0.0, memory=0.0):
    """Particles in wells whose centres lie anywhere. Each draw keeps the share `memory` of the last."""
    shape = (chains, draws, system.particles, 3)
    variance = np.repeat([system.beta / (each.mass * slices) for each in system.species], system.counts)
    rings = ring_modes(rng, shape, slices, variance[:, None], stiffness)
    for draw in range(1, draws if memory else 0):
        rings[:, draw] = memory * rings[:, draw - 1] + np.sqrt(1 - memory**2) * rings[:, draw]
    # The longest density wave keeps the same share.
    step = np.sqrt(-2 * np.log(max(memory, 1e-9))) / (2 * np.pi)
    centres = rng.random((chains, 1, *shape[2:])) + np.cumsum(rng.normal(0, step, shape), axis=1)
    return rings + (centres * system.box)[:, :, None]


def random_correct_run(kind, seed):
    """A run of random size and temperature. `kind` is free, weighted, stiff or short."""
    rng = np.random.default_rng([seed, *kind.encode()])
    count, slices = int(rng.choice([1, 2, 4, 7, 16])), int(rng.choice([1, 2, 3, 4, 8, 16, 50]))
    chains, draws = int(rng.choice([1, 2, 8])), int(rng.choice([2, 5, 20, 100, 400]))
    if kind in ("free", "weighted"):
        system = rw.electron_gas(3.0, rng.choice([0.5, 1, 4]), 2 * count, interacting=False)
        xi = rng.uniform(0.2, 1) if kind == "weighted" and count > 1 else 1.0
        run = rw.theory.sample_ideal(system, slices=slices, chains=chains, draws=draws, seed=seed, xi=xi)
        arrays = arrays_of(run)
        if kind == "weighted":
            arrays["sign"] *= rng.lognormal(0, 1, (chains, draws))
        return rw.Run.from_arrays(system=system, **arrays | ({"permutation": None} if seed % 2 else {}))
    species = [rw.Species("light", count, statistics="boltzmann")]
    species += [replace(species[0], name="heavy", mass=16.0)] * (seed % 2)
    system = rw.System(box=10 * count ** (1 / 3), beta=rng.choice([1.0, 4.0]), species=species)
    stiffness, memory = 0.0, rng.choice([0.9, 0.99, 0.999])
    if kind == "stiff":  # along one, two or all axes, as in a bond, a channel or a cage
        slices, memory = int(rng.choice([4, 8, 16, 50])), rng.choice([0, 0.9])
        stiffness = rng.choice([0.5, 1, 2, 3, 4]) * (np.arange(3) <= rng.integers(3))
    return rw.Run.from_arrays(distinguishable(rng, system, slices, chains, draws, stiffness, memory), system)
