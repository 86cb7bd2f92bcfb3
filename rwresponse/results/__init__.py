"""Result datasets: their variables, attributes and files."""

from .conversion import convert_units
from .dataset import check_result, derived_from, new_result, perturbed_weights, system_of, units_of
from .selection import select
from .storage import check_destination, load_result, save_result
from .tables import export_table, table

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
    "select",
    "system_of",
    "table",
    "units_of",
]
