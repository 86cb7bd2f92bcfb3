"""The estimators: each says what the pass must sum, and makes a result of the sums."""

from .analysis import analyze
from .coefficients import response
from .correlation_functions import imaginary_time
from .cross_species import cross_species_response
from .diagnosis import diagnose
from .fit import fit_response
from .modes import density_modes
from .perturbation import perturb
from .quadratic import quadratic_response, response_function
from .reweighting import reweight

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
