"""Building result datasets, and reading back what their attributes say."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._version import __version__
from ..errors import InputError
from ..system import System
from .variables import COMPANIONS, VARIABLES, label, split_name

FORMAT_NAME = "rwresponse-result"
FORMAT_VERSION = 1
EVERY_CHUNK = "every_chunk_written"  # marks a zarr file in which a missing chunk is damage


def new_result(kind: str, variables: Mapping[str, xr.DataArray], **attributes: Any) -> xr.Dataset:
    header = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "rwresponse_version": __version__,
        "kind": kind,
    }
    stored = {name: _storable(value) for name, value in attributes.items() if value is not None}
    result = xr.Dataset(dict(variables), attrs={**header, **stored, **header}).copy()
    # What a loaded file said of its chunks and text widths would cut or break a later save.
    return with_spelled_units(label(result.drop_encoding()))


def derived_from(
    source: xr.Dataset, kind: str, variables: Mapping[str, xr.DataArray], **settings: Any
) -> xr.Dataset:
    """A result computed from `source`: it keeps the mean sign, the system and the settings."""
    sign = {name: source[name] for end in ("", *COMPANIONS) if (name := f"mean_sign{end}") in source}
    inherited = {name: value for name, value in source.attrs.items() if name not in ("kind", EVERY_CHUNK)}
    attributes = {**inherited, "derived_from": source.attrs.get("kind"), **settings}
    return new_result(kind, {**variables, **sign}, **attributes)


def check_result(result: object, *variables: str, any_units: bool = False) -> None:
    """Refuse what is not a readable result with these variables, in atomic units unless `any_units`."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"expected the whole result, an xarray.Dataset, not {type(result).__name__}")
    if result.attrs.get("format") != FORMAT_NAME:
        raise InputError("this dataset is not an rwresponse result, or it has lost its attributes")
    version = result.attrs.get("format_version")
    if not isinstance(version, int | np.integer) or version > FORMAT_VERSION:
        raise InputError(
            f"this result has format version {version!s:.20}, and this rwresponse reads up to "
            f"{FORMAT_VERSION}. Upgrade rwresponse."
        )
    if missing := [name for name in variables if name not in result.variables]:
        raise InputError(f"this result of {result.attrs.get('kind')!s:.40} has no {', '.join(missing)}")
    if not any_units and units_of(result) != ("bohr", "hartree"):
        raise InputError("this result is not in atomic units. Compute first, and call convert_units last.")


def units_of(result: xr.Dataset) -> tuple[str, str]:
    return str(result.attrs.get("length_unit", "bohr")), str(result.attrs.get("energy_unit", "hartree"))


def units_at(result: xr.Dataset, name: str, order: int | None) -> str:
    """The unit of a variable at one order. With no order, one that depends on it ends in `^-order`."""
    declared = VARIABLES.get(split_name(name)[0])
    if declared is None or not declared.per_order:
        return str(result.variables[name].attrs.get("units", ""))
    return declared.units(*units_of(result)).replace("^-order", "^-order" if order is None else f"^-{order}")


def with_spelled_units(result: xr.Dataset) -> xr.Dataset:
    """A shallow copy in which the units name the power of a single order."""
    result = result.copy()
    if "order" in result.coords and result["order"].size == 1:
        for name, variable in result.variables.items():
            if "units" in variable.attrs:
                variable.attrs["units"] = units_at(result, str(name), result["order"].item())
    return result


def caveats(result: xr.Dataset) -> list[str]:
    """What every table and figure of a result must say: that it is an extrapolation, and its warnings."""
    notes = [f"An approximation: {method}."] if (method := result.attrs.get("extrapolation")) else []
    return notes + ([f"Warning: {text}"] if (text := result.attrs.get("warnings")) else [])


def system_of(result: xr.Dataset) -> System:
    """The system that a result belongs to, always in atomic units."""
    check_result(result, any_units=True)
    return System.from_json(str(result.attrs.get("system")))


def perturbed_weights(result: xr.Dataset) -> dict[str, np.ndarray]:
    """For each label that `perturbed` may hold, the relative amplitude that each species feels."""
    system = system_of(result)
    weights = {name: system.species_weights(name) for name in system.labels}
    joint = json.loads(result.attrs.get("perturbed_weights", "{}"))
    return weights | {name: np.array(row, dtype=float) for name, row in joint.items()}


def _storable(value: Any) -> Any:
    """netCDF attributes hold numbers and text alone."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str | int | float):
        return value
    return json.dumps(value, default=lambda array: np.asarray(array).tolist())
