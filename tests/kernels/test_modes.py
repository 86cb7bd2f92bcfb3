import re
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rwresponse.kernels.modes import compiler_options, density_modes, plan_modes

BOX = np.array([7.3, 11.1, 38.9])
compiled_modes = jax.jit(density_modes, compiler_options=compiler_options("cpu"))


def half_sphere(radius_squared):
    points = np.mgrid[-10:11, -10:11, -10:11].reshape(3, -1).T
    points = points[len(points) // 2 + 1 :]
    return points[(points**2).sum(axis=1) <= radius_squared]


def harmonics(radius_squared):
    return np.unique(np.concatenate([m * half_sphere(radius_squared) for m in (1, 2, 3)]), axis=0)


def scattered(count, bound, seed=0):
    return np.unique(np.random.default_rng(seed).integers(-bound, bound + 1, (count, 3)), axis=0)


def paths(frames, slices, particles):
    positions = np.random.default_rng(1).random((frames, slices, particles, 3)) * BOX
    positions[0, 0, 0], positions[-1, -1, -1] = 0, BOX
    return positions.astype(np.float32)


def direct_sum(triples, counts, slice_groups, positions):
    waves = np.exp(-2j * np.pi * (positions.astype(float) / BOX) @ triples.T)
    species = np.split(waves, np.cumsum(counts)[:-1], axis=2)
    return np.array(
        [[one[:, t::slice_groups].sum(axis=2).mean(axis=1) for one in species] for t in range(slice_groups)]
    ).transpose(2, 0, 1, 3)


def error_per_particle(triples, counts, slice_groups, positions, platform="cpu"):
    plan = plan_modes(triples, counts, positions.shape[1], slice_groups, platform)
    with jax.enable_x64(True):
        modes = np.asarray(compiled_modes(plan, positions, BOX))
    expected = direct_sum(triples, counts, slice_groups, positions)
    assert modes.dtype == np.complex64 and modes.shape == expected.shape
    return (np.abs(modes - expected) / np.array(counts)[:, None]).max()


WHOLE_CUBE = np.random.default_rng(2).permutation(np.mgrid[-2:3, -2:3, -2:3].reshape(3, -1).T)
CASES = {
    "sphere": (half_sphere(100), (7,), 50, 1),
    "harmonics": (harmonics(22), (7, 7), 50, 1),
    "both signs, zero and unequal species": (WHOLE_CUBE, (2, 2, 1), 6, 3),
    "each slice": (harmonics(9), (3, 3), 4, 4),
    "many beads": (harmonics(5), (33,), 61, 1),
    "large components on single beads": (scattered(200, 8000), (1,) * 16, 2, 2),
    "a cluster far out": (WHOLE_CUBE + np.array([7001, -8000, 5555]), (1,), 3, 3),
    "zero alone": (np.zeros((1, 3), int), (3,), 5, 1),
}


@pytest.mark.parametrize("case", CASES)
def test_modes_match_the_direct_sum(case):
    triples, counts, slices, slice_groups = CASES[case]
    assert error_per_particle(triples, counts, slice_groups, paths(5, slices, sum(counts))) < 1e-5


@pytest.mark.parametrize("case", ["many beads", "large components on single beads"])
def test_the_gpu_variant_matches_and_lowers_at_full_precision(case):
    triples, counts, slices, slice_groups = CASES[case]
    positions = paths(3, slices, sum(counts))
    assert error_per_particle(triples, counts, slice_groups, positions, "gpu") < 1e-5
    plan = plan_modes(triples, counts, slices, slice_groups, "gpu")
    with jax.enable_x64(True):
        exported = jax.export.export(jax.jit(density_modes), platforms=["cuda"])(plan, positions, BOX)
    program = exported.mlir_module()
    products = re.findall(r"stablehlo\.dot.*", program)
    assert products and all(
        "precision = [HIGHEST, HIGHEST]" in line and "f64" not in line for line in products
    )
    assert "stablehlo.while" not in program


def test_a_batch_need_not_fill_its_last_step():
    triples = half_sphere(16)
    at_once = plan_modes(triples, (7,), 50).frames_per_step
    assert at_once > 1
    assert error_per_particle(triples, (7,), 1, paths(2 * at_once + 1, 50, 7)) < 1e-5


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
def test_long_sums_of_equal_terms_keep_their_digits(platform):
    positions = np.broadcast_to(paths(1, 1, 3)[:, :, 1:2], (1, 10, 100_000, 3))
    triples = half_sphere(3)
    with jax.enable_x64(True):
        modes = compiled_modes(plan_modes(triples, (100_000,), 10, 1, platform), positions, BOX)
    assert np.abs(modes / 100_000 - direct_sum(triples, (1,), 1, positions[:, :1, :1])).max() < 1e-5


def test_a_float64_box_keeps_its_digits_without_x64():
    triples, positions = scattered(20, 8000), paths(2, 2, 1)
    plan = plan_modes(triples, (1,), 2)
    with jax.enable_x64(False):
        modes = jax.jit(lambda frames: density_modes(plan, frames, BOX))(positions)
    assert np.abs(modes - direct_sum(triples, (1,), 1, positions)).max() < 1e-5


def test_plans_of_equal_shapes_compile_once_and_run_from_threads():
    traces = []

    @jax.jit
    def traced(plan, positions):
        traces.append(plan)
        return density_modes(plan, positions, BOX)

    positions, lists = paths(2, 3, 2), [scattered(4, 30, seed) for seed in range(4)]
    plans = [plan_modes(triples, (2,), 3) for triples in lists]
    traced(plans[0], positions)
    with ThreadPoolExecutor(2) as pool:
        for triples, modes in zip(lists, pool.map(traced, plans, [positions] * 4), strict=True):
            assert np.abs(modes - direct_sum(triples, (2,), 1, positions)).max() < 2e-5
    assert len(traces) == 1


@pytest.mark.parametrize(
    "triples, entries_per_mode", [(harmonics(22), 4), (half_sphere(100), 3.2), (scattered(500, 8000), 2)]
)
def test_the_products_are_little_larger_than_the_list(triples, entries_per_mode):
    assert plan_modes(triples, (7,), 50).product_entries <= entries_per_mode * len(triples)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (([[0.5, 0, 0]], (1,), 2), "integers"),
        (([[20_000, 0, 0]], (1,), 2), "limit"),
        (([[1, 0, 0]], (1, 0), 2), "at least one particle"),
        (([[1, 0, 0]], (1,), 4, 3), "do not divide"),
        (([[1, 0, 0]], (1,), 4, 1, "abacus"), "platform"),
    ],
)
def test_bad_plans_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        plan_modes(*arguments)


def test_frames_must_fit_the_plan_but_may_be_none():
    plan = plan_modes([[1, 0, 0]], (2,), 4)
    with pytest.raises(ValueError, match="shape"):
        density_modes(plan, paths(1, 2, 4), BOX)
    assert density_modes(plan, paths(1, 4, 2)[:0], BOX).shape == (0, 1, 1, 1)


@settings(max_examples=3)
@given(
    st.lists(st.tuples(st.integers(1, 150), st.integers(1, 6), st.integers(1, 40)), min_size=1, max_size=3)
)
def test_any_union_of_spread_clouds(clouds):
    triples = np.unique(np.concatenate([step * scattered(n, bound) for n, bound, step in clouds]), axis=0)
    assert error_per_particle(triples, (2,), 1, paths(1, 40, 2)) < 1e-5
