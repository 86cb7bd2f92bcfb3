"""A local search for small set covers, which shifts blocks of wavevectors until some can be dropped."""

import numpy as np


def shrink_cover(sets: np.ndarray, holders: np.ndarray, chosen: np.ndarray, moves: int) -> np.ndarray:
    """The smallest cover found, starting from the cover `chosen`. The same input gives the same result.

    With one set fewer than the best cover, each move swaps the least useful set for the best one that holds
    some uncovered point. Points gain weight while they are uncovered, which leads out of dead ends.

    Args:
        sets: The distinct points of each set, filled up with the number of points.
        holders: For each point, the sets that hold it.
        chosen: Indices into `sets`.
        moves: How long to search.
    """
    points = len(holders)
    weight = np.append(np.ones(points), 0.0)
    times_covered = np.bincount(sets[chosen].ravel(), minlength=points + 1)
    best, current = chosen, list(chosen)  # oldest first, so that ties go against the oldest

    def drop_least_useful(candidates: list[int]) -> int:
        losses = (weight * (times_covered == 1)).take(sets.take(candidates, axis=0)).sum(axis=1)
        dropped = current.pop(losses.argmin())
        times_covered[sets[dropped]] -= 1
        return dropped

    for draw in np.random.default_rng(0).random(moves):
        while not len(uncovered := (times_covered[:points] == 0).nonzero()[0]):
            best = np.array(current)
            if len(best) <= 2:
                return best
            drop_least_useful(current)
        weight[uncovered] += 1
        dropped = drop_least_useful(current[:-1])
        options = holders[uncovered[int(draw * len(uncovered))]]
        gains = (weight * (times_covered == 0)).take(sets.take(options, axis=0)).sum(axis=1)
        current.append(options[(gains * (options != dropped)).argmax()])
        times_covered[sets[current[-1]]] += 1
    return best
