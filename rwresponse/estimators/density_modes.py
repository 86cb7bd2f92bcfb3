"""The density modes of every draw."""

import functools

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
from ..reduction.compute import local_devices, thread_count
from ..reduction.program import Draws, batch_size, compiled, padded_batches
from ..reduction.scheduling import on_threads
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
        Complex64 over (sample, species, q), with `chain`, `draw` and `sign` along `sample`.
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
    devices = local_devices(compute.device)
    platform, threads = "cpu" if devices[0].platform == "cpu" else "gpu", thread_count(compute, devices)
    plan = kernel.plan_modes(triples, system.counts, run.slices, 1, platform)
    placed = [jax.device_put(plan, device) for device in devices]
    pieces = [(chain.source, draws) for chain in chains for draws in chain.pieces()]
    starts = np.cumsum([0] + [len(draws) for _, draws in pieces])
    batch = batch_size(
        platform, compute.memory_bytes // threads // (2 * plan.bytes_per_frame), np.diff(starts).max()
    )
    modes, signs = np.empty(shape, dtype=np.complex64), np.empty(shape[0])

    def work(number: int, piece: tuple) -> int:
        source, draws = piece
        row, place = starts[number], number % len(devices)
        sign = signs[row : row + len(draws)] = source.read("sign", draws)
        with jax.enable_x64(True):
            for some, count in padded_batches(Draws(source.read("positions", draws), sign[:, None]), batch):
                positions = jax.device_put(some.positions, devices[place])
                values = compiled(kernel.density_modes, platform)(
                    placed[place], positions, np.array(system.box)
                )
                each, rows = np.asarray(values)[:count, 0], modes[row : row + count]
                rows[:, :-1], rows[:, -1] = each, functools.reduce(np.add, each.swapaxes(0, 1))
                row += count
        return len(draws)

    with progress_bar("density modes", shape[0], "draw", compute.progress) as advance:
        for count in on_threads(work, pieces, threads):
            advance(count)
    coordinates = wavevector_coordinates(system, triples) | {
        "species": text(system.labels),
        "chain": ("sample", np.repeat([chain.label for chain in chains], [len(chain) for chain in chains])),
        "draw": ("sample", np.concatenate([chain.draw_numbers() for chain in chains])),
        "sign": ("sample", signs),
    }
    attributes = {"long_name": "path-averaged density mode", "system": system.to_json(), "slices": run.slices}
    return label(xr.Dataset({"rho": (("sample", "species", "q"), modes, attributes)}, coordinates))["rho"]
