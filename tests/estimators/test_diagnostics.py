"""Each warning fires on a run with its fault, once, and none fires on a healthy run."""

import warnings

import numpy as np
import pytest

import rwresponse as rw

SYSTEM = rw.System(box=6.0, beta=1.0, species=[rw.Species("a", 2, statistics="boltzmann")])
Q = [1, 0, 0]


def classical_run(chains=4, draws=2000, repeat=1, sign=None, edit=lambda positions: None):
    rng = np.random.default_rng(0)
    positions = np.repeat(rng.uniform(0, 6, (chains, draws // repeat, 1, 2, 3)), repeat, axis=1)
    edit(positions)
    weights = None if sign is None else sign(rng, (chains, draws))
    return rw.Run.from_arrays(positions, SYSTEM, sign=weights).trusted("sign")


def only_warning(function, *arguments, **keywords):
    with pytest.warns(rw.ReliabilityWarning) as caught:
        result = function(*arguments, **keywords)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert str(caught[0].message) == result.attrs["warnings"]
    return result, result.attrs["warnings"]


@pytest.mark.parametrize("chains", [1, 4, 40])
def test_a_healthy_run_raises_no_warning(chains):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = rw.response(classical_run(chains, 32_000 // chains), Q)
    assert result.sizes["block"] == max(chains, 32)
    assert result.attrs["autocorrelation_time"] < 1.5


def test_collapsed_overlap():
    result, message = only_warning(rw.reweight, classical_run(), Q, [0.1, 1e5])
    assert "smaller amplitudes" in message
    assert result["reliable"].sel(perturbed="all").values.tolist() == [[True, False]]


def test_sign_compatible_with_zero():
    result, message = only_warning(
        rw.response, classical_run(sign=lambda rng, shape: rng.choice([-1, 1], shape)), Q
    )
    assert "compatible with zero" in message
    assert not result["reliable"].any()


def test_blocks_shorter_than_the_autocorrelation():
    result, message = only_warning(rw.response, classical_run(draws=8000, repeat=250), Q, max_order=1)
    assert "too short for the autocorrelation" in message
    assert result["enough_samples"].any() and not result["reliable"].any()


def test_a_mild_autocorrelation_is_measured_and_widens_the_errors():
    independent, repeated = (rw.response(classical_run(draws=8000, repeat=r), Q) for r in (1, 10))
    assert repeated.attrs["autocorrelation_time"] == pytest.approx(10, rel=0.3)
    ratio = (repeated["chi_error"] / independent["chi_error"]).sel(harmonic=1, order=1).mean()
    assert 0.55 < ratio / np.sqrt(10) < 1.8


def test_chains_that_disagree():
    def stick_together(positions):
        positions[2, :, :, 1] = positions[2, :, :, 0] + 0.1

    run = classical_run(edit=stick_together)
    result, message = only_warning(rw.response, run, Q)
    assert "chains disagree" in message and result["enough_samples"].any() and not result["reliable"].any()
    assert rw.diagnose(run)["chains_agree"].values.tolist() == [True, False]


def test_moments_that_few_draws_carry_are_flagged():
    system = rw.System(box=6.0, beta=1.0, species=[rw.Species("a", 60, statistics="boltzmann")])
    positions = np.random.default_rng(1).uniform(0, 6, (1, 600, 1, 60, 3))
    positions[0, 17, 0, :40] = 1.0  # one draw with a dense cluster
    result, message = only_warning(rw.response, rw.Run.from_arrays(positions, system), Q, harmonics=1)
    assert "lower max_order" in message
    assert result["reliable"].sel(
        q=0, perturbed="a", measured="a", harmonic=1, order=[1, 5]
    ).values.tolist() == [True, False]


def test_diagnose_measures_the_autocorrelation_time():
    found = rw.diagnose(classical_run(draws=8000, repeat=8)).sel(probe="|ρ|² of all")
    assert found["autocorrelation_time"] == pytest.approx(8, rel=0.2)
    assert found["autocorrelation"].sel(lag=4) == pytest.approx(0.5, abs=0.05)
    assert found["effective_samples"] == pytest.approx(4000, rel=0.2)
    assert found["chains_agree"]


def test_a_pinned_centre_of_mass_needs_symmetry_averaging(tmp_path):
    positions = classical_run(chains=1, draws=8000).to_dataset()["positions"].values[0]
    with rw.RunWriter(
        tmp_path / "run.zarr", SYSTEM, slices=1, provenance={"pinned_center_of_mass": True}
    ) as writer:
        writer.append(positions)
    run = rw.open_run(tmp_path / "run.zarr")
    with pytest.warns(rw.EnsembleWarning, match="pinned"):
        rw.response(run, Q, symmetrize=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rw.response(run, Q)
