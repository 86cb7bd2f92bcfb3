"""The gain of the forces at N = 14, θ = 1 and P = 50, and the values that they give. Run with -s."""

import numpy as np
import pytest

import rwresponse as rw
from tests.benchmarks.forces import STARS, TOTAL, mean_gain
from tests.validation.test_forces_coverage import HARMONIC, ORDER

DRAWS = 12_800
# The seven coefficients at n = (2, 1, 0) and their errors, from a separate NumPy program and other draws.
SEPARATE = {
    3.23: (
        [-0.021128, 0.13065, -0.80386, 0.021914, -0.16411, -0.011443, 0.086716],
        [4.3e-05, 0.004, 0.42, 0.00011, 0.012, 0.00032, 0.034],
    ),
    10: (
        [-0.0069066, 3.9456, -1995, 0.068779, -49.537, -0.34464, 277.08],
        [6.7e-06, 0.11, 8.7e02, 0.00022, 2.7, 0.0082, 70],
    ),
}


def points(result):
    return result.sel(TOTAL).sel(harmonic=HARMONIC, order=ORDER)


def sampled(rs, folder, draws, seed):
    size = {"slices": 50, "chains": 8, "draws": draws // 8}
    return rw.sample(rw.electron_gas(rs, 1, 14), folder / f"{seed}.zarr", **size, seed=seed, packed=True)


@pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")
@pytest.mark.parametrize(
    ("theta", "by_order"), [(2, [0.01, 0.02, 0.03, 0.05, 0.1]), (1, [0.04, 0.08, 0.2, 0.4, 0.8])]
)
def test_the_ideal_gas_through_fifth_order(theta, by_order):
    """The median error of eight runs is below `by_order`, and their mean is exact.

    At θ = 1 the mean sign is 0.04, and its noise is beyond the reach of any force. At θ = 2 the draws of
    seed 1 alone put χ^(1,5) five errors off, by the exact average over phases too.
    """
    system, q = rw.electron_gas(3.23, theta, 14, interacting=False), STARS[3:6]
    gas = rw.theory.IdealGas(system, 50)
    exact = np.array([gas.response(q, *each) for each in zip(HARMONIC.values, ORDER.values, strict=True)]).T
    runs = (rw.theory.sample_ideal(system, slices=50, chains=8, draws=6250, seed=s) for s in range(1, 9))
    found = [points(rw.response(run, q, perturbed="all", forces=True)) for run in runs]
    values, errors = (np.array([each[name] for each in found]) for name in ("chi", "chi_error"))
    relative = np.median(errors, axis=0) / abs(exact)
    scores = (values - exact).sum(axis=0) / np.sqrt((errors**2).sum(axis=0))
    print(f"\nθ = {theta}, mean sign {gas.mean_sign():.2f}. Errors of one run, in percent:")
    print(np.round(100 * relative, 1), f"Their mean deviates by {abs(scores).max():.1f}σ at most.")
    assert (relative < np.array(by_order)[ORDER.values - 1]).all() and abs(scores).max() < 4


@pytest.mark.parametrize(("rs", "least_gain"), [(3.23, 25), (10, 12)])
def test_the_gain(rs, least_gain, tmp_path):
    result = rw.response(sampled(rs, tmp_path, 4 * DRAWS, seed=1), STARS, forces=True)
    gain = mean_gain(points(result).variance_gain)
    print(f"\nrs = {rs}: gain {gain:.1f}, and at least {result.variance_gain.min():.1f} for any species")
    assert gain >= least_gain and result.variance_gain.min() > 1
    own, (values, errors) = points(result).isel(q=STARS.index((2, 1, 0))), np.array(SEPARATE[rs])
    assert (abs(own.chi - values) < 4 * np.hypot(own.chi_error, errors)).all()
    assert (own.chi_error < 3 * errors).all()


def test_a_plain_run_thirty_times_as_long_agrees(tmp_path):
    short = points(rw.response(sampled(10, tmp_path, DRAWS, seed=2), STARS, perturbed="all", forces=True))
    long = points(rw.response(sampled(10, tmp_path, 30 * DRAWS, seed=3), STARS, perturbed="all"))
    scores = ((short.chi - long.chi) / np.hypot(short.chi_error, long.chi_error)).values
    rms, ratio = np.sqrt(np.mean(scores**2)), mean_gain(short.chi_error / long.chi_error)
    print(f"\nOver {scores.size} coefficients: rms {rms:.2f}σ, ratio of errors {ratio:.2f}")
    assert abs(scores).max() < 4 and rms < 1.4 and ratio < 1.7
