"""One estimate of a result as a CSV table."""

import csv
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from ..analyses import describing
from ..checks import one_of, whole_number
from ..errors import InputError
from ..files import PathLike, staged
from .dataset import check_result

MAX_ROWS = 10_000_000
_ROWS_AT_ONCE = 20_000
# Spreadsheets in many locales also start a new cell after a semicolon or a tab.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")


def export_table(
    result: xr.Dataset, path: PathLike, variable: str | None = None, overwrite: bool = False
) -> None:
    """Write one variable to a CSV file in UTF-8, a row for each point, at full precision.

    The columns are the coordinates, then `variable`, `value`, `error` (one standard error), `units` and
    `reliable`. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Args:
        result: Any result, or a selection from one, with up to ten million values.
        path: Ends in `.csv`.
        variable: By default the main estimate, such as `chi`, `G` or `density`.
        overwrite: Replace an existing file.
    """
    name = chosen_variable(result, variable)
    if Path(path).suffix.lower() != ".csv" or "://" in str(path):
        raise InputError(f"a table is a local file that ends in .csv, unlike {path}")
    if Path(path).expanduser().is_dir():
        raise FileExistsError(f"{path} is a folder, so no table is written over it.")
    whole_number(f"the number of values of {name}", result[name].size, high=MAX_ROWS)
    columns = _columns(result, name)
    with staged(path, overwrite) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([_cell(header) for header, _ in columns])
        writer.writerows(_rows([column for _, column in columns], result[name]))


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
    if "reliable" not in result:
        return None
    flags, values = result["reliable"].variable.astype(bool), result[name]
    # F(q, τ) shares its flag with χ, whose forbidden orders are never reliable: one good entry is enough.
    flags = flags.any([dim for dim in flags.dims if dim not in values.dims])
    return values.copy(data=(values.variable.notnull() & flags).transpose(*values.dims).values)


def _columns(result: xr.Dataset, name: str) -> list[tuple[str, xr.Variable]]:
    values = result[name]
    columns = [(str(dim), values[dim].variable) for dim in values.dims]
    for key in sorted(
        map(str, set(values.coords) - set(values.dims)), key=lambda key: (-values[key].ndim, key)
    ):
        columns.append((key, values[key].variable))
    columns += [
        (f"{key}_units", xr.Variable((), column.attrs["units"]))
        for key, column in columns
        if column.attrs.get("units", "1") != "1"
    ]
    blank, flags = xr.Variable((), ""), reliability(result, name)
    return [
        *columns,
        ("variable", xr.Variable((), name)),
        ("value", values.variable),
        ("error", result[f"{name}_error"].variable if f"{name}_error" in result else blank),
        ("units", _units(values)),
        ("reliable", blank if flags is None else flags.variable),
    ]


def _units(values: xr.DataArray) -> xr.Variable:
    units = str(values.attrs.get("units", ""))
    if "order" not in values.coords:
        return xr.Variable((), units)
    order = values["order"]
    spelled = [units.replace("^-order", f"^-{power}") for power in np.ravel(order)]
    return xr.Variable(order.dims, np.reshape(spelled, order.shape))


def _rows(columns: list[xr.Variable], values: xr.DataArray) -> Iterator[tuple[str, ...]]:
    spread = [column.set_dims(dict(values.sizes)).transpose(*values.dims).values for column in columns]
    for start in range(0, values.size, _ROWS_AT_ONCE):
        cells = (map(_cell, column.flat[start : start + _ROWS_AT_ONCE].tolist()) for column in spread)
        yield from zip(*cells, strict=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        # A spreadsheet takes -inf for a formula. This spelling is a number, and reads back the same.
        return "-1e999" if value == -math.inf else repr(value)
    return str(value) if isinstance(value, int) else _FORMULA_START.sub(r"\1'", str(value))
