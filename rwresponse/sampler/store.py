"""Claiming the store of a run: creating it, or checking that it can be continued."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError, StoreError
from ..files import PathLike, recovered
from ..locks import Lock
from ..runs import Header, create_store, layout, require_disk_space, store_bytes
from ..runs.reader import StoreReader, is_url
from ..system import System
from .chain import ENERGY

SOURCE = "rwresponse.sample"
# Raise this whenever a seed would give other draws, so that no run is continued by different moves.
ALGORITHM = 2


@contextmanager
def claimed_store(
    path: PathLike, system: System, settings: dict[str, Any], draws: int, resume: bool, overwrite: bool
) -> Iterator[list[int]]:
    """Hold the store against other samplers, and yield the number of draws that each chain has."""
    folder = Path(path).expanduser()
    if is_url(path) or not (resume and os.path.lexists(recovered(folder))):
        _create(path, system, settings, draws, overwrite)
    _check_settings(path, StoreReader(folder).header, system, settings)
    # Chains that wait for a worker hold no lock of their own. The name makes `overwrite` respect this one.
    with Lock(folder / layout.WRITER_GROUP / "chains.lock", f"{path} is being written by another writer"):
        store = StoreReader(folder)
        committed = [store.committed(chain) for chain in range(store.header.chains)]
        if max(committed) > draws:
            raise InputError(
                f"{path} already has {max(committed)} draws in a chain, more than draws={draws}. `draws` is "
                "the total per chain, not the number to add."
            )
        missing = len(committed) * draws - sum(committed)
        require_disk_space(folder, store_bytes(system, settings["slices"], missing, settings["packed"]))
        yield committed


def _create(path: PathLike, system: System, settings: dict[str, Any], draws: int, overwrite: bool) -> None:
    try:
        create_store(
            path,
            system,
            slices=settings["slices"],
            chains=settings["chains"],
            draws=draws,
            provenance={"source": SOURCE, "algorithm": ALGORITHM, **settings},
            packed=settings["packed"],
            observables=[ENERGY],
            overwrite=overwrite,
        )
    except FileExistsError as error:
        if overwrite or not (Path(path).expanduser() / "zarr.json").is_file():
            raise
        raise FileExistsError(f"{error} To continue it, pass resume=True (--resume).") from None
    except StoreError:
        raise
    except OSError as error:
        raise StoreError(f"could not create {path}: {error.strerror or error}") from error


def _check_settings(path: PathLike, header: Header, system: System, settings: dict[str, Any]) -> None:
    stored = header.provenance
    if stored.get("source") != SOURCE:
        raise InputError(f"{path} was not made by the sampler, so it cannot be continued")
    if stored.get("algorithm") != ALGORITHM:
        raise InputError(
            f"{path} was sampled by other moves, in rwresponse {stored.get('rwresponse_version')!s:.40}. "
            "Continue it with that version, or pool it with a new run of another seed."
        )
    stored = {**stored, "slices": header.slices, "chains": header.chains, "packed": header.packed}
    changes = [
        f"{name} was {stored.get(name)!r:.40}, not {value!r}"
        for name, value in settings.items()
        if stored.get(name) != value
    ]
    changes += [
        f"the system's {name} was {before!r:.300}, not {getattr(system, name)!r:.300}"
        for name, before in vars(header.system).items()
        if before != getattr(system, name)
    ]
    if changes:
        raise InputError(f"{path} cannot be continued with other settings: {'; '.join(changes)}")
