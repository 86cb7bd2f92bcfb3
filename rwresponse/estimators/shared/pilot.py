"""A first look at a few draws, to choose amplitudes and to centre modes."""

import itertools
import weakref
from typing import Any

import numpy as np

from ... import lattice
from ...checks import whole_number
from ...errors import InputError
from ...runs.run import Run, filled_chains

MAX_AMPLITUDES = 1000
_LARGEST_AMPLITUDE = 1e12
_PILOT_DRAWS, _PILOT_BEADS, _PILOT_CHUNKS, _PILOT_WAVEVECTORS = 256, 100_000, 4, 24
_CENTRING_DRAWS = 4
_pilots: weakref.WeakKeyDictionary[Run, tuple[np.ndarray, np.ndarray]] = weakref.WeakKeyDictionary()


def pilot_draws(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Positions and signs of some draws from the middle of the first chains."""
    if run not in _pilots:
        wanted = int(np.clip(_PILOT_BEADS // (run.slices * run.system.particles), 32, _PILOT_DRAWS))
        positions, signs = [], []
        for chain in filled_chains(run)[:_PILOT_CHUNKS]:
            pieces = list(itertools.islice(chain.pieces(), 10_000))  # a false count may claim billions
            piece = pieces[(len(pieces) - 1) // 2]
            signs.append(chain.source.read("sign", piece))
            positions.append(chain.source.read("positions", piece[:: max(len(piece) // wanted, 1)]).copy())
            if sum(map(len, positions)) >= wanted:
                break
        _pilots[run] = np.concatenate(positions), np.concatenate(signs)
    return _pilots[run]


def pilot_modes(run: Run, triples: np.ndarray, draws: int | None = None) -> np.ndarray:
    """Path-averaged modes (draw, wavevector, species), by the direct sum."""
    wavevectors = lattice.cartesian(run.system, triples).T.astype(np.float32)
    starts = np.cumsum([0, *run.system.counts[:-1]])
    per_step = max(2**22 // (run.slices * run.system.particles), 1)

    def of_path(path: np.ndarray) -> np.ndarray:
        phases = (
            path @ wavevectors[:, first : first + per_step] for first in range(0, len(triples), per_step)
        )
        means = [np.cos(phase).mean(axis=0) - 1j * np.sin(phase).mean(axis=0) for phase in phases]
        return np.add.reduceat(np.hstack(means), starts).T

    return np.array([of_path(path) for path in pilot_draws(run)[0][:draws]], dtype=complex)


def mode_centres(run: Run, triples: np.ndarray) -> np.ndarray:
    """Roughly the mean of each mode (wavevector, species). Cumulants do not depend on it."""
    if run.system.homogeneous:
        return np.zeros((len(triples), len(run.system.species)), dtype=complex)
    return pilot_modes(run, triples, _CENTRING_DRAWS).mean(axis=0)


def mode_spread(run: Run, triples: np.ndarray, weights: np.ndarray) -> float:
    """The largest standard deviation of the exponent 2β Re ρ_q over wavevectors and rows of weights."""
    by_length = triples[np.unique(np.round(lattice.norm(run.system, triples), 9), return_index=True)[1]]
    modes = pilot_modes(run, by_length[:: -(-len(by_length) // _PILOT_WAVEVECTORS)]) @ weights.T
    variance = np.mean(np.abs(modes) ** 2, axis=0) / 2 if run.system.homogeneous else modes.real.var(axis=0)
    return 2 * run.system.beta * float(np.sqrt(variance.max()))


def automatic_amplitudes(
    run: Run, spread: float, count: int = 20, variance: float | None = None
) -> np.ndarray:
    """Even steps up to where the log-weight, of standard deviation A × `spread`, reaches `variance`.

    Weights of log-variance v keep exp(−v) of the sample, so by default v leaves some hundreds of draws. It
    stays below 3, past which the density is no short polynomial in A.
    """
    if not 0 < spread < np.inf:
        raise InputError("the perturbation does not fluctuate in the draws looked at; give the amplitudes")
    if variance is None:
        signs = pilot_draws(run)[1]
        effective = sum(run.draws) * signs.mean() ** 2 / max(np.mean(signs**2), 1e-300)
        variance = float(np.clip(np.log(max(effective, 1) / 400), 0.5, 3))
    step = float(f"{np.sqrt(variance) / spread / count:.2g}")
    return np.array([float(f"{step * number:.6g}") for number in range(1, count + 1)])


def checked_amplitudes(amplitudes: Any) -> np.ndarray:
    try:
        values = np.atleast_1d(np.asarray(amplitudes))
    except ValueError:
        values = np.array([None])
    if values.ndim != 1 or values.dtype.kind not in "fiu" or not (np.abs(values) <= _LARGEST_AMPLITUDE).all():
        raise InputError(
            f"amplitudes must be a list of finite numbers, in hartree, up to {_LARGEST_AMPLITUDE:g}"
        )
    whole_number("the number of amplitudes", len(values), high=MAX_AMPLITUDES)
    if len(np.unique(values)) < len(values):
        raise InputError("amplitudes holds a value twice")
    return values.astype(float)
