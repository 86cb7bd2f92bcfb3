"""The columns of a table of one estimate."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..analyses import describing
from ..checks import one_of
from ..errors import InputError
from .dataset import check_result, system_of, units_at

_COEFFICIENT_DIMS = ("harmonic", "order")
_NOTES = ("extrapolation", "warnings")
Columns = dict[str, xr.Variable]


@dataclass(frozen=True)
class Rows:
    """Columns that broadcast over `sizes`, with a row for each point."""

    columns: Columns
    sizes: dict[str, int]

    def __len__(self) -> int:
        return math.prod(self.sizes.values())

    def spread(self) -> dict[str, np.ndarray]:
        return {
            name: column.set_dims(self.sizes).transpose(*self.sizes).values
            for name, column in self.columns.items()
        }


def estimate_names(result: xr.Dataset) -> list[str]:
    """The variables that have an error, the main one first and the mean sign last."""
    names = sorted(str(name) for name in result.data_vars if f"{name}_error" in result)
    mains = [kind.main or kind.shown[0] for kind in describing(result.attrs)]
    return sorted(
        names, key=lambda name: (name == "mean_sign", mains.index(name) if name in mains else len(mains))
    )


def chosen_variable(result: xr.Dataset, variable: str | None) -> str:
    check_result(result, any_units=True)
    if variable is not None:
        return one_of("variable", variable, map(str, result.data_vars))
    if not (names := estimate_names(result)):
        raise InputError(
            f"no variable here has an error. Name one of: {', '.join(map(str, result.data_vars))}"
        )
    return names[0]


def reliability(result: xr.Dataset, name: str) -> xr.DataArray | None:
    """The flag `reliable` over the dimensions of a variable, or None if the result has none."""
    own = f"{name}_reliable" if f"{name}_reliable" in result else "reliable"
    if own not in result:
        return None
    flags, values = result[own].variable.astype(bool), result[name]
    # F(q, τ) shares its flag with χ, whose forbidden orders are never reliable: one good entry is enough.
    flags = flags.any([dim for dim in flags.dims if dim not in values.dims])
    return values.copy(data=(values.variable.notnull() & flags).transpose(*values.dims).values)


def rows_of(result: xr.Dataset, name: str, wide: bool, leading: Columns) -> Rows:
    values, estimate = result[name], _estimate(result, name)
    if wide:
        dims = [dim for dim in _COEFFICIENT_DIMS if dim in values.coords]
        estimate = _by_coefficient(values, name, estimate, dims)
        values = values.isel({dim: 0 for dim in dims if dim in values.dims}).drop_vars(dims)
    else:
        estimate = {"variable": _constant(name), **estimate}
    notes = {key: _constant(str(result.attrs[key])) for key in _NOTES if result.attrs.get(key)}
    coordinates = {  # a coordinate of the user's own must not hide a column of ours
        f"{key}_coordinate" if key in {*leading, *estimate, *notes} else key: column
        for key, column in _coordinates(values).items()
    }
    sizes = {str(dim): size for dim, size in values.sizes.items()}
    return Rows(leading | coordinates | estimate | notes, sizes)


def conditions(run: str, result: xr.Dataset) -> Columns:
    """The columns that tell runs apart."""
    found: dict[str, object] = {"run": run}
    if "system" in result.attrs:
        system = system_of(result)
        state = {"rs": system.rs, "theta": system.theta} if system.rs else {"beta": system.beta}
        found |= {key: float(f"{value:.12g}") for key, value in state.items()}  # so that rs == 3.23 holds
        found["N"] = system.particles
    if (slices := result.attrs.get("slices")) is not None:
        found["P"] = math.inf if slices == "inf" else int(slices)
    return {key: _constant(value) for key, value in found.items()}


def _constant(value: object) -> xr.Variable:
    return xr.Variable((), np.array(value, dtype=object) if isinstance(value, str) else value)


def _coordinates(values: xr.DataArray) -> Columns:
    others = sorted(map(str, set(values.coords) - set(values.dims)), key=lambda key: (-values[key].ndim, key))
    columns = {key: values[key].variable for key in (*map(str, values.dims), *others)}
    units = {key: column.attrs.get("units", "1") for key, column in columns.items()}
    return columns | {f"{key}_units": _constant(unit) for key, unit in units.items() if unit != "1"}


def _estimate(result: xr.Dataset, name: str) -> Columns:
    values, flags, blank = result[name], reliability(result, name), _constant("")
    units = _constant(units_at(result, name, None))
    if "order" in values.coords:
        order = values["order"]
        spelled = np.array([units_at(result, name, power) for power in np.ravel(order)], dtype=object)
        units = xr.Variable(order.dims, spelled.reshape(order.shape))
    columns = {
        "value": values.variable,
        "error": result[f"{name}_error"].variable if f"{name}_error" in result else blank,
        "units": units,
        "reliable": blank if flags is None else flags.variable,
    }
    companions = {"truncation": f"{name}_truncation"}
    if [name] == estimate_names(result)[:1]:
        companions |= {key: key for key in ("variance_gain", "forces_used")}
    return columns | {
        header: result[key].variable
        for header, key in companions.items()
        if key in result and set(result[key].dims) <= set(values.dims)
    }


def _by_coefficient(values: xr.DataArray, name: str, estimate: Columns, dims: list[str]) -> Columns:
    """Such as `chi_1_3` and `chi_1_3_error` for χ^(1,3). A coefficient with no value at all is left out."""
    columns: Columns = {}
    for labels in itertools.product(*(enumerate(np.ravel(values[dim])) for dim in dims)):
        place = {dim: index for dim, (index, _) in zip(dims, labels, strict=True)}
        own = {key: column.isel(place, missing_dims="ignore") for key, column in estimate.items()}
        if not dims or own["value"].notnull().any():
            stem = "_".join([name, *(str(label) for _, label in labels)])
            columns |= {stem if key == "value" else f"{stem}_{key}": column for key, column in own.items()}
    return columns
