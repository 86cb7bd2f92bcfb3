"""Where a pass runs, and with how much memory."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import Any

import jax

from ..checks import finite_number, one_of, whole_number
from ..errors import InputError
from ..files import PathLike

_BYTE_UNITS = {"b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12}
_BYTE_UNITS |= {"kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}
_AUTOMATIC_BYTES = 10**9
_GPU_SHARE = 0.5  # the rest is for the error of our estimate, and for gaps between buffers
_UNSEEN_GPU_BYTES = 30 * 10**9


@dataclass(frozen=True)
class Compute:
    """How to run an analysis. None of this changes a result beyond rounding.

    Attributes:
        device: `"auto"` for JAX's default, `"cpu"` or `"gpu"`. All local devices of that kind are used.
        workers: Threads that read and compute. By default one more than the cores, or two a GPU.
        memory: The budget for the batches in work on all devices, in bytes or as text like `"4 GB"`. It
            limits the batch size. `"auto"` is 1 GB on a CPU, and half of what JAX may use of each GPU.
        client: A `dask.distributed.Client`, or the address of its scheduler. Workers read their own chunks.
        progress: Whether to draw a progress bar. By default only in a terminal or a notebook.
        checkpoint: A file that keeps the block sums, from which an interrupted pass continues.

    Examples:
        >>> gas = rw.electron_gas(rs=3.0, theta=2.0, n=2, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=4, chains=2, draws=256, seed=1)
        >>> compute = rw.Compute(device="cpu", workers=2, memory="500 MB", checkpoint="sums.checkpoint")
        >>> rw.response(run, [[1, 0, 0]], max_order=1, compute=compute).attrs["platform"]
        'cpu'
    """

    device: str = "auto"
    workers: int | None = None
    memory: int | str = "auto"
    client: Any = None
    progress: bool | None = None
    checkpoint: PathLike | None = None

    def __post_init__(self) -> None:
        device = "gpu" if str(self.device).lower() == "cuda" else self.device
        object.__setattr__(self, "device", one_of("device", device, ("auto", "cpu", "gpu")))
        if self.workers is not None:
            whole_number("workers", self.workers, high=1024)
        whole_number("memory, in bytes,", self.memory_bytes, low=10**6)

    @property
    def memory_bytes(self) -> int:
        """The memory budget as a number; for `"auto"`, that of a CPU."""
        if _is_automatic(self.memory):
            return _AUTOMATIC_BYTES
        if not isinstance(self.memory, str):
            return int(finite_number("memory", self.memory))
        match = re.fullmatch(r"\s*(\d{1,15}\.?\d*)\s*([a-z]+)\s*", self.memory.lower(), re.ASCII)
        if not match or match[2] not in _BYTE_UNITS:
            raise InputError(
                f"memory must be 'auto' or a size such as '500 MB' or '4 GB', not {self.memory!r:.40}"
            )
        return int(float(match[1]) * _BYTE_UNITS[match[2]])


def _is_automatic(memory: int | str) -> bool:
    return isinstance(memory, str) and memory.strip().lower() == "auto"


@dataclass(frozen=True)
class Resources:
    """The threads of a process, and the memory that their batches share on devices of one `platform`."""

    platform: str
    threads: int
    memory: int
    devices: int = 1

    @classmethod
    def local(cls, compute: Compute) -> Resources:
        devices = local_devices(compute.device)
        threads = thread_count(compute, devices)
        if devices[0].platform == "cpu":
            return cls("cpu", threads, compute.memory_bytes, len(devices))
        sizes = [(device.memory_stats() or {}).get("bytes_limit", 0) for device in devices]
        return cls.of_gpus(compute, threads, len(devices), min(sizes))

    @classmethod
    def of_gpus(cls, compute: Compute, threads: int, devices: int, device_bytes: int) -> Resources:
        memory = compute.memory_bytes
        if device_bytes and _is_automatic(compute.memory):
            memory = threads * int(_GPU_SHARE * device_bytes / -(-threads // devices))
        return cls("gpu", threads, memory, devices)

    @classmethod
    def assumed(cls, compute: Compute, platform: str) -> Resources:
        """For planning on a login node: one thread of a cluster, or a GPU like an A100 of 40 GB."""
        if platform == "cpu":
            return cls("cpu", 1, compute.memory_bytes)
        threads = (compute.workers or 2) if compute.client is None else 1
        return cls.of_gpus(compute, threads, 1, _UNSEEN_GPU_BYTES)


def local_devices(device: str) -> list[jax.Device]:
    try:
        return list(jax.local_devices(backend=None if device == "auto" else device))
    except RuntimeError:
        raise InputError(
            f"device={device!r} was asked for, but JAX finds no such device. For a GPU, install the extra "
            "'cuda' and check the driver with `rwresponse doctor`; otherwise use device='cpu'."
        ) from None


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(compute: Compute, devices: list[jax.Device]) -> int:
    if compute.workers:
        return compute.workers
    if devices[0].platform != "cpu":
        return 2 * len(devices)
    cores = core_count()
    spare = cores > 1  # reads while the others compute
    return max(min(cores, 32) + spare, len(devices))
