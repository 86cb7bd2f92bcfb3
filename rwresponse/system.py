"""What is simulated: the box, the temperature, the species and any external potential."""

from __future__ import annotations

import itertools
import json
import math
import numbers
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields

import numpy as np

from .checks import finite_number, one_of, positive_number, whole_number
from .errors import InputError

ALL = "all"
MAX_SPECIES = 16
MAX_PARTICLES = 1_000_000
MAX_INDEX = 1024
_MAX_SPECIES_PERMUTATIONS = 120

Triple = tuple[int, int, int]


@dataclass(frozen=True, init=False)
class Species:
    """One kind of identical particle.

    Attributes:
        name: The label in results. `"all"` is reserved for the sum over species.
        count: The number of particles.
        mass: In electron masses, or text with a unit, such as `"4.0026 u"`. Kept in electron masses.
        charge: In elementary charges. Zero switches the sampler's interaction off.
        statistics: `"fermi"`, `"bose"` or `"boltzmann"`.
        kind: Species of one kind interact alike, as the two spins of the electron do. If they also agree
            in count, mass, charge and statistics, symmetry averaging pools them.

    Examples:
        >>> round(rw.Species("He", 32, mass="4.0026 u", statistics="bose").mass)
        7296
    """

    name: str
    count: int
    mass: float = 1.0
    charge: float = 0.0
    statistics: str = "fermi"
    kind: str | None = None

    def __init__(
        self,
        name: str,
        count: int,
        mass: float | str = 1.0,
        charge: float = 0.0,
        statistics: str = "fermi",
        kind: str | None = None,
    ) -> None:
        if not isinstance(name, str) or not 0 < len(name) <= 64 or not name.isprintable():
            raise InputError(f"a species name is 1 to 64 printable characters, not {name!r:.80}")
        if name == ALL:
            raise InputError(f"the species name {ALL!r} is reserved for the sum over species")
        if not isinstance(kind, str | None):
            raise InputError(f"the kind of {name!r} must be text or None, not {kind!r}")
        _assign(
            self,
            name=name,
            count=whole_number(f"the count of {name!r}", count, high=MAX_PARTICLES),
            mass=_atomic(f"the mass of {name!r}", mass, "mass"),
            charge=finite_number(f"the charge of {name!r}", charge),
            statistics=one_of("statistics", statistics, ("fermi", "bose", "boltzmann")),
            kind=kind,
        )


@dataclass(frozen=True, init=False)
class Harmonic:
    """The potential 2 · amplitude · cos(q·r), felt by one species or by all.

    Attributes:
        q: An integer triple n, for the wavevector 2π n / L.
        species: A species name, or `"all"`.
        amplitude: In hartree in `System.external`; relative to A in a reweighted perturbation.

    Examples:
        >>> rw.Harmonic((2, 0, 0), "up", amplitude=0.5)
        Harmonic(q=(2, 0, 0), species='up', amplitude=0.5)
    """

    q: Triple
    species: str
    amplitude: float

    def __init__(self, q: Sequence[int] | np.ndarray, species: str = ALL, amplitude: float = 1.0) -> None:
        if np.shape(q) != (3,):
            raise InputError(f"q must be one integer triple, not {q!r}")
        triple = tuple(whole_number("a component of q", n, -MAX_INDEX, MAX_INDEX) for n in q)
        if not any(triple):
            raise InputError("q = (0, 0, 0) is a constant potential, to which nothing responds")
        _assign(self, q=triple, species=str(species), amplitude=finite_number("amplitude", amplitude))


@dataclass(frozen=True, init=False, repr=False)
class System:
    """Particles in a periodic, rectangular box at a fixed temperature.

    Numbers are in Hartree atomic units. Text names its unit, and is converted to them.

    Args:
        box: One edge length, or three, in bohr or as text such as `"11 Å"` or `"10 11 12 Å"`. Kept as three.
        beta: The inverse temperature, in 1/hartree.
        species: In the order that their particles have in the paths.
        homogeneous: Whether the ensemble has all translations and the point group of the box as symmetries.
            Pass False for a trap or a crystal. It is always False with an `external` potential.
        external: Harmonic potentials that really act on the particles while they are sampled.
        temperature: In place of `beta`: text such as `"4 K"` or `"12.5 eV"`, or k_B T in hartree.

    Examples:
        >>> helium = rw.Species("He", 32, mass="4.0026 u", statistics="bose")
        >>> liquid = rw.System(box="11 Å", temperature="4 K", species=[helium])
        >>> round(liquid.box[0], 2), round(liquid.beta)
        (20.79, 78944)
    """

    box: tuple[float, float, float]
    beta: float
    species: tuple[Species, ...]
    homogeneous: bool
    external: tuple[Harmonic, ...]

    def __init__(
        self,
        box: float | str | Sequence[float | str] | np.ndarray,
        beta: float | str | None = None,
        species: Sequence[Species] = (),
        homogeneous: bool = True,
        external: Sequence[Harmonic] = (),
        *,
        temperature: float | str | None = None,
    ) -> None:
        if (beta is None) == (temperature is None):
            raise InputError('give either beta or temperature, such as temperature="4 K"')
        if temperature is not None:
            beta = 1 / _atomic("temperature", temperature, "temperature")
        edges = box_edges(box)
        members = _tuple_of(Species, "species", species)
        whole_number("the number of species", len(members), high=MAX_SPECIES)
        names = [member.name for member in members]
        if len(set(names)) < len(names):
            raise InputError(f"species names must differ, but they are {names}")
        if not isinstance(homogeneous, bool | np.bool_):
            raise InputError(f"homogeneous must be True or False, not {homogeneous!r}")
        potentials = _tuple_of(Harmonic, "external", external)
        _assign(
            self,
            box=edges,
            beta=_atomic("beta", beta, "inverse temperature"),
            species=members,
            homogeneous=bool(homogeneous) and not potentials,
            external=potentials,
        )
        whole_number("the number of particles", self.particles, high=MAX_PARTICLES)
        for potential in potentials:
            self.species_weights(potential.species)

    def __repr__(self) -> str:
        if not (summary := electron_gas_summary(self)):
            return exact_repr(self)
        counts = " + ".join(f"{member.count} {member.name}" for member in self.species)
        notes = [
            *["ideal"] * (not any(member.charge for member in self.species)),
            *["not homogeneous"] * (not self.homogeneous),
            *map(repr, self.external),
        ]
        box = " × ".join(f"{edge:.6g}" for edge in self.box)
        return f"<System: {', '.join([f'electron gas of {counts}', summary, f'box {box} bohr', *notes])}>"

    @property
    def counts(self) -> tuple[int, ...]:
        """The number of particles of each species."""
        return tuple(member.count for member in self.species)

    @property
    def particles(self) -> int:
        """The total number of particles."""
        return sum(self.counts)

    @property
    def volume(self) -> float:
        """The volume of the box, in bohr³."""
        return math.prod(self.box)

    @property
    def labels(self) -> tuple[str, ...]:
        """The species labels of results: each name, then `"all"`."""
        return (*(member.name for member in self.species), ALL)

    @property
    def fermi_wavenumber(self) -> float | None:
        """q_F of the most numerous fermion species, in 1/bohr, or None without fermions."""
        counts = [member.count for member in self.species if member.statistics == "fermi"]
        return (6 * math.pi**2 * max(counts) / self.volume) ** (1 / 3) if counts else None

    @property
    def rs(self) -> float | None:
        """The Wigner–Seitz radius of an electron gas, in bohr, or None for any other system."""
        electrons = all(
            (member.statistics, member.mass) == ("fermi", 1)
            and (member.kind == "electron" or member.charge == -1)
            for member in self.species
        )
        return (3 * self.volume / (4 * math.pi * self.particles)) ** (1 / 3) if electrons else None

    @property
    def theta(self) -> float | None:
        """k_B T over the Fermi energy of an electron gas's majority spin, or None for any other system."""
        return 2 / (self.beta * self.fermi_wavenumber**2) if self.rs and self.fermi_wavenumber else None

    def species_weights(self, label: str) -> np.ndarray:
        """One for each species that `label` covers, and zero for the others."""
        if label not in self.labels:
            raise InputError(f"unknown species {label!r}. This system has: {', '.join(self.labels)}")
        return np.array([float(label in (ALL, member.name)) for member in self.species])

    def to_json(self) -> str:
        """The text that stores and results keep in their `system` attribute."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> System:
        """Rebuild a system from the `system` attribute of a store or a result."""
        try:
            given = dict(json.loads(text))
            given["species"] = [Species(**member) for member in given["species"]]
            given["external"] = [Harmonic(**term) for term in given.get("external", ())]
            return cls(**given)
        except (TypeError, KeyError, ValueError, RecursionError, OverflowError) as error:
            raise InputError(f"not a valid description of a system: {error!s:.200}") from None


def electron_gas(
    rs: float, theta: float, n: int, polarization: float = 0.0, interacting: bool = True
) -> System:
    """The uniform electron gas in a cube, with species `"up"` and `"down"`.

    Args:
        rs: The Wigner–Seitz radius, in bohr.
        theta: The temperature over the Fermi energy of the majority spin.
        n: The number of electrons.
        polarization: (N↑ − N↓) / N. It must give whole numbers; a spin with no electrons is left out.
        interacting: False gives the ideal Fermi gas at the same density and temperature.

    Returns:
        A `System` with the box rs · (4πn/3)^⅓ and β = 2 / (θ q_F²), in atomic units.

    Examples:
        >>> rw.electron_gas(rs=2, theta=1, n=14)
        <System: electron gas of 7 up + 7 down, rs = 2, θ = 1, q_F = 0.9596 / bohr, box 7.77026 × ... bohr>
    """
    rs, theta = positive_number("rs", rs), positive_number("theta", theta)
    n = whole_number("n", n, high=MAX_PARTICLES)
    exact_up = n * (1 + finite_number("polarization", polarization)) / 2
    up = min(max(round(exact_up), 0), n)
    if abs(exact_up - up) > 0.01:
        raise InputError(
            f"{n} electrons cannot have polarization {polarization:g}; "
            f"the nearest possible is {2 * up / n - 1:.6g}"
        )
    box = rs * (4 * math.pi * n / 3) ** (1 / 3)
    fermi_energy = 0.5 * (6 * math.pi**2 * max(up, n - up)) ** (2 / 3) / box**2
    charge = -1.0 if interacting else 0.0
    spins = [
        Species(name, count, charge=charge, kind="electron")
        for name, count in (("up", up), ("down", n - up))
        if count
    ]
    return System(box=box, beta=1 / (theta * fermi_energy), species=spins)


def electron_gas_summary(system: System) -> str | None:
    if system.rs is None:
        return None
    return f"rs = {system.rs:.4g}, θ = {system.theta:.4g}, q_F = {system.fermi_wavenumber:.4g} / bohr"


def exact_repr(system: System) -> str:
    """Every field with every digit. Saved results hold digests of this text, so it must not change."""
    return f"System({', '.join(f'{each.name}={getattr(system, each.name)!r}' for each in fields(system))})"


def box_edges(box: object) -> tuple[float, ...]:
    """Three lengths in bohr, from one or three numbers or texts, or from text such as `"10 11 12 Å"`."""
    if isinstance(box, str):
        *sizes, unit = box.replace(", ", " ").replace(" x ", " ").replace("×", " ").split() or [""]
        box = [f"{size} {unit}" for size in sizes] if len(sizes) == 3 else box
    edges = np.asarray(box, dtype=object)
    if edges.shape not in ((), (3,)):
        raise InputError(f"box must be one length or three (tilted cells are not supported), not {box!r:.80}")
    plain = [edge.item() if np.ndim(edge) == 0 and hasattr(edge, "item") else edge for edge in edges.flat]
    return tuple(_atomic("a box length", edge, "length") for edge in plain) * (3 // len(plain))


def species_permutations(system: System) -> np.ndarray:
    """Relabellings of the species that leave the ensemble unchanged, one per row, the identity first."""
    groups: dict[object, list[int]] = {}
    for index, member in enumerate(system.species):
        alike = (member.kind, member.count, member.mass, member.charge, member.statistics)
        groups.setdefault(alike if member.kind is not None else index, []).append(index)
    places = list(itertools.chain(*groups.values()))
    # Averaging over any subset of the symmetries is unbiased, so a huge group may be cut short.
    orders = [itertools.islice(itertools.permutations(g), _MAX_SPECIES_PERMUTATIONS) for g in groups.values()]
    choices = itertools.islice(itertools.product(*orders), _MAX_SPECIES_PERMUTATIONS)
    return np.array([list(itertools.chain(*choice)) for choice in choices])[:, np.argsort(places)]


def _atomic(name: str, value: object, dimension: str) -> float:
    if not isinstance(value, str):
        return positive_number(name, value)
    from .units import quantity  # SciPy is slow to load

    return quantity(value, dimension)


def _tuple_of(kind: type, name: str, values: object) -> tuple:
    members = (values,) if isinstance(values, kind | str | numbers.Number) else tuple(values)  # type: ignore[arg-type]
    if not all(isinstance(member, kind) for member in members):
        raise InputError(f"{name} must be a list of {kind.__name__}, not {values!r}")
    return members


def _assign(frozen: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(frozen, name, value)
