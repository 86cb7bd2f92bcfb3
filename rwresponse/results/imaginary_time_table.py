"""F(q, τ) with its correlated noise, as a table for programs that continue it to real frequencies."""

import csv
import warnings

import numpy as np
import xarray as xr

from ..checks import one_of, whole_number
from ..errors import InputError, ReliabilityWarning
from ..files import PathLike, staged
from .conversion import convert_units
from .dataset import check_result, new_result, system_of, units_of
from .tables import check_csv_path

MAX_VALUES = 50_000_000
# Each form of the noise, and the stem of its columns.
_COLUMNS = {"covariance": "covariance", "replicates": "replicate", "bins": "bin"}
_OF_Q = ("nx", "ny", "nz", "q_norm")


def export_imaginary_time(
    result: xr.Dataset,
    path: PathLike,
    noise: str = "covariance",
    species: str = "all",
    overwrite: bool = False,
) -> None:
    """Write F(q, τ) with its covariance or its replicates to a CSV file that holds only numbers.

    There is one line of headings, then a row for each q and each τ from 0 to β/2. Later times repeat these,
    as F(β − τ) = F(τ), and would make the covariance singular. The columns are `nx`, `ny`, `nz`, `q_norm`,
    `tau`, `F`, `F_error`, `F_truncation` if F is extrapolated in ξ, `reliable` as 1 or 0, and the noise.
    `q_norm` and `tau` are in the result's units, by default 1/bohr and 1/hartree. A result at one exchange
    weight has `xi` as its first column.

    Args:
        result: Of `imaginary_time`, its extrapolation by `extrapolate_xi`, or a selection from either.
        path: Ends in `.csv`.
        noise: `"covariance"`: `covariance_j` is that of the row's F with F at the j-th time of the same q.
            `"replicates"`: `replicate_b` is F without block b. `"bins"`: `bin_b` is a jackknife pseudovalue.
            These can be treated as independent measurements, whose mean is F and whose standard error of the
            mean is `F_error`.
        species: The species that is correlated with itself. F is normalised by the number of all particles.
        overwrite: Replace an existing file.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=2, draws=500, seed=1)
        >>> rw.export_imaginary_time(rw.imaginary_time(run, (1, 0, 0), harmonics=1), "F.csv")
        >>> np.loadtxt("F.csv", delimiter=",", skiprows=1)[:, 8:].shape  # the covariance
        (5, 5)
    """
    noise = one_of("noise", noise, _COLUMNS)
    check_csv_path(path)
    half = _first_half(result, species)
    times, blocks = half.sizes["tau"], half.sizes["block"]
    width = times if noise == "covariance" else blocks
    whole_number("the number of values in the table", half["F"].size * width, high=MAX_VALUES)
    if blocks <= times:
        warnings.warn(
            f"With {blocks} blocks, the covariance of {times} times is singular. To invert it, pass "
            f"blocks={4 * times} or so to imaginary_time, or select fewer times.",
            ReliabilityWarning,
            stacklevel=2,
        )
    names = [
        name for name in ("xi", *_OF_Q, "tau", "F", "F_error", "F_truncation", "reliable") if name in half
    ]
    with staged(path, overwrite) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*names, *(f"{_COLUMNS[noise]}_{index}" for index in range(width))])
        for point in (half.isel(q=index) for index in range(half.sizes["q"])):
            columns = [np.broadcast_to(point[name], times) for name in names]
            columns += list(_noise(point["F"].values, point["F_jackknife"].values, noise).T)
            writer.writerows(zip(*(column.tolist() for column in columns), strict=True))


def _noise(full: np.ndarray, left_out: np.ndarray, form: str) -> np.ndarray:
    """From F over (tau,) and its replicates over (tau, block)."""
    blocks, spread = left_out.shape[1], left_out - left_out.mean(axis=1, keepdims=True)
    if form == "covariance":
        return (blocks - 1) / blocks * spread @ spread.T
    return left_out if form == "replicates" else full[:, None] - (blocks - 1) * spread


def _first_half(result: xr.Dataset, species: str) -> xr.Dataset:
    """F of one species over (q, tau), up to β/2, with its flag as a number."""
    check_result(
        result, "F", "F_error", "F_jackknife", "tau", "perturbed", "measured", *_OF_Q, any_units=True
    )
    if result.sizes.get("block") != result.attrs.get("blocks"):
        raise InputError("F_jackknife no longer holds every block, so its noise would be wrong")
    if "xi" in result.dims:
        raise InputError("this result has several exchange weights. Select one, or pass it to extrapolate_xi")
    flag = result.get("F_reliable", result.get("reliable", xr.DataArray(True))).astype(bool)
    part = result[[name for name in ("F", "F_error", "F_jackknife", "F_truncation") if name in result]]
    part["reliable"] = flag.any([dim for dim in flag.dims if dim not in result["F"].dims]).astype(int)
    part = part.expand_dims([dim for dim in ("q", "perturbed", "measured", "tau") if dim not in part.dims])
    labels = [label for label in part["perturbed"].values.tolist() if label in part["measured"]]
    part = part.sel(dict.fromkeys(("perturbed", "measured"), one_of("species", species, labels)))
    part = part.isel(tau=_slices(result, part["tau"].values) <= int(result.attrs["slices"]) // 2)
    if not part["F"].size:
        raise InputError("the selection from this result holds no value of F up to τ = β/2")
    return part.transpose("q", "tau", ...)


def _slices(result: xr.Dataset, tau: np.ndarray) -> np.ndarray:
    """The number of slices in each time, in whatever unit the result has it."""
    step = new_result("step", {"tau": xr.DataArray(system_of(result).beta / int(result.attrs["slices"]))})
    return np.rint(tau / convert_units(step, *units_of(result))["tau"].item())
