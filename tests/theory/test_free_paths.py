import numpy as np
import pytest

from rwresponse.errors import InputError
from rwresponse.system import Harmonic, Species, System, electron_gas
from rwresponse.theory import IdealGas, sample_ideal

MIXTURE = System(
    (4.0, 6.0, 7.0),
    3.0,
    [
        Species("f", 3, 1.5),
        Species("b", 4, 0.7, statistics="bose"),
        Species("d", 2, 0.4, statistics="boltzmann"),
    ],
)


def arrays(run):
    data = run.to_dataset()
    positions = data.positions.transpose("chain", "draw", "slice", "particle", ...).values
    return positions.reshape(-1, *positions.shape[2:]).astype(float), data.sign.values.ravel()


def assert_mean(values, sign, exact, precision):
    mean = values @ sign / sign.sum()
    error = np.std((values - mean) * sign) / np.sqrt(len(sign)) / sign.mean()
    assert abs(mean - exact) < 4 * error < 4 * precision * abs(exact)


@pytest.mark.parametrize("slices", [1, 4])
def test_sign_and_response_of_each_species_are_exact(slices):
    positions, sign = arrays(sample_ideal(MIXTURE, slices=slices, chains=2, draws=20_000, seed=1))
    gas = IdealGas(MIXTURE, slices)
    assert_mean(sign, np.ones_like(sign), gas.mean_sign(), 0.01)
    for q in ([1, 0, 0], [0, 1, -1]):
        waves = np.exp(-2j * np.pi * positions @ (np.array(q) / MIXTURE.box)).mean(axis=1)
        modes = dict(zip("fbd", np.add.reduceat(waves, [0, 3, 7], axis=1).T, strict=True))
        for name, mode in modes.items():
            chi = -MIXTURE.beta * np.abs(mode) ** 2 / MIXTURE.volume
            assert_mean(chi, sign, gas.response(q, species=name)[0], 0.02)
        for product in (modes["b"], modes["f"] * modes["b"].conj()):
            assert abs(product.real.mean()) < 4 * product.real.std() / np.sqrt(len(sign))


def test_particles_of_a_species_are_alike():
    system = System(6.0, 4.0, [Species("b", 4, statistics="bose")])
    positions, _ = arrays(sample_ideal(system, slices=2, chains=1, draws=20_000, seed=2))
    closeness = np.cos(2 * np.pi * (positions[:, 0, 1:] - positions[:, 0, :1]) / 6).mean(axis=-1)
    assert np.ptp(closeness.mean(axis=0)) < 5 * closeness.std() / 100 < closeness.mean()


def test_permutation_joins_the_paths_and_gives_the_sign():
    data = sample_ideal(MIXTURE, slices=200, chains=1, draws=100, seed=3).to_dataset().isel(chain=0)
    positions, successor = data.positions.values, data.permutation.values
    gap = np.take_along_axis(positions[:, 0], successor[..., None], axis=1) - positions[:, -1]
    gap -= np.round(gap / MIXTURE.box) * MIXTURE.box
    masses = np.repeat([member.mass for member in MIXTURE.species], MIXTURE.counts)
    assert np.std(gap * np.sqrt(masses * 200 / MIXTURE.beta)[:, None]) == pytest.approx(1, abs=0.06)
    assert np.array_equal(np.linalg.det(np.eye(3)[successor[:, :3]]), data.sign)
    assert data.sign.min() == -1


def test_seed_fixes_the_run_and_more_chains_keep_the_first():
    one, two, other = (
        arrays(sample_ideal(MIXTURE, slices=3, chains=chains, draws=5, seed=seed))[0]
        for chains, seed in [(1, 7), (2, 7), (1, 8)]
    )
    assert np.array_equal(one, two[:5])
    assert not np.isin(one, np.concatenate([two[5:], other])).any()


@pytest.mark.parametrize(
    ("system", "draws", "message"),
    [
        (electron_gas(2, 1, 4), 10, "charges"),
        (System(5, 1, [Species("a", 1)], external=[Harmonic((1, 0, 0))]), 10, "external"),
        (MIXTURE, 10**9, "limit"),
        (MIXTURE, 0, "draws"),
    ],
)
def test_bad_input_is_refused(system, draws, message):
    with pytest.raises(InputError, match=message):
        sample_ideal(system, slices=4, chains=1, draws=draws, seed=0)
