"""Results in other units than bohr and hartree."""

from dataclasses import replace

import xarray as xr

from ..checks import one_of
from ..errors import InputError
from ..units import ANGSTROM, EV, KELVIN
from .dataset import check_result, units_of
from .variables import VARIABLES, split_name

_LENGTHS = {"bohr": 1.0, "angstrom": ANGSTROM, "nm": 10 * ANGSTROM}
_ENERGIES = {"hartree": 1.0, "eV": EV, "K": KELVIN}
_SPELLINGS = {"å": "angstrom", "a": "angstrom", "ångström": "angstrom", "ha": "hartree", "kelvin": "K"}


def convert_units(result: xr.Dataset, length: str = "angstrom", energy: str = "eV") -> xr.Dataset:
    """A copy of a result in other units. Convert last: fits and theory take atomic units.

    Your own observables, and the system in the attributes, stay as they are.

    Args:
        result: Any result.
        length: `"angstrom"`, `"nm"` or `"bohr"`.
        energy: `"eV"`, `"K"` or `"hartree"`.
    """
    check_result(result, any_units=True)
    length = one_of("length unit", _SPELLINGS.get(str(length).lower(), length), _LENGTHS)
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
    return converted.assign_attrs(length_unit=length, energy_unit=energy)
