"""Each estimator equals its plainly written formula on the same draws."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.special import ive, logsumexp

import rwresponse as rw
from tests.plain import Paths, box_symmetries

pytestmark = pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")
Q = np.array([[1, 0, 0], [0, -2, 1]])
AMPLITUDES = [0.02, -0.15, 3.0, 30.0, 1e4]  # short series, a long one, and the asymptotic form
FLIP = {"up": "down", "down": "up", "ion": "ion", "all": "all"}
LABELS = [("up", "up"), ("up", "down"), ("ion", "up"), ("down", "all"), ("all", "ion")]


@pytest.fixture(scope="module")
def results(mixture):
    return rw.analyze(
        mixture,
        {
            "plain": partial(rw.reweight, q=Q, amplitudes=AMPLITUDES, symmetrize=False),
            "averaged": partial(rw.reweight, q=Q, amplitudes=AMPLITUDES),
            "chi": partial(rw.response, q=Q),
        },
    )


def test_density_modes_equal_the_direct_sum(mixture):
    q = [[1, 0, 0], [-3, 2, 5], [0, 0, 0], [1, 0, 0], [40, -100, 7]]
    modes, paths = rw.density_modes(mixture, q), Paths(mixture)
    for label in mixture.system.labels:
        expected = np.array([paths.modes(n, label) for n in q]).T
        np.testing.assert_allclose(modes.sel(species=label), expected, atol=1e-5)
    assert modes["sign"].values.tolist() == paths.sign.tolist()
    assert (modes["chain"][399:401].values.tolist(), modes["draw"][399:401].values.tolist()) == (
        [0, 1],
        [399, 0],
    )


@pytest.mark.parametrize(("perturbed", "measured"), LABELS)
def test_plain_reweighting(mixture, results, perturbed, measured):
    paths, system = Paths(mixture), mixture.system
    for amplitude in AMPLITUDES[:3]:
        found = results["plain"].sel(q=1, amplitude=amplitude, perturbed=perturbed, measured=measured)
        weights = np.exp(-2 * amplitude * system.beta * paths.modes(Q[1], perturbed).real)
        density = [paths.mean(weights * paths.modes(m * Q[1], measured).real) for m in (1, 2, 3)]
        np.testing.assert_allclose(found["density"] * system.volume, density / paths.mean(weights), atol=2e-5)
        assert found["free_energy"] == pytest.approx(-np.log(paths.mean(weights)) / system.beta, rel=1e-4)
        signed = paths.sign * weights
        assert found["effective_samples"] == pytest.approx(signed.sum() ** 2 / np.sum(signed**2), rel=1e-4)


@pytest.mark.parametrize(("perturbed", "measured"), LABELS)
def test_symmetry_averaged_reweighting_at_any_amplitude(mixture, results, perturbed, measured):
    paths, system = Paths(mixture), mixture.system
    species = [(perturbed, measured), (FLIP[perturbed], FLIP[measured])]
    images = [(move(Q[1]), *pair) for move in box_symmetries(system) for pair in species]
    rho = np.array([paths.modes(n, c) for n, c, _ in images])
    couplings = {
        m: (np.array([paths.modes(m * n, c) for n, _, c in images]) * np.conj(rho / abs(rho)) ** m).real
        for m in (1, 2, 3)
    }
    for amplitude in AMPLITUDES:
        found = results["averaged"].sel(q=1, amplitude=amplitude, perturbed=perturbed, measured=measured)
        z = 2 * amplitude * system.beta * abs(rho)
        scaled = paths.sign * np.exp(abs(z) - abs(z).max())
        weights = scaled * ive(0, z)
        density = [(-1) ** m * np.sum(scaled * ive(m, z) * couplings[m]) / weights.sum() for m in (1, 2, 3)]
        np.testing.assert_allclose(found["density"] * system.volume, density, rtol=1e-3, atol=1e-7)
        logarithm, positive = logsumexp(abs(z), b=paths.sign * ive(0, z), return_sign=True)
        if positive > 0:
            change = -(logarithm - np.log(len(images) * paths.sign.sum())) / system.beta
            assert found["free_energy"] == pytest.approx(change, rel=1e-5)
        if positive > 0 and amplitude < 1:
            kish = weights.sum() ** 2 / np.sum(weights**2) / len(images)
            assert found["effective_samples"] == pytest.approx(kish, rel=1e-4)


def test_overflowing_weights_stay_finite_and_are_flagged(results):
    for name in ("plain", "averaged"):
        extreme = results[name].sel(amplitude=1e4)
        assert np.isfinite(extreme["density"]).all()
        assert np.isfinite(extreme["density_error"]).all()
        assert not extreme["reliable"].any()
        assert results[name]["reliable"].sel(amplitude=0.02).all()


def test_jackknife_leaves_out_each_block(mixture, results):
    paths = Paths(mixture)
    found = results["plain"].sel(q=0, amplitude=-0.15, perturbed="all")
    weights = (paths.sign * np.exp(0.6 * paths.modes(Q[0]).real)).reshape(32, -1).sum(axis=1)
    signs = paths.sign.reshape(32, -1).sum(axis=1)
    left_out = -np.log((weights.sum() - weights) / (signs.sum() - signs)) / 2
    np.testing.assert_allclose(found["free_energy_jackknife"], left_out, rtol=1e-5)
    assert found["free_energy_error"] == pytest.approx(np.sqrt(31 * left_out.var()), rel=1e-4)
    bias = 31 * (left_out.mean() + np.log(weights.sum() / signs.sum()) / 2)
    assert found["free_energy_bias"] == pytest.approx(bias, rel=1e-3)


def test_coefficients_are_the_taylor_series_of_the_curves(mixture, results):
    chi = results["chi"]["chi"]
    series = (chi.fillna(0) * 0.02 ** chi["order"]).sum("order")
    density = results["averaged"]["density"].sel(amplitude=0.02).transpose(*series.dims)
    fifth = (abs(chi.fillna(0)) * 0.02 ** chi["order"]).sel(order=[4, 5]).sum("order").max(["q", "measured"])
    assert (abs(series - density) < 0.05 * fifth).all()
    forbidden = (chi["order"] < chi["harmonic"]) | ((chi["order"] - chi["harmonic"]) % 2 == 1)
    assert (chi.isnull() == forbidden).all()


def test_inhomogeneous_runs_get_general_cumulants(mixture):
    # Nearly frozen paths: the mean of each mode is hundreds of times its spread.
    rng = np.random.default_rng(3)
    positions = rng.uniform(0, 5, (5, 3)) + rng.normal(0, 0.01, (2, 400, 10, 5, 3))
    system = replace(mixture.system, homogeneous=False)
    run = rw.Run.from_arrays(positions, system, sign=mixture.series("sign").values)
    found = rw.analyze(
        run,
        {
            "chi": partial(rw.response, q=Q, harmonics=(1, 2)),
            "curves": partial(rw.reweight, q=Q, amplitudes=AMPLITUDES),
            "pair": partial(rw.quadratic_response, pairs=Q),
            "itcf": partial(rw.imaginary_time, q=Q, harmonics=(1,), rule="trapezoid"),
        },
    )
    paths = Paths(run)

    def centred(values):
        return values - values.mean()

    x, observed = centred(paths.modes(Q[1], "up").real), centred(paths.modes(2 * Q[1]).real)
    exact = [paths.cumulant(observed, *[x] * n) * (-4.0) ** n / math.factorial(n) / 175 for n in range(1, 6)]
    chi = found["chi"].sel(q=1, perturbed="up", measured="all", harmonic=2)
    assert (abs(chi["chi"] - exact) < 0.02 * chi["chi_error"]).all()
    assert found["chi"].attrs["symmetrize"] == 0
    induced = found["curves"]["induced_density"].sel(q=1, perturbed="up", measured="all", harmonic=2)
    assert induced.sel(amplitude=0.02) == pytest.approx(0.02 * exact[0], rel=1e-2)
    legs = [centred(paths.modes(n, c)) for n, c in ((Q.sum(axis=0), "ion"), (-Q[0], "up"), (-Q[1], "all"))]
    pair = found["pair"].sel(pair=0, measured="ion", perturbed1="up", perturbed2="all")
    assert abs(pair["chi2"] - 2 * paths.cumulant(*legs).real / 175) < 0.02 * pair["chi2_error"]
    linear = [found[name].sel(harmonic=1, order=1) for name in ("chi", "itcf")]
    assert (abs(linear[0]["chi"] - linear[1]["chi"]) < 0.02 * linear[0]["chi_error"]).all()


def test_general_response_is_the_joint_cumulant(mixture):
    k = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 1], [0, 0, -2]])
    paths = Paths(mixture)
    found = rw.response_function(mixture, k, symmetrize=False)["chi4"]
    species = ["up", "ion", "all", "down"]
    legs = [paths.modes(k.sum(axis=0), "ion"), *(paths.modes(-n, c) for n, c in zip(k, species, strict=True))]
    chosen = found.sel(k=0, measured="ion", **{f"perturbed{i + 1}": c for i, c in enumerate(species)})
    assert chosen == pytest.approx(2.0**4 * paths.cumulant(*legs).real / 24 / 175, rel=1e-4)


def test_users_functions_are_reweighted_like_the_densities(mixture, results):
    import jax.numpy as jnp

    def wave(path, harmonic=1):
        return jnp.cos(harmonic * 2 * jnp.pi * path[..., 0] / 5).sum(axis=1).mean()

    own = rw.perturb(
        mixture,
        rw.Harmonic(Q[0], amplitude=0.25),
        amplitudes=AMPLITUDES[:2],
        log_weight=lambda path: -2 * 2.0 * 0.75 * wave(path),
        observables={"waves": lambda path: jnp.stack([wave(path, m) for m in (1, 2, 3)]) / 175},
    )
    built_in = results["plain"].sel(q=0, perturbed="all", measured="all", amplitude=AMPLITUDES[:2])
    for mine, theirs in [
        ("waves", "density"),
        ("waves_error", "density_error"),
        ("free_energy", "free_energy"),
    ]:
        np.testing.assert_allclose(own[mine], built_in[theirs], rtol=1e-4, atol=1e-9)
    np.testing.assert_allclose(own["density"].sel(k=0, measured="all"), own["waves"][:, 0], rtol=1e-4)
