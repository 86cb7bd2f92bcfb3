"""What the density-mode kernel needs to know about a list of wavevectors, worked out once in NumPy."""

import functools
import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from .mode_cover import Cover, cheapest_covers, pack
from .trig import LARGEST_UNGUARDED, QUARTER_TURN

MAX_COMPONENT = 2**14
_TILE_BEADS = 384  # longer float32 sums would lose too many digits, and longer tables leave the cache
_TABLE_BYTES = 2**23  # very long lists get shorter tiles
_STEP_BYTES = {"cpu": 2**19, "gpu": 2**24}
_STATIC = {"static": True}


class Product(NamedTuple):
    """The waves (4, rows) and (4, columns) of one matrix product; a direct sum has no columns."""

    rows: np.ndarray
    columns: np.ndarray


class Tiling(NamedTuple):
    """How one sum over beads is cut up: `steps` in turn, each of `tiles` side by side, each of `beads`."""

    steps: int
    tiles: int
    beads: int


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class ModePlan:
    """A pytree from `plan_modes`. Plans of equal shapes share one compiled function."""

    products: tuple[Product, ...]
    entries: np.ndarray  # (4, K): where cos·cos, sin·sin, sin·cos and cos·sin are in the flattened products
    weights: np.ndarray  # (3, K): the factors of the last three
    counts: tuple[int, ...] = field(metadata=_STATIC)
    slices: int = field(metadata=_STATIC)
    slice_groups: int = field(metadata=_STATIC)
    platform: str = field(metadata=_STATIC)
    guarded: bool = field(metadata=_STATIC)

    @property
    def product_entries(self) -> int:
        return sum(rows.shape[1] * max(1, columns.shape[1]) for rows, columns in self.products)

    @property
    def waves(self) -> int:
        return sum(rows.shape[1] + columns.shape[1] for rows, columns in self.products)

    def tile_bytes(self, beads: int) -> int:
        return 4 * ((self.waves + 9) * beads + self.product_entries)

    def tiling(self, count: int) -> Tiling:
        """The tiling for a species of `count` particles."""
        beads = count * self.slices // self.slice_groups
        tiles = -(-beads // min(_TILE_BEADS, max(16, _TABLE_BYTES // (4 * self.waves))))
        length = -(-beads // (8 * tiles)) * 8 if beads > 4 else beads
        most = 1 if self.platform == "cpu" else max(1, _STEP_BYTES["gpu"] // self.tile_bytes(length))
        steps = -(-tiles // most)
        return Tiling(steps, -(-tiles // steps), length)

    def sums_per_step(self, count: int) -> int:
        """How many sums over beads a CPU works on at once: as many as fit its cache."""
        return max(1, _STEP_BYTES["cpu"] // self.tile_bytes(self.tiling(count).beads))

    @property
    def frames_per_step(self) -> int:
        return max(1, self.sums_per_step(max(self.counts)) // (self.slice_groups * len(self.counts)))

    def working_bytes(self, frames: int) -> int:
        """What a batch needs beside its positions and its modes, as XLA lays it out."""
        modes = 8 * frames * self.slice_groups * len(self.counts) * self.entries.shape[1]
        if self.platform == "cpu":
            return 3 * modes // 2 + _STEP_BYTES["cpu"]
        # Tables of one size are made together, and the others in turn. A direct sum stores none.
        stored = [(rows.shape[1], columns.shape[1]) for rows, columns in self.products if columns.shape[1]]
        waves = sum(max(size * sizes.count(size) for size in sizes) for sizes in zip(*stored, strict=True))
        total = 0
        for steps, tiles, beads in map(self.tiling, self.counts):
            phases = (36 if self.guarded else 24) * steps * tiles * beads
            total += phases + 4 * tiles * (waves * beads + self.product_entries)
        return max(frames * self.slice_groups * total, 2 * modes)


def _waves(doubled: np.ndarray) -> np.ndarray:
    """The cosine and then the sine of each vector."""
    shifts = np.tile([0, -QUARTER_TURN], len(doubled))
    return np.vstack([np.repeat(doubled, 2, axis=0).T, shifts]).astype(np.int32)


def _lay_out(cover: Cover, triples: np.ndarray) -> tuple[Product, np.ndarray, np.ndarray]:
    """A cover's product, each member's four entries in it, and the signs of its centre and its offset."""
    centres = cover.stride * cover.centres
    offsets = 2 * triples[cover.members] - centres
    signs = np.sign([pack(centres), pack(offsets)])
    _, first, block = np.unique(np.abs(pack(centres)), return_index=True, return_inverse=True)
    rows, row = _waves((centres * signs[0, :, None])[first]), 2 * block * cover.columns
    if cover.columns == 1:
        return Product(rows, np.zeros((4, 0), np.int32)), np.stack([row, row, row + 1, row]), signs
    _, first, column = np.unique(np.abs(pack(offsets)), return_index=True, return_inverse=True)
    shared = np.zeros((cover.columns // 2, 3), np.int64)
    shared[: len(first)] = (offsets * signs[1, :, None])[first]
    entry = row + 2 * column
    entries = np.stack([entry, entry + cover.columns + 1, entry + cover.columns, entry + 1])
    return Product(rows, _waves(shared)), entries, signs


def _check(
    triples: np.ndarray, counts: tuple[int, ...], slices: int, slice_groups: int, platform: str
) -> None:
    if triples.ndim != 2 or triples.shape[1] != 3 or not len(triples) or triples.dtype.kind not in "iu":
        raise ValueError(f"triples must be integers of shape (K, 3), not {triples.dtype} {triples.shape}")
    if triples.max() > MAX_COMPONENT or triples.min() < -MAX_COMPONENT:
        raise ValueError(f"a wavevector has a component past the limit of {MAX_COMPONENT}")
    if not counts or min(counts) < 1:
        raise ValueError(f"every species needs at least one particle, but the counts are {counts}")
    if slices < 1 or slice_groups < 1 or slices % slice_groups:
        raise ValueError(f"{slice_groups} groups do not divide {slices} slices")
    if platform not in _STEP_BYTES:
        raise ValueError(f"the platform must be 'cpu' or 'gpu', not {platform!r}")


@functools.lru_cache(maxsize=32)
def _remembered_covers(distinct: bytes) -> tuple[Cover, ...]:
    """The search takes tenths of a second, and a job asks the same of every store."""
    return tuple(cheapest_covers(np.frombuffer(distinct, np.int64).reshape(-1, 3)))


def plan_modes(
    triples: np.ndarray, counts: tuple[int, ...], slices: int, slice_groups: int = 1, platform: str = "cpu"
) -> ModePlan:
    """Plan `density_modes` for a list of wavevectors.

    Args:
        triples: Integers (K, 3) in any order and with any signs.
        counts: The particles of each species, which are contiguous on the particle axis.
        slices: The slices of a path.
        slice_groups: A divisor of `slices`. Group t averages over the slices α with α mod slice_groups = t.
        platform: `"cpu"` works through a batch in pieces that fit the cache, `"gpu"` on all of it at once.
    """
    triples = np.asarray(triples)
    _check(triples, counts, slices, slice_groups, platform)
    triples = triples.astype(np.int64)
    flips = np.sign(pack(triples))
    _, first, place = np.unique(np.abs(pack(triples)), return_index=True, return_inverse=True)
    distinct = (triples * flips[:, None])[first]
    products, start = [], 0
    entries, signs = np.empty((4, len(distinct)), np.int32), np.empty((2, len(distinct)))
    for cover in _remembered_covers(distinct.tobytes()):
        product, own_entries, signs[:, cover.members] = _lay_out(cover, distinct)
        entries[:, cover.members] = start + own_entries
        start += 2 * cover.blocks * cover.columns
        products.append(product)
    # For signs s and t, exp(−i(sa + tb)) = cos a cos b − st sin a sin b − i(s sin a cos b + t cos a sin b).
    entries, (s, t) = entries[:, place], signs[:, place]
    weights = -np.stack([s * t, flips * s, flips * t]).astype(np.float32)
    longest = max(np.abs(waves[:3]).sum(axis=0).max(initial=0) for waves in itertools.chain(*products))
    guarded = bool(longest > 2 * LARGEST_UNGUARDED)
    counts = tuple(map(int, counts))
    return ModePlan(
        tuple(products), entries, weights, counts, int(slices), int(slice_groups), platform, guarded
    )
