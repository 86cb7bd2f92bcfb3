"""One estimate of one or several results, as a data frame or a CSV file."""

from __future__ import annotations

import csv
import functools
import glob
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..checks import whole_number
from ..errors import InputError
from ..files import PathLike, staged
from .columns import Rows, chosen_variable, conditions, rows_of
from .dataset import check_result
from .storage import load_result

MAX_ROWS = 10_000_000
_ROWS_AT_ONCE = 20_000
# Spreadsheets in many locales also start a new cell after a semicolon or a tab.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
Results = xr.Dataset | PathLike | Sequence[xr.Dataset | PathLike] | Mapping[str, xr.Dataset | PathLike]


def table(result: Results, variable: str | None = None, *, wide: bool = False) -> pd.DataFrame:
    """One variable as a data frame, with its coordinates, errors, units, flags and warnings.

    Args:
        result: A result or a selection from one. Or several, for one table over runs: a list, a dict by the
            names of the runs, or saved results by a pattern such as `"results/**/chi.nc"`.
        variable: By default the main estimate, such as `chi`, `G` or `density`.
        wide: Give each harmonic and order columns of its own, such as `chi_1_3` and `chi_1_3_error`.

    Returns:
        A row for each point, up to ten million. The columns are the coordinates, `variable`, `value`, `error`
        (one standard error), `units` and `reliable`; then, where the result has them, `truncation`,
        `variance_gain`, `forces_used`, `extrapolation` and `warnings`. A table over runs starts with `run`,
        `rs` and `theta` (or `beta` in 1/hartree), `N` and `P`.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> chi = rw.response(run, [(1, 0, 0), (2, 0, 0)], max_order=1)
        >>> total = rw.select(chi, measured="all", perturbed="all")
        >>> rw.table({"ideal": total}, wide=True)[["run", "rs", "N", "nx", "chi_1_1", "chi_1_1_error"]]
             run   rs  N  nx   chi_1_1  chi_1_1_error
        0  ideal  3.0  4   1 -0.0...
        1  ideal  3.0  4   2 -0.0...
    """
    parts = _parts(result, variable, wide)
    frames = [pd.DataFrame({key: np.ravel(each) for key, each in part.spread().items()}) for part in parts]
    frame = pd.concat(frames, ignore_index=True)[_headers(parts)]
    return frame.fillna({key: "" for key in ("extrapolation", "warnings") if key in frame})


def export_table(
    result: Results,
    path: PathLike,
    variable: str | None = None,
    overwrite: bool = False,
    *,
    wide: bool = False,
) -> None:
    """Write the rows of `table` to a CSV file in UTF-8, at full precision.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Args:
        result: One result or several, as in `table`.
        path: Ends in `.csv`.
        variable: By default the main estimate, such as `chi`, `G` or `density`.
        overwrite: Replace an existing file.
        wide: Give each harmonic and order columns of its own.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> rw.export_table(rw.response(run, [(1, 0, 0), (2, 0, 0)], max_order=1), "chi.csv", wide=True)
    """
    write_csv(result, path, variable, overwrite, wide)


def write_csv(result: Results, path: PathLike, variable: str | None, overwrite: bool, wide: bool) -> int:
    """Returns the number of rows."""
    parts = _parts(result, variable, wide)
    check_csv_path(path)
    headers = _headers(parts)
    with staged(path, overwrite) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, headers))
        for part in parts:
            writer.writerows(_cells(part, headers))
    return sum(map(len, parts))


def check_csv_path(path: PathLike) -> None:
    if Path(path).suffix.lower() != ".csv" or "://" in str(path):
        raise InputError(f"a table is a local file that ends in .csv, unlike {path}")
    if Path(path).expanduser().is_dir():
        raise FileExistsError(f"{path} is a folder, so no table is written over it.")


def by_run(results: Results) -> dict[str, xr.Dataset]:
    """Results by the name of their run: the one given, that in their batch job, or else their file."""
    if isinstance(results, Mapping) and not isinstance(results, xr.Dataset):
        return {str(name): _loaded(source) for name, source in results.items()}
    listed = results if isinstance(results, list | tuple) else [results]
    found: dict[str, xr.Dataset] = {}
    for number, source in enumerate((each for entry in listed for each in _expanded(entry)), start=1):
        result = _loaded(source)
        own = str(number) if isinstance(source, xr.Dataset) else str(source)
        in_job = str(result.attrs.get("batch_owner", "")).partition(": ")[2].rpartition("/")[0]
        name = in_job if in_job and in_job not in found else own
        found[f"{name} ({number})" if name in found else name] = result
    return found


def _expanded(source: object) -> list:
    if not isinstance(source, str | os.PathLike) or (path := Path(source).expanduser()).exists():
        return [source]
    if not (matches := sorted(glob.glob(str(path), recursive=True))):  # noqa: PTH207
        raise FileNotFoundError(f"there is no result at {source}")
    return matches


def _loaded(source: xr.Dataset | PathLike) -> xr.Dataset:
    result = load_result(source) if isinstance(source, str | os.PathLike) else source
    check_result(result, any_units=True)
    return result


def _parts(results: Results, variable: str | None, wide: bool) -> list[Rows]:
    named = by_run(results)
    if not named:
        raise InputError("a table needs at least one result")
    parts = []
    for run, result in named.items():
        variable = chosen_variable(result, variable)
        leading = {} if isinstance(results, xr.Dataset) else conditions(run, result)
        parts.append(rows_of(result, variable, wide, leading))
    whole_number(f"the number of rows of {variable}", sum(map(len, parts)), high=MAX_ROWS)
    return parts


def _headers(parts: list[Rows]) -> list[str]:
    """Every column once. One that the first parts lack follows the column that precedes it in its own."""
    headers: list[str] = []
    for part in parts:
        place = 0
        for key in part.columns:
            if key not in headers:
                headers.insert(place, key)
            place = headers.index(key) + 1
    return headers


def _cells(part: Rows, headers: list[str]) -> Iterator[tuple[str, ...]]:
    spread, blank = part.spread(), np.broadcast_to("", len(part))
    for start in range(0, len(part), _ROWS_AT_ONCE):
        columns = (spread.get(key, blank).flat[start : start + _ROWS_AT_ONCE].tolist() for key in headers)
        yield from zip(*(map(_cell, column) for column in columns), strict=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        # A spreadsheet takes -inf for a formula. This spelling is a number, and reads back the same.
        return "-1e999" if value == -math.inf else repr(value)
    return str(value) if isinstance(value, int) else _defused(str(value))


@functools.lru_cache(maxsize=1024)  # labels and warnings repeat on every row
def _defused(text: str) -> str:
    return _FORMULA_START.sub(r"\1'", text)
