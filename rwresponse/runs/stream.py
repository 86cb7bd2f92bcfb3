"""Writing a store from any code, draw by draw."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..checks import whole_number
from ..errors import InputError
from ..files import PathLike
from ..system import System
from . import frames, layout
from .create import create_store
from .writer import ChainWriter

# A chunk takes its full size on disk however few draws it holds, so runs of unknown length get short ones.
_CHUNK_DRAWS_IF_UNKNOWN = 1024


class RunWriter:
    """Write the draws of your own code to a store, with bounded memory. Use it in a `with` block.

    Draws are committed a chunk (at most about 8 MB) at a time, and the rest on leaving the block. The store
    can be analysed while it grows, and a killed program keeps what it had committed.

    Args:
        path: The store to create.
        system: What is simulated.
        slices: The number P of imaginary-time slices.
        chains: The number of independent chains.
        draws: The expected number of draws per chain, if known: it sizes the chunks and is checked against
            the free disk space. A chain may end up shorter or longer.
        permutation: Whether each draw comes with its permutation.
        packed: Store 16-bit positions, at half the size.
        provenance: Anything JSON can hold, kept as `Run.provenance`. Set `"pinned_center_of_mass": True`
            if the centre of mass is not sampled.
        overwrite: Replace an existing store.

    Examples:
        >>> gas = rw.electron_gas(rs=3.0, theta=2.0, n=2, interacting=False)
        >>> paths = rw.theory.sample_ideal(gas, slices=4, chains=1, draws=100, seed=1).to_dataset()
        >>> with rw.RunWriter("own.zarr", gas, slices=4) as writer:
        ...     for positions, sign in zip(paths.positions[0].values, paths.sign[0].values):
        ...         writer.append(positions, sign)
        >>> rw.open_run("own.zarr").draws
        (100,)
    """

    def __init__(
        self,
        path: PathLike,
        system: System,
        *,
        slices: int,
        chains: int = 1,
        draws: int | None = None,
        permutation: bool = False,
        packed: bool = False,
        provenance: Mapping[str, Any] | None = None,
        overwrite: bool = False,
    ) -> None:
        if not isinstance(system, System):
            raise InputError(f"system must be a System, not {type(system).__name__}")
        layout.check_size(system, slices, chains, 1 if draws is None else draws)
        try:
            record = json.loads(json.dumps({"source": "rwresponse.RunWriter", **(provenance or {})}))
        except (TypeError, ValueError) as error:
            raise InputError(f"provenance must be a mapping that JSON can hold: {error}") from None
        create_store(
            path,
            system,
            slices=slices,
            chains=chains,
            draws=draws or layout.choose_chunk_draws(system, slices, _CHUNK_DRAWS_IF_UNKNOWN, packed),
            provenance=record,
            packed=packed,
            permutation=permutation,
            overwrite=overwrite,
        )
        self._path = Path(path).expanduser().absolute()
        self._system = system
        self._chains = chains
        self._shape = (slices, system.particles, 3)
        self._permutation = permutation
        self._buffers: dict[int, _Buffer] = {}
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def append(
        self,
        positions: ArrayLike,
        sign: ArrayLike | None = None,
        *,
        permutation: ArrayLike | None = None,
        chain: int = 0,
    ) -> None:
        """Add one draw, or several along a leading axis. The arrays are copied, so they may be reused.

        Args:
            positions: Shape (slice, particle, xyz), in bohr, in any periodic image, particles in species
                order.
            sign: ±1 or any real weight; one number serves all the draws given. Fermions need it.
            permutation: For each particle, the one whose first slice follows its last.
            chain: The chain that the draws continue.
        """
        if self._closed:
            raise InputError("this writer is closed")
        chain = whole_number("chain", chain, 0, self._chains - 1)
        if chain not in self._buffers:
            self._buffers[chain] = _Buffer(ChainWriter(self._path, chain))
        buffer = self._buffers[chain]
        paths = np.asarray(positions)
        if paths.shape[-3:] != self._shape or paths.ndim > 4:
            raise InputError(
                f"positions must have shape (slice, particle, xyz) = {self._shape}, with or without a "
                f"leading axis of draws, not {paths.shape}"
            )
        leading = paths.shape[:-3]
        values = {"positions": paths.reshape(-1, *self._shape), "sign": self._signs(sign, leading)}
        if (permutation is not None) != self._permutation:
            raise InputError(
                "pass a permutation with each draw if, and only if, the writer has permutation=True"
            )
        if permutation is not None:
            if np.shape(permutation) != (*leading, self._shape[1]):
                raise InputError(
                    f"permutation must have shape {(*leading, self._shape[1])}, not {np.shape(permutation)}"
                )
            values["permutation"] = np.reshape(permutation, (-1, self._shape[1]))
        draws = range(buffer.total, buffer.total + len(values["sign"]))
        for name, array in values.items():
            frames.check_real(name, array.dtype)
            frames.check_finite(name, array, chain, draws)
        if permutation is not None:
            frames.check_permutation(values["permutation"], chain, draws)
        buffer.add(values | {"positions": frames.wrapped(values["positions"], self._system)})

    def flush(self) -> None:
        """Commit every draw appended so far."""
        for buffer in self._buffers.values():
            buffer.commit()

    def close(self) -> None:
        """Commit the remaining draws and release the store."""
        self._closed = True
        with ExitStack() as stack:
            for buffer in self._buffers.values():
                stack.callback(buffer.writer.close)
                stack.callback(buffer.commit)
            self._buffers = {}

    def _signs(self, sign: ArrayLike | None, leading: tuple[int, ...]) -> np.ndarray:
        if sign is None and any(s.statistics == "fermi" and s.count > 1 for s in self._system.species):
            raise InputError("fermions need the sign of each draw: pass sign=... (1 for fixed-node paths)")
        signs = np.asarray(1.0 if sign is None else sign)
        if signs.shape not in ((), leading):
            raise InputError(f"sign must be one number or have shape {leading}, not {signs.shape}")
        return np.broadcast_to(signs, leading).reshape(-1)


class _Buffer:
    """The draws of one chain that do not yet complete a chunk."""

    def __init__(self, writer: ChainWriter) -> None:
        self.writer = writer
        header = writer.header
        self._arrays = {
            name: np.empty(
                (writer.chunk_draws, *header.frame_shape(name)),
                np.float32 if name == "positions" else header.dtype(name),
            )
            for name in header.variables
        }
        self._held = 0

    @property
    def total(self) -> int:
        return self.writer.committed + self._held

    def add(self, values: dict[str, np.ndarray]) -> None:
        start, count, size = 0, len(values["sign"]), self.writer.chunk_draws
        while start < count:
            taken = min(count - start, size - self.total % size)
            for name, array in values.items():
                self._arrays[name][self._held : self._held + taken] = array[start : start + taken]
            self._held += taken
            start += taken
            if self.total % size == 0:
                self.commit()

    def commit(self) -> None:
        if self._held:
            held = {name: array[: self._held] for name, array in self._arrays.items()}
            self.writer.append(held["positions"], held["sign"], held.get("permutation"))
            self._held = 0
