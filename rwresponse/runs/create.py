"""Creating an empty store."""

import datetime
import json
import shutil
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from .._version import __version__
from ..checks import whole_number
from ..errors import InputError, StoreError
from ..files import PathLike, human_bytes, refuse_existing, staged
from ..system import System
from . import layout
from .layout import Header
from .reader import is_url
from .writer import refuse_while_written

_LABELS = {
    "positions": {"units": "bohr", "long_name": "bead position"},
    "sign": {"units": "1", "long_name": "sign or weight of the draw"},
    "permutation": {"units": "1", "long_name": "particle whose first slice follows this one's last"},
    "committed": {"units": "1", "long_name": "number of complete draws"},
}


def require_disk_space(path: PathLike, nbytes: int) -> None:
    folder = Path(path).expanduser().absolute()
    while not folder.exists():
        folder = folder.parent
    free = shutil.disk_usage(folder).free
    if nbytes * 1.02 > free:
        raise StoreError(
            f"{path} needs {human_bytes(nbytes)}, but its disk has {human_bytes(free)} free. "
            "Store fewer draws, pack the positions (packed=True, --packed), or choose another disk."
        )


def create_store(
    path: PathLike,
    system: System,
    *,
    slices: int,
    chains: int,
    draws: int,
    provenance: dict[str, Any],
    packed: bool = False,
    permutation: bool = True,
    observables: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """Create a store with no committed draws. `draws` sizes the chunks; the arrays grow on demand."""
    if is_url(path):
        raise InputError(
            f"stores are written to a local or mounted disk, not to {path}; copy it there afterwards"
        )
    layout.check_size(system, slices, chains, draws)
    whole_number("the number of observables", len(observables), 0, layout.MAX_OBSERVABLES)
    reserved = {*_LABELS, *layout.DIMENSIONS["positions"], layout.WRITER_GROUP}
    for name in observables:
        if not name.isidentifier() or name in reserved:
            raise InputError(f"{name!r} cannot name an observable")
    path = Path(path).expanduser()
    refuse_existing(path, overwrite)
    refuse_while_written(path)
    require_disk_space(path, layout.store_bytes(system, slices, chains * draws, packed))
    created = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    header = Header(
        system=system,
        slices=int(slices),
        chains=int(chains),
        capacity=int(draws),
        chunk_draws=layout.choose_chunk_draws(system, slices, draws, packed),
        packed=packed,
        permutation=permutation,
        observables=tuple(observables),
        provenance={"rwresponse_version": __version__, "created": created, **provenance},
        identifier=uuid.uuid4().hex,
    )
    with staged(path, overwrite) as draft:
        _write_metadata(draft, header)


def _write_metadata(path: Path, header: Header) -> None:
    attributes = {
        "format": layout.FORMAT_NAME,
        "format_version": layout.FORMAT_VERSION,
        "identifier": header.identifier,
        "system": header.system.to_json(),
        "has_permutation": int(header.permutation),
        "observables": list(header.observables),
        "provenance": json.dumps(header.provenance),
    }
    group = zarr.create_group(path, zarr_format=3, attributes=attributes)
    group.create_group(layout.WRITER_GROUP)
    encoding: dict[str, Any] = {
        "compressors": [Crc32cCodec()],
        "chunk_key_encoding": {"name": "default", "separator": "."},
        "config": {"write_empty_chunks": True},
    }
    for name in header.variables:
        dtype = header.dtype(name)
        labels: dict[str, Any] = dict(_LABELS.get(name, {"long_name": name.replace("_", " ")}))
        if name == "positions" and header.packed:
            labels["scale_factor"] = layout.packing_step(header.system)
        group.create_array(
            name,
            shape=(header.chains, header.capacity, *header.frame_shape(name)),
            chunks=layout.chunk_shape(header, name),
            dtype=dtype,
            fill_value={"f": np.nan, "i": -1, "u": 0}[dtype.kind],
            dimension_names=layout.DIMENSIONS.get(name, layout.SERIES_DIMENSIONS),
            attributes=labels,
            **encoding,
        )
    committed = group.create_array(
        "committed",
        shape=(header.chains,),
        chunks=(1,),
        dtype="int64",
        dimension_names=("chain",),
        attributes=dict(_LABELS["committed"]),
        **encoding,
    )
    committed[:] = 0
