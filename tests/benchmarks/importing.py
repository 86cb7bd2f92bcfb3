"""A whole import (parsing, checks and the store) against ASE's reading alone, on 100 MB of per-bead files.

Run as `python -m tests.benchmarks.importing`. Times are CPU seconds, the best of three turns each.
"""

import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import ase.io
import numpy as np

import rwresponse as rw
from tests.importers.writers import HELIUM, ring_polymers, write_beads

SIZE = 100e6
SLICES = 8
CASES = [("extxyz", 16), ("extxyz", 128), ("extxyz", 1024), ("ipi", 128), ("lammps", 128)]
ASE_FORMATS = {"extxyz": "extxyz", "ipi": "extxyz", "lammps": "lammps-dump-text"}


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def write(folder, style, particles, frames):
    return write_beads(folder, ring_polymers(frames, SLICES, particles), style)


def compare(folder, style, particles):
    def ours(name):
        rw.import_run(folder / name, folder / "run.zarr", overwrite=True, length_unit="Å", **HELIUM)

    def theirs(files):
        for file in files:
            for atoms in ase.io.iread(file, format=ASE_FORMATS[style]):
                assert len(atoms.positions) == particles

    small = write(folder / "small", style, particles, 20)
    frames = round(20 * SIZE / sum(file.stat().st_size for file in small))
    files = write(folder / "large", style, particles, frames)
    ours("small"), theirs(small)
    rounds = [[cpu_seconds(lambda: ours("large")), cpu_seconds(lambda: theirs(files))] for _ in range(3)]
    mine, peer = np.min(rounds, axis=0)
    tracemalloc.start()
    ours("large")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = sum(file.stat().st_size for file in files) / 1e6
    print(
        f"{style:7} N = {particles:4}  {size:4.0f} MB  import {mine:5.2f} s  ASE {peer:6.2f} s  "
        f"ratio {peer / mine:5.1f}  peak allocation {peak / 1e6:3.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", rw.EnsembleWarning)
    for case in CASES:
        with tempfile.TemporaryDirectory() as scratch:
            compare(Path(scratch), *case)
