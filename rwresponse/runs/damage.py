"""Finding the damaged chunks of a store."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ..errors import StoreError
from .chunks import DamagedChunkError
from .reader import StoreReader

MAX_DAMAGED_CHUNKS = 5000


@dataclass(frozen=True)
class Damage:
    """`draws` is None when the count of a chain is lost, so that no draw is known to be whole."""

    chain: int
    draws: range | None
    message: str


def find_damage(
    store: StoreReader, variables: Sequence[str], advance: Callable[[int], None] = lambda _: None
) -> Iterator[Damage]:
    found = 0
    for chain, count in enumerate(store.counts):
        if isinstance(count, DamagedChunkError):
            yield Damage(chain, None, str(count))
            continue
        for variable in variables:
            size = store.chunk_draws(variable)
            for index in range(math.ceil(count / size)):
                try:
                    store.read_chunk(variable, chain, index)
                except DamagedChunkError as error:
                    if (found := found + 1) > MAX_DAMAGED_CHUNKS:  # false counts may claim billions
                        raise StoreError(
                            f"{store.location} has more damaged chunks than the limit of {MAX_DAMAGED_CHUNKS}"
                        ) from None
                    yield Damage(chain, range(index * size, min((index + 1) * size, count)), str(error))
                advance(1)


def intact_ranges(store: StoreReader, chain: int, damage: Sequence[Damage]) -> tuple[range, ...]:
    count = store.counts[chain]
    if isinstance(count, DamagedChunkError):
        return ()
    lost = sorted((d.draws.start, d.draws.stop) for d in damage if d.chain == chain and d.draws is not None)
    intact, start = [], 0
    for low, high in [*lost, (count, count)]:
        if low > start:
            intact.append(range(start, low))
        start = max(start, high)
    return tuple(intact)
