"""The weight ξ of a pair exchange of fermions: −1 is their own, 0 no exchange, and 1 that of bosons."""

import numpy as np

from ..checks import finite_number
from ..errors import InputError
from ..system import System

_MAX_WEIGHT = 1e150  # its square must fit a float


def exchange_weight(xi: object) -> float:
    weight = finite_number("xi", xi)
    if abs(weight) > 1:
        raise InputError(f"xi must lie between -1, for fermions, and 1, for bosons, not at {weight:g}")
    return weight


def sampling_weight(xi: object, system: System) -> float:
    """The ξ at which paths can be drawn, and then reweighted to fermions."""
    weight = finite_number("xi", xi)
    if not 0 < weight <= 1:
        raise InputError(
            f"paths are drawn at 0 < xi ≤ 1, not at {weight:g}. They serve every other exchange weight too: "
            "pass that as `xi` to the analysis"
        )
    if weight < 1 and not any(m.statistics == "fermi" and m.count > 1 for m in system.species):
        raise InputError("xi weighs the exchanges of fermions, and this system has no two alike")
    return weight


def require_finite_weights(sign: np.ndarray) -> None:
    if not np.abs(sign).max() < _MAX_WEIGHT:
        raise InputError(
            f"a draw has so many exchanges that its weight (−1/xi)^exchanges is past {_MAX_WEIGHT:g}. This "
            "system is too degenerate to be reweighted to fermions"
        )
