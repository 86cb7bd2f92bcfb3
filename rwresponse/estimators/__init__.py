"""The estimators: each says what the pass must sum, and makes a result of the sums."""

from .analysis import analyze
from .cross_species import cross_species_response
from .diagnose import diagnose
from .fit import fit_response
from .imaginary_time import imaginary_time
from .modes import density_modes
from .perturb import perturb
from .quadratic import quadratic_response, response_function
from .response import response
from .reweight import reweight

__all__ = [
    "analyze",
    "cross_species_response",
    "density_modes",
    "diagnose",
    "fit_response",
    "imaginary_time",
    "perturb",
    "quadratic_response",
    "response",
    "response_function",
    "reweight",
]
