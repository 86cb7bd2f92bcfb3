"""Every kernel, compiled for an A100 in the batches that a long run would get. Nothing is executed."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rwresponse.estimators.shared.analysis import _PLANNERS
from rwresponse.reduction.pieces import padding
from rwresponse.reduction.steps import kernel_sums
from tests.a100 import cases
from tests.a100.compiler import BANDWIDTH, MEMORY_BYTES, compile_for
from tests.a100.optimised import Module
from tests.jobs.support import peak_bytes, steps_of

# 108 multiprocessors at 1.41 GHz, each with 64 units for 32 bits and 32 for 64.
NARROW_RATE, WIDE_RATE = 108 * 1.41e9 * 64, 108 * 1.41e9 * 32
LAUNCH_SECONDS = 5e-6
every_case = pytest.mark.parametrize(
    ("size", "name"), [(size, name) for size in cases.SYSTEMS for name in cases.ANALYSES]
)


@every_case
def test_a_pass_fills_the_gpu_within_its_budget_and_never_waits_for_the_host(size, name):
    layout = cases.layout(size, name)
    program, batch = layout.workload.program, layout.workload.batch_size
    steps = [(function, compile_for("gpu", function, given)) for function, given in steps_of(program, batch)]
    modules = [Module(step.as_text()) for _, step in steps]
    assert not [wait for module in modules for wait in module.host_waits()]
    assert not [short for module in modules for short in module.short_numbers()]
    sums = [step.out_info for function, step in steps if function is kernel_sums]
    assert {leaf.dtype for leaf in jax.tree.leaves(sums)} == {np.dtype("float64")}

    needed = peak_bytes(program, batch, [step.memory_analysis() for _, step in steps])
    cost = functools.reduce(lambda a, b: a + b, (module.cost() for module in modules))
    seconds = cost["bytes"] / BANDWIDTH + cost["narrow"] / NARROW_RATE + cost["wide"] / WIDE_RATE
    seconds += cost["kernels"] * LAUNCH_SECONDS
    beads = program.slices * program.system.particles
    print(
        f"\n{size}, {name}: batch {batch}, {needed / 1e6:.0f} MB, estimate / need "
        f"{layout.device_bytes / needed:.2f}, {cost['kernels']} kernels; a draw: "
        f"{cost['bytes'] / batch / 1e6:.2f} MB moved, {cost['narrow'] / batch / 1e6:.2f} M + "
        f"{cost['wide'] / batch / 1e6:.2f} M operations, {seconds / batch * 1e6:.2f} µs at peak rates; "
        f"{seconds / (12 * beads * batch) * 1e12 / 60:.1f} min a TB"
    )
    assert batch * beads > 10**6  # some five for each thread that the GPU can hold
    assert padding(layout.blocks.lengths, batch) < 0.1
    assert 1 / 1.5 < layout.device_bytes / needed < 1.5
    assert layout.resources.threads * needed < 0.75 * MEMORY_BYTES


@pytest.mark.parametrize("size", cases.SYSTEMS)
@pytest.mark.parametrize("name", ["reweight", "imaginary time", "quadratic by integrals", "response, forces"])
def test_the_estimate_of_memory_holds_on_a_cpu_too(size, name):
    layout = cases.layout(size, name, "cpu")
    program, batch = layout.workload.program, layout.workload.batch_size
    analyses = [compile_for("cpu", *step).memory_analysis() for step in steps_of(program, batch)]
    ratio = layout.device_bytes / peak_bytes(program, batch, analyses)
    print(f"\n{size}, {name}, on a CPU: batch {batch}, estimate / need {ratio:.2f}")
    assert 1 / 1.5 < ratio < 1.5


def test_every_estimator_and_kernel_is_among_the_cases():
    assert {estimator for estimator, *_ in cases.ANALYSES.values()} == set(_PLANNERS)
    used = {
        type(each.kernel).__name__ for name in cases.ANALYSES for each in cases.accumulators("small", name)
    }
    assert used == cases.kernel_names()


def module_of(function):
    return Module(compile_for("gpu", function, (jax.ShapeDtypeStruct((512, 512), np.float32),)).as_text())


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jax.lax.while_loop(lambda x: x.sum() < 9, lambda x: x + 1, x),
        lambda x: jax.lax.cond(x[0, 0] > 0, jnp.sort, jnp.cos, x),
    ],
)
def test_the_check_for_waiting_can_fail(function):
    assert module_of(function).host_waits()


def test_the_check_for_tf32_can_fail():
    assert module_of(lambda x: x @ x).short_numbers()


def test_the_cost_of_a_known_loop():
    cost = module_of(
        lambda x: jax.lax.fori_loop(0, 7, lambda _, x: jnp.dot(x, x, precision="highest"), x)
    ).cost()
    assert cost["narrow"] == pytest.approx(7 * 512**3, rel=0.01)
    assert 7 * 2 <= cost["bytes"] / (4 * 512**2) <= 7 * 5 + 4
