"""The pass: read each chunk once, and add what every accumulator makes of it to its blocks."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass
from itertools import tee
from typing import Any

from ..ensemble.sample import Sample
from ..progress import progress_bar
from ..runs.blocks import Blocks
from ..runs.run import Run, filled_chains, samples_digest
from . import scheduling
from .accumulator import Accumulator
from .checkpoint import Checkpoint
from .compute import Compute, Resources
from .layout import lay_out
from .memory import explaining_shortage
from .monitor import Monitor
from .pieces import pieces
from .sums import Sums, add, leave_one_out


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


@explaining_shortage()
def reduce_run(
    run: Run, accumulators: Sequence[Accumulator], blocks: int | None, compute: Compute
) -> Reduced:
    chains = filled_chains(run)
    with ExitStack() as stack:
        client = None if compute.client is None else scheduling.connect(compute.client, stack)
        resources = (
            Resources.local(compute) if client is None else scheduling.cluster_resources(client, compute)
        )
        layout = lay_out(run, accumulators, blocks, compute, resources)
        workload = layout.workload
        sums: list[list[Any]] = [[None] * len(accumulators) for _ in range(layout.blocks.count)]
        monitor = Monitor(layout.blocks, Sample(workload.picks), workload.program.xi)
        adding_piece: Callable[[], AbstractContextManager] = nullcontext
        if compute.checkpoint is not None:
            digest = samples_digest(run, thorough=True)
            checkpoint = Checkpoint(compute.checkpoint, digest, layout.blocks, accumulators, sums, monitor)
            adding_piece = checkpoint.adding_piece
        awaited, submitted = tee(pieces(chains, layout.blocks.lengths, layout.piece_length, monitor.draws))
        if client is None:
            results = scheduling.on_threads(workload.work, workload.read, submitted, layout.resources)
        else:
            results = scheduling.on_cluster(client, workload, submitted)
        stack.enter_context(closing(results))
        if compute.checkpoint is not None:  # entered last, so that it saves before the workers are awaited
            stack.enter_context(checkpoint)
        advance = stack.enter_context(progress_bar("analysing", sum(run.draws), "draw", compute.progress))
        advance(monitor.draws)
        for piece, result in zip(awaited, results, strict=True):
            with adding_piece():
                for (block, _), new in zip(piece.segments, result.blocks, strict=True):
                    sums[block] = [add(total, part) for total, part in zip(sums[block], new, strict=True)]
                monitor.record(piece, result.weights, result.probes)
                for excerpt in result.excerpts:
                    monitor.sample.add(excerpt)
            advance(len(piece))
    totals = [Totals(list(column)) for column in zip(*sums, strict=True)]
    return Reduced(totals, layout.blocks, monitor, workload.program.platform)
