"""What the forces and the exchange weights gain and cost: `python -m tests.benchmarks.forces`.

Times are CPU time of the public calls, once they are compiled. `python -m tests.benchmarks.forces beads`
runs one part alone.
"""

import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import rwresponse as rw
from rwresponse.estimators.forces import products

STARS = [(1, 0, 0), (1, 1, 0), (1, 1, 1), (2, 0, 0), (2, 1, 0), (2, 2, 0), (3, 0, 0), (4, 0, 0)]
TOTAL = {"perturbed": "all", "measured": "all"}
DRAWS = 51_200


def timed(call, turns=2):
    """The result, and the least CPU time of some turns after a first that compiles."""
    result, seconds = call(), []
    for _ in range(turns):
        start = time.process_time()
        call()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def sampled(folder, rs, n, draws):
    """A run at θ = 1 and P = 50, and the CPU time of its draws, without that of compiling."""
    system, path = rw.electron_gas(rs, 1, n), folder / f"{rs}_{n}.zarr"
    rw.sample(system, path, slices=50, chains=1, draws=2, seed=0, warmup=2, workers=1, overwrite=True)
    start = time.process_time()
    run = rw.sample(system, path, slices=50, chains=4, draws=draws // 4, seed=1, workers=1, overwrite=True)
    return run, time.process_time() - start


def mean_gain(gains):
    return float(np.exp(np.log(gains).mean()))


def coefficients(folder):
    print(f"`response` with forces over without, at θ = 1, P = 50, on {len(STARS)} stars, to fifth order.")
    for rs in (3.23, 10):
        run, sampling = sampled(folder, rs, 14, DRAWS)
        (_, plain), (result, forced) = (
            timed(partial(rw.response, run, STARS, forces=f)) for f in (False, True)
        )
        gains = result.variance_gain.sel(TOTAL)
        print(
            f"N = 14, rs = {rs}: gain {mean_gain(gains):.0f} ({gains.min():.1f} to {gains.max():.0f}), least "
            f"of any species {result.variance_gain.min():.1f}; net of time "
            f"{mean_gain(gains) * (sampling + plain) / (sampling + forced):.1f}; cost {forced / plain:.1f}×. "
            f"µs a draw: sampling {1e6 * sampling / DRAWS:.0f}, plain {1e6 * plain / DRAWS:.0f}, "
            f"forces {1e6 * forced / DRAWS:.0f}"
        )
    (_, plain), (_, forced) = (
        timed(partial(rw.response, run, STARS, perturbed="all", forces=f)) for f in (False, True)
    )
    print(f"The same with perturbed='all': cost {forced / plain:.1f}×")
    pairs = [[(1, 0, 0), (0, 1, 0)], [(1, 1, 0), (1, 0, 1)], [(2, 0, 0), (1, 1, 1)]]
    others = {
        "quadratic_response": partial(rw.quadratic_response, run, pairs),
        "cross_species_response": partial(rw.cross_species_response, run, STARS),
        "imaginary_time": partial(rw.imaginary_time, run, STARS),
        "matsubara_response": partial(rw.matsubara_response, run, STARS),
    }
    for name, estimator in others.items():
        (_, plain), (result, forced) = (timed(partial(estimator, forces=f), turns=1) for f in (False, True))
        total = result.sel({dim: "all" for dim in result.dims if dim.startswith(("perturbed", "measured"))})
        gains = [f"{key} {mean_gain(total[key]):.1f}" for key in total if key.startswith("variance_gain")]
        print(f"{name} at rs = 10: {', '.join(gains)}; cost {forced / plain:.1f}×")


def sizes(_):
    print("The cost at larger N. Free paths stand in: the time does not depend on where the beads are.")
    for n, draws in ((34, 8192), (66, 4096)):
        free = rw.electron_gas(3.23, 1, n, interacting=False)
        data = rw.theory.sample_ideal(free, slices=50, chains=4, draws=draws // 4, seed=1).to_dataset()
        run = rw.Run.from_arrays(data.positions, rw.electron_gas(3.23, 1, n), data.sign, data.permutation)
        plain, forced = (timed(partial(rw.response, run, STARS, forces=f))[1] for f in (False, True))
        print(f"N = {n}: cost {forced / plain:.1f}×, {1e6 * forced / draws:.0f} µs a draw with forces")


def beads(folder):
    print(f"G(q) from {DRAWS:,} draws at rs = 5, N = 14: its error, and (gain net of all time).")
    run, sampling = sampled(folder, 5, 14, DRAWS)
    for star in [(3, 2, 0), (4, 2, 1), (6, 0, 0), (5, 3, 1)]:
        linear = partial(rw.response, run, star, 1, 1)
        found = {"plain": timed(linear, 1)}
        with mock.patch.object(products, "_bead_controls", return_value=None):
            found["cycles"] = timed(partial(linear, forces=True), 1)
        found["with beads"] = timed(partial(linear, forces=True), 1)
        errors = {name: rw.local_field_correction(chi).G_error.item() for name, (chi, _) in found.items()}
        work = {name: errors[name] ** 2 * (sampling + seconds) for name, (_, seconds) in found.items()}
        cells = (f"{name} {errors[name]:.4f} ({work['plain'] / work[name]:.1f})" for name in found)
        print(f"{star}, {found['plain'][0].q_over_qf.item():.2f} q_F:", ", ".join(cells))


def nodes(_):
    print("Nine nodes of ξ over one, at N = 34.")
    free = rw.electron_gas(3.23, 1, 34, interacting=False)
    run = rw.theory.sample_ideal(free, slices=50, chains=4, draws=8192, seed=1)
    for name, estimator in {
        "response": partial(rw.response, run, STARS),
        "response with forces": partial(rw.response, run, STARS, forces=True),
        "matsubara_response": partial(rw.matsubara_response, run, STARS),
    }.items():
        one, nine = (timed(partial(estimator, xi=np.linspace(1, 0.5, count)), 1)[1] for count in (1, 9))
        print(f"{name}: {nine / one:.2f}×")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for part in (coefficients, sizes, beads, nodes):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(Path(scratch))
