"""The Monte Carlo moves, compiled. Each leaves the unsigned weight, times ξ^exchanges, invariant.

Bridges and swaps act on a window of the last `links` links, which ends on the first slice of a particle's
successor. Turning the origin of imaginary time brings every slice into that window.
"""

import math

import numpy as np
from numpy.random import Generator

from .action import action_change
from .compiled import inlined, inner
from .model import LEVELS, Model
from .walker import BRIDGE, SHIFT, SWAP, Walker

_NEGLIGIBLE = 36.0  # exp(−36) is lost in a float64 sum with 1


@inner
def _accepts(rng: Generator, cost: float) -> bool:
    return cost <= 0 or (cost < _NEGLIGIBLE and rng.random() < math.exp(-cost))


@inlined
def _gap(start: int, end: int) -> float:
    return np.int32(end - start) / LEVELS


@inner
def _sum_images(gap: float, variance: float, limit: float) -> tuple[float, int]:
    """Add up the Gaussian weights of the images of a gap, the nearest counting 1, until they pass `limit`."""
    total, image = 1.0, 0
    nearer = -1 if gap > 0 else 1
    while total <= limit:
        following = -image if image * nearer > 0 else nearer - image  # in order of rising distance
        exponent = following * (0.5 * following + gap) / variance
        if exponent > _NEGLIGIBLE:
            break
        total, image = total + math.exp(-exponent), following
    return total, image


@inlined
def _trade(a: np.ndarray, b: np.ndarray, start: int, stop: int) -> None:
    for axis in range(3):
        for k in range(np.uint64(start), np.uint64(stop)):
            a[axis, k], b[axis, k] = b[axis, k], a[axis, k]


@inner
def _grow_bridge(
    model: Model, walker: Walker, rng: Generator, species: int, particle: int, target: int, links: int
) -> None:
    """Draw an exact free path to some periodic image of `target`, into the particle's spare row."""
    anchor, walk = model.slices - links, walker.walk
    for axis in range(3):
        origin, variance = walker.beads[particle, axis, anchor], model.link_variance[species, axis]
        gap = _gap(origin, walker.beads[target, axis, 0])
        weight = _sum_images(gap, links * variance, 1e300)[0]
        gap += _sum_images(gap, links * variance, weight * rng.random())[1]
        position = 0.0
        for k in range(links):
            position += rng.standard_normal()
            walk[k] = position
        width = math.sqrt(variance) * LEVELS
        drift = (gap * LEVELS - width * position) / links
        for k in range(links - 1):
            step = np.int64(width * walk[k] + drift * (k + 1))
            walker.spare[particle, axis, np.uint64(anchor + 1 + k)] = origin + step


@inlined
def _tabulate_propagators(model: Model, walker: Walker, species: int, links: int) -> None:
    """The free weight from each window's start to each first slice. No bridge or swap changes it."""
    first, count = model.first[species], model.first[species + 1] - model.first[species]
    for i in range(count):
        for j in range(count):
            exponent, images = 0.0, 1.0
            for axis in range(3):
                variance = links * model.link_variance[species, axis]
                gap = _gap(
                    walker.beads[first + i, axis, model.slices - links], walker.beads[first + j, axis, 0]
                )
                exponent -= 0.5 * gap * gap / variance
                images *= _sum_images(gap, variance, 1e300)[0]
            walker.log_propagator[i, j] = exponent + math.log(images)


@inlined
def _share_a_cycle(successor: np.ndarray, particle: int, other: int) -> bool:
    member = successor[particle]
    while member != particle and member != other:
        member = successor[member]
    return member == other


@inner
def regrow_window(model: Model, walker: Walker, rng: Generator, species: int, links: int) -> None:
    """Try a new bridge for each particle of a species, then swaps of the ends of two bridges."""
    beads, spare, successor = walker.beads, walker.spare, walker.successor
    first, count = model.first[species], model.first[species + 1] - model.first[species]
    start = model.slices - links + 1
    for i in range(first, first + count if links > 1 else first):
        _grow_bridge(model, walker, rng, species, i, np.int64(successor[i]), links)
        walker.tally[BRIDGE, species, 0] += 1
        if _accepts(rng, action_change(model, beads, i, spare[i], start)):
            _trade(beads[i], spare[i], start, model.slices)
            walker.tally[BRIDGE, species, 1] += 1
    if not model.exchanges[species]:
        return
    _tabulate_propagators(model, walker, species, links)
    free, exchange_cost = walker.log_propagator, model.exchange_cost[species]
    for _ in range(int(walker.tuning[species, SWAP])):
        # a may equal b: a fixed number of swaps, all accepted, would make the sign periodic.
        a, b = int(rng.random() * count), int(rng.random() * count)
        i, j = first + a, first + b
        end_a, end_b = successor[i] - first, successor[j] - first
        screen = free[a, end_a] + free[b, end_b] - free[a, end_b] - free[b, end_a]
        if exchange_cost:  # a swap splits one cycle or joins two
            screen += -exchange_cost if _share_a_cycle(successor, i, j) else exchange_cost
        if a == b or not _accepts(rng, screen):
            continue
        walker.tally[SWAP, species, 0] += 1
        cost = 0.0
        for particle, target in ((i, first + end_b), (j, first + end_a)):
            _grow_bridge(model, walker, rng, species, particle, target, links)
            cost += action_change(model, beads, particle, spare[particle], start)
            _trade(beads[particle], spare[particle], start, model.slices)
        if _accepts(rng, cost):
            successor[i], successor[j] = successor[j], successor[i]
            walker.tally[SWAP, species, 1] += 1
        else:
            for particle in (i, j):
                _trade(beads[particle], spare[particle], start, model.slices)


@inner
def cycle_led_by(successor: np.ndarray, particle: int) -> int:
    """The length of the particle's exchange cycle if it has the lowest index in it, or else zero."""
    length, member = 1, successor[particle]
    while member > particle:
        length, member = length + 1, successor[member]
    return length if member == particle else 0


@inner
def shift_cycles(model: Model, walker: Walker, rng: Generator, species: int) -> None:
    """Try to translate each exchange cycle as a whole."""
    beads, spare, start = walker.beads, walker.spare, np.int64(0)
    span = 2 * walker.tuning[species, SHIFT] * LEVELS
    for leader in range(model.first[species], model.first[species + 1]):
        length = cycle_led_by(walker.successor, leader)
        if length == 0:
            continue
        shift = (span * (rng.random() - 0.5), span * (rng.random() - 0.5), span * (rng.random() - 0.5))
        cost, member = 0.0, leader
        for _ in range(length):
            for axis in range(3):
                step = np.int64(shift[axis])
                for k in range(model.slices):
                    spare[member, axis, k] = beads[member, axis, k] + step
            cost += action_change(model, beads, member, spare[member], start)
            _trade(beads[member], spare[member], start, model.slices)
            member = walker.successor[member]
        walker.tally[SHIFT, species, 0] += 1
        if _accepts(rng, cost):
            walker.tally[SHIFT, species, 1] += 1
        else:
            for _ in range(length):
                _trade(beads[member], spare[member], start, model.slices)
                member = walker.successor[member]


@inner
def relabel_paths(model: Model, walker: Walker, rng: Generator) -> None:
    """Let alike particles, such as the two spins, trade paths that close on themselves, at no cost."""
    beads, successor = walker.beads, walker.successor
    for i in range(len(beads)):
        j = int(rng.random() * len(beads))
        if model.likeness[i] == model.likeness[j] and successor[i] == i and successor[j] == j:
            _trade(beads[i], beads[j], np.int64(0), model.slices)


@inner
def turn_time(model: Model, walker: Walker, turn: int) -> None:
    """Make slice `turn` the first."""
    beads, spare, kept = walker.beads, walker.spare, model.slices - turn
    for i in range(len(beads)):
        following = walker.successor[i]
        for axis in range(3):
            for k in range(kept):
                spare[i, axis, k] = beads[i, axis, np.uint64(k + turn)]
            for k in range(turn):
                spare[i, axis, np.uint64(kept + k)] = beads[following, axis, k]
    for i in range(len(beads)):
        _trade(beads[i], spare[i], np.int64(0), model.slices)
