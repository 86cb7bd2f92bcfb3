"""The work on one piece of a run: density modes once, then every accumulator's kernel, batch by batch."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .. import lattice
from ..kernels.batch import Batch, Complex, Kernel
from ..kernels.modes import ModePlan, compiler_options, density_modes, plan_modes
from ..system import System
from .sums import Sums, add

# A CPU wants its tiles in cache; a GPU wants them large enough to fill it.
_TILE_SIZE = {"cpu": 2**17, "gpu": 2**23}
_LARGEST_BATCH = {"cpu": 256, "gpu": 8192}
_PROBED_MODES = 3
_compiling = threading.Lock()


@dataclass(frozen=True, eq=False)
class Accumulator:
    """What an estimator asks of the pass.

    Attributes:
        kernel: Reduces a batch to sums.
        triples: The wavevectors of the modes that the kernel indexes.
        slice_groups: Slice t joins group t mod this: 1 gives the path average, P each slice alone.
        bytes_per_draw: Working memory of the kernel, beyond its modes and its tiles.
        takes_paths: Whether the kernel reads the positions themselves.
        takes_phases: Whether it changes when all paths are shifted together.
    """

    kernel: Kernel
    triples: np.ndarray
    slice_groups: int = 1
    bytes_per_draw: int = 0
    takes_paths: bool = False
    takes_phases: bool = False


@dataclass(frozen=True)
class PieceSums:
    blocks: list[list[Sums]]  # for each segment, one for each accumulator
    probes: np.ndarray  # (draw, probe)


class Program:
    """The accumulators of a pass, laid out for one kind of device."""

    def __init__(
        self, system: System, slices: int, accumulators: Sequence[Accumulator], platform: str
    ) -> None:
        self.system, self.slices, self.accumulators = system, slices, tuple(accumulators)
        self.platform = "cpu" if platform == "cpu" else "gpu"
        self._triples: dict[int, np.ndarray] = {}
        self.lookups: list[Any] = [None] * len(accumulators)
        for slice_groups in sorted({accumulator.slice_groups for accumulator in accumulators}):
            members = [
                index
                for index, accumulator in enumerate(accumulators)
                if accumulator.slice_groups == slice_groups
            ]
            halves = [lattice.upper_half(accumulators[index].triples) for index in members]
            distinct, where = lattice.distinct_triples(np.concatenate([upper for upper, _ in halves]))
            ends = np.cumsum([len(upper) for upper, _ in halves])
            for index, rows, (_, flips) in zip(members, np.split(where, ends[:-1]), halves, strict=True):
                self.lookups[index] = (rows, flips.astype(np.float32))
            if not self._triples:  # long waves relax slowest
                length = np.where(distinct.any(axis=1), lattice.norm(system, distinct), np.inf)
                self.probed = np.argsort(length, kind="stable")[:_PROBED_MODES].astype(np.int32)
            self._triples[slice_groups] = distinct
        self._placed: dict[jax.Device, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_placed": {}}

    @cached_property
    def plans(self) -> dict[int, ModePlan]:
        """Planning a huge grid takes seconds, so it waits until the grid has passed its limits."""
        return {
            slice_groups: plan_modes(triples, self.system.counts, self.slices, slice_groups, self.platform)
            for slice_groups, triples in self._triples.items()
        }

    @property
    def bytes_per_draw(self) -> int:
        species = len(self.system.species)
        kernels = max(
            32 * len(t.triples) * species * t.slice_groups + t.bytes_per_draw for t in self.accumulators
        )
        return kernels + sum(2 * plan.bytes_per_frame for plan in self.plans.values())

    def sum_bytes(self) -> int:
        """The size of one block's sums."""
        with jax.enable_x64(True):
            shapes = [jax.eval_shape(call, *arguments) for call, arguments in self.kernel_calls(1)]
        return sum(8 * leaf.size for leaf in jax.tree.leaves(shapes))

    def kernel_calls(self, size: int) -> Iterator[tuple[Any, tuple]]:
        """Each accumulator's compiled function, with abstract arguments for a batch of `size` draws."""
        positions = jax.ShapeDtypeStruct((size, self.slices, self.system.particles, 3), np.float32)
        sign = jax.ShapeDtypeStruct((size,), np.float64)
        for accumulator, lookup in zip(self.accumulators, self.lookups, strict=True):
            shape = (int(lookup[0].max()) + 1, len(self.system.species), accumulator.slice_groups, size)
            modes = Complex(*[jax.ShapeDtypeStruct(shape, np.float32)] * 2)  # type: ignore[arg-type]
            paths = positions if accumulator.takes_paths else None
            yield _APPLY[self.platform], (accumulator.kernel, lookup, modes, sign, paths)

    def run(
        self,
        positions: np.ndarray,
        sign: np.ndarray,
        segments: Sequence[slice],
        size: int,
        device: jax.Device,
    ) -> PieceSums:
        blocks, probes = [], []
        with jax.enable_x64(True):
            for segment in segments:
                totals: list[Any] = [None] * len(self.accumulators)
                for paths, weights, count in padded_batches(positions[segment], sign[segment], size):
                    sums, probed = self._batch(paths, weights, device)
                    totals = [add(total, new) for total, new in zip(totals, sums, strict=True)]
                    probes.append(np.column_stack([weights, probed])[:count])
                blocks.append(totals)
        return PieceSums(blocks, np.concatenate(probes))

    def _batch(
        self, paths: np.ndarray, sign: np.ndarray, device: jax.Device
    ) -> tuple[list[Sums], np.ndarray]:
        if device in self._placed:
            return self._evaluate(self._placed[device], paths, sign, device)
        with _compiling:  # or every thread would compile the same kernels at once
            kernels = [accumulator.kernel for accumulator in self.accumulators]
            constants = (self.plans, np.array(self.system.box), kernels, self.lookups, self.probed)
            placed = self._placed.get(device) or jax.device_put(constants, device)
            result = self._evaluate(placed, paths, sign, device)
            self._placed[device] = placed
        return result

    def _evaluate(
        self, placed: Any, paths: np.ndarray, sign: np.ndarray, device: jax.Device
    ) -> tuple[list[Sums], np.ndarray]:
        plans, box, kernels, lookups, probed = placed
        positions, weights = jax.device_put((paths, sign), device)
        modes = {
            slice_groups: compiled(mode_table, self.platform)(plan, positions, box)
            for slice_groups, plan in plans.items()
        }
        sums = [
            _APPLY[self.platform](
                kernel, lookup, modes[t.slice_groups], weights, positions if t.takes_paths else None
            )
            for t, kernel, lookup in zip(self.accumulators, kernels, lookups, strict=True)
        ]
        return jax.device_get((sums, compiled(_probe, self.platform)(modes[min(modes)], probed)))


def batch_size(platform: str, fitting: int, segment_length: float) -> int:
    """A power of two, so that runs of different lengths mostly share their compiled kernels."""
    useful = max(int(segment_length / 2), 32)
    return 1 << (min(max(fitting, 1), useful, _LARGEST_BATCH[platform]).bit_length() - 1)


def padded_batches(
    positions: np.ndarray, sign: np.ndarray, size: int
) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """Batches of one shape, so that each kernel compiles once, with the count of real draws in each."""
    for start in range(0, len(sign), size):
        paths, weights = positions[start : start + size], sign[start : start + size]
        count = len(weights)
        if count < size:
            filler = np.broadcast_to(paths[np.argmax(weights != 0)], (size - count, *paths.shape[1:]))
            paths, weights = np.concatenate([paths, filler]), np.pad(weights, (0, size - count))
        yield paths, weights, count


@cache
def compiled(function: Callable[..., Any], platform: str) -> Any:
    return jax.jit(function, compiler_options=compiler_options(platform))


def mode_table(plan: ModePlan, positions: jax.Array, box: jax.Array) -> Complex:
    modes = density_modes(plan, positions, box).transpose(3, 2, 1, 0)
    return Complex(modes.real, modes.imag)


def _apply(
    tile_size: int, kernel: Kernel, lookup: Any, modes: Complex, sign: jax.Array, positions: jax.Array | None
) -> Any:
    rows, flips = lookup
    own = Complex(modes.re[rows], modes.im[rows] * flips[:, None, None, None])
    return kernel(Batch(own, sign, positions, tile_size))


_APPLY = {platform: compiled(partial(_apply, size), platform) for platform, size in _TILE_SIZE.items()}

PROBES = ("sign", "total density fluctuation", "density fluctuation of each species", "phase of the density")


def _probe(modes: Complex, rows: jax.Array) -> jax.Array:
    """The series by which a pass watches the chains, in the order of `PROBES` after the sign."""
    each = modes[rows].wide().map(lambda part: part.mean(axis=2))
    total = each.map(lambda part: part.sum(axis=1))
    return jnp.stack(
        [total.overlap(total).mean(axis=0), each.overlap(each).mean(axis=(0, 1)), total.re[0]], 1
    )
