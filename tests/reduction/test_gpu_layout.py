"""The pass as it is laid out for a GPU, run on the CPU."""

from functools import partial

import jax
import pytest

import rwresponse as rw
from rwresponse.estimators.shared.analysis import plan
from rwresponse.reduction import reduce_run
from rwresponse.reduction.compute import Resources
from rwresponse.reduction.program import Program
from tests.jobs import support
from tests.jobs.support import CHUNK, Q, assert_same, chi_of, make_store
from tests.jobs.test_resuming import interrupt

pytestmark = pytest.mark.filterwarnings("ignore::rwresponse.ReliabilityWarning")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return rw.open_run(make_store(tmp_path_factory.mktemp("gpu") / "a.zarr"))


def as_on_a_gpu(monkeypatch):
    monkeypatch.setattr(Resources, "local", lambda compute: Resources.of_gpus(compute, 1, 1, 30 * 10**9))
    monkeypatch.setattr("rwresponse.reduction.pieces._LARGEST_BATCH", {"gpu": 180})


def test_the_fixed_series_of_bessel_weights_gives_the_same_curves(run, monkeypatch):
    """The arguments run from small ones to far past the end of the series."""
    curves = partial(rw.reweight, run, Q, [-0.02, 0.3, 8, 20, 1e3], blocks=2)
    expected = curves()
    as_on_a_gpu(monkeypatch)
    found = curves()
    assert found.attrs["platform"] == "gpu"
    for name in ("density_jackknife", "free_energy_jackknife", "effective_samples"):
        assert found[name].values == pytest.approx(expected[name].values, rel=2e-3, abs=1e-6, nan_ok=True)


def test_batches_span_chunks_and_the_host_waits_a_batch_behind_and_fetches_each_block_once(run, monkeypatch):
    as_on_a_gpu(monkeypatch)
    events, sizes, batch_of = [], set(), {}
    start, wait, fetch = Program._start, jax.block_until_ready, jax.device_get

    def started(program, batch, *rest):
        totals, series = start(program, batch, *rest)
        batch_of[id(totals)] = number = sum(event.startswith("start") for event in events)
        events.append(f"start {number}")
        sizes.add(len(batch.weights))
        return totals, series

    def waited(arrays):
        events.extend([f"wait {batch_of[id(arrays[0])]}"] if arrays[0] else [])
        return wait(arrays)

    monkeypatch.setattr(Program, "_start", started)
    monkeypatch.setattr(jax, "block_until_ready", waited)
    monkeypatch.setattr(jax, "device_get", lambda arrays: events.append("fetch") or fetch(arrays))
    chi_of(run, blocks=2)
    assert sizes == {176} and 2 * CHUNK < 176
    assert ", ".join(events) == (
        "start 0, start 1, wait 0, start 2, wait 1, fetch, start 3, start 4, wait 3, start 5, wait 4, fetch"
    )


def test_a_checkpoint_of_a_cpu_is_continued_in_the_batches_of_a_gpu(run, tmp_path, monkeypatch):
    expected, compute = chi_of(run, blocks=2), rw.Compute(workers=1, checkpoint=tmp_path / "sums")
    interrupt(lambda: chi_of(run, blocks=2, compute=compute))
    as_on_a_gpu(monkeypatch)
    reads = support.count_path_reads(monkeypatch)
    assert_same(chi_of(run, blocks=2, compute=compute), expected, rtol=1e-5)
    assert len(reads) == support.CHUNKS - 4


@pytest.mark.parametrize(
    ("memory", "threads", "devices", "each"),
    [("auto", 4, 2, 7.5e9), ("auto", 3, 2, 7.5e9), ("8GB", 4, 2, 2e9)],
)
def test_the_budget_of_a_thread_comes_from_its_gpu_unless_it_is_given(memory, threads, devices, each):
    resources = Resources.of_gpus(rw.Compute(memory=memory), threads, devices, 30 * 10**9)
    assert resources.memory / resources.threads == each


def test_the_checks_see_the_same_draws_in_batches_that_span_chains(monkeypatch):
    positions, sign = (array.reshape(64, 16, *array.shape[2:]) for array in support.arrays())
    run = rw.Run.from_arrays(positions, support.SYSTEM, sign)
    accumulators = plan(run, partial(rw.response, q=Q, max_order=3)).accumulators
    by_chain = reduce_run(run, accumulators, 2, rw.Compute(memory="1 MB", workers=128)).monitor.arrays()
    as_on_a_gpu(monkeypatch)
    for name, array in reduce_run(run, accumulators, 2, rw.Compute()).monitor.arrays().items():
        assert array == pytest.approx(by_chain[name], rel=0 if "sample" in name else 1e-5, abs=1e-4), name
