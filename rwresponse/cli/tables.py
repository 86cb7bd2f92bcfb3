"""A short table of a result's main values, for the terminal."""

import numpy as np
import xarray as xr

from ..analyses import describing
from ..results import units_of
from ..results.formatting import with_error
from .options import printable

_MOST_COLUMNS = 5
_LEGS = ("n", "n1", "n2", "n3", "n4")
Columns = dict[str, list[str]]


def mean_sign(result: xr.Dataset) -> str:
    return with_error(result["mean_sign"].item(), result.get("mean_sign_error", xr.DataArray(np.nan)).item())


def result_table(name: str, result: xr.Dataset, most_rows: int) -> str:
    kinds = describing(result.attrs)
    rows = kinds[0].rows or next(dim for dim in ("q", "pair", "k") if dim in result.dims)
    shown = dict.fromkeys(name for kind in kinds for name in kind.shown if f"{name}_error" in result)
    fixed = _fixed_labels(result, rows)
    part = result.sel(fixed).isel({rows: slice(most_rows)})
    columns = _row_labels(part, rows)
    estimates: Columns = {}
    for variable in shown:
        estimates |= _estimate_columns(part, variable, rows)
    columns |= dict(list(estimates.items())[:_MOST_COLUMNS])
    widths = [max(map(len, [heading, *cells])) for heading, cells in columns.items()]
    choices = [
        f"{dim} = {label:.4g}" if dim == "amplitude" else f"{dim} = {label}" for dim, label in fixed.items()
    ]
    lines = [
        f"{name}: " + "; ".join(filter(None, [", ".join(choices), "in " + " and ".join(units_of(result))]))
    ]
    for cells in [list(columns), *zip(*columns.values(), strict=True)]:
        lines.append("  ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())
    if any(line.count("*") for line in lines[2:]):
        lines.append("* not reliable")
    if result.sizes[rows] > most_rows:
        lines.append(f"... and {result.sizes[rows] - most_rows} more rows")
    return "\n".join(map(printable, lines))


def _fixed_labels(result: xr.Dataset, rows: str) -> dict[str, object]:
    """The total density, where there is one; for cross-species results, a term that mixes two species."""
    fixed: dict[str, object] = {}
    for dim in sorted(str(dim) for dim in result.dims if str(dim).startswith(("measured", "perturbed"))):
        labels = result[dim].values.tolist()
        if "q" in result.dims and "perturbed1" in result.dims:
            fixed[dim] = labels[0 if dim in ("measured", "perturbed1") else 1]
        else:
            fixed[dim] = "all" if "all" in labels else labels[0]
    if "measured" in fixed and any(label != "all" for label in fixed.values()):
        fixed["measured"] = result["measured"].values[0]  # the total may vanish, as it does under up-down
    if "amplitude" in result.dims and rows != "amplitude":
        fixed["amplitude"] = result["amplitude"].values[(result.sizes["amplitude"] - 1) // 2]
    return fixed


def _row_labels(part: xr.Dataset, rows: str) -> Columns:
    if rows == "amplitude":
        return {"A": [f"{amplitude:.4g}" for amplitude in part[rows].values]}
    columns = {leg: _triples(part, leg) for leg in _LEGS if f"{leg}x" in part.coords}
    for stem in ("q", "k", "q1", "q2"):
        for coordinate, heading in ((f"{stem}_over_qf", f"{stem}/qF"), (f"{stem}_norm", f"|{stem}|")):
            if coordinate in part.coords and (rows != "k" or stem == "k"):
                columns[heading] = [f"{length:.3f}" for length in part[coordinate].values]
                break
    if "cos_theta" in part.coords:
        columns["cos"] = [f"{round(cosine, 3) + 0.0:.3f}" for cosine in part["cos_theta"].values]
    return columns


def _triples(part: xr.Dataset | xr.DataArray, leg: str) -> list[str]:
    components = [np.atleast_1d(part[leg + axis].values) for axis in "xyz"]
    return [",".join(map(str, triple)) for triple in zip(*components, strict=True)]


def _estimate_columns(part: xr.Dataset, variable: str, rows: str) -> Columns:
    """A column for each harmonic, order or wavevector that has values, the lowest order first."""
    values = part[variable]
    # A flag with more dimensions is that of another variable, and false wherever that one is forbidden.
    reliable = part["reliable"].any([dim for dim in part["reliable"].dims if dim not in values.dims])
    cells = xr.Dataset({"value": values, "error": part[f"{variable}_error"], "reliable": reliable})
    spread = [dim for dim in ("order", "harmonic", "k") if dim in values.dims and dim != rows]
    columns = {}
    for indices in np.ndindex(*(values.sizes[dim] for dim in spread)):
        column = cells.isel(dict(zip(spread, indices, strict=True)))
        if column["value"].isnull().all():
            continue
        labels = [_triples(column, "n")[0] if dim == "k" else str(column[dim].item()) for dim in spread[::-1]]
        columns[variable + (f"({','.join(labels)})" if labels else "") + " "] = [
            "- " if np.isnan(value) else with_error(value, error) + (" " if trusted else "*")
            for value, error, trusted in zip(*(column[key].values for key in cells), strict=True)
        ]
    return columns
