"""The estimators' formulas, written plainly in float64, and the comparison of estimates with exact values."""

import itertools

import numpy as np

import rwresponse as rw


def assert_matches(result, name, exact, relative_error, scale=None):
    """Within 4σ of `exact`, with σ below `relative_error` of it (or of `scale`), so that a factor shows."""
    value, error = result[name].values, result[f"{name}_error"].values
    bound = relative_error * np.abs(exact if scale is None else scale)
    assert np.all(np.abs(value - exact) <= 4 * error), (value, error, exact)
    assert np.all(error <= bound), (error, bound)


def random_run(system, slices, chains, draws, seed):
    """Compact blobs with real weights of both signs: no ensemble, but data that any formula applies to."""
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, system.box, (chains, draws, 1, system.particles, 3))
    positions = centres + rng.normal(0, 0.4, (chains, draws, slices, system.particles, 3))
    return rw.Run.from_arrays(positions, system, sign=rng.normal(1, 0.6, (chains, draws))).trusted()


class Paths:
    def __init__(self, run):
        data = run.to_dataset()
        self.system = run.system
        self.positions = (
            data["positions"].values.astype(float).reshape(-1, run.slices, run.system.particles, 3)
        )
        self.sign = data["sign"].values.ravel()
        self.names = data["species"].values

    def slice_modes(self, n, species="all"):
        phases = self.positions @ (2 * np.pi * np.array(n) / self.system.box)
        return np.exp(-1j * phases)[:, :, (self.names == species) | (species == "all")].sum(axis=-1)

    def modes(self, n, species="all"):
        return self.slice_modes(n, species).mean(axis=1)

    def mean(self, values):
        return np.tensordot(self.sign, values, 1) / self.sign.sum()

    def cumulant(self, *variables):
        """By the recursion that ties moments to cumulants."""
        first, rest = variables[0], variables[1:]
        total = self.mean(np.prod(variables, axis=0))
        for joined in itertools.product((True, False), repeat=len(rest)):
            if not all(joined):
                others = [v for v, inside in zip(rest, joined, strict=True) if not inside]
                total -= self.cumulant(first, *itertools.compress(rest, joined)) * self.mean(
                    np.prod(others, axis=0)
                )
        return total


def box_symmetries(system):
    """Every signed permutation of the axes that keeps the box, as a function of a triple."""
    return [
        lambda n, axes=axes, signs=signs: np.array(n)[list(axes)] * signs
        for axes in itertools.permutations(range(3))
        if [system.box[axis] for axis in axes] == list(system.box)
        for signs in itertools.product((1, -1), repeat=3)
    ]
