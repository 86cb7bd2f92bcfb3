import numpy as np
import pytest
import xarray as xr

import rwresponse as rw
from rwresponse.results import new_result
from rwresponse.statistics.chains import autocorrelation, chains_disagree, integrated_time
from rwresponse.statistics.jackknife import estimates


def mean_of(samples, digest="run"):
    left_out = (samples.sum(axis=0) - samples) / (len(samples) - 1)
    values = xr.DataArray(np.vstack([samples.mean(axis=0), left_out]), dims=("replicate", "q"))
    return new_result("test", estimates("chi1", values), blocks=len(samples), samples_digest=digest)


SAMPLES = np.random.default_rng(0).multivariate_normal([1, 2], [[1, 0.9], [0.9, 1]], 40)


def test_the_error_of_a_mean_is_the_textbook_one():
    result = mean_of(SAMPLES)
    np.testing.assert_allclose(result["chi1_error"], SAMPLES.std(axis=0, ddof=1) / np.sqrt(40))
    np.testing.assert_allclose(result["chi1_bias"], 0, atol=1e-12)


def test_a_function_keeps_correlations_and_gets_its_bias():
    difference = rw.jackknife(lambda r: r["chi1"][1] - r["chi1"][0], mean_of(SAMPLES))
    assert difference["value_error"] == pytest.approx(np.diff(SAMPLES).std(ddof=1) / np.sqrt(40))
    square = rw.jackknife(lambda r: r["chi1"].values ** 2, mean_of(SAMPLES), name="square")
    np.testing.assert_allclose(square["square_bias"], SAMPLES.var(axis=0, ddof=1) / 40)


def test_independent_runs_add_in_quadrature_on_request_only():
    first, second = mean_of(SAMPLES[:25]), mean_of(SAMPLES[25:], "other")
    with pytest.raises(rw.InputError, match="independent=True"):
        rw.jackknife(lambda a, b: a["chi1"] - b["chi1"], first, second)
    found = rw.jackknife(lambda a, b: a["chi1"] - b["chi1"], first, second, independent=True)
    np.testing.assert_allclose(found["value_error"], np.hypot(first["chi1_error"], second["chi1_error"]))
    same = rw.jackknife(lambda a, b: a["chi1"] - b["chi1"], first, first, independent=True)
    assert not same["value_error"].any()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda r: r.isel(block=slice(10)), "every block"),
        (lambda r: r.drop_vars("chi1_jackknife"), "lost its replicates"),
        (lambda r: r.drop_attrs(), "not an rwresponse result"),
        (lambda r: r["chi1"], "whole result"),
    ],
)
def test_a_result_without_all_its_replicates_is_refused(damage, cause):
    with pytest.raises(rw.InputError, match=cause):
        rw.jackknife(lambda r: r["chi1"], damage(mean_of(SAMPLES)))


def test_the_autocorrelation_time_of_an_autoregression():
    from scipy.signal import lfilter

    chains = list(lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=(4, 50_000))))
    time = integrated_time(autocorrelation(chains))
    assert time == pytest.approx((1 + 0.8) / (1 - 0.8), rel=0.1)
    assert not chains_disagree(chains, time)
    assert chains_disagree([chains[0] + 0.3, *chains[1:]], time)
    assert integrated_time(autocorrelation([np.full(100, 0.1)])) == 1
