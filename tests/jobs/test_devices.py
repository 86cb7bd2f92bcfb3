import json
import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rwresponse as rw
from rwresponse.estimators.shared.analysis import _PLANNERS, plan
from rwresponse.kernels.modes import density_modes, plan_modes
from rwresponse.reduction import steps
from rwresponse.reduction.program import Program
from tests.jobs import support
from tests.jobs.support import SLICES, SYSTEM, Q, assert_same, chi_of, cli, make_store, run_module, steps_of

PAIRS, AMPLITUDES = [[[1, 0, 0], [0, 1, 0]]], [0.01, 0.02, 0.03, 0.04]
TERMS = [rw.Harmonic((1, 0, 0), "up"), rw.Harmonic((0, 1, 0))]
ESTIMATORS = {
    "matsubara_response": partial(rw.matsubara_response, q=Q),
    "response": partial(rw.response, q=Q),
    "reweight": partial(rw.reweight, q=Q, amplitudes=AMPLITUDES),
    "reweight, far": partial(rw.reweight, q=Q, amplitudes=[1e4]),
    "imaginary time": partial(rw.imaginary_time, q=Q),
    "cross species": partial(rw.cross_species_response, q=Q),
    "cross species by fits": partial(
        rw.cross_species_response, q=Q, method="reweight", amplitudes=AMPLITUDES
    ),
    "quadratic": partial(rw.quadratic_response, pairs=PAIRS),
    "quadratic by fits": partial(
        rw.quadratic_response, pairs=PAIRS, method="reweight", amplitudes=AMPLITUDES
    ),
    "quadratic by integrals": partial(rw.quadratic_response, pairs=PAIRS, method="itcf"),
    "fourth order": partial(rw.response_function, k=[*PAIRS[0], *PAIRS[0]]),
    "perturb": partial(rw.perturb, terms=TERMS, amplitudes=AMPLITUDES),
    "own functions": partial(
        rw.perturb, amplitudes=AMPLITUDES, log_weight=jnp.mean, observables={"x": jnp.std}
    ),
}


def products(function, *arguments):
    """The matrix products of a function, lowered for CUDA."""
    with jax.enable_x64(True):
        text = jax.export.export(function, platforms=["cuda"])(*arguments).mlir_module()
    return [line for line in text.splitlines() if re.search(r"stablehlo\.(dot|convolution)", line)]


def in_tf32(lines):
    return [line for line in lines if "f32" in line and "precision = [HIGHEST, HIGHEST]" not in line]


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_the_check_for_tf32_can_fail(dtype):
    matrix = jax.ShapeDtypeStruct((8, 8), dtype)
    for precision, flagged in ((None, 1), ("high", 1), ("highest", 0)):
        in_a_loop = partial(
            jax.lax.map, lambda row, precision=precision: jnp.dot(row, row, precision=precision)
        )
        assert len(in_tf32(products(jax.jit(in_a_loop), matrix))) == flagged


def test_every_estimator_is_lowered():
    assert {estimator.func for estimator in ESTIMATORS.values()} == set(_PLANNERS)


@pytest.mark.parametrize("symmetrize", [True, False])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_accumulators_lower_for_cuda_with_no_tf32(name, symmetrize):
    accumulators = plan(support.in_memory(), partial(ESTIMATORS[name], symmetrize=symmetrize)).accumulators
    calls = steps_of(Program(SYSTEM, SLICES, accumulators, "gpu"), 1024)
    assert steps.kernel_sums in dict(calls)
    for function, arguments in calls:
        if function is not steps.mode_table:
            assert not in_tf32(products(steps.compiled(function, "gpu"), *arguments))


@pytest.mark.parametrize(("n", "slices", "classes"), [(14, 50, 1), (14, 50, 50), (66, 300, 1)])
def test_modes_lower_for_cuda_with_no_tf32(n, slices, classes):
    system = rw.electron_gas(rs=3.0, theta=1.0, n=n)
    triples = rw.wavevector_pairs(system, 1.5).sum(axis=1)
    mode_plan = plan_modes(np.unique(triples, axis=0), system.counts, slices, classes, "gpu")
    arguments = (jax.ShapeDtypeStruct((256, slices, n, 3), np.float32), np.array(system.box))
    for found in (
        products(steps.compiled(steps.mode_table, "gpu"), mode_plan, *arguments),
        products(steps.compiled(density_modes, "gpu"), mode_plan, *arguments),
    ):
        assert any("f32" in line for line in found) and not in_tf32(found)


@pytest.mark.slow
def test_several_devices_are_all_used_and_give_the_serial_result(tmp_path):
    store = make_store(tmp_path / "a.zarr")
    child = run_module("tests.jobs.several_devices", store, tmp_path / "chi.nc", JAX_NUM_CPU_DEVICES="4")
    assert child.returncode == 0, child.stderr
    batches = json.loads(child.stdout)
    assert len(batches) == 4 and len(set(batches.values())) == 1
    serial = chi_of(rw.open_run(store), compute=rw.Compute(device="cpu", workers=1))
    assert_same(rw.load_result(tmp_path / "chi.nc"), serial, rtol=1e-12)


def test_a_second_store_of_the_same_shape_compiles_nothing(tmp_path):
    compiled = []

    def listen(event, *_, **__):
        if event.endswith("backend_compile_duration"):
            compiled.append(event)

    def analyse(store):
        both = {"chi": partial(rw.response, q=Q, max_order=3), "curves": ESTIMATORS["reweight"]}
        rw.analyze(rw.open_run(store), both)

    analyse(make_store(tmp_path / "a.zarr"))
    other = make_store(tmp_path / "b.zarr", seed=1, draws=500, system=rw.electron_gas(3.0, 1.9, 4))
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        analyse(other)
        assert not compiled
        jax.jit(lambda x: x + 1)(1)
        assert compiled  # so the listener does hear
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has an accelerator")
def test_a_missing_gpu_is_an_error(tmp_path):
    store = make_store(tmp_path / "runs/a.zarr")
    for estimator in (rw.response, rw.density_modes):
        with pytest.raises(rw.InputError, match="finds no such device"):
            estimator(rw.open_run(store), Q, compute=rw.Compute(device="gpu"))
    for command in (["analyze", store], ["batch", support.write_job(tmp_path)], ["doctor"]):
        assert "finds no such device" in cli(*command, "--device", "gpu", code=1)
    assert not (tmp_path / "results").exists()
