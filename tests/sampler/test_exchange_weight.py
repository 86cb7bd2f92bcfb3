"""Paths drawn at an exchange weight below 1, by the Markov chain and exactly."""

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import rwresponse as rw
from rwresponse.cli import main
from rwresponse.permutations import fermion_exchanges
from rwresponse.theory import IdealGas, sample_ideal
from tests.sampler.measures import assert_agrees, linear_response, signed_mean

MIXTURE = rw.System(6.0, 2.5, [rw.Species("f", 4), rw.Species("b", 3, statistics="bose")])
GAS = rw.electron_gas(3, 0.7, 6)
SMALL = {"slices": 6, "chains": 2, "seed": 5}


def exchanges(data, system):
    return fermion_exchanges(system, data["permutation"].values.reshape(-1, system.particles))


@pytest.mark.parametrize("exactly", [False, True])
def test_the_draws_are_those_of_their_weight_and_the_sign_leads_to_fermions(tmp_path, exactly):
    size = {**SMALL, "draws": 20_000, "xi": 0.5}
    run = sample_ideal(MIXTURE, **size) if exactly else rw.sample(MIXTURE, tmp_path / "run.zarr", **size)
    data, fermions = run.to_dataset(), IdealGas(MIXTURE, 6)
    sign, q = data["sign"].values, (1, 0, 0)
    assert sign.ravel() == pytest.approx((-2.0) ** exchanges(data, MIXTURE))
    assert_agrees(signed_mean(abs(sign), np.sign(sign)), fermions.mean_sign(), resolution=0.05)
    assert_agrees(
        linear_response(data, MIXTURE, q, "f"), fermions.response(q, species="f")[0], resolution=0.04
    )
    for name in ("f", "b"):
        as_drawn = linear_response(data.assign(sign=xr.ones_like(data["sign"])), MIXTURE, q, name)
        assert_agrees(as_drawn, IdealGas(MIXTURE, 6, 0.5).response(q, species=name)[0], resolution=0.007)


def test_an_interacting_gas_is_the_same_from_either_weight(tmp_path):
    found = []
    for xi in (1, 0.4):
        data = rw.sample(GAS, tmp_path / f"{xi}.zarr", **SMALL, draws=15_000, xi=xi).to_dataset()
        count = exchanges(data, GAS)
        found.append(
            [signed_mean((0.7 / xi) ** count, x) for x in (count, data["interaction_energy"].values)]
        )
    for estimate, (expected, error) in zip(*found, strict=True):
        assert_agrees(estimate, expected, expected_error=error, resolution=0.02)


def test_the_weight_is_recorded_and_a_run_resumes_only_at_it(tmp_path):
    unbroken = rw.sample(GAS, tmp_path / "whole.zarr", **SMALL, draws=40, xi=0.4)
    path = tmp_path / "parts.zarr"
    flags = [
        "--rs",
        "3",
        "--theta",
        "0.7",
        "--n",
        "6",
        "--slices",
        "6",
        "--chains",
        "2",
        "--seed",
        "5",
        "--draws",
        "17",
        "--xi",
        "0.4",
    ]
    assert "at ξ = 0.4" in CliRunner().invoke(main, ["sample", str(path), *flags]).stderr
    with pytest.raises(rw.RwResponseError, match="xi"):
        rw.sample(GAS, path, **SMALL, draws=40, resume=True)
    resumed = rw.sample(GAS, path, **SMALL, draws=40, xi=0.4, resume=True)
    xr.testing.assert_identical(resumed.to_dataset(), unbroken.to_dataset())
    assert resumed.provenance["xi"] == 0.4 and "ξ = 0.4" in repr(resumed)


@pytest.mark.parametrize(
    ("statistics", "xi", "message"),
    [
        ("fermi", 0, "0 < xi"),
        ("fermi", -1, "0 < xi"),
        ("fermi", "auto", "finite"),
        ("bose", 0.5, "no two alike"),
    ],
)
def test_weights_that_cannot_be_sampled_are_refused(tmp_path, statistics, xi, message):
    system = rw.System(6.0, 2.5, [rw.Species("a", 2, statistics=statistics)])
    with pytest.raises(rw.InputError, match=message):
        rw.sample(system, tmp_path / "run.zarr", **SMALL, draws=10, xi=xi)
    with pytest.raises(rw.InputError, match=message):
        sample_ideal(system, **SMALL, draws=10, xi=xi)
    assert not list(tmp_path.iterdir())
