"""Result datasets: their variables, attributes and files."""

from .conversion import convert_units
from .dataset import check_result, derived_from, new_result, perturbed_weights, system_of, units_of
from .storage import check_destination, load_result, save_result
from .table import export_table

__all__ = [
    "check_destination",
    "check_result",
    "convert_units",
    "derived_from",
    "export_table",
    "load_result",
    "new_result",
    "perturbed_weights",
    "save_result",
    "system_of",
    "units_of",
]
