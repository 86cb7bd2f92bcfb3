"""The formats that can be imported. The first that knows a source reads it."""

from . import arrays, bead_files, delmaestro, simpimc
from .cp2k import opening as cp2k
from .ipi import opening as ipi
from .lammps import opening as lammps
from .protocol import Format

FORMATS: list[Format] = [
    delmaestro,
    simpimc,
    arrays,
    ipi,  # before the codes that it can drive
    lammps,
    cp2k,
    bead_files,
]
