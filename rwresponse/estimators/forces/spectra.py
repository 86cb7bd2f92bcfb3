"""Planning the controls of the cross spectra in imaginary time."""

import numpy as np

from ...kernels.forces.spectra import SpectrumControls
from ...reduction import Accumulator
from ...runs import Run
from ..shared.single_wave import images_of
from ..shared.species import relabellings
from .potential import ForceField
from .regression import Controls


def spectrum_controls(run: Run, field: ForceField, q: np.ndarray, frequencies: np.ndarray) -> Controls:
    """A row of the regression is a frequency, and its observables are the pairs of species a ≤ b."""
    system, species = run.system, len(run.system.species)
    images, orbit = images_of(system, q[:, None], True)
    angles = 2 * np.pi * np.outer(np.arange(run.slices), frequencies) / run.slices
    kernel = SpectrumControls(
        images[:, 0].astype(np.int32),
        orbit,
        np.array(system.box),
        (np.hstack([np.cos(angles), np.sin(angles)]) / run.slices).astype(np.float32),
        relabellings(system, True).astype(np.int32),
        len(q),
        system.counts,
    )
    pairs = species * (species + 1) // 2
    working = system.particles * (24 * run.slices + 48 * len(frequencies)) + 16 * len(q) * pairs * len(
        frequencies
    )
    # The kernel makes its own modes, from the positions.
    accumulator = Accumulator(
        kernel, np.eye(3, dtype=np.int64), bytes_per_draw=working, potential=field.potential
    )
    return Controls(accumulator, np.bincount(orbit), np.arange(pairs))


def by_species(correction: np.ndarray, species: int) -> np.ndarray:
    """From (replicate, q, frequency, pair) to (replicate, q, a, b, frequency)."""
    pair = np.zeros((species, species), int)
    pair[np.triu_indices(species)] = np.arange(correction.shape[-1])
    return np.moveaxis(correction[..., np.maximum(pair, pair.T)], 2, -1)
