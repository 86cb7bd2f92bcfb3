"""Independent samples per CPU second of the sampler, with warm-up and storage included."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from rwresponse.sampler import sample
from rwresponse.system import electron_gas
from tests.sampler.measures import mode

SWEEPS_PER_DRAW = 2
BLOCK = 25

FIRST_CALL = """
import sys, time
from rwresponse.sampler import sample
from rwresponse.system import electron_gas
start = time.process_time()
sample(electron_gas(10, 1, 2), sys.argv[1], slices=4, chains=1, draws=1, seed=1, overwrite=True)
print(time.process_time() - start)
"""


def draws_per_independent_sample(series):
    """From the variance of block means, averaged over any leading axis of equivalent series."""
    blocks = series.reshape(*series.shape[:-1], -1, BLOCK).mean(axis=-1)
    return BLOCK * blocks.var(ddof=1) / series.var()


def measure(path, rs, n, slices, draws):
    system = electron_gas(rs, 1, n)
    start = time.process_time()
    run = sample(
        system, path, slices=slices, chains=1, draws=draws, seed=1, sweeps_per_draw=SWEEPS_PER_DRAW, workers=1
    )
    seconds = time.process_time() - start
    data = run.to_dataset().isel(chain=0)
    series = {"sign": data["sign"].values, "energy": data["interaction_energy"].values}
    for species in ("all", "up"):
        for length in (1, 2, 4):
            modes = np.array([mode(data["positions"].values, system, n, species) for n in length * np.eye(3)])
            series[f"|ρ_{length}|² {species}"] = np.abs(modes) ** 2
    times = {name: draws_per_independent_sample(values) for name, values in series.items()}
    energy = times.pop("energy")  # the response depends on the sign and the modes
    slowest = max(times, key=times.get)
    rate = draws / max(times[slowest], 1) / seconds
    print(
        f"rs = {rs}, N = {n}, P = {slices}: {draws * SWEEPS_PER_DRAW / seconds:,.0f} sweeps/s; energy "
        f"takes {energy:.2f} draws, sign and modes (slowest: {slowest}) {times[slowest]:.2f}; "
        f"{rate:,.0f} independent samples/s"
    )


def first_call_seconds(folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-W", "ignore", "-c", FIRST_CALL, str(folder / "first.zarr")]
    return float(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cold, cached = first_call_seconds(folder), first_call_seconds(folder)
        print(f"first call: {cold:.1f} CPU seconds with compiling, {cached:.1f} from the cache")
        sample(electron_gas(10, 4, 2), folder / "warm.zarr", slices=4, chains=1, draws=100, seed=1)
        for index, case in enumerate([(10, 14, 50, 20_000), (3.23, 14, 50, 20_000)]):
            measure(folder / f"run{index}.zarr", *case)


if __name__ == "__main__":
    main()
