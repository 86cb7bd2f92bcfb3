"""Joint cumulants of density modes, for any wavevectors and every combination of species."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ... import lattice
from ...kernels.batch import Complex
from ...kernels.products import Products
from ...reduction import Accumulator, Totals
from ...runs import Run
from .health import Health
from .pilot import mode_centres
from .single_wave import images_of
from .species import relabellings

Subset = tuple[int, ...]


class Cumulants:
    """κ(ρ_k₀, ρ_k₁, …) for each row of `legs` (row, leg, 3), from the moments of the subsets of its legs.

    With a `quadrature` over groups of slices, leg 0 sits on the reference slice and the others are
    integrated over imaginary time by it. The default, one group, is the path average.
    """

    def __init__(
        self, run: Run, legs: np.ndarray, symmetric: bool, quadrature: np.ndarray | None = None
    ) -> None:
        self._run, self._legs, self._symmetric = run, legs, symmetric
        self._quadrature = np.ones(1) if quadrature is None else quadrature
        self._rows: dict[
            Subset, np.ndarray
        ] = {}  # each row's moment in its accumulator, or −1 where it vanishes
        self._images: dict[int, np.ndarray] = {}  # for each size of subset, the images of each moment
        self.accumulators = [
            accumulator for size in range(1, legs.shape[1] + 1) if (accumulator := self._accumulator(size))
        ]

    def _accumulator(self, size: int) -> Accumulator | None:
        slice_groups, species = len(self._quadrature), len(self._run.system.species)
        subsets = list(itertools.combinations(range(self._legs.shape[1]), size))
        members = self._legs[:, subsets]
        integrated = np.broadcast_to((np.array(subsets) > 0) & (slice_groups > 1), members.shape[:-1])
        # Under translation symmetry only a product whose wavevectors sum to zero has a mean.
        needed = ~(members.sum(axis=2).any(axis=-1) & self._symmetric)
        if not needed.any():
            return None
        tagged = np.concatenate([members, integrated[..., None]], axis=-1)[needed]
        moments, found = np.unique(tagged, axis=0, return_inverse=True)
        rows = np.full(needed.shape, -1)
        rows[needed] = found.ravel()
        self._rows |= {
            subset: column for subset, column in zip(subsets, rows.T, strict=True) if column.max() >= 0
        }
        images, orbit = images_of(self._run.system, moments[..., :3], self._symmetric)
        self._images[size] = np.bincount(orbit)
        triples, index = lattice.distinct_triples(images)
        index = (index + len(triples) * moments[orbit, :, 3]).astype(np.int32)
        centres = mode_centres(self._run, triples)
        shift = Complex(centres.real.astype(np.float32), centres.imag.astype(np.float32))  # type: ignore[arg-type]
        kernel = Products(index, orbit, shift, self._quadrature, len(moments), real=self._symmetric)
        return Accumulator(
            kernel, triples, slice_groups, 32 * slice_groups * species**size, takes_phases=not self._symmetric
        )

    def finish(self, totals: Sequence[Totals], health: Health) -> np.ndarray:
        """The real part, over (replicate, row, species of leg 0, species of leg 1, …)."""
        count, species = self._legs.shape[1], len(self._run.system.species)
        moments = {
            size: self._means(total, size, health) for size, total in zip(self._images, totals, strict=True)
        }

        def moment(subset: Subset) -> np.ndarray:
            values = moments[len(subset)][:, self._rows[subset]]
            return values.reshape(
                *values.shape[:2], *(species if leg in subset else 1 for leg in range(count))
            )

        cumulant = np.zeros((len(health.draws), len(self._legs), *[species] * count))
        for partition in _partitions(tuple(range(count))):
            if all(subset in self._rows for subset in partition):
                parts = len(partition)
                product = math.prod(moment(subset) for subset in partition)
                cumulant += (-1) ** (parts - 1) * math.factorial(parts - 1) * product.real
        cumulant[:, ~self._legs.any(axis=-1).all(axis=-1)] = 0  # ρ₀ is the fixed number of particles
        return cumulant

    def _means(self, totals: Totals, size: int, health: Health) -> np.ndarray:
        """(replicate, moment, species, …), with a last moment of zero."""
        sums = totals.replicates()
        values = sums["re"] if self._symmetric else sums["re"] + 1j * sums["im"]
        values = values / np.outer(health.sign_sum, self._images[size])[..., None]
        values = values.reshape(*values.shape[:2], *[len(self._run.system.species)] * size)
        orders = relabellings(self._run.system, self._symmetric)
        pooled = np.mean([values[(..., *np.ix_(*[order] * size))] for order in orders], axis=0)
        return np.concatenate([pooled, np.zeros_like(pooled[:, :1])], axis=1)


def _partitions(items: Subset) -> Iterator[list[Subset]]:
    if not items:
        yield []
        return
    for rest in _partitions(items[1:]):
        yield [items[:1], *rest]
        for place, part in enumerate(rest):
            yield [*rest[:place], (items[0], *part), *rest[place + 1 :]]
