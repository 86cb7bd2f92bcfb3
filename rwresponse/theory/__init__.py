"""Exact ideal gases, models of the response, and quantities derived from results."""

from .free_paths import sample_ideal
from .ideal_gas import IdealGas

__all__ = ["IdealGas", "sample_ideal"]
