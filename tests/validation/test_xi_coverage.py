"""How often the 95% intervals of `extrapolate_xi` cover the truth where it calls them reliable."""

import numpy as np
import pytest
import xarray as xr

import rwresponse as rw

pytestmark = pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")

LOWEST_COVERAGE = 0.88
# The points of one run are correlated, so fewer than this say little about a rate.
FEWEST_POINTS = 100
ENTRIES = {
    "perturbed": xr.DataArray(["all", "up", "up"], dims="entry"),
    "measured": xr.DataArray(["all", "up", "down"], dims="entry"),
}


def analysed(run, q, forces, xi):
    return rw.response(run, q, harmonics=(1, 2), max_order=3, xi=xi, forces=forces)


def exact_values(gas, slices, q, like):
    ideal, exact = rw.theory.IdealGas(gas, slices), xr.zeros_like(like)
    for harmonic, order in [(1, 1), (2, 2), (1, 3)]:
        for label in ("all", "up"):
            where = {"perturbed": label, "measured": label, "harmonic": harmonic, "order": order}
            exact.loc[where] = ideal.response(q, harmonic, order, label)
    return exact


def judge(label, limits, truth, truth_error=0.0):
    """Check and print the coverage, and return the share of the total linear response that passes."""
    found = xr.concat([limit[["chi", "chi_error", "reliable"]] for limit in limits], "run")
    found["covered"] = abs(found.chi - truth) <= 1.96 * np.hypot(found.chi_error, truth_error)
    found = found.sel(ENTRIES)
    linear = found.sel(harmonic=1, order=1).isel(entry=0)
    print(f"\n{label}:", end="")
    for name, part in (("all", found), ("linear", linear)):
        points, passed = int(part.chi.count()), int(part.reliable.sum())
        covered = int((part.covered & part.reliable).sum())
        print(
            f" | {name}: {passed / points:.0%} of {points} pass, of which {covered / max(passed, 1):.0%}"
            f" cover; with no flag {int(part.covered.sum()) / points:.0%}",
            end="",
        )
        assert passed < FEWEST_POINTS or covered >= LOWEST_COVERAGE * passed
    return float(linear.reliable.mean())


@pytest.mark.parametrize("forces", [False, True])
@pytest.mark.parametrize(("theta", "n"), [(0.5, 14), (1, 14), (1, 34), (2, 14)])
def test_free_gases(theta, n, forces):
    gas = rw.electron_gas(3.23, theta, n, interacting=False)
    q, limits = rw.wavevectors(gas, 2.6 if n == 14 else 2.1), []
    for seed in range(4000, 4012):
        run = rw.theory.sample_ideal(gas, slices=4, chains=4, draws=1000, seed=seed)
        limits.append(rw.extrapolate_xi(analysed(run, q, forces, "auto")))
    label = f"free, θ = {theta}, N = {n}, forces {forces}"
    passed = judge(label, limits, exact_values(gas, 4, q, limits[0].chi))
    if theta >= 1 and not forces:
        assert passed > 0.5
    if (theta, n) == (1, 34):  # the fit doubles the ideal value
        assert not any(limit.reliable.sel(q=0, harmonic=1, order=3).any() for limit in limits)


@pytest.mark.parametrize(("rs", "theta", "n"), [(3.23, 1, 14), (5, 0.75, 10), (10, 0.5, 6)])
def test_interacting_gases_against_their_sign(rs, theta, n, tmp_path):
    gas = rw.electron_gas(rs, theta, n)
    run = rw.sample(gas, tmp_path / "run.zarr", slices=12, chains=12, draws=8000, seed=n, packed=True)
    q = rw.wavevectors(gas, 2.6)
    truth = analysed(run, q, True, None)
    for forces in (False, True):
        limits = [
            rw.extrapolate_xi(analysed(run.isel(chain=[c]), q, forces, "auto")) for c in range(run.chains)
        ]
        label = f"rs = {rs}, θ = {theta}, N = {n}, sign {truth.mean_sign.item():.2f}, forces {forces}"
        passed = judge(label, limits, truth.chi, truth.chi_error)
        assert theta < 1 or passed > 0.5
