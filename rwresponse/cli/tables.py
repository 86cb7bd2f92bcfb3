"""A short table of a result's main values, for the terminal."""

import textwrap

import numpy as np
import xarray as xr

from ..analyses import describing
from ..results import units_of
from ..results.columns import reliability
from ..results.dataset import caveats
from ..results.formatting import with_error
from .options import printable

_MOST_COLUMNS = 5
_NOTE_WIDTH = 100
_LEGS = ("n", "n1", "n2", "n3", "n4")
Columns = dict[str, list[str]]


def mean_sign(result: xr.Dataset) -> str:
    """With nodes of ξ, that at the lowest one."""
    if "extrapolation" in result.attrs and result["mean_sign"].isnull().all():
        return "not measured at xi = -1"
    if "xi" in result["mean_sign"].dims:
        lowest = result.isel(xi=result["xi"].values.argmin())
        return f"{mean_sign(lowest)} at xi = {lowest['xi'].item():g}"
    return with_error(result["mean_sign"].item(), result.get("mean_sign_error", xr.DataArray(np.nan)).item())


def result_table(name: str, result: xr.Dataset, most_rows: int) -> str:
    kinds = describing(result.attrs)
    rows = kinds[0].rows or next(dim for dim in ("q", "pair", "k") if dim in result.dims)
    shown = dict.fromkeys(name for kind in kinds for name in kind.shown if f"{name}_error" in result)
    fixed = _fixed_labels(result, rows)
    nodes = result.sizes.get("xi", 1)
    place, node = np.divmod(np.arange(min(result.sizes[rows] * nodes, most_rows)), nodes)
    indices = {rows: place, "xi": node} if "xi" in result.dims else {rows: place}
    part = result.sel(fixed).isel({dim: xr.Variable("row", index) for dim, index in indices.items()})
    columns = _row_labels(part, rows)
    estimates = [group for variable in shown for group in _estimate_columns(part, variable)]
    for group in estimates[: _MOST_COLUMNS if "extrapolation" not in result.attrs else 3]:
        columns |= group
    widths = [max(map(len, [heading, *cells])) for heading, cells in columns.items()]
    choices = [
        f"{dim} = {label:.4g}" if dim == "amplitude" else f"{dim} = {label}" for dim, label in fixed.items()
    ]
    choices += ["spin channel"] * (result.attrs.get("channel") == "spin")
    lines = [
        f"{name}: " + "; ".join(filter(None, [", ".join(choices), "in " + " and ".join(units_of(result))]))
    ]
    for cells in [list(columns), *zip(*columns.values(), strict=True)]:
        lines.append("  ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())
    if any(line.count("*") for line in lines[2:]):
        lines.append("* not reliable")
    if (left := result.sizes[rows] * nodes - most_rows) > 0:
        lines.append(f"... and {left} more rows")
    for note in (*_forces(result), *caveats(result)):
        lines += textwrap.wrap(note, _NOTE_WIDTH, subsequent_indent="  ")
    return "\n".join(map(printable, lines))


def _forces(result: xr.Dataset) -> list[str]:
    if not {"forces_used", "variance_gain"} <= set(result):
        return []
    gain, used = xr.broadcast(result["variance_gain"], result["forces_used"].astype(bool))
    gains = gain.values[used.values & np.isfinite(gain.values)]
    if not gains.size:
        return ["The forces were not used."]
    share = gains.size / np.isfinite(gain.values).sum()
    return [
        f"The forces were used for {share:.0%} of the values; median variance gain {np.median(gains):.3g}."
    ]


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
    if "xi" in part.coords and part["xi"].ndim:
        columns["xi"] = [f"{node:.4g}" for node in part["xi"].values]
    if "cos_theta" in part.coords:
        columns["cos"] = [f"{round(cosine, 3) + 0.0:.3f}" for cosine in part["cos_theta"].values]
    return columns


def _triples(part: xr.Dataset | xr.DataArray, leg: str) -> list[str]:
    components = [np.atleast_1d(part[leg + axis].values) for axis in "xyz"]
    return [",".join(map(str, triple)) for triple in zip(*components, strict=True)]


def _estimate_columns(part: xr.Dataset, variable: str) -> list[Columns]:
    """For each harmonic, order, wavevector or frequency that has values, the lowest order first."""
    values, reliable = part[variable], reliability(part, variable)
    cells = xr.Dataset({"value": values, "error": part[f"{variable}_error"], "reliable": reliable})
    if "extrapolation" in part.attrs and f"{variable}_truncation" in part:
        cells["truncation"] = part[f"{variable}_truncation"]
    spread = [dim for dim in ("order", "harmonic", "k", "frequency") if dim in values.dims]
    groups = []
    for indices in np.ndindex(*(values.sizes[dim] for dim in spread)):
        column = cells.isel(dict(zip(spread, indices, strict=True)))
        if column["value"].isnull().all():
            continue
        labels = ",".join(_label(column, dim) for dim in spread[::-1])
        heading = f"{variable}({labels})" if labels else variable
        entries = zip(*(column[key].values for key in ("value", "error", "reliable")), strict=True)
        texts = [
            "- " if np.isnan(x) else with_error(x, dx) + (" " if good else "*") for x, dx, good in entries
        ]
        groups.append({f"{heading} ": texts})
        if "truncation" in column:
            shifts = column["truncation"].values
            groups[-1][f"trunc({labels or variable})"] = ["-" if np.isnan(x) else f"{x:.1e}" for x in shifts]
    return groups


def _label(column: xr.Dataset, dim: str) -> str:
    return _triples(column, "n")[0] if dim == "k" else "l=" * (dim == "frequency") + str(column[dim].item())
