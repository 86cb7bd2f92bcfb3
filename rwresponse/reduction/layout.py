"""How a pass will run, known before it reads anything."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..errors import InputError
from ..files import human_bytes
from ..runs.blocks import Blocks, choose_blocks
from ..runs.doubts import picks_of
from ..runs.run import Run, filled_chains
from .accumulator import Accumulator
from .compute import Compute, Resources
from .memory import SUMS_IN_WORK, batch_bytes, largest_tile
from .pieces import batch_size, piece_length
from .program import Program
from .scheduling import Workload

MAX_SUM_BYTES = 4 * 10**9


@dataclass(frozen=True)
class Layout:
    workload: Workload
    blocks: Blocks
    resources: Resources
    piece_length: int
    sum_bytes: int  # of one block
    chunk_draws: int

    @property
    def device_bytes(self) -> int:
        """An estimate of what one thread takes of its device."""
        return batch_bytes(self.workload.program, self.workload.batch_size) + SUMS_IN_WORK * self.sum_bytes

    @property
    def memory_bytes(self) -> int:
        """An estimate of the host's peak, beyond what Python and JAX themselves take."""
        program = self.workload.program
        path = 12 * program.slices * program.system.particles
        batches = self.device_bytes if program.platform == "cpu" else 4 * self.workload.batch_size * path
        thread = batches + 3 * self.chunk_draws * path + 2 * self.sum_bytes
        return self.resources.threads * thread + 3 * self.blocks.count * self.sum_bytes


def lay_out(
    run: Run, accumulators: Sequence[Accumulator], blocks: int | None, compute: Compute, resources: Resources
) -> Layout:
    chains, beads = filled_chains(run), run.slices * run.system.particles
    cut = choose_blocks([len(chain) for chain in chains], blocks)
    lengths, platform = cut.lengths, resources.platform
    tile_size = largest_tile(platform, resources.memory // resources.threads)
    program = Program(run.system, run.slices, accumulators, platform, tile_size)
    sum_bytes = program.sum_bytes(batch_size(platform, lengths, beads, lambda _: True))
    if sum_bytes * cut.count > MAX_SUM_BYTES:
        raise InputError(
            f"this grid's block sums take {human_bytes(sum_bytes * cut.count)}, past the limit of "
            f"{human_bytes(MAX_SUM_BYTES)}. Ask for fewer wavevectors, amplitudes, species or blocks."
        )
    if (one_draw := batch_bytes(program, 1) - batch_bytes(program, 0)) > resources.memory:
        raise InputError(
            f"one draw needs {human_bytes(one_draw)} for this grid, past the budget of "
            f"{human_bytes(resources.memory)}. Raise `memory`, or ask for fewer wavevectors at a time."
        )
    resources = replace(resources, threads=min(resources.threads, resources.memory // one_draw))
    share = resources.memory // resources.threads
    # Smaller batches do not make the sums smaller, so those may claim only half of the budget.
    room = share - min(SUMS_IN_WORK * sum_bytes, share // 2)
    size = batch_size(platform, lengths, beads, lambda size: batch_bytes(program, size) <= room)
    chunk = max(chain.source.chunk_draws for chain in chains)
    workload = Workload(program, [chain.source for chain in chains], size, compute.device, picks_of(run))
    return Layout(
        workload, cut, resources, piece_length(platform, lengths, beads, chunk, size), sum_bytes, chunk
    )
