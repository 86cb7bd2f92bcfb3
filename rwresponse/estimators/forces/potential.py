"""From the argument `forces` to a potential, and a first look at the size of its forces."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from ...checks import whole_number
from ...errors import InputError
from ...ewald import MAX_ASPECT_RATIO
from ...kernels.cycles import Potential
from ...kernels.forces.potentials import Custom, Ewald, Free
from ...permutations import cycle_leaders
from ...runs.exchange import read_permutation, require_cycles
from ...runs.run import Run, filled_chains

Forces = bool | Callable[[Any], Any]
MAX_SPECIES = 6  # the controls of a pair of wavevectors grow with its cube
_PILOT_CYCLES, _FEWEST_PILOT_DRAWS = 1000, 4
_SHIFT = np.array([0.37, 0.21, 0.43])  # of the box, by which a user's potential is tried
_SHIFT_TOLERANCE = 1e-2


@dataclass(frozen=True)
class ForceField:
    name: str
    potential: Potential
    mean_square: float  # ⟨|∇_c S|²⟩/3 over cycles, in 1/bohr²

    def dampings(self, q_squared: np.ndarray) -> np.ndarray:
        """(..., 2): one value that suits the forces, and one that stays close to the plain moment."""
        first = np.maximum(self.mean_square, 1e-9 * q_squared)
        return np.stack([first, 4 * first + 2 * q_squared], axis=-1)


def force_field(run: Run, forces: Forces, symmetric: bool, method: str = "cumulant") -> ForceField | None:
    if not (isinstance(forces, bool | np.bool_) or callable(forces)):
        raise InputError(f"forces must be True, False or a JAX function of one slice, not {forces!r:.60}")
    if not callable(forces) and not forces:
        return None
    if method != "cumulant":
        raise InputError(f"forces belong to method='cumulant', not {method!r}")
    if not run.system.homogeneous:
        raise InputError("forces need a homogeneous run, since they average over the places of the cycles")
    if not symmetric:
        raise InputError("forces extend the average over translations, so they need symmetrize=True")
    whole_number("the number of species, with forces,", len(run.system.species), high=MAX_SPECIES)
    require_cycles(run, "forces")
    positions, leader = _pilot(run)
    potential: Potential
    if callable(forces):
        name, potential = (
            f"function {getattr(forces, '__name__', type(forces).__name__)}",
            _custom(run, forces, positions),
        )
    else:
        name, potential = _coulomb(run)
    on_cycles = np.zeros((*leader.shape, 3))
    np.add.at(on_cycles, (np.arange(len(leader))[:, None], leader), _gradient(potential, positions).sum(1))
    mean_square = np.sum(on_cycles**2) / 3 / np.count_nonzero(leader == np.arange(leader.shape[1]))
    # Any value is unbiased. Two digits make it the same on every device.
    return ForceField(name, potential, float(f"{mean_square:.2g}"))


def _pilot(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Positions and cycle leaders of some draws from the middle of the first chain."""
    chain = filled_chains(run)[0]
    wanted = max(_PILOT_CYCLES // run.system.particles, _FEWEST_PILOT_DRAWS)
    ranges = chain.select(slice(max(len(chain) - wanted, 0) // 2, None)).select(slice(wanted)).ranges
    positions = np.concatenate([chain.source.read("positions", draws) for draws in ranges])
    permutation = np.concatenate([read_permutation(chain.source, draws, run.system) for draws in ranges])
    return positions, cycle_leaders(permutation)


def _gradient(potential: Potential, positions: np.ndarray) -> np.ndarray:
    with jax.enable_x64(True):
        return np.asarray(_action_gradient(potential, positions.astype(np.float32)), dtype=float)


@jax.jit
def _action_gradient(potential: Potential, positions: jax.Array) -> jax.Array:
    return potential.action_gradient(positions)


def _coulomb(run: Run) -> tuple[str, Potential]:
    system = run.system
    charges = np.repeat([member.charge for member in system.species], system.counts)
    if np.count_nonzero(charges) < 2:
        return "free", Free()
    if max(system.box) > MAX_ASPECT_RATIO * min(system.box):
        raise InputError(
            f"the Ewald forces serve boxes whose edges differ up to {MAX_ASPECT_RATIO:g} times; for this "
            "one, pass your own potential as forces"
        )
    return "ewald", Ewald(tuple(system.box), tuple(charges.tolist()), system.beta / run.slices)


def _custom(run: Run, energy: Callable[[Any], Any], positions: np.ndarray) -> Custom:
    def afresh(frame: jax.Array) -> jax.Array:  # JAX would remember `energy` with the values it once saw
        return energy(frame)

    frame = positions[0, 0].astype(float)
    try:
        with jax.enable_x64(True):
            program = jax.jit(jax.grad(afresh)).lower(frame).as_text()
    except Exception as error:  # whatever the user's code raises
        raise InputError(
            f"forces must be a function that JAX can differentiate, from positions {frame.shape} in bohr to "
            f"one energy in hartree. Write it with jax.numpy. It gave {type(error).__name__}: {error!s:.300}"
        ) from error
    potential = Custom(afresh, run.system.beta / run.slices, hashlib.sha256(program.encode()).hexdigest())
    gradient = _gradient(potential, positions)
    if not np.isfinite(gradient).all():
        raise InputError(
            "the gradient of forces is not finite at the stored positions. The usual cause is the square "
            "root of a particle's distance from itself: take the pairs by jnp.triu_indices before the root."
        )
    box = np.array(run.system.box)
    change = _gradient(potential, (positions + _SHIFT * box) % box) - gradient
    if np.sum(change**2) > _SHIFT_TOLERANCE**2 * np.sum(gradient**2):
        raise InputError(
            "the gradient of forces changes when all particles move together through the periodic box. Use "
            "the nearest image, d − box × round(d / box), with the box in bohr, and no external potential."
        )
    return potential
