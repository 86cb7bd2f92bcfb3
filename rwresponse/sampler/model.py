"""A system as the compiled moves see it, and the systems that they cannot sample."""

import math
from typing import NamedTuple

import numpy as np

from .. import ewald
from ..checks import whole_number
from ..errors import InputError
from ..system import Species, System

MAX_PARTICLES = 1000
MAX_ASPECT_RATIO = 8.0
MAX_THERMAL_WIDTH = 30.0  # √(β/m) over the shortest edge

# A coordinate is a 32-bit fraction of its edge. Overflow wraps it; a signed difference is the nearest image.
LEVELS = 2.0**32
# Loops over slices run to a multiple of this, so that they need no slow scalar tail.
LANES = 16

# Exchange cycles reach across the box from about this value of n λ³ (ideal bosons condense at 2.61) ...
_DEGENERATE = 2.0
# ... and a pair swap can change their winding only if its bridges spread over this share of an edge.
_WINDING_WIDTH = 0.1
_WINDING_REACH = 4.0  # a cycle does not wind around an edge of more than this many times its spread

# Somewhat short of where the one-component plasma freezes: Γ ≈ 175, and rs ≈ 100 in the ground state.
_CRYSTAL_COUPLING = 150.0
_CRYSTAL_RS = 80.0


class Model(NamedTuple):
    box: np.ndarray
    edges: np.ndarray  # over the shortest one
    first: np.ndarray  # the first particle of each species, then the number of particles
    exchanges: np.ndarray  # by species
    exchange_cost: np.ndarray  # by species: −ln ξ for fermions, added to the action for each exchange
    fermion: np.ndarray  # by particle
    link_variance: np.ndarray  # (species, axis), in squared edges
    charge: np.ndarray  # by particle
    likeness: np.ndarray  # by particle: equal where mass, charge and external potential are
    remainder: np.ndarray
    self_energy: float
    waves: np.ndarray  # (term, axis)
    strength: np.ndarray  # (term, particle): twice the amplitude
    is_slice: np.ndarray  # one for each slice, then zero for the padding
    slices: int
    time_step: float
    inverse_length: float
    xi: float


def build_model(system: System, slices: int, xi: float = 1.0) -> Model:
    box = np.array(system.box)
    edges = box / box.min()
    charge = np.repeat([member.charge for member in system.species], system.counts)
    masses = np.array([member.mass for member in system.species])
    coulomb_edges = edges if charge.any() else np.ones(3)
    strength = [2 * term.amplitude * system.species_weights(term.species) for term in system.external]
    traits = np.column_stack([masses, [member.charge for member in system.species], *strength])
    return Model(
        box=box,
        edges=edges.astype(np.float32),
        first=np.cumsum([0, *system.counts]),
        exchanges=np.array([_exchanges(member) for member in system.species]),
        exchange_cost=np.array([-math.log(xi) * (member.statistics == "fermi") for member in system.species]),
        fermion=np.repeat([member.statistics == "fermi" for member in system.species], system.counts),
        link_variance=system.beta / slices / np.outer(masses, box**2),
        charge=charge,
        likeness=np.repeat(np.unique(traits, axis=0, return_inverse=True)[1], system.counts),
        remainder=ewald.remainder(coulomb_edges),
        self_energy=float(0.5 * (charge**2).sum() * ewald.madelung(coulomb_edges) / box.min()),
        waves=np.array([term.q for term in system.external], np.int64).reshape(-1, 3),
        strength=np.repeat(np.reshape(strength, (-1, len(masses))), system.counts, axis=1),
        is_slice=(np.arange(slices + LANES) < slices).astype(np.float32),
        slices=slices,
        time_step=system.beta / slices,
        inverse_length=float(1 / box.min()),
        xi=xi,
    )


def refuse_unsupported(system: System) -> None:
    if not isinstance(system, System):
        raise InputError(f"system must be a System, not {system!r:.80}")
    whole_number("the number of particles to sample", system.particles, high=MAX_PARTICLES)
    charges = [member.charge for member in system.species]
    if min(charges) < 0 < max(charges):
        raise InputError(
            "opposite charges cannot be sampled: with the primitive action they collapse onto each other. "
            "Use a code with a pair action, and import its paths."
        )
    if any(charges) and max(system.box) > MAX_ASPECT_RATIO * min(system.box):
        raise InputError(
            f"with charges, the longest box edge may be at most {MAX_ASPECT_RATIO:g} times the shortest"
        )
    for member in system.species:
        if math.sqrt(system.beta / member.mass) > MAX_THERMAL_WIDTH * min(system.box):
            raise InputError(
                f"a path of {member.name!r} spreads over more than {MAX_THERMAL_WIDTH:g} box lengths: check "
                "that beta, the mass and the box are in Hartree atomic units"
            )
        if winding_is_frozen(system, member, 1.0):
            raise InputError(
                f"{member.name!r} is too degenerate for a box this large: its exchange cycles wind around "
                "the box, and pair swaps cannot change that winding. Use fewer particles or a higher "
                "temperature, or import the paths of a worm-algorithm code."
            )


def winding_is_frozen(system: System, member: Species, share: float) -> bool:
    """Whether winding matters, yet bridges over `share` of the imaginary time cannot change it."""
    variance = system.beta / member.mass
    degeneracy = member.count / system.volume * (2 * math.pi * variance) ** 1.5
    bridge, longest_cycle = math.sqrt(share * variance), math.sqrt(member.count * variance)
    frozen = any(
        bridge < _WINDING_WIDTH * edge and edge < _WINDING_REACH * longest_cycle for edge in system.box
    )
    return _exchanges(member) and degeneracy > _DEGENERATE and frozen


def may_crystallise(system: System, member: Species) -> bool:
    """Whether the repulsion between neighbours far outweighs both thermal and zero-point motion."""
    spacing = (3 * system.volume / (4 * math.pi * member.count)) ** (1 / 3)
    thermal, quantum = member.charge**2 * system.beta / spacing, member.charge**2 * member.mass * spacing
    return member.count > 1 and thermal > _CRYSTAL_COUPLING and quantum > _CRYSTAL_RS


def _exchanges(member: Species) -> bool:
    return member.count > 1 and member.statistics != "boltzmann"
