"""The words and symbols on a figure. Whatever comes from a user or a file passes through `plain`."""

import re
from collections.abc import Sequence

import xarray as xr

from ..results import system_of, units_of
from ..system import ALL, System
from ..units import unit_size

_UNIT_SYMBOLS = {"angstrom": "Å", "hartree": "Ha", "rydberg": "Ry"}
_SPINS = {"up": "↑", "down": "↓", ALL: "e"}
LABELS = ("q", "k", "harmonic", "order", "measured", "perturbed", "perturbed1", "perturbed2", "perturbed3")
_METHODS = {"response": "moments", "fit_response": "fit", "imaginary_time": "ITCF"}


def plain(text: object) -> str:
    """Text that matplotlib shows as it is: `$` opens no formula, and a leading `_` hides no legend entry."""
    escaped = str(text).replace("$", r"\$")
    return " " * escaped.startswith("_") + escaped + " " * escaped.endswith("\\")


def with_units(symbol: str, result: xr.Dataset, length: int = 0, energy: int = 0) -> str:
    factors = [
        plain(_UNIT_SYMBOLS.get(unit, unit)) + (f"$^{{{power}}}$" if power != 1 else "")
        for unit, power in zip(units_of(result), (length, energy), strict=True)
        if power
    ]
    return f"{symbol}  [{' '.join(factors)}]" if factors else symbol


def described(values: xr.DataArray) -> str:
    """The long name and unit of any variable."""
    text, units = plain(values.attrs.get("long_name", values.name)), plain(values.attrs.get("units", "1"))
    units = " ".join(
        _UNIT_SYMBOLS.get(unit, unit)
        + (f"$^{{{power}}}$" if re.fullmatch(r"-?(\d+|order)", power) else hat + power)
        for unit, hat, power in (factor.partition("^") for factor in units.split())
    )
    return text if units in ("", "1", "unknown") else f"{text}  [{units}]"


def label_of(point: xr.Dataset, dim: str) -> str:
    """Where a selection lies along one of its former dimensions."""
    if dim not in point.coords or point[dim].ndim:
        return ""
    if f"{dim}_norm" in point.coords and "nx" in point.coords:
        return f"{wavenumber(point, dim)} ({', '.join(str(point[f'n{axis}'].item()) for axis in 'xyz')})"
    value, symbol = point[dim].item(), {"xi": r"$\xi$", "frequency": "$l$"}.get(dim, plain(dim))
    return f"{symbol} = {f'{value:.4g}' if isinstance(value, float) else plain(value)}"


def unit_sizes(result: xr.Dataset) -> tuple[float, float]:
    """The result's units of length and energy, in bohr and hartree."""
    length, energy = units_of(result)
    return unit_size(length, "length"), unit_size(energy, "temperature")


def wavenumber_axis(results: Sequence[xr.Dataset], name: str = "q", symbol: str = "q") -> tuple[str, str]:
    """The coordinate to plot against and its label: in units of q_F where every result has fermions."""
    if all(f"{name}_over_qf" in result.coords for result in results):
        return f"{name}_over_qf", rf"${symbol}\,/\,q_\mathrm{{F}}$"
    return f"{name}_norm", with_units(f"${symbol}$", results[0], length=-1)


def wavenumber(point: xr.Dataset, name: str = "q") -> str:
    if f"{name}_over_qf" in point.coords:
        return rf"${name}$ = {point[f'{name}_over_qf'].item():.3g} $q_\mathrm{{F}}$"
    unit = units_of(point)[0]
    return f"${name}$ = {point[f'{name}_norm'].item():.3g} {plain(_UNIT_SYMBOLS.get(unit, unit))}$^{{-1}}$"


def species(system: System, *labels: str) -> str:
    """Species indices, the measured one first: ↑↓ for the spins of electrons, and otherwise their names."""
    if _is_electron_gas(system) and set(labels) <= set(_SPINS):
        return "".join(_SPINS[label] for label in labels)
    return ", ".join(map(plain, labels))


def roles(system: System, measured: str, perturbed: str) -> str:
    if measured == perturbed == ALL:
        return "all particles"
    return f"{species(system, measured)} measured, {species(system, perturbed)} perturbed"


def conditions(system: System, slices: object, energy: str = "hartree") -> list[str]:
    sizes = [f"$N$ = {system.particles}", "$P$ = " + ("∞" if slices == "inf" else plain(slices))]
    if system.rs is None and energy != "hartree":
        temperature = 1 / (system.beta * unit_size(energy, "temperature"))
        return [f"$T$ = {temperature:.4g} {plain(energy)}", *sizes]
    if system.rs is None:
        return [f"$\\beta$ = {system.beta:.3g} Ha$^{{-1}}$", *sizes]
    ideal = ["ideal gas"] * (not any(member.charge for member in system.species))
    return [*ideal, f"$r_s$ = {system.rs:.3g}", f"$\\Theta$ = {system.theta:.3g}", *sizes]


def shared_conditions(results: Sequence[xr.Dataset], *more: str) -> str:
    facts = [_facts(result) for result in results]
    return ",  ".join([*(fact for fact in facts[0] if all(fact in other for other in facts)), *more])


def differences(results: Sequence[xr.Dataset]) -> list[str]:
    """A name for each of several results, from what sets it apart from the others."""
    facts = [[*_facts(result), *_method(result)] for result in results]
    names = [", ".join(fact for fact in own if not all(fact in other for other in facts)) for own in facts]
    if len(results) > 1 and (len(set(names)) < len(names) or not all(names)):
        return [f"{name} ({number})" if name else f"result {number}" for number, name in enumerate(names, 1)]
    return names


def _facts(result: xr.Dataset) -> list[str]:
    known = "system" in result.attrs and "slices" in result.attrs  # not so for a function of several systems
    facts = conditions(system_of(result), result.attrs["slices"], units_of(result)[1]) if known else []
    if "extrapolation" in result.attrs:
        facts.append(r"$\xi$-extrapolation")
    elif "xi" in result.coords:
        facts.append(label_of(result, "xi") or r"nodes of $\xi$")
    return [*facts, *filter(None, [label_of(result, "frequency")])]


def _method(result: xr.Dataset) -> list[str]:
    kinds = [str(result.attrs.get(key)) for key in ("kind", "derived_from")]
    found = [_METHODS[kind] for kind in kinds if kind in _METHODS][:1]
    found += [plain(result.attrs["method"])] if "method" in result.attrs else []
    found += ["with forces"] * ("forces_used" in result and bool(result["forces_used"].any()))
    found += ["spin"] * (result.attrs.get("channel") == "spin")
    switches = {"finite_size": "$N$", "finite_slices": "$P$"}
    return found + [
        f"{'with' if result.attrs[key] else 'no'} {size} correction"
        for key, size in switches.items()
        if key in result.attrs
    ]


def _is_electron_gas(system: System) -> bool:
    return all(member.kind == "electron" and member.mass == 1 for member in system.species)
