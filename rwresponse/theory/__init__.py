"""Exact ideal gases and models of the response, which need no run."""

import importlib
from typing import Any

from .free_paths import sample_ideal
from .ideal_gas import IdealGas
from .models import ideal_quadratic_response, lindhard, rpa, screened_quadratic_response

# Public here as well as at the top level. They build on this package, so they load on first use.
_DERIVED = ("extrapolate_slices", "local_field_correction", "stiffness_series")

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


def __getattr__(name: str) -> Any:
    if name in _DERIVED:
        return getattr(importlib.import_module(f"..derived.{name}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
