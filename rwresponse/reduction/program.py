"""The work on one piece of a run: density modes once, then every accumulator's kernel, batch by batch."""

import threading
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from .. import lattice
from ..kernels.batch import Complex
from ..kernels.cycles import cycles_of
from ..kernels.modes import ModePlan, plan_modes
from ..permutations import cycle_leaders, exchange_weights, fermion_exchanges
from ..runs.chains import Source
from ..runs.exchange import read_permutation
from ..system import System
from .accumulator import Accumulator
from .feed import Draws
from .pieces import Segment
from .steps import Lookup, added_sums, compiled, kernel_sums, mode_table, probe_series
from .sums import Sums

PROBES = ("sign", "total density fluctuation", "density fluctuation of each species", "phase of the density")
# A CPU wants its tiles in cache; a GPU wants them large enough to fill it.
TILE_SIZE = {"cpu": 2**17, "gpu": 2**23}
_PROBED_MODES = 3
_compiling = threading.Lock()


class Table(NamedTuple):
    """How finely one table of modes resolves the beads."""

    slice_groups: int
    by_cycle: bool


class Program:
    """The accumulators of a pass, laid out for one kind of device."""

    def __init__(
        self,
        system: System,
        slices: int,
        accumulators: Sequence[Accumulator],
        platform: str,
        tile_size: int | None = None,
    ) -> None:
        self.system, self.slices, self.accumulators = system, slices, tuple(accumulators)
        self.platform = "cpu" if platform == "cpu" else "gpu"
        self.tile_size = tile_size or TILE_SIZE[self.platform]
        self.kernels = [each.kernel for each in accumulators]
        if self.platform == "gpu":  # a kernel may have a form whose loops do not wait for the host
            self.kernels = [each.for_gpu() if hasattr(each, "for_gpu") else each for each in self.kernels]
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
                self.lookups[index] = Lookup(
                    rows, flips.astype(np.float32), weightings, counts, self.tile_size
                )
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
    def constants(self) -> tuple:
        """What `evaluate` needs that is the same for every batch."""
        box = np.array(self.system.box)
        return self.plans, box, self.potentials, self.kernels, self.lookups, self.probed

    def mode_shape(self, table: Table, size: int) -> tuple[int, ...]:
        return len(self._triples[table]), len(self._summed(table)), table.slice_groups, size

    def abstract_batch(self, size: int) -> Draws:
        shape: Any = jax.ShapeDtypeStruct
        order = shape((size, self.system.particles), np.int32) if self.potentials else None
        positions = shape((size, self.slices, self.system.particles, 3), np.float32)
        return Draws(positions, shape((size, 1 + len(self.xi)), np.float64), order, order)

    def sum_bytes(self, size: int) -> int:
        """The size of one block's sums. JAX keeps what it traces here for batches of `size` draws."""
        modes = {
            table: Complex(*[jax.ShapeDtypeStruct(self.mode_shape(table, size), np.float32)] * 2)  # type: ignore[arg-type]
            for table in self._triples
        }

        def shapes(function: Callable, *arguments: Any) -> Any:
            return compiled(function, self.platform).eval_shape(*arguments)

        with jax.enable_x64(True):
            batch = self.abstract_batch(size)
            sums = self._sums(self.potentials, self.kernels, self.lookups, modes, batch, shapes)
        return sum(8 * leaf.size for leaf in jax.tree.leaves(sums))

    def read(self, source: Source, draws: range) -> Draws:
        positions, sign = source.read("positions", draws), source.read("sign", draws)
        if not self.xi and not self.potentials:
            return Draws(positions, sign[:, None])
        successor = read_permutation(source, draws, self.system)
        exchanges = fermion_exchanges(self.system, successor)
        weights = exchange_weights(sign, exchanges, np.array([-1, *self.xi]))
        return Draws(positions, weights, *((successor, cycle_leaders(successor)) if self.potentials else ()))

    def run(
        self, batches: Iterable[Draws], places: Iterable[Segment], device: jax.Device
    ) -> tuple[list[list[Sums]], np.ndarray]:
        """The sums of each block that the batches lie in, and the probes of each draw.

        The sums stay on the device until their block ends. The host only ever waits for the batch before
        the latest, so that it prepares the next one while the device is at work.
        """
        probes: list[Any] = []
        blocks, lengths = [], []
        totals, current = None, None
        with jax.enable_x64(True):
            for batch, (block, length) in zip(batches, places, strict=True):
                before = totals, probes[-1:]
                totals, series = self._start(batch, totals if block == current else None, device)
                jax.block_until_ready(before)
                if current not in (block, None):
                    blocks.append(jax.device_get(before[0]))
                current = block
                probes.append(series)
                lengths.append(length)
            totals, probes = jax.device_get((totals, probes))
        return [*blocks, totals], np.concatenate([p[:n] for p, n in zip(probes, lengths, strict=True)])

    def _start(self, batch: Draws, totals: Any, device: jax.Device) -> tuple[Any, jax.Array]:
        batch = jax.device_put(batch, device)
        if device in self._placed:
            return self.evaluate(self._placed[device], batch, totals, self._call)
        with _compiling:  # or every thread would compile the same kernels at once
            constants = self._placed.get(device) or jax.device_put(self.constants, device)
            result = self.evaluate(constants, batch, totals, self._call)
            self._placed[device] = constants
        return result

    def _call(self, function: Callable, *arguments: Any) -> Any:
        return compiled(function, self.platform)(*arguments)

    def evaluate(self, constants: tuple, batch: Draws, totals: Any, call: Callable) -> tuple[Any, jax.Array]:
        """The `totals`, if any, plus the batch's sums, and its probes. Every step goes through `call`."""
        plans, box, potentials, kernels, lookups, probed = constants
        modes = {
            table: call(mode_table, plan, batch.positions, box, batch.leader if table.by_cycle else None)
            for table, plan in plans.items()
        }
        sums = self._sums(potentials, kernels, lookups, modes, batch, call)
        series = call(probe_series, modes[min(modes)], probed)
        return sums if totals is None else call(added_sums, totals, sums), series

    def _sums(
        self, potentials: Sequence, kernels: list, lookups: list, modes: dict, batch: Draws, call: Callable
    ) -> list[Any]:
        cycles = {
            key: call(cycles_of, potential, batch.positions, batch.successor, batch.leader)
            for key, potential in zip(self.potentials, potentials, strict=True)
        }
        return [
            call(
                kernel_sums,
                kernel,
                lookup,
                modes[table],
                batch.weights,
                batch.positions if each.takes_paths or each.potential else None,
                cycles[each.potential] if each.potential else None,
            )
            for each, table, kernel, lookup in zip(
                self.accumulators, self.tables, kernels, lookups, strict=True
            )
        ]


def _tables(accumulators: Sequence[Accumulator]) -> list[Table]:
    """Each accumulator's table. Modes that are computed for each cycle anyway are not computed again."""
    keys = [lattice.keys(lattice.upper_half(each.triples)[0]) for each in accumulators]
    of_cycles = [own for own, each in zip(keys, accumulators, strict=True) if each.potential]
    known = np.concatenate(of_cycles) if of_cycles else np.empty(0)
    return [
        Table(each.slice_groups, each.slice_groups == 1 and bool(np.isin(own, known).all()))
        for own, each in zip(keys, accumulators, strict=True)
    ]
