"""Exact ideal gases, models of the response, and quantities derived from results."""

from .free_paths import sample_ideal
from .ideal_gas import IdealGas
from .models import ideal_quadratic_response, lindhard, rpa, screened_quadratic_response

__all__ = [
    "IdealGas",
    "ideal_quadratic_response",
    "lindhard",
    "rpa",
    "sample_ideal",
    "screened_quadratic_response",
]
