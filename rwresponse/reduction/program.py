"""The work on one piece of a run: density modes once, then every accumulator's kernel, batch by batch."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .. import lattice
from ..kernels.batch import Batch, Complex, Kernel, static, sum_species
from ..kernels.cycles import Cycles, cycles_of, sum_cycles
from ..kernels.modes import ModePlan, compiler_options, density_modes, plan_modes
from ..permutations import cycle_leaders, exchange_weights, fermion_exchanges
from ..runs.chains import Source
from ..runs.exchange import read_permutation
from ..system import System
from .accumulator import Accumulator
from .sums import Sums, add

# A CPU wants its tiles in cache; a GPU wants them large enough to fill it.
_TILE_SIZE = {"cpu": 2**17, "gpu": 2**23}
_LARGEST_BATCH = {"cpu": 256, "gpu": 8192}
_PROBED_MODES = 3
_compiling = threading.Lock()


class Draws(NamedTuple):
    """Arrays over draws. The last two are None unless an accumulator has a potential."""

    positions: np.ndarray
    weights: np.ndarray  # (draw, weighting): the sign, then the weight at each of `Program.xi`
    successor: np.ndarray | None = None
    leader: np.ndarray | None = None


class Table(NamedTuple):
    """How finely one table of modes resolves the beads."""

    slice_groups: int
    by_cycle: bool


@dataclass(frozen=True)
class PieceSums:
    blocks: list[list[Sums]]  # for each segment, one for each accumulator
    weights: np.ndarray  # (draw, weighting)
    probes: np.ndarray  # (draw, probe), without the sign


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lookup:
    """Where an accumulator finds its modes in a table, and its weights among those of the pass."""

    rows: np.ndarray
    flips: np.ndarray  # −1 where the table holds the opposite wavevector
    weightings: tuple[int, ...] = static()  # empty for the sign alone
    counts: tuple[int, ...] = static()  # of each species, if cycles are to be added up to species


class Program:
    """The accumulators of a pass, laid out for one kind of device."""

    def __init__(
        self, system: System, slices: int, accumulators: Sequence[Accumulator], platform: str
    ) -> None:
        self.system, self.slices, self.accumulators = system, slices, tuple(accumulators)
        self.platform = "cpu" if platform == "cpu" else "gpu"
        self.xi = tuple(sorted({node for each in accumulators for node in each.xi}))
        self.potentials = tuple(dict.fromkeys(each.potential for each in accumulators if each.potential))
        self.tables = _tables(accumulators)
        self._triples: dict[Table, np.ndarray] = {}
        self.lookups: list[Any] = [None] * len(accumulators)
        for table in sorted(set(self.tables)):
            members = [index for index, own in enumerate(self.tables) if own == table]
            halves = [lattice.upper_half(accumulators[index].triples) for index in members]
            distinct, where = lattice.distinct_triples(np.concatenate([upper for upper, _ in halves]))
            ends = np.cumsum([len(upper) for upper, _ in halves])
            for index, rows, (_, flips) in zip(members, np.split(where, ends[:-1]), halves, strict=True):
                weightings = tuple(1 + self.xi.index(node) for node in accumulators[index].xi)
                counts = () if accumulators[index].potential else self._counts(table)
                self.lookups[index] = Lookup(rows, flips.astype(np.float32), weightings, counts)
            if not self._triples:  # long waves relax slowest
                length = np.where(distinct.any(axis=1), lattice.norm(system, distinct), np.inf)
                rows = np.argsort(length, kind="stable")[:_PROBED_MODES].astype(np.int32)
                self.probed = Lookup(rows, np.ones(len(rows), np.float32), (), self._counts(table))
            self._triples[table] = distinct
        self._placed: dict[jax.Device, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_placed": {}}

    def _counts(self, table: Table) -> tuple[int, ...]:
        return self.system.counts if table.by_cycle else ()

    def _summed(self, table: Table) -> tuple[int, ...]:
        """The particles in each sum of a table."""
        return (1,) * self.system.particles if table.by_cycle else self.system.counts

    @cached_property
    def plans(self) -> dict[Table, ModePlan]:
        """Planning a huge grid takes seconds, so it waits until the grid has passed its limits."""
        return {
            table: plan_modes(triples, self._summed(table), self.slices, table.slice_groups, self.platform)
            for table, triples in self._triples.items()
        }

    @property
    def bytes_per_draw(self) -> int:
        kernels = max(
            32 * len(each.triples) * len(self._summed(table)) * table.slice_groups
            + each.bytes_per_draw * max(len(each.xi), 1)
            for each, table in zip(self.accumulators, self.tables, strict=True)
        )
        gradients = 48 * self.slices * self.system.particles * len(self.potentials)
        return kernels + gradients + sum(2 * plan.bytes_per_frame for plan in self.plans.values())

    def sum_bytes(self) -> int:
        """The size of one block's sums."""
        with jax.enable_x64(True):
            shapes = [call.eval_shape(*arguments) for call, arguments in self.kernel_calls(1)]
        return sum(8 * leaf.size for leaf in jax.tree.leaves(shapes))

    def kernel_calls(self, size: int) -> Iterator[tuple[Any, tuple]]:
        """Each accumulator's compiled function, with abstract arguments for a batch of `size` draws."""
        positions = jax.ShapeDtypeStruct((size, self.slices, self.system.particles, 3), np.float32)
        weights = jax.ShapeDtypeStruct((size, 1 + len(self.xi)), np.float64)
        order = jax.ShapeDtypeStruct((size, self.system.particles), np.int32)
        with jax.enable_x64(True):
            cycles = {own: jax.eval_shape(cycles_of, own, positions, order, order) for own in self.potentials}
        for each, table, lookup in zip(self.accumulators, self.tables, self.lookups, strict=True):
            shape = (len(self._triples[table]), len(self._summed(table)), table.slice_groups, size)
            modes = Complex(*[jax.ShapeDtypeStruct(shape, np.float32)] * 2)  # type: ignore[arg-type]
            paths = positions if each.takes_paths or each.potential else None
            own = cycles[each.potential] if each.potential else None
            yield _APPLY[self.platform], (each.kernel, lookup, modes, weights, paths, own)

    def read(self, source: Source, draws: range) -> Draws:
        positions, sign = source.read("positions", draws), source.read("sign", draws)
        if not self.xi and not self.potentials:
            return Draws(positions, sign[:, None])
        successor = read_permutation(source, draws, self.system)
        exchanges = fermion_exchanges(self.system, successor)
        weights = exchange_weights(sign, exchanges, np.array([-1, *self.xi]))
        return Draws(positions, weights, *((successor, cycle_leaders(successor)) if self.potentials else ()))

    def run(self, draws: Draws, segments: Sequence[slice], size: int, device: jax.Device) -> PieceSums:
        blocks, probes = [], []
        with jax.enable_x64(True):
            for segment in segments:
                totals: list[Any] = [None] * len(self.accumulators)
                for batch, count in padded_batches(jax.tree.map(itemgetter(segment), draws), size):
                    sums, probed = self._batch(batch, device)
                    totals = [add(total, new) for total, new in zip(totals, sums, strict=True)]
                    probes.append(probed[:count])
                blocks.append(totals)
        return PieceSums(blocks, draws.weights, np.concatenate(probes))

    def _batch(self, batch: Draws, device: jax.Device) -> tuple[list[Sums], np.ndarray]:
        if device in self._placed:
            return self._evaluate(self._placed[device], batch, device)
        with _compiling:  # or every thread would compile the same kernels at once
            kernels = [each.kernel for each in self.accumulators]
            box = np.array(self.system.box)
            constants = (self.plans, box, self.potentials, kernels, self.lookups, self.probed)
            placed = self._placed.get(device) or jax.device_put(constants, device)
            result = self._evaluate(placed, batch, device)
            self._placed[device] = placed
        return result

    def _evaluate(self, placed: Any, batch: Draws, device: jax.Device) -> tuple[list[Sums], np.ndarray]:
        plans, box, potentials, kernels, lookups, probed = placed
        positions, weights, successor, leader = jax.device_put(batch, device)
        modes = {
            table: compiled(mode_table, self.platform)(
                plan, positions, box, leader if table.by_cycle else None
            )
            for table, plan in plans.items()
        }
        cycles = {
            key: compiled(cycles_of, self.platform)(potential, positions, successor, leader)
            for key, potential in zip(self.potentials, potentials, strict=True)
        }
        sums = [
            _APPLY[self.platform](
                kernel,
                lookup,
                modes[table],
                weights,
                positions if each.takes_paths or each.potential else None,
                cycles[each.potential] if each.potential else None,
            )
            for each, table, kernel, lookup in zip(
                self.accumulators, self.tables, kernels, lookups, strict=True
            )
        ]
        return jax.device_get((sums, compiled(_probe, self.platform)(modes[min(modes)], probed)))


def _tables(accumulators: Sequence[Accumulator]) -> list[Table]:
    """Each accumulator's table. Modes that are computed for each cycle anyway are not computed again."""
    keys = [lattice.keys(lattice.upper_half(each.triples)[0]) for each in accumulators]
    of_cycles = [own for own, each in zip(keys, accumulators, strict=True) if each.potential]
    known = np.concatenate(of_cycles) if of_cycles else np.empty(0)
    return [
        Table(each.slice_groups, each.slice_groups == 1 and bool(np.isin(own, known).all()))
        for own, each in zip(keys, accumulators, strict=True)
    ]


def batch_size(platform: str, fitting: int, segment_length: float) -> int:
    """A power of two, so that runs of different lengths mostly share their compiled kernels."""
    useful = max(int(segment_length / 2), 32)
    return 1 << (min(max(fitting, 1), useful, _LARGEST_BATCH[platform]).bit_length() - 1)


def padded_batches(draws: Draws, size: int) -> Iterator[tuple[Draws, int]]:
    """Batches of one shape, so that each kernel compiles once, with the count of real draws in each."""
    for start in range(0, len(draws.weights), size):
        batch = jax.tree.map(itemgetter(slice(start, start + size)), draws)
        count = len(batch.weights)
        if count < size:
            rows = np.append(np.arange(count), np.full(size - count, np.argmax(batch.weights[:, 0] != 0)))
            batch = jax.tree.map(itemgetter(rows), batch)
            batch.weights[count:] = 0
        yield batch, count


@cache
def compiled(function: Callable[..., Any], platform: str) -> Any:
    return jax.jit(function, compiler_options=compiler_options(platform))


def mode_table(
    plan: ModePlan, positions: jax.Array, box: jax.Array, leader: jax.Array | None = None
) -> Complex:
    """(wavevector, species, group of slices, draw). With `leader`, single particles add up to cycles."""
    modes = density_modes(plan, positions, box)
    if leader is not None:
        modes = sum_cycles(modes[:, 0], leader)[:, None]
    modes = modes.transpose(3, 2, 1, 0)
    return Complex(modes.real, modes.imag)


def _own_modes(modes: Complex, lookup: Lookup) -> Complex:
    if lookup.counts:
        modes = modes.map(partial(sum_species, counts=lookup.counts, axis=1))
    return Complex(modes.re[lookup.rows], modes.im[lookup.rows] * lookup.flips[:, None, None, None])


def _apply(
    tile_size: int,
    kernel: Kernel,
    lookup: Lookup,
    modes: Complex,
    weights: jax.Array,
    positions: jax.Array | None,
    cycles: Cycles | None,
) -> Any:
    own = _own_modes(modes, lookup)

    def sums(sign: jax.Array) -> Any:
        return kernel(Batch(own, sign, positions, cycles, tile_size))

    if not lookup.weightings:
        return sums(weights[:, 0])
    # vmap repeats only what depends on the weights, and kernels apply those last.
    return jax.vmap(sums)(weights.T[np.array(lookup.weightings)])


_APPLY = {platform: compiled(partial(_apply, size), platform) for platform, size in _TILE_SIZE.items()}

PROBES = ("sign", "total density fluctuation", "density fluctuation of each species", "phase of the density")


def _probe(modes: Complex, lookup: Lookup) -> jax.Array:
    """The series by which a pass watches the chains, in the order of `PROBES` after the sign."""
    each = _own_modes(modes[lookup.rows], replace(lookup, rows=np.arange(len(lookup.rows))))
    each = each.wide().map(lambda part: part.mean(axis=2))
    total = each.map(lambda part: part.sum(axis=1))
    return jnp.stack(
        [total.overlap(total).mean(axis=0), each.overlap(each).mean(axis=(0, 1)), total.re[0]], 1
    )
