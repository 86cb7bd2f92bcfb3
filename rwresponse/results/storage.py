"""Saving and loading results, as netCDF or zarr."""

from __future__ import annotations

import io
from contextlib import ExitStack
from pathlib import Path

import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec

from ..errors import InputError, StoreError
from ..files import PathLike, recovered, refuse_existing, staged
from .coordinates import text
from .dataset import EVERY_CHUNK, check_result

MAX_RESULT_BYTES = 16 * 10**9
_NETCDF_ENCODING = {"fletcher32": True, "zlib": True, "complevel": 1}


def check_destination(path: PathLike, overwrite: bool = False) -> None:
    """Refuse a path that `save_result` would refuse, before the work of computing the result."""
    if "://" in str(path):
        raise InputError(f"results are saved to a local or mounted disk, not to {path}")
    if Path(path).suffix.lower() not in (".nc", ".zarr"):
        raise InputError(f"the name of a result ends in .nc (netCDF) or .zarr, unlike {path}")
    target = Path(path).expanduser()
    refuse_existing(target, overwrite)
    if (target / "positions").exists():
        raise FileExistsError(f"{path} holds a run's paths, so no result is saved over it.")


def save_result(result: xr.Dataset, path: PathLike, overwrite: bool = False) -> None:
    """Save a result with checksums, so that a crash leaves the old file or the new one.

    Args:
        result: Any result of rwresponse, or a selection from one.
        path: Ends in `.nc` for netCDF or `.zarr` for zarr, on a local or mounted disk.
        overwrite: Replace an existing result. A run's paths are never replaced.

    Examples:
        >>> gas = rw.electron_gas(rs=3.0, theta=2.0, n=2, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=4, chains=2, draws=256, seed=1)
        >>> chi = rw.response(run, [[1, 0, 0]], max_order=1)
        >>> rw.save_result(chi, "chi.nc")
        >>> rw.save_result(chi.sel(order=1), "chi.nc", overwrite=True)
    """
    check_result(result, any_units=True)
    check_destination(path, overwrite)
    plain = _with_plain_text(result)
    with staged(path, overwrite) as draft:
        if Path(path).suffix.lower() == ".nc":
            checked: dict = {name: _NETCDF_ENCODING for name, array in plain.data_vars.items() if array.ndim}
            content = io.BytesIO()  # given a path, HDF5 would lock it, which not every file system can
            plain.to_netcdf(content, engine="h5netcdf", encoding=checked)
            draft.write_bytes(content.getbuffer())
        else:
            checked = {name: {"compressors": [Crc32cCodec()]} for name in plain.variables}
            whole = plain.compute().assign_attrs({EVERY_CHUNK: 1})
            whole.to_zarr(draft, zarr_format=3, consolidated=False, write_empty_chunks=True, encoding=checked)


def load_result(path: PathLike) -> xr.Dataset:
    """Load a saved result into memory, up to 16 GB. A damaged file is a `StoreError`.

    Args:
        path: A netCDF file or a zarr folder, written by `save_result` or by xarray.

    Returns:
        The dataset as it was saved, with its dimensions, units, errors and jackknife replicates.

    Examples:
        >>> gas = rw.electron_gas(rs=3.0, theta=2.0, n=2, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=4, chains=2, draws=256, seed=1)
        >>> chi = rw.response(run, [[1, 0, 0]], max_order=1)
        >>> rw.save_result(chi, "chi.zarr")
        >>> rw.load_result("chi.zarr").identical(chi)
        True
    """
    location = recovered(path)
    if not location.exists():
        raise FileNotFoundError(f"there is no result at {path}")
    try:
        with ExitStack() as stack:
            lazy = stack.enter_context(_open(location, stack))
            check_result(lazy, any_units=True)
            if lazy.nbytes > MAX_RESULT_BYTES:
                raise InputError(f"it holds {lazy.nbytes} bytes, past the limit of {MAX_RESULT_BYTES}")
            if lazy.attrs.pop(EVERY_CHUNK, False) and location.is_dir():
                _require_every_chunk(location)
            return _with_plain_text(lazy.load())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise StoreError(f"{path} cannot be read as a result: {error!s:.300}") from None


def _open(location: Path, stack: ExitStack) -> xr.Dataset:
    if location.is_dir():
        return xr.open_dataset(location, engine="zarr", consolidated=False)
    return xr.open_dataset(stack.enter_context(location.open("rb")), engine="h5netcdf")  # so, with no lock


def _require_every_chunk(location: Path) -> None:
    """Zarr would read a missing chunk as fill values."""
    for name, array in zarr.open_group(location, mode="r", use_consolidated=False).arrays():
        if array.nchunks_initialized < array.nchunks:
            raise ValueError(f"a chunk of {name!r} is missing")


def _with_plain_text(result: xr.Dataset) -> xr.Dataset:
    labels = {
        name: (array.dims, text(array.values.ravel().tolist()).reshape(array.shape), array.attrs)
        for name, array in result.coords.items()
        if array.dtype.kind in "UTO"
    }
    return result.assign_coords(labels).drop_encoding()
