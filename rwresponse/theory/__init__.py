"""Exact ideal gases, models of the response, and quantities derived from results."""

from .extrapolation import extrapolate_slices
from .free_paths import sample_ideal
from .ideal_gas import IdealGas
from .local_field import local_field_correction
from .models import ideal_quadratic_response, lindhard, rpa, screened_quadratic_response
from .stiffness import stiffness_series

__all__ = [
    "IdealGas",
    "extrapolate_slices",
    "ideal_quadratic_response",
    "lindhard",
    "local_field_correction",
    "rpa",
    "sample_ideal",
    "screened_quadratic_response",
    "stiffness_series",
]
