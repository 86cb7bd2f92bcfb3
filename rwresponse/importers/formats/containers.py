"""The arrays of npy, npz, HDF5, netCDF and zarr files, opened without loading or unpickling them."""

import math
import shutil
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import xarray as xr

from ...errors import InputError
from ..facts import Workspace

_MAGIC = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"\x89HDF": "hdf5",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
}
_XARRAY_OPTIONS: dict[str, dict[str, Any]] = {
    "zarr": {"engine": "zarr", "consolidated": False},
    "hdf5": {"engine": "h5netcdf", "phony_dims": "sort"},
    "netcdf": {"engine": "scipy"},
}


@dataclass(frozen=True)
class Entry:
    """An array that `open` makes sliceable. `dims` and `units` are what its file says of it."""

    shape: tuple[int, ...]
    open: Callable[[Workspace], Any]
    dims: tuple[str, ...] | None = None
    units: str | None = None


@dataclass(frozen=True)
class Container:
    location: Path | str
    entries: dict[str, Entry]
    attributes: dict[str, Any] = field(default_factory=dict)


def container_kind(path: Path) -> str | None:
    if path.is_dir():
        return "zarr" if any((path / name).is_file() for name in ("zarr.json", ".zgroup")) else None
    with path.open("rb") as file:
        start = file.read(8)
    return next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)


def open_container(path: Path, stack: ExitStack) -> Container:
    kind = container_kind(path)
    try:
        if kind == "npy":
            return from_memory(np.load(path, mmap_mode="r", allow_pickle=False), path)
        if kind == "npz":
            archive = stack.enter_context(zipfile.ZipFile(path))
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return Container(path, {name[:-4]: _zipped(path, archive, name) for name in names})
        if kind == "hdf5":
            file = stack.enter_context(h5py.File(path, "r"))
            if not any("DIMENSION_LIST" in member.attrs for member in file.values() if member is not None):
                return _from_hdf5(path, file)
        options = _XARRAY_OPTIONS[str(kind)]
        dataset = xr.open_dataset(path, cache=False, decode_times=False, decode_timedelta=False, **options)
        return from_memory(stack.enter_context(dataset), path)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be read as {kind}: {error}") from None


def from_memory(source: Any, location: Path | str) -> Container:
    def entry(array: Any) -> Entry:
        if isinstance(array, xr.DataArray):
            return Entry(array.shape, lambda _: array, tuple(map(str, array.dims)), array.attrs.get("units"))
        return Entry(array.shape, lambda _: array)

    if isinstance(source, xr.Dataset):
        return Container(
            location, {str(name): entry(source[name]) for name in source.variables}, source.attrs
        )
    return Container(location, {"positions": entry(source)})


def _from_hdf5(path: Path, file: h5py.File) -> Container:
    entries = {}

    def visit(name: str, member: Any) -> None:
        if isinstance(member, h5py.Dataset) and member.shape is not None:
            labels = tuple(axis.label for axis in member.dims)
            units = member.attrs.get("units", member.attrs.get("unit"))
            units = units.decode(errors="replace") if isinstance(units, bytes) else units
            entries[name] = Entry(member.shape, lambda _: member, labels if all(labels) else None, units)

    file.visititems(visit)
    return Container(path, entries, {"system": file.attrs["system"]} if "system" in file.attrs else {})


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    formats = np.lib.format
    first_version = formats.read_magic(file) == (1, 0)
    return (formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0)(file)


def _zipped(path: Path, archive: zipfile.ZipFile, name: str) -> Entry:
    with archive.open(name) as member:
        shape, fortran, dtype = _npy_header(member)

    def unpack(workspace: Workspace) -> np.ndarray:
        """A zipped array cannot be sliced, so it goes through a scratch file."""
        if dtype.kind not in "fiu":
            raise InputError(f"{path}: {name} must be real numbers, not {dtype}")
        scratch = workspace.scratch()
        try:
            with archive.open(name) as member:
                _npy_header(member)
                shutil.copyfileobj(member, scratch)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise InputError(f"{path}: {name} is damaged: {error}") from None
        if scratch.tell() < max(math.prod(shape) * dtype.itemsize, 1):
            raise InputError(f"{path}: {name} is empty or cut short")
        scratch.flush()
        return np.memmap(scratch, dtype, "r", shape=shape or (1,), order="F" if fortran else "C")

    return Entry(shape, unpack)
