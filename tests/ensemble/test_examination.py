"""Each way in which paths can fail to fit their system is named, and correct runs are left alone."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.ensemble.sample import Sample
from rwresponse.runs.doubts import picks_of, read_sample
from rwresponse.units import ANGSTROM
from tests.ensemble.paths import arrays_of, distinguishable, doubts_of, random_correct_run

GAS = rw.electron_gas(3.0, 1.0, 12, interacting=False)
EDGE, SLICES = GAS.box[0], 12
RUN = rw.theory.sample_ideal(GAS, slices=SLICES, chains=2, draws=300, seed=1)
PATHS, SIGN, PERMUTATION = arrays_of(RUN).values()
ATOMS = rw.System(box=12.0, beta=1.0, species=[rw.Species("a", 27, mass=8.0, statistics="boltzmann")])
MIXTURE = replace(
    ATOMS, species=[rw.Species(n, 4, mass=m, statistics="boltzmann") for n, m in [("H", 1), ("D", 2)]]
)


def found(check, positions=PATHS, system=GAS, sign=SIGN, **more):
    run = rw.Run.from_arrays(positions, system, sign=sign if system.species[0].name == "up" else None, **more)
    assert check not in dict(doubts_of(run.trusted(check)))
    return " ".join(text for own, text in doubts_of(run) if own == check)


def rng():
    return np.random.default_rng(0)


def rings(system, draws=200, **options):
    """About the origin."""
    paths = distinguishable(rng(), system, SLICES, 1, draws, **options)
    return paths - paths.mean(axis=2, keepdims=True)


def test_the_unspoilt_run_raises_no_doubt():
    assert not doubts_of(RUN) and not doubts_of(rw.Run.from_arrays(PATHS, GAS, sign=SIGN))


@pytest.mark.parametrize("kind", ["free", "weighted", "stiff", "short"])
def test_correct_runs_raise_no_doubt(kind):
    assert sum(bool(doubts_of(random_correct_run(kind, seed))) for seed in range(20)) <= 1


def test_positions_in_angstrom():
    assert "in Å" in found("homogeneity", PATHS / ANGSTROM)
    assert "Å² and bohr²" in found("links", distinguishable(rng(), ATOMS, SLICES, 1, 20) / ANGSTROM, ATOMS)
    assert found("links", PATHS / ANGSTROM)


@pytest.mark.parametrize("factor", [0.5, 0.8, 1.5, 2])
def test_beta_wrong_by_a_factor(factor):
    assert "Check the temperature" in found("links", system=replace(GAS, beta=factor * GAS.beta))


@pytest.mark.parametrize("stiffness", [0.3, 1.0])
def test_stiffness_does_not_hide_a_wrong_temperature(stiffness):
    paths = distinguishable(rng(), ATOMS, SLICES, 1, 200, stiffness)
    assert not found("links", paths, ATOMS) and found("links", paths, replace(ATOMS, beta=2.0))


@pytest.mark.parametrize("factor", [0.95, 1.05])
@pytest.mark.parametrize("centred", [False, True])
def test_a_box_five_percent_off(factor, centred):
    paths = PATHS - EDGE * (centred & (PATHS > EDGE / 2))
    text = found("homogeneity", paths, replace(GAS, box=factor * EDGE))
    assert ("empty" if factor > 1 else "filled twice") in text
    assert float(text.split("box of ")[1].split()[0]) == pytest.approx(EDGE, rel=0.015)


def test_slice_and_particle_axes_mixed_up():
    assert "axes may be mixed up" in found("links", PATHS.swapaxes(2, 3))


@pytest.mark.parametrize("order", [sorted(range(SLICES), key=str), rng().permutation(SLICES)])
def test_slices_out_of_order(order):
    text = found("links", PATHS[:, :, order])
    assert "order of the beads" in text or "slices may be out of order" in text


def test_a_last_slice_that_repeats_the_first():
    paths = distinguishable(rng(), ATOMS, 50, 1, 4)
    assert "repeats the first" in found("links", paths[:, :, [*range(50), 0]], ATOMS)


def test_species_in_another_order():
    assert "order of the species" in found("links", rings(MIXTURE)[..., ::-1, :], MIXTURE)
    run = rw.theory.sample_ideal(GAS, slices=100, chains=1, draws=30, seed=1)
    paths, sign, _ = arrays_of(run).values()
    alternating = np.arange(12).reshape(2, 6).T.ravel()
    assert "another species" in found("links", paths[..., alternating, :], sign=sign)


def test_one_chain_among_others_in_the_wrong_unit():
    paths = distinguishable(rng(), ATOMS, SLICES, 8, 20)
    paths[5] /= ANGSTROM
    assert "in chain 5" in found("links", paths, ATOMS)


@pytest.mark.parametrize(("draws", "count"), [(slice(250, None), 50), (slice(101, 102), 1)])
def test_draws_that_were_never_written(draws, count):
    paths = PATHS.copy()
    paths[1, draws] = 0
    assert f"{count} draws have all" in (text := found("draws", paths))
    assert f"draw {draws.start} of chain 1" in text
    assert {check for check, _ in doubts_of(rw.Run.from_arrays(paths, GAS, sign=SIGN))} == {"draws"}


def test_the_same_chain_twice():
    assert "chains 0 and 2" in found("draws", PATHS[[0, 1, 0]], sign=SIGN[[0, 1, 0]])
    paths = PATHS.copy()
    paths[1, 0] = paths[0, 0]
    assert not found("draws", paths)  # a common start is no copy
    paths[1, 100:130] = paths[0, :30]
    assert "hold the same draws" in found("draws", paths)


def test_a_trap_or_a_crystal_left_as_homogeneous():
    trap = rings(ATOMS) + rng().normal(6, 1.5, (1, 200, 1, 27, 3))
    sites = 4.0 * np.indices((3, 3, 3)).reshape(3, -1).T
    crystal = rings(ATOMS) + sites + rng().normal(0, 0.3, (1, 200, 1, 27, 3))
    drifting = crystal + rng().uniform(0, 12, (1, 200, 1, 1, 3))
    for paths, words in ((trap, "not uniform"), (crystal, "not uniform"), (drifting, "Bragg peak")):
        assert words in (text := found("homogeneity", paths, ATOMS)) and "homogeneous=False" in text
        assert not found("homogeneity", paths, replace(ATOMS, homogeneous=False))


def test_weights_that_undo_a_bias_are_no_trap():
    system = replace(ATOMS, species=[replace(ATOMS.species[0], count=1)])
    paths = distinguishable(rng(), system, 4, 1, 4000)
    chance = 1 + 0.8 * np.cos(2 * np.pi * paths[0, :, 0, 0, 0] / 12)
    kept = np.random.default_rng(1).uniform(0, 1.8, 4000) < chance
    assert doubts_of(rw.Run.from_arrays(paths[:, kept], system))
    assert not doubts_of(rw.Run.from_arrays(paths[:, kept], system, sign=1 / chance[None, kept]))


def test_a_centre_of_mass_pinned_in_every_slice():
    paths = distinguishable(rng(), ATOMS, SLICES, 2, 20)
    assert "pinned in every slice" in found("pinning", paths - paths.mean(axis=3, keepdims=True), ATOMS)
    pair = paths[..., :2, :] - paths[..., :2, :].mean(axis=3, keepdims=True)
    system = replace(ATOMS, species=[replace(ATOMS.species[0], count=2)])
    assert [check for check, _ in doubts_of(rw.Run.from_arrays(pair, system))] == ["pinning"]


def test_a_parity_as_the_sign():
    assert "like a parity" in found("sign", sign=(SIGN < 0).astype(int))
    assert not found("sign", sign=SIGN * (rng().random(SIGN.shape) < 0.5))  # some draws left out


def test_fermions_with_no_sign():
    with pytest.warns(rw.EnsembleWarning, match="No sign"):
        assert "No sign" in found("sign", sign=None)
    assert not found("sign", sign=np.ones_like(SIGN))  # as for fixed-node paths
    assert "Fermions need the sign" in found("sign", sign=np.ones_like(SIGN), permutation=PERMUTATION)


def test_signs_without_fermions():
    bosons = replace(GAS, species=[replace(each, statistics="bose") for each in GAS.species])
    assert "no two identical fermions" in found("sign", system=bosons)
    assert not found("sign", system=bosons, sign=rng().normal(1, 1, SIGN.shape))


def test_a_sign_that_contradicts_the_permutation():
    assert "contradicts" in found("sign", sign=np.roll(SIGN, 1, axis=1), permutation=PERMUTATION)
    for factor in (-1, rng().lognormal(size=SIGN.shape)):
        assert not found("sign", sign=factor * SIGN, permutation=PERMUTATION)


def test_an_inverse_permutation():
    paths, sign, permutation = arrays_of(
        rw.theory.sample_ideal(GAS, slices=100, chains=1, draws=30, seed=1)
    ).values()
    assert "Its inverse" in found("sign", paths, sign=sign, permutation=np.argsort(permutation))


@settings(max_examples=10)
@given(st.lists(st.integers(1, 599), max_size=6), st.sampled_from([1, 7]))
def test_the_sample_does_not_depend_on_how_the_run_is_cut(cuts, repeats):
    run = rw.Run.from_arrays(PATHS.repeat(repeats, axis=1)[:, :300], GAS, sign=SIGN)
    paths, sample = run.to_dataset()["positions"].values.reshape(600, SLICES, -1, 3), Sample(picks_of(run))
    edges = sorted({0, 300, 600, *cuts})
    for start, stop in itertools.pairwise(edges):
        sample.add(sample.picks.take(start, paths[start:stop], SIGN.ravel()[start:stop]))
    for name, array in read_sample(run).arrays().items():
        np.testing.assert_array_equal(sample.arrays()[name], array)
    np.testing.assert_array_equal(sample.paths, paths[:: sample.picks.stride * sample.picks.thinning])
