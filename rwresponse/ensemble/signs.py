"""Whether the weights of the draws can be the signs of this system. Any size of weight is allowed."""

import numpy as np

from ..permutations import fermion_exchanges
from ..system import System

NO_SIGN = (
    "No sign was given for fermions, so every draw counts as +1. That is right for fixed-node paths alone: "
    "pass sign=..., or ones to silence this warning."
)


def has_exchanging_fermions(system: System) -> bool:
    return any(member.statistics == "fermi" and member.count > 1 for member in system.species)


def find_false_sign(tally: np.ndarray, system: System) -> str | None:
    """From `Sample.tally`."""
    zero, negative, fractional, large = tally
    if has_exchanging_fermions(system) and zero and not negative and not fractional:
        return (
            f"the sign of these fermions is {'0, 1, 2, …' if large else '0 or 1'} and never negative, like a "
            "parity. Pass (−1)**parity"
        )
    if negative and not (fractional or large or has_exchanging_fermions(system)):
        return "some signs are −1, yet the system has no two identical fermions. Check its statistics"
    return None


def find_contradiction(weights: np.ndarray, permutation: np.ndarray, system: System) -> str | None:
    """Whether the weights, (draw,), have other signs than the permutations, (draw, particle)."""
    odd = fermion_exchanges(system, permutation[weights != 0]) % 2 == 1
    weights = weights[weights != 0]
    wrong = odd != (weights < 0)
    # A factor that all weights share cancels.
    if not has_exchanging_fermions(system) or wrong.all() or not wrong.any():
        return None
    cause = "Fermions need the sign" if (weights > 0).all() else "Each draw needs the sign"
    return (
        f"the sign contradicts the permutation in {wrong.sum()} of {len(wrong)} draws looked at. {cause} "
        "(−1)^(fermions − their cycles), over all species"
    )
