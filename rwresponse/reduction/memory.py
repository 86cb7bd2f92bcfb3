"""What a batch takes of its device's memory, and what to say when memory runs out."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import RwResponseError
from .program import TILE_SIZE, Program

SUMS_IN_WORK = 4
_BYTES_PER_TILE_ENTRY = 24
_ADVICE = "Lower `memory` (--memory) or `workers` (--workers), or ask for fewer wavevectors at a time."


class OutOfMemoryError(RwResponseError, MemoryError):
    pass


def largest_tile(platform: str, budget: int) -> int:
    return min(TILE_SIZE[platform], 1 << max(budget // (4 * _BYTES_PER_TILE_ENTRY), 1).bit_length() - 1)


def batch_bytes(program: Program, size: int, tiles: bool = True) -> int:
    kernels = max(
        32 * math.prod(program.mode_shape(table, 1)) + each.bytes_per_draw * max(len(each.xi), 1)
        for each, table in zip(program.accumulators, program.tables, strict=True)
    )
    gradients = 48 * program.slices * program.system.particles * len(program.potentials)
    return size * (kernels + gradients + sum(2 * plan.bytes_per_frame for plan in program.plans.values()))


@contextmanager
def explaining_shortage() -> Iterator[None]:
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        signs = ("RESOURCE_EXHAUSTED", "Out of memory", "can't start new thread", "bad_alloc")
        short = isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)
        if isinstance(error, OutOfMemoryError) or not short:
            raise
        raise OutOfMemoryError(f"Memory ran out. {_ADVICE} ({error!s:.200})") from error
