"""The names of i-PI's units, and the masses that it gives to labels."""

import math

from ...errors import InputError
from ...units import ANGSTROM, DALTON, EV, KELVIN

_ATOMIC = dict.fromkeys(("", "automatic", "atomic_unit"), 1.0)
_JOULE_PER_MOLE = KELVIN / 8.314462618
_UNITS = {
    "length": {"angstrom": ANGSTROM, "ase": ANGSTROM, "meter": 1e10 * ANGSTROM, **_ATOMIC},
    "temperature": {
        "kelvin": KELVIN,
        "ase": KELVIN,
        # Older versions take a temperature for an energy.
        "electronvolt": EV,
        "j/mol": _JOULE_PER_MOLE,
        "cal/mol": 4.184 * _JOULE_PER_MOLE,
        **_ATOMIC,
    },
    "mass": {"dalton": DALTON, "amu": DALTON, "ase": DALTON, "electronmass": 1.0, **_ATOMIC},
}
_PREFIXES = {"": 0, "mega": 6, "kilo": 3, "centi": -2, "milli": -3, "micro": -6, "nano": -9, "pico": -12}
# Atomic weights in u, in the edition that i-PI 3.3 uses. Its label X is an electron.
_WEIGHTS = """
    H=1.00794 D=2.0141 H2=2.016 T=3.016049 He=4.002602 Li=6.941 Be=9.012182 B=10.811 C=12.0107
    C13=13.00335 C14=14.003241 N=14.00674 O=15.9994 O17=16.9991315 O18=17.999161 F=18.998403 Ne=20.1797
    Na=22.98977 Mg=24.305 Al=26.981538 Si=28.0855 P=30.973761 S=32.066 Cl=35.4527 Cl37=36.96590259
    Ar=39.948 K=39.0983 Ca=40.078 Sc=44.95591 Ti=47.867 V=50.9415 Cr=51.9961 Mn=54.938049 Fe=55.845
    Co=58.9332 Ni=58.6934 Cu=63.546 Zn=65.39 Ga=69.723 Ge=72.61 As=74.9216 Se=78.96 Br=79.904
    Br81=80.9163 Kr=83.8 Rb=85.4678 Sr=87.62 Y=88.90585 Zr=91.224 Nb=92.90638 Mo=95.94 Tc=98 Ru=101.07
    Rh=102.9055 Pd=106.42 Ag=107.8682 Cd=112.411 In=114.818 Sn=118.71 Sb=121.76 Te=127.6 I=126.90447
    Xe=131.29 Cs=132.90545 Ba=137.327 La=138.9055 Ce=140.166 Pr=140.90765 Nd=144.24 Pm=145 Sm=150.36
    Eu=151.964 Gd=157.25 Tb=158.92534 Dy=162.5 Ho=164.93032 Er=167.26 Tm=168.93241 Yb=173.04 Lu=174.967
    Hf=178.49 Ta=180.9479 W=183.84 Re=186.207 Os=190.23 Ir=192.217 Pt=195.078 Au=196.96655 Hg=200.59
    Tl=204.3833 Pb=207.2 Bi=208.98038 Po=209 At=210 Rn=222 Fr=223 Ra=226 Ac=227 Th=232.0381 Pa=231.03588
    U=238.0289
"""
_MASSES = {"X": 1.0} | {
    label: float(weight) * DALTON for label, weight in (entry.split("=") for entry in _WEIGHTS.split())
}


def ipi_unit(name: str, dimension: str) -> float:
    """The size of a unit, in atomic units."""
    name = name.strip().lower()
    for prefix, power in _PREFIXES.items():
        if name.startswith(prefix) and (size := _UNITS[dimension].get(name[len(prefix) :])):
            return size * 10.0**power
    raise InputError(f"{name!r:.40} is not one of i-PI's units of {dimension}")


def default_mass(label: str) -> float:
    """In electron masses, or NaN for a label that is not known."""
    return _MASSES.get(label, math.nan)
