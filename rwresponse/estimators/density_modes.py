"""The density modes of every draw."""

from __future__ import annotations

import functools
from collections.abc import Iterable

import jax
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import lattice
from ..errors import InputError
from ..files import human_bytes
from ..kernels import modes as kernel
from ..progress import progress_bar
from ..reduction import Compute
from ..reduction.compute import Resources, local_devices
from ..reduction.feed import Batcher, Draws
from ..reduction.memory import explaining_shortage
from ..reduction.pieces import Piece, batch_size, piece_length, pieces
from ..reduction.scheduling import on_threads
from ..reduction.steps import compiled
from ..results.coordinates import text, wavevector_coordinates
from ..results.variables import label
from ..runs.run import MAX_LOADED_BYTES, Run, filled_chains
from .shared.analysis import checked_compute


def density_modes(run: Run, q: ArrayLike, *, compute: Compute | None = None) -> xr.DataArray:
    """The mean over slices of Σ_j exp(−i q·r_j), for each draw and species.

    The result is held in memory, up to 8 GB. The estimators never form it.

    Args:
        run: Any run.
        q: Integer triples, of shape (n, 3).
        compute: Devices and memory. A cluster or a checkpoint is not used here.

    Returns:
        Complex64 over (sample, species, q), with `chain`, `draw` and `sign` along `sample`. A mode has
        no unit.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=2, draws=200, seed=1)
        >>> dict(rw.density_modes(run, [(1, 0, 0), (0, 1, 0)]).sizes)
        {'sample': 400, 'species': 3, 'q': 2}
    """
    chains, triples, compute = filled_chains(run), lattice.as_triples(q), checked_compute(compute)
    system, shape = run.system, (sum(run.draws), len(run.system.labels), len(triples))
    if compute.client is not None or compute.checkpoint is not None:
        raise InputError("density_modes runs on this machine, with no client and no checkpoint")
    if (size := 8 * int(np.prod(shape))) > MAX_LOADED_BYTES:
        raise InputError(
            f"these modes take {human_bytes(size)}, past the limit of {human_bytes(MAX_LOADED_BYTES)}. "
            "Select fewer draws with run.isel, or fewer wavevectors."
        )
    with explaining_shortage():
        modes, signs = _modes_and_signs(run, triples, shape, compute)
    coordinates = wavevector_coordinates(system, triples) | {
        "species": text(system.labels),
        "chain": ("sample", np.repeat([chain.label for chain in chains], [len(chain) for chain in chains])),
        "draw": ("sample", np.concatenate([chain.draw_numbers() for chain in chains])),
        "sign": ("sample", signs),
    }
    attributes = {"long_name": "path-averaged density mode", "system": system.to_json(), "slices": run.slices}
    return label(xr.Dataset({"rho": (("sample", "species", "q"), modes, attributes)}, coordinates))["rho"]


def _modes_and_signs(
    run: Run, triples: np.ndarray, shape: tuple[int, ...], compute: Compute
) -> tuple[np.ndarray, np.ndarray]:
    chains, system = filled_chains(run), run.system
    devices, resources = local_devices(compute.device), Resources.local(compute)
    platform, lengths, beads = resources.platform, [*map(len, chains)], run.slices * system.particles
    plan = kernel.plan_modes(triples, system.counts, run.slices, 1, platform)
    placed = [jax.device_put(plan, device) for device in devices]
    per_draw, budget = 24 * beads + 8 * shape[1] * shape[2], resources.memory // resources.threads
    size = batch_size(
        platform, lengths, beads, lambda size: size * per_draw + plan.working_bytes(size) <= budget
    )
    length = piece_length(platform, lengths, beads, chains[0].source.chunk_draws, size)
    batcher = Batcher(size, run.slices, system.particles)
    modes, signs = np.empty(shape, dtype=np.complex64), np.empty(shape[0])

    def read(chain: int, draws: range) -> Draws:
        source = chains[chain].source
        return Draws(source.read("positions", draws), source.read("sign", draws)[:, None])

    def work(number: int, piece: Piece, parts: Iterable[Draws]) -> int:
        row, place, counts = piece.start, number % len(devices), [each.length for each in piece.batches(size)]
        with jax.enable_x64(True), batcher.batches(parts, counts) as batches:
            for batch, count in zip(batches, counts, strict=True):
                positions = jax.device_put(batch.positions, devices[place])
                values = compiled(kernel.density_modes, platform)(
                    placed[place], positions, np.array(system.box)
                )
                each, rows = np.asarray(values)[:count, 0], modes[row : row + count]
                rows[:, :-1], rows[:, -1] = each, functools.reduce(np.add, each.swapaxes(0, 1))
                signs[row : row + count] = batch.weights[:count, 0]
                row += count
        return len(piece)

    with progress_bar("density modes", shape[0], "draw", compute.progress) as advance:
        for count in on_threads(work, read, pieces(chains, lengths, length), resources):
            advance(count)
    return modes, signs
