"""Independent paths of free particles, drawn exactly and with no Markov chain."""

import math

import numpy as np
from scipy.special import logsumexp

from ..checks import whole_number
from ..errors import InputError
from ..runs import Run
from ..system import Species, System
from .exchange_weight import require_finite_weights, sampling_weight

MAX_BEADS = 100_000_000
MAX_EXCHANGING = 5000
_BEADS_PER_BATCH = 500_000
_GAUSSIAN_REACH = 9


def sample_ideal(system: System, *, slices: int, chains: int, draws: int, seed: int, xi: float = 1.0) -> Run:
    """Draw exactly distributed, independent paths of free particles, with their sign and permutation.

    The exact answers for such a run come from `IdealGas(system, slices)`.

    Args:
        system: Any species, statistics and box, with no charges and no external potential.
        slices: The number of imaginary-time slices P.
        chains: The number of chains. All draws are independent, within a chain too.
        draws: The number of draws in each chain.
        seed: The same seed gives the same run, and more chains leave the first ones unchanged.
        xi: The weight 0 < ξ ≤ 1 of each pair exchange of fermions in the draws, as in `sample`. The sign is
            (−1/ξ)^exchanges, so the run is still one of fermions, and an estimator's `xi` gives any other.

    Returns:
        A run held in memory, at 12 bytes a bead. The limits are 10⁸ beads (chains × draws × slices ×
        particles) and 5000 fermions or bosons in a species.

    Examples:
        >>> free = rw.electron_gas(rs=3, theta=1, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(free, slices=4, chains=2, draws=500, seed=1)
        >>> abs(float(run.series("sign").mean()) - rw.theory.IdealGas(free).mean_sign()) < 0.1
        True
    """
    _require_free_particles(system)
    slices, chains = whole_number("slices", slices), whole_number("chains", chains)
    draws, seed = whole_number("draws", draws), whole_number("seed", seed, low=0)
    xi, beads = sampling_weight(xi, system), slices * system.particles
    if chains * draws * beads > MAX_BEADS:
        raise InputError(
            f"chains × draws × slices × particles is {chains * draws * beads:,}, past the limit of "
            f"{MAX_BEADS:,} beads held in memory. `sample` writes larger runs to disk"
        )
    positions = np.empty((chains, draws, slices, system.particles, 3), np.float32)
    sign = np.ones((chains, draws))
    permutation = np.empty((chains, draws, system.particles), np.int32)
    batch = max(1, _BEADS_PER_BATCH // beads)
    generators = np.random.default_rng(seed).spawn(chains)
    for member, end in zip(system.species, np.cumsum(system.counts), strict=True):
        cycles, own = _Cycles(system, member, xi), slice(end - member.count, end)
        for chain, rng in enumerate(generators):
            for start in range(0, draws, batch):
                part = slice(start, min(start + batch, draws))
                lengths = cycles.draw_lengths(rng, part.stop - start)
                paths, successors = _shuffled(rng, cycles.draw_paths(rng, lengths, slices), lengths)
                positions[chain, part, :, own] = paths.transpose(0, 2, 1, 3)
                permutation[chain, part, own] = own.start + successors
                if member.statistics == "fermi":
                    sign[chain, part] *= (-1 / xi) ** (member.count - np.count_nonzero(lengths, axis=1))
    require_finite_weights(sign)
    return Run.from_arrays(positions, system, sign=sign, permutation=permutation)


def _require_free_particles(system: System) -> None:
    if not isinstance(system, System):
        raise InputError(f"system must be a System, not {system!r:.80}")
    if any(member.charge for member in system.species):
        raise InputError(
            "sample_ideal draws free particles, but this system has charges. Use `sample`, "
            "or `electron_gas(..., interacting=False)`"
        )
    if system.external:
        raise InputError("sample_ideal draws free particles, but this system has an external potential")
    for member in system.species:
        if member.statistics != "boltzmann":
            whole_number(f"the count of {member.name!r}", member.count, high=MAX_EXCHANGING)


class _Cycles:
    """The permutation cycles of one species, under the unsigned weight: ξ^exchanges for fermions."""

    def __init__(self, system: System, member: Species, xi: float) -> None:
        self.box = np.array(system.box)
        self.count = member.count
        self.spread = system.beta / member.mass  # variance of a free displacement in the time β
        longest = 1 if member.statistics == "boltzmann" else member.count
        self.log_traces = np.array([self._log_trace(length) for length in range(1, longest + 1)])
        if member.statistics == "fermi":
            self.log_traces += math.log(xi) * np.arange(longest)
        self.log_partition = np.zeros(longest + 1)
        for n in range(1, longest + 1):
            self.log_partition[n] = logsumexp(self._log_length_weights(n)) - math.log(n)

    def draw_lengths(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        """(draw, particle): the length of the cycle that starts at each particle, or zero."""
        if len(self.log_traces) == 1:
            return np.ones((draws, self.count), int)
        lengths = np.zeros((draws, self.count), int)
        placed = np.zeros(draws, int)
        for first in range(self.count):
            starting = np.flatnonzero(placed == first)
            chosen = 1 + _choose(rng, self._log_length_weights(self.count - first), len(starting))
            lengths[starting, first] = chosen
            placed[starting] += chosen
        return lengths

    def draw_paths(self, rng: np.random.Generator, lengths: np.ndarray, slices: int) -> np.ndarray:
        """(draw, particle, slice, xyz): for each cycle, a Brownian bridge to one of its periodic images."""
        draws = len(lengths)
        firsts = np.flatnonzero(lengths)
        length = lengths.ravel()[firsts]
        steps = rng.normal(scale=math.sqrt(self.spread / slices), size=(lengths.size * slices, 3))
        gap = self._draw_windings(rng, length) * self.box - np.add.reduceat(steps, firsts * slices)
        steps += np.repeat(gap / (length * slices)[:, None], length * slices, axis=0)
        # A uniform jump at the start of each cycle makes it independent of the walk before it.
        steps[firsts * slices] += rng.random((len(firsts), 3)) * self.box
        paths = np.cumsum(steps, axis=0).reshape(draws, self.count, slices, 3)
        return paths - np.floor(paths / self.box) * self.box

    def _draw_windings(self, rng: np.random.Generator, lengths: np.ndarray) -> np.ndarray:
        windings = np.empty((len(lengths), 3))
        for length in np.unique(lengths):
            rows = np.flatnonzero(lengths == length)
            for axis, edge in enumerate(self.box):
                images, log_weights = self._images(length, edge)
                windings[rows, axis] = images[_choose(rng, log_weights, len(rows))]
        return windings

    def _images(self, length: int, edge: float) -> tuple[np.ndarray, np.ndarray]:
        width = math.sqrt(length * self.spread) / edge
        if width > 1e4:
            raise InputError(
                "the thermal wavelength is over 10⁴ box lengths: check beta, the masses and the box"
            )
        largest = math.ceil(_GAUSSIAN_REACH * width)
        images = np.arange(-largest, largest + 1)
        return images, -0.5 * (images / width) ** 2

    def _log_trace(self, length: int) -> float:
        """ln Z₁(length · β)."""
        wavelength = math.sqrt(2 * math.pi * length * self.spread)
        return sum(
            math.log(edge / wavelength * np.exp(self._images(length, edge)[1]).sum()) for edge in self.box
        )

    def _log_length_weights(self, left: int) -> np.ndarray:
        return self.log_traces[:left] + self.log_partition[:left][::-1]


def _shuffled(
    rng: np.random.Generator, paths: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The paths under random labels, and the (draw, particle) label of the path that follows each."""
    draws, count = lengths.shape
    rows, firsts = np.nonzero(lengths)
    following = np.tile(np.arange(1, count + 1), (draws, 1))
    following[rows, firsts + lengths[rows, firsts] - 1] = firsts
    source = rng.permuted(np.tile(np.arange(count), (draws, 1)), axis=1)
    draw = np.arange(draws)[:, None]
    return paths[draw, source], np.argsort(source, axis=1)[draw, following[draw, source]]


def _choose(rng: np.random.Generator, log_weights: np.ndarray, size: int) -> np.ndarray:
    total = np.cumsum(np.exp(log_weights - log_weights.max()))
    return np.searchsorted(total, rng.random(size) * total[-1], side="right")
