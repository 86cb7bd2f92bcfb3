"""The estimators on long runs of the interacting gas. Run with -s to see the figures."""

import itertools
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import rwresponse as rw

# G(q) and its error at θ = 1, keyed by n². Dornheim et al., J. Chem. Phys. 151, 194104 (2019).
PUBLISHED_RS10_N14 = {
    1: (0.2329, 0.0005), 2: (0.4509, 0.0007), 3: (0.6521, 0.0006), 4: (0.8311, 0.0007), 5: (0.9789, 0.0008),
    6: (1.0975, 0.0009), 8: (1.252, 0.002), 9: (1.2974, 0.0014), 10: (1.3168, 0.0017), 11: (1.328, 0.002),
    12: (1.311, 0.012), 13: (1.310, 0.003), 14: (1.294, 0.008), 16: (1.260, 0.004), 17: (1.241, 0.004),
    18: (1.235, 0.005), 19: (1.231, 0.005), 20: (1.229, 0.009), 21: (1.234, 0.006), 22: (1.234, 0.007),
    24: (1.257, 0.008), 25: (1.268, 0.009), 26: (1.263, 0.009), 27: (1.282, 0.010), 29: (1.312, 0.011),
    30: (1.357, 0.013), 32: (1.416, 0.017), 33: (1.450, 0.015), 34: (1.448, 0.016), 35: (1.449, 0.017),
}  # fmt: skip
PUBLISHED_RS3_N20 = {
    1: (0.170, 0.003), 2: (0.330, 0.004), 3: (0.476, 0.004), 4: (0.610, 0.005), 5: (0.725, 0.006),
    6: (0.823, 0.007), 8: (0.996, 0.011), 9: (1.071, 0.011), 10: (1.103, 0.012), 11: (1.164, 0.014),
}  # fmt: skip
# From an independent PIMC implementation at N = 14, θ = 1, P = 50, for the stars with n² = 2, 3 and 6.
INDEPENDENT = {
    10: {
        ("all", "all", 1, 1): [(-0.00411198, 3.0e-6), (-0.00565268, 5.2e-6), (-0.00677346, 3.4e-6)],
        ("up", "up", 1, 1): [(-0.00369874, 2.2e-6), (-0.00379236, 2.7e-6), (-0.00341779, 1.2e-6)],
        ("all", "all", 1, 3): [(0.319, 0.036), (1.149, 0.080), (4.364, 0.055)],
        ("all", "all", 2, 2): [(0.02397, 0.00020), (0.05104, 0.00028), (0.06303, 0.00014)],
        ("all", "all", 3, 3): [(-0.0511, 0.0087), (-0.251, 0.012), (-0.2950, 0.0062)],
    },
    3.23: {
        ("all", "all", 1, 1): [(-0.019590, 2.8e-5), (-0.021690, 3.6e-5), (-0.019806, 1.8e-5)],
        ("up", "up", 1, 1): [(-0.012679, 1.3e-5), (-0.012444, 1.4e-5), (-0.0101945, 6.7e-6)],
        ("all", "all", 1, 3): [(0.0663, 0.0064), (0.0992, 0.0087), (0.1248, 0.0038)],
        ("all", "all", 2, 2): [(0.02078, 0.00019), (0.02512, 0.00023), (0.018325, 7.9e-5)],
        ("all", "all", 3, 3): [(-0.0107, 0.0011), (-0.0165, 0.0013), (-0.00773, 0.00042)],
    },
}
TOTAL = {"perturbed": "all", "measured": "all"}


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    folder, runs = tmp_path_factory.mktemp("gas"), {}

    def sample(system, draws, slices=50):
        if system not in runs:
            path = folder / f"{len(runs)}.zarr"
            runs[system] = rw.sample(system, path, slices=slices, draws=draws // 8, seed=100 + draws)
        return runs[system]

    yield sample
    shutil.rmtree(folder)


def main_run(sampled, rs):
    return sampled(rw.electron_gas(rs, 1, 14), 120_000)


def deviations(label, value, error, other, other_error, limit=4.0):
    z = np.ravel(
        (np.asarray(value) - np.asarray(other)) / np.hypot(np.asarray(error), np.asarray(other_error))
    )
    print(f"\n{label}: {len(z)} points, rms {np.sqrt(np.mean(z**2)):.2f} σ, largest {abs(z).max():.2f} σ")
    assert abs(z).max() < limit
    return z


def assert_agree(label, first, second, name, limit):
    """Estimates from the same draws share their noise, so `limit` is a fraction of their joint error."""
    deviations(label, first[name], first[f"{name}_error"], second[name], second[f"{name}_error"], limit)


@pytest.mark.parametrize(
    ("rs", "n", "draws", "q_max", "table", "largest_error"),
    [(10, 14, 120_000, 5.0, PUBLISHED_RS10_N14, 0.1), (3, 20, 200_000, 2.5, PUBLISHED_RS3_N20, 0.12)],
)
def test_the_local_field_correction(sampled, rs, n, draws, q_max, table, largest_error):
    run = sampled(rw.electron_gas(rs, 1, n), draws)
    q = rw.wavevectors(run.system, q_max)
    chi = rw.response(run, q, harmonics=1, max_order=1)
    found, shells = rw.local_field_correction(chi), (q**2).sum(axis=1)
    assert set(shells) == set(table)
    published = np.array([table[shell] for shell in shells]).T
    z = deviations(f"G at rs = {rs}", found["G"], found["G_error"], *published)
    assert len(z) == {10: 39, 3: 11}[rs] and np.sqrt(np.mean(z**2)) < 1 + 4 / np.sqrt(2 * len(z))
    assert found["G_error"].min() == pytest.approx({10: 0.0015, 3: 0.013}[rs], rel=0.5)
    print(f"errors from {found['G_error'].values.min():.2g} to {found['G_error'].values.max():.2g}")
    assert found["G_error"].max() < largest_error
    if rs == 10:  # without the finite-P correction the comparison must fail
        raw = rw.local_field_correction(chi, finite_slices=False)
        assert ((raw["G"] - published[0]) / raw["G_error"]).max() > 10


@pytest.mark.parametrize("rs", INDEPENDENT)
def test_coefficients_by_three_routes(sampled, rs):
    q = [[1, 1, 0], [1, 1, 1], [2, 1, 1]]
    estimators = (rw.response, rw.reweight, rw.imaginary_time)
    found = rw.analyze(main_run(sampled, rs), {e.__name__: partial(e, q=q) for e in estimators})
    chi, fitted = found["response"], rw.fit_response(found["reweight"], min_terms=3)
    for (perturbed, measured, harmonic, order), values in INDEPENDENT[rs].items():
        where = {"perturbed": perturbed, "measured": measured, "harmonic": harmonic, "order": order}
        ours, (value, error) = chi.sel(where), np.transpose(values)
        deviations(f"rs = {rs}, {list(where.values())}", ours["chi"], ours["chi_error"], value, error)
        assert ours["chi_error"][-1] < 0.04 * order**2 * abs(value[-1])
        if order == harmonic:
            assert_agree("    the imaginary-time route", ours, found["imaginary_time"].sel(where), "chi", 0.6)
        resolved = fitted.sel(where).dropna("q", subset=["chi"])
        assert 2 in resolved["q"]
        assert_agree("    the fit", ours.sel(q=resolved["q"]), resolved, "chi", 0.3)


def test_the_quadratic_methods_agree_over_all_pairs(sampled):
    run = main_run(sampled, 3.23).isel(draw=slice(7500))
    pairs = rw.wavevector_pairs(run.system, 3.2)
    assert len(pairs) == 813
    methods = ("cumulant", "reweight", "itcf")
    requests = {m: partial(rw.quadratic_response, pairs=pairs, method=m, perturbed="all") for m in methods}
    found = {m: result.sel(measured="all").squeeze() for m, result in rw.analyze(run, requests).items()}
    assert all(result["reliable"].all() for result in found.values())
    for first, second in itertools.combinations(methods, 2):
        limit = 1.1 if second == "itcf" else 0.25
        assert_agree(f"{first} and {second}", found[first], found[second], "chi2", limit)
    relative = float((found["cumulant"]["chi2_error"] / abs(found["cumulant"]["chi2"])).median())
    print(f"median relative error {relative:.3f}")
    assert 0.01 < relative < 0.02


def test_cross_species_terms_of_a_partly_polarised_gas(sampled):
    run, q = sampled(rw.electron_gas(10, 1, 10, polarization=0.4), 80_000, slices=20), np.array([1, 1, 0])
    first, second = np.array([1, 0, 0]), np.array([0, 1, 1])
    found = rw.analyze(
        run,
        {
            "cumulant": partial(rw.cross_species_response, q=q),
            "reweight": partial(rw.cross_species_response, q=q, method="reweight"),
            "total": partial(rw.response, q=q, max_order=3),
            "pairs": partial(
                rw.quadratic_response,
                pairs=[[first, second], [second, first], [-first - second, second]],
                method="reweight",
            ),
        },
    )
    spins = ["up", "down"]
    sources = {"chi2": (2, 2, 1), "chi3": (3, 3, 1), "chi3_first_harmonic": (1, 3, 3)}
    for name, (harmonic, order, orderings) in sources.items():
        assert_agree(f"{name} by both methods", found["cumulant"], found["reweight"], name, 0.03)
        species = ["measured", *(f"perturbed{leg + 1}" for leg in range(order))]
        total = found["total"].sel(TOTAL).sel(harmonic=harmonic, order=order)
        summed = found["reweight"][name].sel(dict.fromkeys(species, spins)).sum(species)
        assert abs(orderings * summed - total["chi"]) < 0.1 * total["chi_error"]
    cross = found["cumulant"].sel(measured="up", perturbed1="up", perturbed2="down")
    assert abs(cross["chi2"]) > 10 * cross["chi2_error"]
    # Exchanging two legs with their species leaves χ⁽²⁾ as it is, the measured leg included.
    value, error = found["pairs"]["chi2"].values, found["pairs"]["chi2_error"].values
    assert (abs(value[1].swapaxes(1, 2) - value[0]) < 0.1 * error[0]).all()
    assert (abs(value[2].swapaxes(0, 1) - value[0]) < 0.1 * error[0]).all()
    assert (abs(value[0].swapaxes(0, 2) - value[0]) > 4 * error[0]).any()


def test_reweighting_gives_the_density_under_a_real_potential(sampled):
    gas, potential = rw.electron_gas(10, 1, 14), rw.Harmonic((1, 1, 1), "up", 0.006)
    curves = rw.reweight(main_run(sampled, 10), potential.q, potential.amplitude, (1, 2), perturbed="up")
    modes = rw.density_modes(
        sampled(replace(gas, external=[potential]), 40_000), np.outer([1, 2], potential.q)
    )
    chains = (modes.real.astype(float) * modes["sign"]).groupby("chain").sum() / modes["sign"].groupby(
        "chain"
    ).sum()
    direct = chains.transpose("chain", "q", "species").values / gas.volume
    error = direct.std(axis=0, ddof=1) / np.sqrt(len(direct))
    curves = curves.squeeze()
    # Eight chains give the direct error seven degrees of freedom, hence the wider limit.
    deviations(
        "direct perturbation", curves["density"], curves["density_error"], direct.mean(axis=0), error, 5
    )
    assert error[0, 0] < 0.02 * abs(direct.mean(axis=0)[0, 0])
