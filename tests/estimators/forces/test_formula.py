"""`forces=` against the plainest form of the method: a moment is a sum of waves in the displacements."""

import itertools
import math

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.estimators.forces import controlled
from rwresponse.kernels.forces.power_sums import laplacian, moment, reachable
from rwresponse.permutations import cycle_leaders

BOX, SLICES, BLOCKS, STRENGTH = np.array([6.0, 7.0, 8.0]), 3, 32, 0.3
SYSTEM = rw.System(tuple(BOX), 3.0, [rw.Species("f", 2), rw.Species("b", 1, mass=2.0)])
MEMBERS = np.array([[1, 1, 0], [0, 0, 1.0]])
pytestmark = pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")


def potential(frame):
    return STRENGTH * jnp.cos(2 * np.pi * (frame[:, None] - frame) / BOX).sum() / 2


@pytest.fixture(scope="module")
def run():
    return rw.theory.sample_ideal(SYSTEM, slices=SLICES, chains=1, draws=24 * BLOCKS, seed=5)


@pytest.fixture(autouse=True)
def untested(monkeypatch):
    """Free paths do not fit the potential, but the formula applies to any."""
    monkeypatch.setattr(controlled, "_failure", lambda *_: None)


class Plain:
    def __init__(self, run, damping):
        data = run.to_dataset().isel(chain=0)
        self.x, self.sign, self.damping = data.positions.values.astype(float), data.sign.values, damping
        self.cycle = np.eye(3)[cycle_leaders(data.permutation.values)]  # (draw, particle, cycle)
        angles = 2 * np.pi * (self.x[:, :, :, None] - self.x[:, :, None]) / BOX
        on_paths = -STRENGTH * 2 * np.pi / BOX * np.sin(angles).sum(axis=(1, 3)) * SYSTEM.beta / SLICES
        self.gradient = np.einsum("dpc,dpx->dcx", self.cycle, on_paths)

    def columns(self, legs, q_squared):
        """The moment of `legs` (triple, weight of each particle), and its two controls."""
        waves = [2 * np.pi * np.array(triple) / BOX for triple, _ in legs]
        modes = [np.exp(-1j * self.x @ k).mean(axis=1) * w for k, (_, w) in zip(waves, legs, strict=True)]
        total = np.zeros((3, len(self.x)))
        for owners in itertools.product(range(3), repeat=len(legs)):
            term = math.prod(mode[:, owner] for mode, owner in zip(modes, owners, strict=True))
            turning = sum(self.cycle[:, owner, :, None] * k for owner, k in zip(owners, waves, strict=True))
            square, push = (turning**2).sum(axis=(1, 2)), (turning * self.gradient).sum(axis=(1, 2))
            dampings = (self.damping, 4 * self.damping + 2 * q_squared)
            total += np.real([term, *(term * (1j * push - square) / (mu + square) for mu in dampings)])
        return total

    def means(self, columns):
        """Of each moment. Each block is corrected by the regression of the others on all controls."""
        table = np.array(columns)
        moments, controls = table[:, 0].T, table[:, 1:].reshape(-1, len(self.x)).T
        controls = controls / (np.linalg.norm(controls, axis=0) + np.linalg.norm(moments, axis=0).repeat(2))
        total = self.sign @ moments
        for block in range(BLOCKS):
            inside = np.arange(len(self.x)) * BLOCKS // len(self.x) == block
            centred = [part[~inside] - part[~inside].mean(axis=0) for part in (controls, moments)]
            total -= 0.999 * self.sign[inside] @ controls[inside] @ np.linalg.lstsq(*centred, rcond=1e-6)[0]
        return total / self.sign.sum()


def assert_same(result, name, expected):
    """Far closer than the error, which is itself far below the change that the forces make."""
    np.testing.assert_array_less(abs(result[name] - expected), 0.03 * result[f"{name}_error"])


def test_response_with_unequal_weights_on_a_star_of_two(run):
    amplitudes = {"f": 1, "b": -0.5}
    found = rw.response(run, [(1, 1, 0)], (2, 1), 4, perturbed=[amplitudes], forces=potential).squeeze()
    plain, felt = Plain(run, found.attrs["forces_damping"]), np.array([1, 1, -0.5])
    assert plain.damping == pytest.approx(np.sum(plain.gradient**2) / 3 / plain.cycle.any(1).sum(), rel=0.15)
    columns = [
        sum(
            plain.columns(
                [(m * n, member), *[(-n, felt)] * (m + power), *[(n, felt)] * power], found.q_norm.item() ** 2
            )
            for n in np.array([(1, 1, 0), (1, -1, 0)])
        )
        / 2
        for m, power in [(1, 0), (1, 1), (2, 0), (2, 1)]
        for member in MEMBERS
    ]
    linear, cubic, second, fourth = plain.means(columns).reshape(4, 2)
    square = linear @ [1, -0.5]
    series = {(1, 1): linear, (1, 3): cubic / 2 - linear * square, (2, 2): second / 2}
    series[2, 4] = fourth / 6 - second / 2 * square
    for (harmonic, order), value in series.items():
        point = found.sel(harmonic=harmonic, order=order, measured=["f", "b"])
        assert_same(point, "chi", (-SYSTEM.beta) ** order * value / SYSTEM.volume)


def test_quadratic_response_of_every_triple_of_species(run):
    pair = np.array([(1, 0, 0), (1, 1, 0)])
    found = rw.quadratic_response(run, [pair, [pair[0], -pair[0]]], perturbed=["f", "b"], forces=potential)
    plain, q_squared = Plain(run, found.attrs["forces_damping"]), np.sum((2 * np.pi * pair / BOX) ** 2) / 2
    columns = [
        sum(plain.columns([(u + v, a), (-u, b), (-v, c)], q_squared) for u, v in (pair, pair * [1, -1, 1]))
        / 2
        for a, b, c in itertools.product(MEMBERS, repeat=3)
    ]
    expected = SYSTEM.beta**2 / 2 / SYSTEM.volume * plain.means(columns).reshape(2, 2, 2)
    assert_same(found.isel(pair=0).sel(measured=["f", "b"]), "chi2", expected)
    assert not found.chi2[1].any() and not found.chi2_error[1].any()


def test_the_static_frequency_of_each_pair_of_species(run):
    found = rw.matsubara_response(run, [(0, 1, 0)], [0, 1], forces=potential).squeeze()
    plain, n = Plain(run, found.attrs["forces_damping"]), np.array([0, 1, 0])
    pairs = itertools.combinations_with_replacement(MEMBERS, 2)
    means = plain.means([plain.columns([(n, a), (-n, b)], 1.0) for a, b in pairs])
    point = found.sel(frequency=0, perturbed=["f", "b"], measured=["f", "b"])
    assert_same(point, "chi", -SYSTEM.beta / SYSTEM.volume * means[[[0, 1], [1, 2]]])


@given(st.integers(1, 3), st.integers(0, 2), st.integers(0, 100))
def test_the_laplacian_of_a_product_is_its_second_difference(harmonic, power, seed):
    harmonics = np.array([harmonic, 1, -1])
    products = reachable(moment((1, power, power + harmonic)), tuple(harmonics))
    modes = np.random.default_rng(seed).normal(size=(3, 3, 2)) @ [1, 1j]

    def values(angles):
        turned = modes * np.exp(-1j * np.outer(angles, harmonics))
        return np.array([math.prod(np.prod(turned**own, axis=1).sum() for own in each) for each in products])

    here, step = values(np.zeros(3)), 1e-4
    difference = sum(values(step * unit) + values(-step * unit) - 2 * here for unit in np.eye(3)) / step**2
    found = here @ laplacian(products, np.outer(harmonics, harmonics))
    np.testing.assert_allclose(found, difference, atol=1e-5 * abs(here).max())
