"""What a batch takes of its device's memory, and what to say when memory runs out."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import RwResponseError
from ..files import human_bytes
from ..progress import logger
from .compute import core_count
from .program import TILE_SIZE, Program

SUMS_IN_WORK = 4
_BYTES_PER_TILE_ENTRY = 16
_TILE_ENTRIES_PER_MODE = 64  # a small batch does not fill a tile
_ADDRESS_SPACE, _ADDRESS_SPACE_PER_CORE = 7 * 10**8, 3 * 10**8  # mostly stacks and arenas of threads
_ADVICE = "Lower `memory` (--memory) or `workers` (--workers), or ask for fewer wavevectors at a time."


class OutOfMemoryError(RwResponseError, MemoryError):
    """The host or a device has no more memory to give."""


def largest_tile(platform: str, budget: int) -> int:
    """A power of two that takes at most a quarter of one thread's budget."""
    fitting = max(budget // (4 * _BYTES_PER_TILE_ENTRY), 1)
    return min(TILE_SIZE[platform], 1 << (fitting.bit_length() - 1))


def batch_bytes(program: Program, size: int) -> int:
    """An estimate of the peak, without the sums. `make a100` holds it to the compiled programs.

    The paths of two batches are held, and the modes and gradients of one. The steps run one after another,
    so only the largest one's own working memory counts.
    """
    paths = 12 * size * program.slices * program.system.particles
    modes = {table: 8 * math.prod(program.mode_shape(table, size)) for table in program.plans}
    steps = [plan.working_bytes(size) for plan in program.plans.values()]
    steps += [2 * paths for _ in program.potentials]
    for each, table in zip(program.accumulators, program.tables, strict=True):
        sums = program.system.particles if each.potential else len(program.system.species)
        own_modes = size * len(each.triples) * sums * table.slice_groups
        tile = _BYTES_PER_TILE_ENTRY * min(program.tile_size, _TILE_ENTRIES_PER_MODE * own_modes)
        steps.append(12 * own_modes + max(tile, size * each.bytes_per_draw * max(len(each.xi), 1)))
    return (2 + len(program.potentials)) * paths + sum(modes.values()) + max(steps)


@contextmanager
def explaining_shortage() -> Iterator[None]:
    """Name the remedy when memory runs out. XLA may abort instead, so a tight limit is pointed out before."""
    if (room := _address_space_left()) < _ADDRESS_SPACE + _ADDRESS_SPACE_PER_CORE * min(core_count(), 64):
        logger.warning(
            "Warning: `ulimit -v` leaves %s of address space, and JAX reserves far more than it uses. If the "
            "process aborts, lift that limit. %s",
            human_bytes(room),
            _ADVICE,
        )
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        signs = ("RESOURCE_EXHAUSTED", "Out of memory", "can't start new thread", "bad_alloc")
        short = isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)
        if isinstance(error, OutOfMemoryError) or not short:
            raise
        raise OutOfMemoryError(f"Memory ran out. {_ADVICE} ({error!s:.200})") from error


def _address_space_left() -> float:
    with suppress(ImportError, OSError):  # known only on Linux
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            return max(
                limit - int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize(), 0
            )
    return math.inf
