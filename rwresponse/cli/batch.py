"""`rwresponse batch`"""

import collections
import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import click

from ..compilation_cache import compilation_cache
from ..files import human_bytes
from ..progress import logger
from .options import compute_options, compute_settings


class _Stopped(BaseException):
    """Not an Exception, so that it is not taken for the failure of one store."""


@click.command("batch")
@click.argument("job_file")
@click.option("--dry-run", is_flag=True, help="Check the job, state its work and memory, and write nothing.")
@click.option(
    "--shard", metavar="I/N", default="1/1", help="Take every Nth run from the Ith, in a job array."
)
@click.option("--recompute", is_flag=True, help="Compute results again that are up to date.")
@click.option("--overwrite", is_flag=True, help="Replace result files that this job did not write.")
@compute_options
@compilation_cache()
def command(
    job_file: str, dry_run: bool, shard: str, recompute: bool, overwrite: bool, **options: Any
) -> None:
    """Apply the analyses of JOB_FILE to many stores. Repeat the command to continue it.

    \b
    stores = "runs/*.zarr"
    output = "results"
    [analyses.chi]
    kind = "response"
    q_max = 4.0

    The exit code is 0 if every run is done, 1 if any failed, and 128 + the signal if the job was stopped.
    """
    from ..jobs import running, tasks
    from ..jobs.job import read_job

    job = read_job(job_file)
    job = replace(job, compute=replace(job.compute, **compute_settings(options)))
    found = tasks.find_tasks(job)
    if not found:
        raise click.ClickException(f"no store matches {', '.join(job.stores)}")
    chosen = tasks.share(found, shard)
    outcomes = []
    with _timestamps(not dry_run), _stopping() as signals:
        for outcome in running.run_tasks(job, chosen, running.Mode(dry_run, recompute, overwrite)):
            outcomes.append(outcome)
            if signals:  # Python drops an exception that a signal raises inside a finaliser
                break
    counts = collections.Counter(outcome.status for outcome in outcomes)
    counts["not finished"] = len(chosen) - len(outcomes)
    counts["with warnings"] = sum(outcome.warnings > 0 for outcome in outcomes)
    summary = ", ".join(f"{count} {status}" for status, count in counts.items() if count)
    click.echo(f"{len(chosen)} run(s): {summary or 'nothing to do'}. Results: {job.output}")
    if dry_run and (read := sum(outcome.read_bytes for outcome in outcomes)):
        memory = max(outcome.memory_bytes for outcome in outcomes)
        click.echo(
            f"It would read {human_bytes(read)}, in about {human_bytes(memory)} of memory "
            "beyond what Python and JAX take."
        )
    for outcome in outcomes:
        if outcome.status == running.FAILED:
            click.echo(f"failed: {outcome.name}: {outcome.detail}")
    if signals:
        click.echo(f"Stopped by {signal.Signals(signals[0]).name}. Repeat the command to continue.")
        raise SystemExit(128 + signals[0])
    if counts[running.FAILED]:
        raise SystemExit(1)


@contextmanager
def _stopping() -> Iterator[list[int]]:
    """Unwind on SIGTERM or Ctrl-C, which saves the checkpoint. Yields the signals received."""
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1 or number == signal.SIGINT:  # a queue may send SIGTERM twice
            raise _Stopped

    numbers = (signal.SIGTERM, signal.SIGINT) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield received
    except _Stopped:
        pass
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def _timestamps(wanted: bool) -> Iterator[None]:
    previous = {handler: handler.formatter for handler in logger.handlers if wanted}
    for handler in previous:
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    try:
        yield
    finally:
        for handler, formatter in previous.items():
            handler.setFormatter(formatter)
