"""How often 95% intervals cover the exact value, over many runs. Run with -s to see the figures."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import rwresponse as rw

RUNS, DRAWS, SLICES, Q = 400, 8192, 4, [1, 1, 0]
SYSTEM = rw.System(box=8.0, beta=3.0, species=[rw.Species("a", 3)])
COEFFICIENTS = [(1, 1), (2, 2), (1, 3)]


def independent(chains):
    return lambda seed, _: rw.theory.sample_ideal(
        SYSTEM, slices=SLICES, chains=chains, draws=DRAWS // chains, seed=seed
    )


def sticky(chains):
    """A Markov chain that stays where it is with probability 0.8: its autocorrelation time is 9 draws."""

    def make(seed, _):
        data = independent(chains)(seed, None).to_dataset()
        states = np.cumsum(np.random.default_rng(seed).random((chains, DRAWS // chains)) > 0.8, axis=1)
        rows = np.arange(chains)[:, None], states
        return rw.Run.from_arrays(data["positions"].values[rows], SYSTEM, sign=data["sign"].values[rows])

    return make


def sampled(seed, folder):
    sizes = {"slices": SLICES, "chains": 2, "draws": DRAWS // 2, "sweeps_per_draw": 1}
    return rw.sample(SYSTEM, folder / "run.zarr", **sizes, seed=seed, overwrite=True)


CASES = {
    "1 chain": independent(1),
    "8 chains": independent(8),
    "64 chains": independent(64),
    "1 autocorrelated chain": sticky(1),
    "8 autocorrelated chains": sticky(8),
    "2 chains of the sampler": sampled,
}


def quoted(case):
    """The row of the manual's table."""
    manual = (Path(__file__).parents[2] / "docs/validation.md").read_text(encoding="utf-8")
    cells = re.search(rf"^\| {case} \|(.*)\|$", manual, re.MULTILINE)[1].split("|")
    routes = ("response", "fit, plain", "fit, averaged", "fit, averaged, min_terms=3")
    return {r: np.array(re.findall(r"\d+", cell), float) / 100 for r, cell in zip(routes, cells, strict=True)}


def assert_share(found, expected, count, label):
    """Within four binomial errors, and one run, of a rounded figure."""
    count, chance = np.maximum(count, 1), np.clip(expected, 0.01, 0.99)
    allowed = 4 * np.sqrt(chance * (1 - chance) / count) + 1 / count + 0.005
    assert np.all(np.abs(found - expected) <= allowed), (label, found, expected)


def assert_what_the_text_says(case, scores):
    correlated = "autocorrelated" in case
    if "sampler" not in case:
        resolved = np.isfinite(scores["fit, plain"]).mean(axis=0)[1:]
        assert_share(resolved, np.array([0.05, 0.77] if correlated else [0.85, 1.0]), RUNS, "resolved")
    passed = np.array(scores["fit, averaged, if reliable"])[:, 2]
    passed = passed[np.isfinite(passed)]
    if case in ("1 chain", "1 autocorrelated chain"):
        assert_share(len(passed) / RUNS, 0.0 if correlated else 0.38, RUNS, "passed")
    if len(passed) >= 30:
        assert_share(np.mean(abs(passed) < 1.96), 0.92, len(passed), "covered if reliable")


@pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")
@pytest.mark.parametrize("case", CASES)
def test_coverage(case, tmp_path):
    exact = [rw.theory.IdealGas(SYSTEM, SLICES).response(Q, *which)[0] for which in COEFFICIENTS]
    common = {"q": Q, "harmonics": (1, 2), "perturbed": "a"}
    requests = {
        "response": partial(rw.response, **common, max_order=3),
        "averaged": partial(rw.reweight, **common),
        "plain": partial(rw.reweight, **common, symmetrize=False),
    }
    scores, warned = {}, 0
    for seed in range(RUNS):
        found = rw.analyze(CASES[case](RUNS * list(CASES).index(case) + seed, tmp_path), requests)
        warned += bool(found["response"].attrs["warnings"])
        routes = {
            "response": found["response"],
            "fit, plain": rw.fit_response(found["plain"]),
            "fit, averaged": rw.fit_response(found["averaged"]),
            "fit, averaged, min_terms=3": rw.fit_response(found["averaged"], min_terms=3),
        }
        for route, result in routes.items():
            points = [result.sel(measured="a", harmonic=m, order=n).squeeze() for m, n in COEFFICIENTS]
            row = [float((p["chi"] - x) / p["chi_error"]) for p, x in zip(points, exact, strict=True)]
            scores.setdefault(route, []).append(row)
            if route == "fit, averaged":
                flagged = np.where([bool(point["reliable"]) for point in points], row, np.nan)
                scores.setdefault("fit, averaged, if reliable", []).append(flagged)
    print(f"\n{case}: {warned} of {RUNS} runs warned. Coverage (share resolved) of {COEFFICIENTS}")
    for route, z in scores.items():
        resolved = np.isfinite(z).sum(axis=0)
        covered = (np.abs(z) < 1.96).sum(axis=0) / np.maximum(resolved, 1)
        print(
            f"  {route:28}", *(f"{c:6.1%} ({r / RUNS:4.0%})" for c, r in zip(covered, resolved, strict=True))
        )
        if route in quoted(case):
            assert_share(covered, quoted(case)[route], resolved, route)
    assert_what_the_text_says(case, scores)
    coverage = np.mean(np.abs(scores["response"]) < 1.96, axis=0)
    assert ((coverage >= 0.90) & (coverage <= 0.98)).all()
    assert warned <= 0.01 * RUNS
