"""Checking this machine's devices against sums written plainly in float64, and timing them."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import i0

from .. import lattice
from ..errors import ReliabilityWarning
from ..estimators.density_modes import density_modes
from ..estimators.response import response
from ..estimators.reweight import reweight
from ..reduction import Compute
from ..reduction.compute import local_devices
from ..runs import Run
from ..system import electron_gas

SYSTEM, SLICES, Q_MAX = electron_gas(rs=3.23, theta=1.0, n=14), 50, 4.0
_CHECKED_DRAWS, _TIMED_DRAWS = 64, 4096
_TOLERANCE = 1e-5
_EXPONENT = 0.3  # 2βA


@dataclass(frozen=True)
class Check:
    name: str
    error: float
    tolerance: float = _TOLERANCE

    @property
    def passed(self) -> bool:
        return self.error <= self.tolerance  # false for NaN


@dataclass(frozen=True)
class Speed:
    compile_seconds: float
    draws_per_second: float
    bytes_per_second: float


def check_devices(compute: Compute) -> Iterator[Check]:
    """The pass deals pieces to the devices in turn, so with one piece a chain, chain i is on device i."""
    devices = local_devices(compute.device)
    positions, sign = _paths(len(devices))
    run = Run.from_arrays(positions, SYSTEM, sign)
    # The first three are one star; the rest make the kernel form products as large as in real work.
    q = np.concatenate([np.eye(3, dtype=int), lattice.wavevectors(SYSTEM, Q_MAX)[1:]])
    exact = np.array([_direct_sum(chain, q) for chain in positions])
    found = density_modes(run, q, compute=compute).sel(species="all").values.reshape(exact.shape)
    for device, difference in zip(devices, np.abs(found - exact), strict=True):
        yield Check(f"density modes on {device}, per particle", float(difference.max()) / SYSTEM.particles)

    amplitude, rho, sign = _EXPONENT / (2 * SYSTEM.beta), exact.reshape(-1, len(q)), sign.reshape(-1, 1)
    plain = sign * np.exp(-_EXPONENT * rho.real[:, :1])
    averaged = sign * i0(_EXPONENT * np.abs(rho[:, :3])).mean(axis=1, keepdims=True)
    for symmetrize, weights in ((False, plain), (True, averaged)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReliabilityWarning)
            curves = reweight(
                run, q[:1], [amplitude], [1], symmetrize, perturbed="all", blocks=2, compute=compute
            )
        ratio = np.exp(-SYSTEM.beta * curves["free_energy"].item()) / (weights.sum() / sign.sum())
        yield Check(f"{'symmetrised' if symmetrize else 'plain'} reweighted sum, relative", abs(ratio - 1))


def measure_speed(compute: Compute) -> Speed:
    """`response` at all stars, from memory. The first call differs from the second by compiling."""
    chains = 4 * len(local_devices(compute.device))
    positions, sign = (part.repeat(_TIMED_DRAWS // _CHECKED_DRAWS, axis=1) for part in _paths(1))
    run = Run.from_arrays(
        np.broadcast_to(positions, (chains, *positions.shape[1:])), SYSTEM, sign.repeat(chains, 0)
    )
    seconds = []
    for _ in range(2):
        started = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReliabilityWarning)
            response(run, lattice.wavevectors(SYSTEM, Q_MAX), blocks=run.chains, compute=compute)
        seconds.append(time.perf_counter() - started)
    rate = sum(run.draws) / seconds[1]
    return Speed(max(seconds[0] - seconds[1], 0.0), rate, rate * positions[0, 0].nbytes)


def _paths(chains: int) -> tuple[np.ndarray, np.ndarray]:
    """Clouds of beads, not physical paths: only the arithmetic is under test."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(0, SYSTEM.box[0], (chains, _CHECKED_DRAWS, 1, SYSTEM.particles, 3))
    # In paths that have shrunk to a point, rounding errors add up where they would otherwise average out.
    widths = np.resize([0.5, 0.0], _CHECKED_DRAWS)[:, None, None, None]
    beads = centres + rng.normal(0, widths, (chains, _CHECKED_DRAWS, SLICES, SYSTEM.particles, 3))
    sign = rng.choice([1.0, -1.0], (chains, _CHECKED_DRAWS), p=[0.85, 0.15])
    return (beads % SYSTEM.box[0]).astype(np.float32), sign


def _direct_sum(paths: np.ndarray, q: np.ndarray) -> np.ndarray:
    phases = paths.astype(np.float64) @ lattice.cartesian(SYSTEM, q).T
    return np.exp(-1j * phases).sum(axis=2).mean(axis=1)
