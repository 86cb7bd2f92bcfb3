"""Running the pieces of a pass on threads or on a dask cluster. Results come in order, so sums repeat."""

import itertools
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from ..errors import InputError, RwResponseError, StoreError
from ..progress import logger
from ..runs.chains import Source, StoredChain
from .blocks import Piece
from .compute import local_devices
from .program import Draws, PieceSums, Program

Item = TypeVar("Item")


@dataclass(frozen=True)
class Workload:
    """Everything that a worker needs beside its piece. A source that cannot travel is None."""

    program: Program
    sources: Sequence[Source | None]
    batch_size: int
    device: str

    def read(self, piece: Piece) -> Draws:
        source = self.sources[piece.chain]
        assert source is not None
        return self.program.read(source, piece.draws)

    def work(self, number: int, piece: Piece, draws: Draws | None = None) -> PieceSums:
        devices = local_devices(self.device)
        segments = [segment for _, segment in piece.segments]
        draws = draws or self.read(piece)
        return self.program.run(draws, segments, self.batch_size, devices[number % len(devices)])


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
    try:
        return stack.enter_context(Client(client, set_as_default=False))
    except ValueError as error:
        raise InputError(f"{client!r:.80} is not the address of a dask scheduler: {error}") from None


def cluster_platform(client: Any, device: str) -> str:
    if not client.nthreads():
        logger.warning("waiting for the cluster's first worker")
    return client.submit(_platform, device, pure=False).result()


def on_cluster(client: Any, workload: Workload, pieces: Iterable[Piece]) -> Generator[PieceSums, None, None]:
    from distributed import KilledWorker

    travelling = [source if isinstance(source, StoredChain) else None for source in workload.sources]
    # A task, unlike scattered data, is run again if the worker that holds it dies.
    shared = client.submit(_Parcel(replace(workload, sources=travelling)).deliver, pure=False)

    def submit(number: int, piece: Piece) -> Any:
        order = _Order(number, piece, None if travelling[piece.chain] else workload.read(piece))
        return client.submit(order.work, shared, pure=False)

    futures = itertools.starmap(submit, enumerate(pieces))
    try:
        yield from _in_order(futures, lambda: 2 + 2 * sum(client.nthreads().values()))
    except KilledWorker as error:
        raise RwResponseError(
            f"workers kept dying on one chunk, perhaps for lack of memory; try a lower `memory`. {error}"
        ) from error


class _Parcel:
    """A workload that only workers unpack: that opens its stores, which the scheduler may not reach."""

    def __init__(self, workload: Workload) -> None:
        import cloudpickle  # comes with dask, and can send a function from a notebook

        self._packed = cloudpickle.dumps(workload)

    def __getstate__(self) -> dict[str, bytes]:
        return {"_packed": self._packed}

    def deliver(self) -> "_Parcel":
        return self

    @cached_property
    def workload(self) -> Workload:
        return pickle.loads(self._packed)


class _Order:
    """One piece, with its draws if they are in no store. Dask would take a dataclass apart."""

    def __init__(self, number: int, piece: Piece, draws: Draws | None) -> None:
        self.number, self.piece, self.draws = number, piece, draws

    def work(self, parcel: _Parcel) -> PieceSums:
        try:
            workload = parcel.workload
        except FileNotFoundError as error:
            raise StoreError(
                f"a worker cannot reach the store; all need the same path or URL: {error}"
            ) from None
        return workload.work(self.number, self.piece, self.draws)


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
