"""How fast a device is fed, and what a repeated command compiles: `python -m tests.benchmarks.feed`."""

import collections
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from unittest import mock

import google_crc32c
import jax
import jax.numpy as jnp
import numpy as np

import rwresponse as rw
from rwresponse.cli import main
from rwresponse.reduction import Accumulator, reduce_run
from rwresponse.reduction.compute import Resources
from rwresponse.reduction.program import PROBES, Program
from tests.benchmarks.modes import on_cores

STORE_BYTES = 2 * 10**9
SYSTEMS = ((14, 50), (66, 300))


def write_store(path, n, slices, size=STORE_BYTES):
    system = rw.electron_gas(rs=3.23, theta=1, n=n)
    draws, step = size // (12 * n * slices), 10**6 // (n * slices)
    beads = np.random.default_rng(0).uniform(0, system.box[0], (step, slices, n, 3)).astype(np.float32)
    with rw.RunWriter(path, system, slices=slices, draws=draws, provenance={"trusted": True}) as writer:
        for start in range(0, draws, step):
            writer.append(beads[: draws - start], sign=1)
    return path


@jax.tree_util.register_static
@dataclass(frozen=True)
class Signs:
    def __call__(self, batch):
        return {"sum": batch.sign.sum(keepdims=True)}


@jax.jit
def trivial(batch, totals):
    """In place of the modes and the kernel: one number of each draw."""
    first = batch.positions[:, 0, 0, 0] * batch.weights[:, 0]
    total = first.sum(keepdims=True) + (totals[0]["sum"] if totals else 0)
    return [{"sum": total}], jnp.tile(first[:, None], len(PROBES) - 1)


def feed(run, platform, cores):
    """The whole pass, laid out for `platform`, with this processor's memory in the part of the device's."""
    resources = Resources(platform, cores, 15 * 10**9)
    with (
        mock.patch.object(Program, "evaluate", lambda _, __, batch, totals, ___: trivial(batch, totals)),
        mock.patch.object(Resources, "local", lambda _: resources),
    ):
        reduced = reduce_run(
            run, [Accumulator(Signs(), np.eye(3, dtype=int))], None, rw.Compute(progress=False)
        )
    return sum(block["sum"][0] for block in reduced.totals[0].blocks)


def plain_read(files, cores):
    def check(file):
        content = file.read_bytes()
        assert google_crc32c.value(memoryview(content)[:-4]) == int.from_bytes(content[-4:], "little")

    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(check, files))


def evict(files):
    for file in files:
        with file.open("rb") as opened:
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def beside_a_plain_read(path, cores, source, clock=time.perf_counter, turns=4):
    run, files = rw.open_run(path), [*Path(path).glob("positions/c*"), *Path(path).glob("sign/c*")]
    calls = {"plain": partial(plain_read, files, cores)}
    calls |= {platform: partial(feed, run, platform, cores) for platform in ("cpu", "gpu")}
    np.testing.assert_allclose(calls["cpu"](), calls["gpu"](), rtol=1e-9)
    seconds = collections.defaultdict(list)
    for name, call in [*calls.items()] * turns:
        evict(files if source == "disk" else [])
        start = clock()
        call()
        seconds[name].append(clock() - start)
    plain, *ours = (sum(file.stat().st_size for file in files) / min(seconds[name]) / 1e9 for name in calls)
    shares = " ".join(f"{rate:8.1f} {rate / plain:6.0%}" for rate in ours)
    print(f"{run.system.particles:4} {run.slices:4} {cores:6} {source:>7} {plain:8.1f} {shares}", flush=True)


def timed_command():
    """Run in a process of its own: the seconds that JAX reports for each stage."""
    stages = collections.Counter()

    def listen(event, start, end, **_):
        spans.append((start, end, event.split("/")[-1]))

    spans, covered = [], 0
    jax.monitoring.register_event_time_span_listener(listen)
    main(sys.argv[1:], standalone_mode=False)
    for start, end, stage in sorted(spans):  # tracing is nested
        stages[stage] += max(end - max(start, covered), 0)
        covered = max(covered, end)
    print(json.dumps(stages))


def repeated_command(folder, *options):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    program = "from tests.benchmarks.feed import timed_command; timed_command()"
    cache = tempfile.mkdtemp(dir=folder)
    for turn in ("first", "again"):
        output = subprocess.run(
            [sys.executable, "-c", program, "analyze", "data_samples/ueg.zarr", *options],
            env=environment | {"RWRESPONSE_CACHE": cache},
            capture_output=True,
            text=True,
            check=True,
        )
        stages = json.loads(output.stdout.splitlines()[-1])
        parts = ", ".join(f"{name.removesuffix('_duration')} {value:.2f}" for name, value in stages.items())
        print(f"{' '.join(options):28} {turn}: {sum(stages.values()):5.2f} s ({parts})", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print("The feed with a trivial kernel, in GB/s and as a share of a plain read")
        print(
            f"{'N':>4} {'P':>4} {'cores':>6} {'from':>7} {'plain':>8} {'CPU batches':>15} {'GPU batches':>15}"
        )
        for n, slices in SYSTEMS:
            store = write_store(Path(folder, f"{n}.zarr"), n, slices)
            for source, cores in itertools.product(("cache", "disk"), (1, 2)):
                on_cores(cores, beside_a_plain_read, store, cores, source)
        print("\nTracing, lowering and compiling or loading in `rwresponse analyze`")
        for options in (("-a", "response"), ("-a", "response", "-a", "fit"), ("--forces",)):
            repeated_command(folder, *options)
