"""Working through the tasks of a job."""

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import xarray as xr

from ..errors import InputError, RwResponseError
from ..files import human_bytes
from ..progress import logger
from ..reduction import Compute, scheduling
from ..reduction.checkpoint import Kept
from ..reduction.compute import local_devices
from ..runs import Run
from ..runs.chains import StoredChain
from ..runs.layout import store_bytes
from ..runs.run import filled_chains
from .evaluation import evaluate, lay_out_pass
from .job import Job
from .outputs import Outputs, wanted
from .requests import Requests, with_sources
from .tasks import Task

DONE, CURRENT, PLANNED, FAILED = "computed", "up to date", "to compute", "failed"


@dataclass(frozen=True)
class Mode:
    """`recompute` takes no result as current; `overwrite` replaces files that the job did not write."""

    dry_run: bool = False
    recompute: bool = False
    overwrite: bool = False


@dataclass(frozen=True)
class Outcome:
    name: str
    status: str
    detail: str = ""
    warnings: int = 0
    read_bytes: int = 0
    memory_bytes: int = 0


def run_tasks(job: Job, tasks: Sequence[Task], mode: Mode) -> Iterator[Outcome]:
    """Whatever goes wrong in one task is its outcome. A missing device or cluster stops the job at once."""
    with ExitStack() as stack:
        compute, platform = job.compute, None
        if mode.dry_run:  # often on a login node, which has neither the GPU nor the cluster
            if compute.client is not None or compute.device == "gpu":
                platform = "gpu" if compute.device == "gpu" else "cpu"
        elif compute.client is None:
            local_devices(compute.device)
        else:
            compute = replace(compute, client=scheduling.connect(compute.client, stack))
            scheduling.cluster_resources(compute.client, compute)
        for number, task in enumerate(tasks, start=1):
            heading = f"[{number}/{len(tasks)}] {task.name}"
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                try:
                    outcome = _run_task(job, task, mode, compute, platform, heading)
                except (RwResponseError, OSError) as error:
                    outcome = Outcome(task.name, FAILED, str(error))
                except Exception as error:
                    outcome = Outcome(task.name, FAILED, f"{type(error).__name__}: {error}")
            messages = dict.fromkeys(str(warning.message) for warning in caught)
            for message in messages:
                logger.warning("%s: warning: %s", heading, message)
            logger.info("%s: %s%s", heading, outcome.status, outcome.detail and f": {outcome.detail}")
            yield replace(outcome, warnings=len(messages))


def _run_task(
    job: Job, task: Task, mode: Mode, compute: Compute, platform: str | None, heading: str
) -> Outcome:
    if task.fault:
        raise InputError(task.fault)
    if not (names := wanted(job, task)):
        return Outcome(task.name, CURRENT, "no analysis applies to it")
    run = job.selection.open(list(task.locations))
    outputs = Outputs(job, task, run)
    saved = {name: outputs.current(name, mode.overwrite) for name in names}
    stale = [name for name in names if mode.recompute or saved[name] is None]
    if not stale:
        return Outcome(task.name, CURRENT)
    known: dict[str, xr.Dataset] = {
        name: result
        for name, result in saved.items()
        if result is not None and name not in stale and not job.requests[name].drop
    }
    requests = with_sources(job.requests, stale, known)
    if mode.dry_run:
        return _estimate(job, task, run, requests, stale, platform)
    started = time.monotonic()
    with outputs.claimed():
        logger.info("%s: starting %s on %s draws", heading, ", ".join(stale), f"{sum(run.draws):,}")
        compute = replace(compute, checkpoint=Kept(outputs.checkpoint))
        results, faults = evaluate(run, requests, job.blocks, compute, known)
        for name in stale:
            if name in results:
                outputs.current(name, mode.overwrite)  # a file may have appeared during a long pass
                outputs.save(name, results[name])
        outputs.checkpoint.unlink(missing_ok=True)
    if faults:
        return Outcome(task.name, FAILED, "; ".join(faults))
    return Outcome(task.name, DONE, f"{', '.join(stale)} in {time.monotonic() - started:.1f} s")


def _estimate(
    job: Job, task: Task, run: Run, requests: Requests, stale: list[str], platform: str | None
) -> Outcome:
    layout = lay_out_pass(run, requests, job.blocks, job.compute, platform)
    if layout is None:
        return Outcome(task.name, PLANNED, f"{', '.join(stale)}, from saved results")
    read = 0
    for chain in filled_chains(run):
        assert isinstance(chain.source, StoredChain)
        size = chain.source.chunk_draws  # chunks are read whole
        chunks = sum(min(len(part), part[-1] // size - part[0] // size + 1) for part in chain.ranges)
        read += store_bytes(run.system, run.slices, chunks * size, chain.source.store.header.packed)
    modes = sum(plan.entries.shape[1] for plan in layout.workload.program.plans.values())
    detail = (
        f"{', '.join(stale)}; {sum(run.draws):,} draws in {layout.blocks.count} blocks, {modes:,} modes; "
        f"reads {human_bytes(read)}; block sums {human_bytes(layout.sum_bytes * layout.blocks.count)}; "
        f"memory about {human_bytes(layout.memory_bytes)}"
    )
    return Outcome(task.name, PLANNED, detail, read_bytes=read, memory_bytes=layout.memory_bytes)
