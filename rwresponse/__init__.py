"""Static density response from the stored paths of one unperturbed path integral Monte Carlo run."""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import EnsembleWarning, InputError, ReliabilityWarning, RwResponseError, StoreError
from .lattice import wavevector_pairs, wavevectors
from .system import Harmonic, Species, System, electron_gas

if TYPE_CHECKING:
    from . import plot, theory, units
    from .estimators import (
        analyze,
        cross_species_response,
        density_modes,
        diagnose,
        fit_response,
        imaginary_time,
        perturb,
        quadratic_response,
        response,
        response_function,
        reweight,
    )
    from .importers import import_run
    from .reduction import Compute
    from .results import convert_units, export_table, load_result, save_result
    from .runs import Run, open_run
    from .runs.stream import RunWriter
    from .sampler import sample
    from .statistics.jackknife import jackknife
    from .theory import extrapolate_slices, local_field_correction, stiffness_series

# JAX, xarray, numba and matplotlib take seconds to load, so each name brings in its own on first use.
_LAZY_MODULES = ("plot", "theory", "units")
_LAZY_NAMES = {
    "estimators": (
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
    ),
    "importers": ("import_run",),
    "reduction": ("Compute",),
    "results": ("convert_units", "export_table", "load_result", "save_result"),
    "runs": ("Run", "open_run"),
    "runs.stream": ("RunWriter",),
    "sampler": ("sample",),
    "statistics.jackknife": ("jackknife",),
    "theory": ("extrapolate_slices", "local_field_correction", "stiffness_series"),
}

__all__ = [
    "Compute",
    "EnsembleWarning",
    "Harmonic",
    "InputError",
    "ReliabilityWarning",
    "Run",
    "RunWriter",
    "RwResponseError",
    "Species",
    "StoreError",
    "System",
    "__version__",
    "analyze",
    "convert_units",
    "cross_species_response",
    "density_modes",
    "diagnose",
    "electron_gas",
    "export_table",
    "extrapolate_slices",
    "fit_response",
    "imaginary_time",
    "import_run",
    "jackknife",
    "load_result",
    "local_field_correction",
    "open_run",
    "perturb",
    "plot",
    "quadratic_response",
    "response",
    "response_function",
    "reweight",
    "sample",
    "save_result",
    "stiffness_series",
    "theory",
    "units",
    "wavevector_pairs",
    "wavevectors",
]


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return importlib.import_module(f".{name}", __name__)
    for module, names in _LAZY_NAMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
