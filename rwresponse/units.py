"""Conversions to Hartree atomic units, from the CODATA values in `scipy.constants`.

Multiply to enter atomic units and divide to leave them: `11 * ANGSTROM` is in bohr, `energy / EV` in eV.
"""

import math
import re
import unicodedata

from scipy import constants

from .checks import positive_number
from .errors import InputError

__all__ = ["ANGSTROM", "DALTON", "EV", "KELVIN", "quantity", "unit_size"]

ANGSTROM: float = constants.angstrom / constants.value("Bohr radius")
"""Bohr per ångström."""
EV: float = 1 / constants.value("Hartree energy in eV")
"""Hartree per electronvolt."""
KELVIN: float = constants.value("kelvin-hartree relationship")
"""Hartree per kelvin, as k_B T."""
DALTON: float = constants.atomic_mass / constants.electron_mass
"""Electron masses per unified atomic mass unit."""

_ATOMIC = dict.fromkeys(("au", "a.u.", "atomic_unit"), 1.0)
_ENERGIES = {
    **dict.fromkeys(("K", "kelvin"), KELVIN),
    **dict.fromkeys(("eV", "electronvolt"), EV),
    **dict.fromkeys(("Ha", "hartree", "Eh"), 1.0),
    **dict.fromkeys(("Ry", "rydberg"), 0.5),
    "meV": 1e-3 * EV,
    "keV": 1e3 * EV,
    "mK": 1e-3 * KELVIN,
}
_UNITS = {
    "length": {
        **dict.fromkeys(("Å", "A", "Ang", "angstrom", "ångström"), ANGSTROM),
        **dict.fromkeys(("bohr", "a0"), 1.0),
        **dict.fromkeys(("nm", "nanometer", "nanometre"), 10 * ANGSTROM),
        "pm": 0.01 * ANGSTROM,
        **_ATOMIC,
    },
    "temperature": _ENERGIES | _ATOMIC,
    "inverse temperature": {f"1/{name}": 1 / size for name, size in _ENERGIES.items()} | _ATOMIC,
    "mass": {
        **dict.fromkeys(("u", "amu", "Da", "dalton", "g/mol"), DALTON),
        **dict.fromkeys(("me", "m_e"), 1.0),
        **_ATOMIC,
    },
}
_EXAMPLES = {
    "length": "'11 Å' or '20 bohr'",
    "temperature": "'300 K', '12.5 eV' or '0.5 Ha'",
    "inverse temperature": "'2 1/Ha' or '0.08 1/eV'",
    "mass": "'4.0026 u' or '1 me'",
}
# As megaelectronvolt and megakelvin, these differ from the milli units in case alone.
_CASE_MATTERS = {"mev", "mk", "1/mev", "1/mk"}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)", re.ASCII)


def unit_size(unit: str, dimension: str) -> float:
    """The size of a named unit in atomic units.

    Args:
        unit: Such as `"Å"`, `"K"`, `"eV"` or `"u"`, in any letter case.
        dimension: `"length"`, `"temperature"`, `"inverse temperature"` or `"mass"`.

    Returns:
        The size in bohr, hartree, 1/hartree or electron masses.

    Examples:
        >>> rw.units.unit_size("Ry", "temperature")
        0.5
    """
    if dimension not in _UNITS:
        raise InputError(f"dimension must be one of {', '.join(_UNITS)}, not {dimension!r}")
    name = unicodedata.normalize("NFKC", str(unit)).strip()
    name = "1" + name if name.startswith("/") else name
    for known, size in _UNITS[dimension].items():
        if name == known or (name.lower() == known.lower() and name.lower() not in _CASE_MATTERS):
            return size
    raise InputError(f"{unit!r:.40} is not a unit of {dimension}. Known: {', '.join(_UNITS[dimension])}")


def quantity(value: str | float, dimension: str) -> float:
    """A positive quantity such as `"300 K"`, `"11 Å"` or `"4.0026 u"`, in atomic units.

    Args:
        value: Text, which must name its unit, or a number, which is in atomic units already.
        dimension: `"length"`, `"temperature"`, `"inverse temperature"` or `"mass"`.

    Returns:
        The value in bohr, hartree, 1/hartree or electron masses.

    Examples:
        >>> round(rw.units.quantity("11 Å", "length"), 3)
        20.787
    """
    if not isinstance(value, str):
        return positive_number(f"the {dimension}", value)
    match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", value).strip())
    if not match or not match[2] or match[2].startswith(","):
        raise InputError(
            f"write the {dimension} as a number with a decimal point and a unit, such as "
            f"{_EXAMPLES.get(dimension)}, not {value!r:.40}"
        )
    size = float(match[1]) * unit_size(match[2], dimension)
    if not 0 < size < math.inf:
        raise InputError(f"the {dimension} must be positive and finite, not {value!r:.40}")
    return size


def __dir__() -> list[str]:
    return __all__
