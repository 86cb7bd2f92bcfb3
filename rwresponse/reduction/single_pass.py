"""The pass: read each chunk once, and add what every accumulator makes of it to its blocks."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..files import human_bytes
from ..progress import progress_bar
from ..runs.run import Run, filled_chains, samples_digest
from . import scheduling
from .accumulator import Accumulator
from .blocks import Blocks, choose_blocks
from .checkpoint import Checkpoint
from .compute import Compute, local_devices, thread_count
from .monitor import Monitor
from .program import Program, batch_size
from .sums import Sums, add, leave_one_out

MAX_SUM_BYTES = 4 * 10**9


@dataclass(frozen=True)
class Totals:
    """The block sums of one accumulator."""

    blocks: list[Sums]

    def at(self, node: int) -> "Totals":
        """The sums at one of the accumulator's exchange weights."""
        return Totals([{name: values[node] for name, values in block.items()} for block in self.blocks])

    def replicates(self, rows: Any = slice(None)) -> Sums:
        """Sums over (replicate, row, ...). Asking for some rows at a time bounds the memory."""
        return leave_one_out(
            [{name: values[rows] for name, values in block.items()} for block in self.blocks]
        )


@dataclass(frozen=True)
class Reduced:
    totals: list[Totals]
    blocks: Blocks
    monitor: Monitor
    platform: str


@dataclass(frozen=True)
class Layout:
    """How a pass will run, known before it reads anything."""

    workload: scheduling.Workload
    blocks: Blocks
    threads: int
    sum_bytes: int
    chunk_bytes: int

    @property
    def memory_bytes(self) -> int:
        """An estimate of the peak, beyond what Python and JAX themselves take."""
        batch = self.workload.batch_size * self.workload.program.bytes_per_draw
        return (
            self.threads * (batch + 3 * self.chunk_bytes + 4 * self.sum_bytes)
            + 3 * self.blocks.count * self.sum_bytes
        )


def lay_out(
    run: Run,
    accumulators: Sequence[Accumulator],
    blocks: int | None,
    compute: Compute,
    platform: str | None = None,
) -> Layout:
    """`platform` is that of a cluster's workers, each of which has the memory budget to itself."""
    chains = filled_chains(run)
    cut = choose_blocks([len(chain) for chain in chains], blocks)
    threads = 1
    if platform is None:
        devices = local_devices(compute.device)
        platform, threads = devices[0].platform, thread_count(compute, devices)
    program = Program(run.system, run.slices, accumulators, platform)
    sum_bytes = program.sum_bytes()
    if sum_bytes * cut.count > MAX_SUM_BYTES:
        raise InputError(
            f"this grid's block sums take {human_bytes(sum_bytes * cut.count)}, past the limit of "
            f"{human_bytes(MAX_SUM_BYTES)}. Ask for fewer wavevectors, amplitudes, species or blocks."
        )
    if program.bytes_per_draw > compute.memory_bytes:
        raise InputError(
            f"one draw needs {human_bytes(program.bytes_per_draw)} for this grid, past the budget of "
            f"{human_bytes(compute.memory_bytes)}. Raise `memory`, or ask for fewer wavevectors at a time."
        )
    threads = min(threads, compute.memory_bytes // program.bytes_per_draw)
    longest_piece = max(len(piece) for chain in chains for piece in itertools.islice(chain.pieces(), 2))
    chunk_draws = max(chain.source.chunk_draws for chain in chains)
    fitting = compute.memory_bytes // threads // program.bytes_per_draw
    size = batch_size(program.platform, fitting, min(cut.mean_length, longest_piece))
    workload = scheduling.Workload(program, [chain.source for chain in chains], size, compute.device)
    return Layout(workload, cut, threads, sum_bytes, 12 * chunk_draws * run.slices * run.system.particles)


def reduce_run(
    run: Run, accumulators: Sequence[Accumulator], blocks: int | None, compute: Compute
) -> Reduced:
    chains = filled_chains(run)
    with ExitStack() as stack:
        client = None if compute.client is None else scheduling.connect(compute.client, stack)
        platform = None if client is None else scheduling.cluster_platform(client, compute.device)
        layout = lay_out(run, accumulators, blocks, compute, platform)
        sums: list[list[Any]] = [[None] * len(accumulators) for _ in range(layout.blocks.count)]
        monitor = Monitor(layout.blocks, layout.workload.program.xi)
        done = 0
        adding_piece: Callable[[], AbstractContextManager] = nullcontext
        if compute.checkpoint is not None:
            digest = samples_digest(run)
            checkpoint = Checkpoint(compute.checkpoint, digest, layout.blocks, accumulators, sums, monitor)
            done, adding_piece = checkpoint.pieces, checkpoint.adding_piece
        pieces, submitted = itertools.tee(itertools.islice(layout.blocks.pieces(chains), done, None))
        if client is None:
            results = scheduling.on_threads(layout.workload.work, submitted, layout.threads)
        else:
            results = scheduling.on_cluster(client, layout.workload, submitted)
        stack.enter_context(closing(results))
        if compute.checkpoint is not None:  # entered last, so that it saves before the workers are awaited
            stack.enter_context(checkpoint)
        advance = stack.enter_context(progress_bar("analysing", sum(run.draws), "draw", compute.progress))
        advance(int(monitor.moments[0, 0]))
        for piece, result in zip(pieces, results, strict=True):
            with adding_piece():
                for (block, _), new in zip(piece.segments, result.blocks, strict=True):
                    sums[block] = [add(total, part) for total, part in zip(sums[block], new, strict=True)]
                monitor.record(piece, result.weights, result.probes)
            advance(len(piece.draws))
    totals = [Totals(list(column)) for column in zip(*sums, strict=True)]
    return Reduced(totals, layout.blocks, monitor, layout.workload.program.platform)
