"""Results in other units than bohr and hartree."""

from dataclasses import replace

import xarray as xr

from ..checks import one_of
from ..errors import InputError
from ..units import ANGSTROM, EV, KELVIN
from .dataset import check_result, units_of, with_spelled_units
from .variables import VARIABLES, split_name

_LENGTHS = {"bohr": 1.0, "angstrom": ANGSTROM, "nm": 10 * ANGSTROM}
_ENERGIES = {"hartree": 1.0, "rydberg": 0.5, "eV": EV, "meV": 1e-3 * EV, "K": KELVIN}
_SPELLINGS = {
    **dict.fromkeys(("å", "a", "ångström"), "angstrom"),
    **{"ha": "hartree", "ry": "rydberg", "kelvin": "K"},
}


def convert_units(result: xr.Dataset, length: str = "angstrom", energy: str = "eV") -> xr.Dataset:
    """A copy of a result in other units. Convert last: fits and theory take atomic units.

    Your own observables, and the system in the attributes, stay as they are.

    Args:
        result: Any result.
        length: `"angstrom"`, `"nm"` or `"bohr"`.
        energy: `"eV"`, `"meV"`, `"K"`, `"rydberg"` or `"hartree"`.

    Returns:
        The same variables and dimensions, with each `units` attribute changed to match.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> chi = rw.response(run, [(1, 0, 0), (2, 0, 0)], max_order=1)
        >>> rw.convert_units(chi, "angstrom", "meV").chi.attrs["units"]
        'angstrom^-3 meV^-1'
    """
    check_result(result, any_units=True)
    length = one_of("length unit", _SPELLINGS.get(str(length).lower(), length), _LENGTHS)
    if str(energy).strip().startswith("M") and str(energy).strip().lower() == "mev":
        raise InputError(f"{energy!r} would be megaelectronvolts. Write 'meV' for millielectronvolts")
    energy = one_of("energy unit", _SPELLINGS.get(str(energy).lower(), energy), _ENERGIES)
    old_length, old_energy = units_of(result)
    per_length = _LENGTHS[one_of("length unit", old_length, _LENGTHS)] / _LENGTHS[length]
    per_energy = _ENERGIES[one_of("energy unit", old_energy, _ENERGIES)] / _ENERGIES[energy]
    changed = {}
    for name, variable in result.variables.items():
        declared = VARIABLES.get(split_name(str(name))[0])
        if declared is None or declared == replace(declared, length=0, energy=0, per_order=False):
            continue
        scaled = variable.to_base_variable() * per_length**declared.length * per_energy**declared.energy
        if declared.per_order:
            if "order" not in result.coords:
                raise InputError(f"the unit of {name} depends on the coordinate 'order', which was dropped")
            scaled = scaled / per_energy ** result["order"].variable.to_base_variable()
        attributes = {**variable.attrs, "units": declared.units(length, energy)}
        changed[name] = (scaled.dims, scaled.values, attributes)
    coordinates = {name: changed.pop(name) for name in list(changed) if name in result.coords}
    converted = result.assign_coords(coordinates).assign(changed)
    return with_spelled_units(converted.assign_attrs(length_unit=length, energy_unit=energy))
