"""The electron gas where its sign is small or zero, and at finite frequency. Run with -s to see the figures.

The runs are kept, and found again, in the folder that $RWRESPONSE_RUNS names, if it is set.
"""

import os
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import rwresponse as rw
from tests.validation.test_electron_gas import TOTAL, deviations

# (rs, N): the draws in each of four chains, the seed and the exchange weight. All have θ = 1 and P = 50.
RUNS = {(3.23, 66): (16_000, 66, 0.5), (3.23, 34): (16_000, 34, 1.0), (10, 34): (5000, 1034, 1.0)}
# G at rs = 3.23, θ = 1 and q/q_F = 0.5, 0.6, …, 2.1 from the neural net of Dornheim et al.,
# J. Chem. Phys. 151, 194104 (2019), which is good to about 0.01.
NET = [0.079, 0.114, 0.156, 0.199, 0.245, 0.302, 0.360, 0.417, 0.476, 0.542, 0.607, 0.672, 0.737,
       0.801, 0.866, 0.926, 0.986]  # fmt: skip
NET_ERROR = 0.01
# From the F(q, τ) in github.com/chunatho/InverseProblemSolvers, at rs = 10, θ = 1, N = 34 and n = (4, 1, 1):
# −χ/(nβ) at l = 0 to 5 after the finite-P correction, and F at τ/β = 0, 0.1, 0.2 and 0.5.
MATSUBARA = [0.38641, 0.12965, 0.05821, 0.03156, 0.01942, 0.01303]
CORRELATION = {0: 1.0166, 5: 0.5525, 10: 0.3522, 25: 0.2039}


def long_run(rs, n, scratch):
    draws, seed, xi = RUNS[rs, n]
    path = Path(os.environ.get("RWRESPONSE_RUNS") or scratch) / f"rs{rs:g}_N{n}_P50.zarr"
    size = {"slices": 50, "chains": 4, "draws": draws}
    return rw.sample(rw.electron_gas(rs, 1, n), path, **size, seed=seed, xi=xi, packed=True, resume=True)


def show(result, name):
    for point in (result.isel(q=index) for index in range(result.sizes["q"])):
        value, error, bias = (point[name + end].item() for end in ("", "_error", "_truncation"))
        flag = "" if point.reliable else ", not reliable"
        print(f"  {point.q_over_qf.item():.2f} q_F: {value:.4g} ± {error:.2g}, truncation {bias:.2g}{flag}")


@pytest.mark.filterwarnings("ignore:.*extrapolated in ξ are not reliable")
def test_the_local_field_correction_of_66_electrons(tmp_path):
    start = time.process_time()
    run = long_run(3.23, 66, tmp_path)
    by_xi = rw.response(run, rw.wavevectors(run.system, 2.05), 1, 1, xi="auto", forces=True)
    print(f"\n{time.process_time() - start:.0f} s of CPU time, with any sampling")
    quadratic, cubic = (rw.local_field_correction(rw.extrapolate_xi(by_xi, degree=d)) for d in (2, 3))
    published = np.interp(cubic.q_over_qf, np.linspace(0.5, 2.1, len(NET)), NET)
    for degree, field in ((2, quadratic), (3, cubic)):
        show(field, "G")
        deviations(f"G of 66 electrons, degree {degree}", field.G, field.G_error, published, NET_ERROR)
    assert (quadratic.G_error + quadratic.G_truncation).max() <= 0.05
    # With errors this small the bias of degree 2 matters, and its flag says so.
    assert cubic.reliable.mean() > 0.5


@pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")
def test_the_quadratic_response_of_34_electrons(tmp_path):
    run = long_run(3.23, 34, tmp_path)
    nodes = [-1, *np.linspace(0, 1, 9)]
    by_xi = rw.response(run, rw.wavevectors(run.system, 2.6), 2, 2, perturbed="all", xi=nodes, forces=True)
    where = {**TOTAL, "harmonic": 2, "order": 2}
    limit, direct = rw.extrapolate_xi(by_xi).sel(where), by_xi.sel(where).sel(xi=-1)
    print(f"\nχ^(2,2) of 34 electrons, whose mean sign is {direct.mean_sign.item():.3f}")
    show(limit, "chi")
    deviations("against the sign", limit.chi, limit.chi_error, direct.chi, direct.chi_error)
    relative = [(each.chi_error / abs(limit.chi)).values for each in (limit, direct)]
    print(f"relative errors {relative[0].round(3)}; with the sign {relative[1].round(2)}")
    assert relative[0][limit.q_over_qf > 1].max() < 0.1 and limit.reliable.mean() > 0.5


def test_the_published_matsubara_row(tmp_path):
    run = long_run(10, 34, tmp_path)
    gas, q = run.system, (4, 1, 1)
    requests = {
        "dynamic": partial(rw.matsubara_response, q=q, frequencies=range(26), forces=True),
        "itcf": partial(rw.imaginary_time, q=q, harmonics=1, forces=True),
    }
    found = rw.analyze(run, requests)
    scale = -gas.volume / (gas.particles * gas.beta)

    def compare(label, result, name, published, factor=1.0, **options):
        value, error = (
            factor * result[name].values.ravel(),
            abs(factor) * result[f"{name}_error"].values.ravel(),
        )
        print(f"\n{value.round(5)} ± {error.round(5)}", end="")
        assert (error < 0.01 * value).all()
        return deviations(label, value, error, published, 0, **options)

    lowest = found["dynamic"].sel(frequency=range(6))
    compare("−χ/(nβ)", rw.local_field_correction(lowest), "chi1", MATSUBARA, scale)
    raw = rw.local_field_correction(lowest, finite_slices=False)
    assert compare("uncorrected", raw, "chi1", MATSUBARA, scale, limit=np.inf)[-1] > 10
    itcf = found["itcf"].sel(TOTAL)
    compare("F", itcf.isel(tau=list(CORRELATION)), "F", list(CORRELATION.values()))
    over_all_frequencies = found["dynamic"].chi.sel(TOTAL).values[0] @ np.r_[1, [2] * 24, 1]
    assert abs(scale * over_all_frequencies - itcf.S.item()) < itcf.S_error.item()
