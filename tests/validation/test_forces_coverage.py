"""How often 95% intervals with forces cover the true value, over many runs. Run with -s for the figures."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import rwresponse as rw

RUNS, SLICES, Q = 300, 6, [[1, 0, 0], [1, 1, 0]]
STUDENT = 2.04  # the 95% quantile for 32 blocks
HARMONIC, ORDER = xr.DataArray([[1, 1, 1, 2, 2, 3, 3], [1, 3, 5, 2, 4, 3, 5]], dims=("index", "coefficient"))
LABELS = xr.DataArray(["all", "up"], dims="label")
WARM, COLD = (rw.electron_gas(rs=4, theta=theta, n=6, interacting=False) for theta in (1.5, 0.72))
CHARGED = rw.electron_gas(rs=6, theta=1, n=6)
pytestmark = pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")


def points(result):
    return result.sel(perturbed=LABELS, measured=LABELS, harmonic=HARMONIC, order=ORDER)


def free(system, draws, stay=0.0):
    """Runs that stay where they are with the probability `stay`, and the exact values."""

    def one(seed):
        run = rw.theory.sample_ideal(system, slices=SLICES, chains=4, draws=draws // 4, seed=seed)
        if not stay:
            return run
        states = np.cumsum(np.random.default_rng(seed).random((4, draws // 4)) > stay, axis=1)
        data, rows = run.to_dataset(), (np.arange(4)[:, None], states - states[:, :1])
        positions, sign, permutation = (
            data[name].values[rows] for name in ("positions", "sign", "permutation")
        )
        return rw.Run.from_arrays(positions, system, sign, permutation)

    gas = rw.theory.IdealGas(system, SLICES)
    pairs = list(zip(HARMONIC.values, ORDER.values, strict=True))
    exact = [[gas.response(Q, m, n, label) for m, n in pairs] for label in LABELS.values.tolist()]
    return lambda _: ((one(seed + draws) for seed in range(RUNS)), np.moveaxis(exact, -1, 0))


def charged(folder, draws=3000):
    """Stretches of long chains, each a run. Their pooled value stands for the true one."""
    long = rw.sample(CHARGED, folder / "run.zarr", slices=SLICES, chains=2, draws=RUNS * draws // 2, seed=7)
    found = rw.analyze(long, {flag: partial(rw.response, q=Q, forces=flag) for flag in (False, True)})
    plain, pooled = map(points, found.values())
    assert found[True].forces_used and (abs(pooled.chi - plain.chi) < 4 * plain.chi_error).all()
    starts = range(0, RUNS * draws // 2, draws // 2)
    return (long.isel(draw=slice(start, start + draws // 2)) for start in starts), pooled.chi.values


CASES = {
    "short, 1,100 draws": free(WARM, 1100),
    "10,000 draws, each repeated 4 times on average": free(WARM, 10_000, stay=0.75),
    "mean sign near 0.1": free(COLD, 6000),
    "rs = 6, from the sampler": charged,
}


@pytest.mark.parametrize("case", CASES)
def test_coverage(case, tmp_path):
    runs, true = CASES[case](tmp_path)
    scores, gains, signs, failed = [], [], [], 0
    for run in runs:
        result = rw.response(run, Q, forces=True)
        failed += "must vanish" in result.attrs["warnings"]
        if result.forces_used:
            own = points(result)
            scores.append(((own.chi - true) / own.chi_error).values)
            gains.append(own.variance_gain.values)
            signs.append(result.mean_sign.item())
    coverage = np.mean(np.abs(scores) < STUDENT, axis=0)
    print(f"\n{case}: forces used in {len(scores)} of {RUNS} runs; their test failed in {failed}.")
    print(f"Mean sign {np.mean(signs):.2f}, mean gain {np.exp(np.log(gains).mean()):.0f}. Coverage:")
    print(np.round(100 * coverage.mean(axis=(0, 1)), 1), f"by coefficient; {coverage.min():.1%} at least.")
    print(f"Mean deviation: {abs(np.mean(scores, axis=0)).max():.2f}σ at most.")
    assert len(scores) >= 0.9 * RUNS and failed <= 0.01 * RUNS
    by_coefficient = coverage.mean(axis=(0, 1))
    assert ((by_coefficient >= 0.90) & (by_coefficient <= 0.98)).all()
    assert coverage.min() > 0.95 - 5 * np.sqrt(0.95 * 0.05 / len(scores))
