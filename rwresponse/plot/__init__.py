"""Figures of results and runs, in one call each.

Each function draws on `ax`, or on a new figure, and returns its axes. Bands and bars are 95% confidence
intervals, and a hollow marker is a point that the result flags as not reliable.
"""

from .amplitudes import density, free_energy
from .any_estimate import estimate
from .chains import health
from .configuration import paths
from .correlations import imaginary_time, local_field
from .maps import quadratic_maps
from .responses import coefficients, cross_species

__all__ = [
    "coefficients",
    "cross_species",
    "density",
    "estimate",
    "free_energy",
    "health",
    "imaginary_time",
    "local_field",
    "paths",
    "quadratic_maps",
]


def __dir__() -> list[str]:
    return __all__
