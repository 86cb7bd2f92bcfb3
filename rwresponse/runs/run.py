"""A run: the chains of draws of one system, read lazily."""

import copy
import hashlib
import numbers
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..checks import one_of
from ..ensemble.signs import NO_SIGN, has_exchanging_fermions
from ..errors import EnsembleWarning, InputError
from ..files import human_bytes
from ..system import System, exact_repr
from . import frames, layout, summary
from .chains import ArrayChain, Chain

MAX_LOADED_BYTES = 8 * 10**9
CHECKS = ("draws", "links", "homogeneity", "sign", "pinning", "source")


class Run:
    """The stored paths of one system. Get one from `sample`, `open_run`, `import_run` or `from_arrays`.

    Attributes:
        system: What was simulated.
        slices: The number P of imaginary-time slices.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=1, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=2, draws=50, seed=1)
        >>> run.chains, run.draws, run.slices
        (2, (50, 50), 8)
        >>> run.isel(chain=1, draw=slice(10, None)).to_dataset().positions.shape
        (1, 40, 8, 4, 3)
    """

    def __init__(self, system: System, slices: int, members: Sequence[Chain]) -> None:
        self._trusted: tuple[str, ...] = ()
        self.system = system
        self.slices = slices
        self._members = tuple(members)

    @classmethod
    def from_arrays(cls, positions: Any, system: System, sign: Any = None, permutation: Any = None) -> "Run":
        """Use paths that are already in arrays, without copying them.

        Args:
            positions: Shape (chain, draw, slice, particle, xyz), in bohr, particles in species order, in any
                periodic image. A numpy array, or a lazy one (memmap, zarr, h5py, dask, xarray), which is
                checked for NaN as it is read.
            system: What was simulated.
            sign: Shape (chain, draw): ±1, or any real weight. Leave it out only if every weight is 1.
            permutation: Shape (chain, draw, particle): for each particle, the one of its own species whose
                first slice follows its last. It may be lazy too.

        Returns:
            A run that reads the arrays when an analysis asks. Each analysis checks that the paths fit the
            system, and if not, warns and clears `reliable`; see `trusted`.

        Examples:
            >>> gas = rw.System(box=8.0, beta=1.0, species=[rw.Species("a", 2, statistics="boltzmann")])
            >>> positions = np.random.default_rng(1).uniform(0, 8, (1, 100, 1, 2, 3))
            >>> rw.Run.from_arrays(positions, gas).draws
            (100,)
        """
        if not isinstance(system, System):
            raise InputError(f"system must be a System, not {type(system).__name__}")
        positions = _in_axis_order(positions, layout.DIMENSIONS["positions"])
        if len(positions.shape) != 5 or positions.shape[-1] != 3:
            raise InputError(
                f"positions must have shape (chain, draw, slice, particle, 3), not {positions.shape}. "
                "For a single chain, pass positions[None]."
            )
        chains, draws, slices, particles, _ = positions.shape
        if particles != system.particles:
            hint = " The slice and particle axes look swapped." if slices == system.particles else ""
            raise InputError(
                f"positions hold {particles} particles, but the system has {system.particles}.{hint}"
            )
        layout.check_size(system, slices, chains, draws)
        frames.check_real("positions", positions.dtype)
        arrays = {"positions": positions, "sign": _checked_sign(sign, system, (chains, draws))}
        if permutation is not None:
            arrays["permutation"] = _checked_permutation(permutation, (chains, draws, particles))
        members = [
            Chain(ArrayChain(arrays, index, system, sign is not None), index, (range(draws),))
            for index in range(chains)
        ]
        for index, member in enumerate(members):
            frames.check_finite("sign", arrays["sign"][index], index, range(draws))
            for piece in _checked_at_once(member, positions):
                frames.check_finite(
                    "positions", np.asarray(positions[index, piece.start : piece.stop]), index, piece
                )
            if permutation is not None:
                for piece in _checked_at_once(member, arrays["permutation"]):
                    member.source.read("permutation", piece)
        return cls(system, slices, members)

    @property
    def chains(self) -> int:
        """The number of chains."""
        return len(self._members)

    @property
    def draws(self) -> tuple[int, ...]:
        """The number of draws of each chain."""
        return tuple(len(member) for member in self._members)

    @property
    def provenance(self) -> dict[str, Any]:
        """How the first chain's store was made."""
        return dict(self._members[0].source.provenance)

    def isel(
        self, chain: int | slice | Sequence[int] | None = None, draw: int | slice | None = None
    ) -> "Run":
        """Select by position, reading nothing: `run.isel(chain=[0, 2], draw=slice(100, None))`."""
        members = self._members
        if chain is not None:
            try:
                chosen = np.atleast_1d(np.arange(self.chains)[chain])
            except (IndexError, TypeError):
                raise InputError(f"chain={chain!r} does not select from {self.chains} chains") from None
            if len(set(chosen)) < len(chosen):
                raise InputError("a chain is selected twice, which would make the error bars too small")
            members = tuple(members[index] for index in chosen)
        if isinstance(draw, numbers.Integral):
            draw = slice(int(draw), int(draw) + 1 or None)
        if isinstance(draw, slice):
            members = tuple(member.select(draw) for member in members)
        elif draw is not None:
            raise InputError(f"draw must be a slice or an integer, not {draw!r}")
        if not any(members):
            raise InputError("the selection holds no draws")
        selected = copy.copy(self)
        selected._members = members
        return selected

    def trusted(self, *checks: str) -> "Run":
        """Say that the run is right as it is, so that analyses do not doubt its paths.

        The statistical checks, of the sign, the blocks and the agreement of the chains, still apply.

        Args:
            checks: Those to leave out, of `"draws"`, `"links"`, `"homogeneity"`, `"sign"`, `"pinning"` and
                `"source"`. By default all. A warning names the one that raised it.

        Returns:
            The same draws. Their results list the checks left out in the attribute `trusted`.

        Examples:
            >>> gas = rw.System(box=8.0, beta=1.0, species=[rw.Species("a", 2, statistics="boltzmann")])
            >>> points = np.random.default_rng(1).uniform(0, 8, (1, 2000, 1, 2, 3))
            >>> classical = rw.Run.from_arrays(points.repeat(4, axis=2), gas).trusted("links")
            >>> chi = rw.response(classical, [1, 0, 0], harmonics=1, max_order=1)
            >>> bool(chi.reliable.all()), chi.attrs["trusted"]
            (True, 'links')
        """
        trusting = copy.copy(self)
        trusting._trusted += tuple(one_of("a check", name, CHECKS) for name in checks or CHECKS)
        return trusting

    def series(self, name: str = "sign") -> xr.DataArray:
        """The sign, or another number stored with each draw, over (chain, draw). Short chains end in NaN."""
        return self._load(
            one_of("series", name, (v for v in self._variables() if v not in layout.DIMENSIONS))
        )

    def to_dataset(self) -> xr.Dataset:
        """Load the selected draws into memory, up to 8 GB. `xarray.open_zarr` gives a lazy view instead."""
        size = layout.store_bytes(self.system, self.slices, self.chains * max(self.draws))
        if size > MAX_LOADED_BYTES:
            raise InputError(
                f"these draws take {human_bytes(size)}, past the limit of {human_bytes(MAX_LOADED_BYTES)}; "
                "select fewer with isel"
            )
        dataset = xr.Dataset({name: self._load(name) for name in self._variables()})
        dataset["positions"].attrs["units"] = "bohr"
        names = np.repeat(np.array(self.system.labels[:-1], dtype=object), self.system.counts)
        return dataset.assign_coords(species=("particle", names)).assign_attrs(system=self.system.to_json())

    def _variables(self) -> list[str]:
        sources = [member.source for member in self._members]
        return [name for name in sources[0].variables if all(name in source.variables for source in sources)]

    def _load(self, name: str) -> xr.DataArray:
        loaded = {index: member.read(name) for index, member in enumerate(self._members) if member}
        if not loaded:
            raise InputError("this run has no committed draws yet")
        first = next(iter(loaded.values()))
        fill = np.nan if first.dtype.kind == "f" else -1
        values = np.full((self.chains, max(self.draws), *first.shape[1:]), fill, dtype=first.dtype)
        for index, rows in loaded.items():
            values[index, : len(rows)] = rows
        dims = layout.DIMENSIONS.get(name, layout.SERIES_DIMENSIONS)
        return xr.DataArray(values, {"chain": [member.label for member in self._members]}, dims, name)

    def __repr__(self) -> str:
        return summary.as_text(summary.describe(self.system, self.slices, self._members))

    def _repr_html_(self) -> str:
        return summary.as_html(summary.describe(self.system, self.slices, self._members))


def filled_chains(run: Run) -> list[Chain]:
    """The chains of a run that hold draws, for the layers that read them."""
    if not isinstance(run, Run):
        raise InputError(f"expected a Run, not {type(run).__name__}; open a store with open_run(path)")
    chains = [member for member in run._members if member]
    if not chains:
        raise InputError("this run has no committed draws yet")
    return chains


def trusted_checks(run: Run) -> list[str]:
    """The checks that the user has waived, for this run or in the provenance of each of its stores."""

    def waives(stated: Any, check: str) -> bool:
        return stated is True or stated == check or (isinstance(stated, list) and check in stated)

    stated = [chain.source.provenance.get("trusted") for chain in filled_chains(run)]
    return [name for name in CHECKS if name in run._trusted or all(waives(own, name) for own in stated)]


def samples_digest(run: Run, thorough: bool = False) -> str:
    """A short text that names the selected draws.

    A store is known by its identifier. Arrays are known by their signs and three draws a chain, or, if
    `thorough`, by all that they hold, which reads them once.
    """
    selection = [
        (
            chain.digest() if thorough and isinstance(chain.source, ArrayChain) else chain.source.identity,
            chain.ranges,
        )
        for chain in filled_chains(run)
    ]
    text = f"({exact_repr(run.system)}, {run.slices}, {selection!r})"
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _in_axis_order(array: Any, dims: tuple[str, ...]) -> Any:
    if isinstance(array, xr.DataArray) and set(array.dims) == set(dims):
        return array.transpose(*dims)
    if isinstance(array, np.ma.MaskedArray):
        return np.ma.filled(array.astype(float), np.nan)
    try:
        return array if hasattr(array, "shape") and hasattr(array, "dtype") else np.asarray(array)
    except ValueError:
        raise InputError(f"expected a rectangular array over {dims}") from None


def _checked_at_once(chain: Chain, array: Any) -> Iterable[range]:
    """All draws of an array in memory; of a lazy one the first, and the rest as they are read."""
    return chain.pieces() if type(array) is np.ndarray else [range(1)]


def _checked_permutation(permutation: Any, shape: tuple[int, int, int]) -> Any:
    permutation = _in_axis_order(permutation, layout.DIMENSIONS["permutation"])
    if tuple(permutation.shape) != shape:
        raise InputError(
            f"permutation must have shape (chain, draw, particle) = {shape}, not {permutation.shape}"
        )
    frames.check_real("permutation", permutation.dtype)
    return permutation


def _checked_sign(sign: Any, system: System, shape: tuple[int, int]) -> np.ndarray:
    if sign is None:
        if has_exchanging_fermions(system):
            warnings.warn(NO_SIGN, EnsembleWarning, stacklevel=3)
        return np.broadcast_to(1.0, shape)
    values = np.asarray(_in_axis_order(sign, layout.SERIES_DIMENSIONS))
    if values.shape != shape:
        raise InputError(f"sign must have shape (chain, draw) = {shape}, not {values.shape}")
    frames.check_real("sign", values.dtype)
    return values.astype(np.float64, copy=False)
