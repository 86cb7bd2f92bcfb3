"""Running the pieces of a pass on threads or on a dask cluster. Results come in order, so sums repeat."""

import itertools
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..ensemble.sample import Excerpt, Picks
from ..errors import InputError, RwResponseError, StoreError
from ..progress import logger
from ..runs.chains import Source, StoredChain
from .compute import Compute, Resources, local_devices
from .feed import Batcher, Draws, SharedChunks
from .pieces import Part, Piece
from .program import Program
from .sums import Sums


@dataclass(frozen=True)
class PieceSums:
    blocks: list[list[Sums]]  # for each segment, one for each accumulator
    weights: np.ndarray  # (draw, weighting)
    probes: np.ndarray  # (draw, probe), without the sign
    excerpts: list[Excerpt]


@dataclass(frozen=True)
class Workload:
    """Everything that a worker needs beside its piece. A source that cannot travel is None."""

    program: Program
    sources: Sequence[Source | None]
    batch_size: int
    device: str
    picks: Picks

    @cached_property
    def _batcher(self) -> Batcher:
        return Batcher(self.batch_size, self.program.slices, self.program.system.particles)

    def read(self, chain: int, draws: range) -> Draws:
        source = self.sources[chain]
        assert source is not None
        return self.program.read(source, draws)

    def work(self, number: int, piece: Piece, parts: Iterable[Draws]) -> PieceSums:
        devices, places = local_devices(self.device), list(piece.batches(self.batch_size))
        lengths, weights, excerpts = [place.length for place in places], [], []

        def noted(stream: Iterable[Draws], lengths: Iterable[int]) -> Iterator[Draws]:
            before = piece.start
            for draws, length in zip(stream, lengths, strict=True):
                weights.append(draws.weights[:length])
                chain_ends = self.picks.starts - before
                inside = chain_ends[(chain_ends > 0) & (chain_ends < length)].tolist()
                for low, high in itertools.pairwise([0, *inside, length]):
                    excerpts.append(
                        self.picks.take(before + low, draws.positions[low:high], draws.weights[low:high, 0])
                    )
                before += length
                yield draws

        by_batch = len(places) < len(piece.parts)  # each look at some draws costs the same, so take few
        if not by_batch:
            parts = noted(parts, [len(part.draws) for part in piece.parts])
        with self._batcher.batches(parts, lengths) as batches:
            sums, probes = self.program.run(
                noted(batches, lengths) if by_batch else batches, places, devices[number % len(devices)]
            )
        return PieceSums(sums, np.concatenate(weights), probes, excerpts)


def on_threads(
    work: Callable[[int, Piece, Iterable[Draws]], Any],
    read: Callable[[int, range], Draws],
    pieces: Iterable[Piece],
    resources: Resources,
) -> Generator[Any, None, None]:
    """Devices take the pieces in turn. Each has threads of its own, which bounds the batches on it."""
    chunks, groups = SharedChunks(read), min(resources.devices, resources.threads)
    with ExitStack() as stack:
        pools = [
            stack.enter_context(
                ThreadPoolExecutor(len(range(group, resources.threads, groups)), "rwresponse")
            )
            for group in range(groups)
        ]
        stack.callback(chunks.close)
        futures = (
            pools[number % groups].submit(work, number, piece, map(chunks.take, piece.parts))
            for number, piece in enumerate(pieces)
        )
        yield from _in_order(futures, lambda: 2 * resources.threads)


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


def cluster_resources(client: Any, compute: Compute) -> Resources:
    """Those of one thread of a worker."""
    if not client.nthreads():
        logger.warning("waiting for the cluster's first worker")
    return client.submit(_thread_resources, compute.device, compute.memory, pure=False).result()


def on_cluster(client: Any, workload: Workload, pieces: Iterable[Piece]) -> Generator[PieceSums, None, None]:
    from distributed import KilledWorker

    travelling = [source if isinstance(source, StoredChain) else None for source in workload.sources]
    # A task, unlike scattered data, is run again if the worker that holds it dies.
    shared = client.submit(_Parcel(replace(workload, sources=travelling)).deliver, pure=False)

    def submit(number: int, piece: Piece) -> Any:
        sent = [None if travelling[part.chain] else _read(workload, part) for part in piece.parts]
        return client.submit(_Order(number, piece, sent).work, shared, pure=False)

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
    """One piece, with those of its parts that are in no store. Dask would take a dataclass apart."""

    def __init__(self, number: int, piece: Piece, sent: list[Draws | None]) -> None:
        self.number, self.piece, self.sent = number, piece, sent

    def work(self, parcel: _Parcel) -> PieceSums:
        try:
            workload = parcel.workload
        except FileNotFoundError as error:
            raise StoreError(
                f"a worker cannot reach the store; all need the same path or URL: {error}"
            ) from None
        parts = (
            sent or _read(workload, part) for sent, part in zip(self.sent, self.piece.parts, strict=True)
        )
        return workload.work(self.number, self.piece, parts)


def _read(workload: Workload, part: Part) -> Draws:
    return workload.read(part.chain, part.draws)


def _thread_resources(device: str, memory: int | str) -> Resources:
    from distributed import get_worker

    threads = get_worker().state.nthreads
    own = Resources.local(Compute(device, threads, memory))
    if own.memory == Compute(memory=memory).memory_bytes:
        return Resources(own.platform, 1, own.memory)
    return Resources(
        own.platform, 1, own.memory // threads // min(own.devices, threads)
    )  # all may meet on one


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
