"""A doubt reaches the result by every way in, and all that is derived from it, and changes no value."""

import re
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr

import rwresponse as rw
from rwresponse.reduction import checkpoint
from rwresponse.runs.sign import mean_sign
from tests.ensemble.paths import arrays_of
from tests.jobs.support import SYSTEM, Q, arrays, chi_of, cli, write_job

PATHS, SIGN = arrays()
TOO_COLD = replace(SYSTEM, beta=3 * SYSTEM.beta)
GOOD, WRONG = (rw.Run.from_arrays(PATHS, system, SIGN) for system in (SYSTEM, TOO_COLD))
linear = partial(rw.response, q=Q, harmonics=1, max_order=1)


def quiet(function, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return function(*arguments, **keywords)


def doubted(words, function, *arguments, category=rw.EnsembleWarning, **keywords):
    with pytest.warns(category, match=re.escape(words)) as caught:
        result = function(*arguments, **keywords)
    assert caught[0].filename == __file__ and words in result.attrs["warnings"]
    assert not result["reliable"].any()
    return result


def written(path, paths=PATHS, sign=SIGN, system=SYSTEM, **options):
    with rw.RunWriter(path, system, slices=paths.shape[2], chains=len(paths), **options) as writer:
        for chain in range(len(paths)):
            writer.append(paths[chain], sign[chain], chain=chain)
    return rw.open_run(path)


class Lazy:
    """An array that counts the draws read from it."""

    def __init__(self, values):
        self.values, self.shape, self.dtype = values, values.shape, values.dtype
        self.read = 0

    def __getitem__(self, index):
        self.read += len(self.values[index])
        return self.values[index]


def test_every_way_in_is_checked(tmp_path):
    assert quiet(linear, GOOD)["reliable"].all() and "enough_samples" not in linear(GOOD)
    lazy = Lazy(PATHS)
    run = rw.Run.from_arrays(lazy, TOO_COLD, SIGN)
    assert lazy.read == len(PATHS)
    for each in (WRONG, run, written(tmp_path / "run.zarr", system=TOO_COLD)):
        assert doubted("run.trusted('links')", linear, each)["enough_samples"].all()
    assert lazy.read < 1.02 * SIGN.size
    with pytest.warns(rw.EnsembleWarning, match="squared links"):
        assert "squared links" in rw.diagnose(WRONG).attrs["warnings"]


def test_a_run_can_be_declared_right(tmp_path):
    stored = written(tmp_path / "run.zarr", system=TOO_COLD, provenance={"trusted": ["links"]})
    for run in (WRONG.trusted(), WRONG.trusted("links").isel(chain=[1, 0]), stored):
        result = quiet(linear, run)
        assert result["reliable"].all() and "links" in result.attrs["trusted"]
    doubted("squared links", linear, WRONG.trusted("sign", "draws"))
    with pytest.raises(rw.InputError, match="homogeneity"):
        WRONG.trusted("link")


def test_commands_and_jobs_can_declare_it_too(tmp_path):
    written(tmp_path / "run.zarr", system=TOO_COLD)
    cli(
        "analyze", tmp_path / "run.zarr", "--q", "1,0,0", "--trusted", "sign,links", "-o", tmp_path / "chi.nc"
    )
    assert rw.load_result(tmp_path / "chi.nc").attrs["trusted"] == "links sign"
    assert "homogeneity" in cli("analyze", tmp_path / "run.zarr", "--trusted", "box", code=1)
    for line in ("", "trusted = true"):  # a saved result is out of date once the job trusts the run
        cli("batch", write_job(tmp_path, f'stores = "run.zarr"\n{line}'))
        assert rw.load_result(tmp_path / "results/run/chi.nc")["reliable"].any() == bool(line)


def test_a_copy_that_was_continued_in_a_second_store(tmp_path):
    written(tmp_path / "a.zarr", PATHS[:1, :100], SIGN[:1, :100])
    written(tmp_path / "b.zarr", packed=True)
    doubted("hold the same draws", linear, rw.open_run(tmp_path / "*.zarr"))


@pytest.mark.parametrize(
    "provenance",
    [{"doubts": ["the box moved"]}, {"warnings": ["the run drifts, so it may not be equilibrated"]}],
)
def test_what_a_source_doubted_is_doubted(tmp_path, provenance):
    run = written(tmp_path / "run.zarr", provenance=provenance)
    doubted(next(iter(provenance.values()))[0][1:], linear, run)
    assert quiet(linear, run.trusted("source"))["reliable"].all()


def test_what_a_source_merely_noted_is_passed_on(tmp_path):
    result = quiet(linear, written(tmp_path / "run.zarr", provenance={"warnings": ["a file was cut short"]}))
    assert result["reliable"].all() and result.attrs["warnings"] == "A file was cut short."


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_doubts_reach_all_that_is_derived_and_change_no_value(tmp_path):
    def derived(run, other):
        found = rw.analyze(run, {"chi": linear, "curves": partial(rw.reweight, q=Q, harmonics=1)})
        rw.save_result(found["curves"], tmp_path / "curves.nc", overwrite=True)
        fit = rw.fit_response(rw.load_result(tmp_path / "curves.nc"), min_terms=3)
        return {
            **found,
            "fit": fit,
            "G": rw.local_field_correction(found["chi"]),
            "G of the fit": rw.local_field_correction(fit),
            "series": rw.stiffness_series(found["chi"], found["curves"]),
            "function": rw.jackknife(lambda r: r.chi.sum("q"), found["chi"]),
            "limit": rw.extrapolate_slices([other, found["chi"]]),
            "converted": rw.convert_units(found["chi"]),
        }

    longer, sign = arrays(1)
    other = linear(rw.Run.from_arrays(longer.repeat(2, axis=2), TOO_COLD, sign).trusted())
    sound = derived(WRONG.trusted(), other)
    for name, result in derived(WRONG, other).items():
        assert "squared links" in result.attrs["warnings"] and not result["reliable"].any(), name
        assert sound[name]["reliable"].any(), name
        values = sound[name].drop_vars("reliable")
        xr.testing.assert_equal(result[list(values)], values)


def test_too_few_blocks_clear_the_flag_and_another_count_is_told():
    doubted("only 6 blocks", linear, GOOD, blocks=6, category=rw.ReliabilityWarning)
    assert quiet(linear, GOOD, blocks=8)["reliable"].all()
    with pytest.warns(rw.ReliabilityWarning, match="not the 31 asked for"):
        assert "There are 32 blocks" in (result := linear(GOOD, blocks=31)).attrs["warnings"]
    assert result["reliable"].all()


def test_runs_that_share_draws_are_not_independent():
    def combined(first, second):
        results = [linear(GOOD.isel(**selection)) for selection in (first, second)]
        return rw.jackknife(lambda a, b: a.chi - b.chi, *results, independent=True)

    assert quiet(combined, {"chain": 0}, {"chain": 1})["reliable"].all()
    doubted("share draws", combined, {"chain": 0}, {}, category=rw.ReliabilityWarning)


@pytest.mark.parametrize("first", [0, 1])
def test_a_thinned_copy_is_no_other_run(first):
    results = [linear(run) for run in (GOOD, rw.Run.from_arrays(PATHS[:, :, first::2], SYSTEM, SIGN))]
    doubted("share draws", rw.extrapolate_slices, results, category=rw.ReliabilityWarning)


def test_the_digest_tells_draws_and_blocks_apart():
    runs = [GOOD, GOOD.isel(chain=0), GOOD.isel(chain=1), GOOD.isel(draw=slice(1, None))]
    runs += [GOOD.isel(draw=slice(-1))]
    runs += [rw.Run.from_arrays(PATHS + 1, SYSTEM, SIGN), rw.Run.from_arrays(PATHS, SYSTEM, -SIGN)]
    digests = [linear(run).attrs["samples_digest"] for run in runs]
    assert len({*digests, linear(GOOD, blocks=16).attrs["samples_digest"]}) == len(runs) + 1
    assert linear(rw.Run.from_arrays(PATHS.copy(), SYSTEM, SIGN)).attrs["samples_digest"] == digests[0]


@pytest.mark.parametrize("changed", [False, True])
def test_a_checkpoint_resumes_onto_the_same_arrays_alone(tmp_path, monkeypatch, changed):
    compute, paths = rw.Compute(checkpoint=tmp_path / "sums", workers=1), PATHS.copy()
    paths[0, 7] = 0  # which the checkpoint must remember
    run, saves = rw.Run.from_arrays(paths, SYSTEM, SIGN), checkpoint.Checkpoint._save

    def save_and_stop(self):
        saves(self)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint, "SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(checkpoint.Checkpoint, "_save", save_and_stop)
        chi_of(run, compute=compute)
    assert compute.checkpoint.exists()
    paths[0, 7] = PATHS[0, 7] if changed else 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        resumed, whole = chi_of(run, compute=compute), chi_of(run)
    xr.testing.assert_identical(resumed, whole)
    assert ("never written" in resumed.attrs["warnings"]) != changed


def test_the_mean_sign_of_real_weights_is_that_of_the_fermions():
    free = rw.electron_gas(3.0, 1.0, 4, interacting=False)
    run = rw.theory.sample_ideal(free, slices=4, chains=2, draws=2000, seed=1, xi=0.4)
    value, error = mean_sign(run)
    weights = arrays_of(run)["sign"]
    assert value == pytest.approx(weights.sum() / abs(weights).sum())
    assert abs(value - rw.theory.IdealGas(free).mean_sign()) < 4 * error < 0.15
    for result in (quiet(linear, run), quiet(rw.diagnose, run)):
        assert (result["mean_sign"], result["mean_sign_error"]) == pytest.approx((value, error))
    assert np.isnan(mean_sign(run.isel(chain=0, draw=0))[1])
