"""Running the pieces of a pass on threads or on a dask cluster. Results come in order, so sums repeat."""

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from ..runs.chains import Source, StoredChain
from .blocks import Piece
from .compute import local_devices
from .program import PieceSums, Program

Item = TypeVar("Item")
Draws = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs beside its piece. A source that cannot travel is None."""

    program: Program
    sources: Sequence[Source | None]
    batch_size: int
    device: str

    def read(self, piece: Piece) -> Draws:
        source = self.sources[piece.chain]
        assert source is not None
        return source.read("positions", piece.draws), source.read("sign", piece.draws)

    def work(self, number: int, piece: Piece, draws: Draws | None = None) -> PieceSums:
        devices = local_devices(self.device)
        segments = [segment for _, segment in piece.segments]
        positions, sign = draws or self.read(piece)
        return self.program.run(positions, sign, segments, self.batch_size, devices[number % len(devices)])


def on_threads(
    work: Callable[[int, Item], Any], items: Iterable[Item], threads: int
) -> Generator[Any, None, None]:
    with ThreadPoolExecutor(threads, thread_name_prefix="rwresponse") as pool:
        futures = (pool.submit(work, number, item) for number, item in enumerate(items))
        yield from _in_order(futures, lambda: 2 * threads)


def connect(client: Any, stack: ExitStack) -> Any:
    """A dask client from a user's client or address. One that is made here closes with `stack`."""
    if not isinstance(client, str):
        if not all(hasattr(client, name) for name in ("submit", "nthreads")):
            raise InputError(f"client must be a dask.distributed.Client or an address, not {client!r:.80}")
        return client
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a cluster needs dask: install rwresponse with the extra 'dask'") from None
    return stack.enter_context(Client(client, set_as_default=False))


def cluster_platform(client: Any, device: str) -> str:
    return client.submit(_platform, device, pure=False).result()


def on_cluster(client: Any, job: Job, pieces: Iterable[Piece]) -> Generator[PieceSums, None, None]:
    travelling = [source if isinstance(source, StoredChain) else None for source in job.sources]
    # A task, unlike scattered data, is run again if the worker that holds it dies.
    shared = client.submit(_Parcel(Job(job.program, travelling, job.batch_size, job.device)).open, pure=False)

    def submit(number: int, piece: Piece) -> Any:
        draws = None if travelling[piece.chain] else job.read(piece)
        return client.submit(_Parcel((number, piece, draws)).work, shared, pure=False)

    yield from _in_order(
        itertools.starmap(submit, enumerate(pieces)), lambda: 2 + 2 * sum(client.nthreads().values())
    )


class _Parcel:
    """Carries arguments past dask, which would take dataclasses and tuples apart in search of tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def open(self) -> Any:
        return self.content

    def work(self, job: Job) -> PieceSums:
        return job.work(*self.content)


def _platform(device: str) -> str:
    return local_devices(device)[0].platform


def _in_order(futures: Iterable[Any], window: Callable[[], int]) -> Generator[Any, None, None]:
    """Keep a bounded number of futures in flight, so that memory does not grow with the run."""
    waiting: deque = deque()
    try:
        for future in futures:
            waiting.append(future)
            if len(waiting) > window():
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
