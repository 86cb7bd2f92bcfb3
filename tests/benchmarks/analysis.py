"""The whole analysis beside NumPy and pymbar, and how it scales: `python -m tests.benchmarks.analysis`."""

import logging
import os
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.special import ive

import rwresponse as rw
from rwresponse import lattice
from tests.benchmarks.modes import BOX, PARTICLES, best_seconds, compare_with_peers, on_cores

AMPLITUDES = np.linspace(0.004, 0.08, 20)
DEMO_DRAWS = 40_000
wall_seconds = partial(best_seconds, repeats=3, clock=time.perf_counter)


def free_gas(n=14):
    return rw.electron_gas(rs=3.23, theta=1, n=n, interacting=False)


Q = rw.wavevectors(free_gas(), 4.0)


def write_store(path, draws, n=14, slices=50):
    """Free paths with weight one, so that pymbar can take them too."""
    system, step = free_gas(n), 14_000_000 // (n * slices * 8)
    with rw.RunWriter(path, system, slices=slices, draws=draws) as writer:
        for seed, start in enumerate(range(0, draws, step)):
            made = rw.theory.sample_ideal(
                system, slices=slices, chains=1, draws=min(step, draws - start), seed=seed
            )
            positions = made.to_dataset()["positions"].values[0]
            writer.append(positions, sign=np.ones(len(positions)))
    return path


def numpy_modes(system, positions, triples, wave):
    """(draw, label, wavevector) for the labels up, down and all."""
    values = wave(positions @ lattice.cartesian(system, triples).T)
    spins = (
        values.reshape(len(values), values.shape[1], 2, -1, len(triples)).sum(axis=(1, 3)) / values.shape[1]
    )
    return np.concatenate([spins, spins.sum(axis=1, keepdims=True)], axis=1)


def numpy_plain(system, positions):
    modes = np.stack([numpy_modes(system, positions, m * Q, np.cos) for m in (1, 2, 3)])
    weights = np.exp(-2 * system.beta * modes[0, ..., None] * AMPLITUDES)
    return np.einsum("dcqa,mdsq->qcams", weights, modes, optimize=True), weights.sum(axis=0).transpose(
        1, 0, 2
    )


def numpy_averaged(system, positions):
    images, owner = lattice.orbits(lattice.point_group(system), Q[:, None])
    modes = [numpy_modes(system, positions, m * images[:, 0], lambda x: np.exp(-1j * x)) for m in (1, 2, 3)]
    z, unit = 2 * system.beta * abs(modes[0])[..., None] * AMPLITUDES, modes[0].conj() / abs(modes[0])
    densities = [
        np.einsum("dcia,dcsi->icas", ive(m, z) * np.exp(z), (rho[:, None] * (-unit[:, :, None]) ** m).real)
        for m, rho in enumerate(modes, start=1)
    ]
    sums = np.stack(densities, axis=3), (ive(0, z) * np.exp(z)).sum(axis=0).transpose(1, 0, 2)
    return [np.add.reduceat(part, np.searchsorted(owner, range(len(Q)))) for part in sums]


def beside_numpy(path):
    run = rw.open_run(path)
    print(f"\nrw.reweight from a store, one core: {len(Q)} stars, 20 amplitudes, 3 harmonics; µs a draw")
    print(f"{'':18} {'ours':>8} {'NumPy':>8} {'ratio':>6} {'compile':>8}")
    for symmetrize, formula, draws in ((True, numpy_averaged, 64), (False, numpy_plain, 512)):
        call = partial(rw.reweight, q=Q, amplitudes=AMPLITUDES, symmetrize=symmetrize)
        start = time.perf_counter()
        call(run)
        first, ours = time.perf_counter() - start, wall_seconds(partial(call, run))
        subset = run.isel(draw=slice(draws))
        batches = np.split(subset.to_dataset()["positions"].values[0], draws // 8)

        def in_numpy(formula=formula, batches=batches):
            densities, weights = map(
                sum, zip(*(formula(run.system, batch) for batch in batches), strict=True)
            )
            return densities / weights[..., None, None] / run.system.volume

        with warnings.catch_warnings(action="ignore", category=rw.ReliabilityWarning):
            few = call(subset)
        np.testing.assert_allclose(few["density"][:, 2, ..., 2], in_numpy()[:, 2, ..., 2], atol=1e-8)
        each, theirs = ours / sum(run.draws), wall_seconds(in_numpy) / draws
        label = "symmetry-averaged" if symmetrize else "plain"
        print(f"{label:18} {1e6 * each:8.1f} {1e6 * theirs:8.0f} {theirs / each:6.0f} {first - ours:6.1f} s")


def beside_pymbar(path):
    run = rw.open_run(path)
    call = partial(rw.reweight, run, Q, AMPLITUDES, symmetrize=False)
    ours, whole = call(), wall_seconds(call)
    modes = [rw.density_modes(run, m * Q[:1]).values.real[..., 0].astype(float) for m in (1, 2, 3)]
    logging.getLogger("pymbar").setLevel(logging.ERROR)
    from pymbar import MBAR

    def one_perturbation():
        states = np.outer(2 * run.system.beta * np.append(0, AMPLITUDES), modes[0][:, 2])
        mbar = MBAR(states[:1], [states.shape[1]])
        free = mbar.compute_perturbed_free_energies(states, compute_uncertainty=False)["Delta_f"][0, 1:]
        means = [
            mbar.compute_expectations(rho[:, spin].copy(), states, compute_uncertainty=False)["mu"][1:]
            for rho in modes
            for spin in (0, 1)
        ]
        return free / run.system.beta, np.transpose(means).reshape(-1, 3, 2) / run.system.volume

    free_energy, density = one_perturbation()
    np.testing.assert_allclose(ours["free_energy"][0, 2], free_energy, rtol=1e-4)
    np.testing.assert_allclose(ours["density"][0, 2, ..., :2], density, atol=1e-9)
    theirs = wall_seconds(one_perturbation) * len(Q) * 3
    print(f"\nPlain reweighting of {sum(run.draws):,} draws, one core, values agreeing:")
    print(
        f"ours {whole:.2f} s with reading, modes and errors; "
        f"pymbar {theirs:.1f} s with none: {theirs / whole:.0f} times"
    )


def public_modes():
    def prepare(triples, positions):
        system = rw.System(BOX, 1.0, [rw.Species("a", PARTICLES, statistics="boltzmann")])
        return partial(rw.density_modes, rw.Run.from_arrays(positions[None], system), triples)

    compare_with_peers("\nrw.density_modes on one core, with its labelled result", prepare, frames=4096)


def pass_seconds(path):
    return wall_seconds(partial(rw.reweight, rw.open_run(path), Q, AMPLITUDES))


def over_one_core(cores, path):
    """In turns, so that a busy spell of the machine hits all alike."""

    def with_larger_pools():
        with mock.patch.dict(os.environ, PJRT_NPROC=str(2 * cores)):
            return on_cores(cores, pass_seconds, path)

    rounds = [
        [on_cores(1, pass_seconds, path), on_cores(cores, pass_seconds, path), with_larger_pools()]
        for _ in range(3)
    ]
    one, several, larger = np.min(rounds, axis=0)
    print(f"\n{cores} cores over one: {one / several:.2f}; with PJRT_NPROC={2 * cores}: {one / larger:.2f}")


def peak_megabytes():
    """The high-water mark of this process. Unlike getrusage's, it starts afresh in a spawned process."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
    return int(line.split()[1]) * 1024 / 1e6


def one_pass(path, estimator, *arguments):
    """Warm wall time a draw, and peak memory."""
    run = rw.open_run(path)
    call = partial(getattr(rw, estimator), run, *arguments)
    return best_seconds(call, repeats=2, clock=time.perf_counter) / sum(run.draws), peak_megabytes()


def main():
    cores = min(len(os.sched_getaffinity(0)), 2)
    on_cores(1, public_modes)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        store = write_store(folder / "demo.zarr", DEMO_DRAWS)
        on_cores(1, beside_numpy, store)
        on_cores(1, beside_pymbar, store)
        over_one_core(cores, store)
        print(
            f"\nrw.reweight on {cores} cores\n"
            f"{'draws':>8} {'N':>4} {'P':>4} {'µs/draw':>8} {'ns/bead':>8} {'peak MB':>8}"
        )
        for draws, n, slices in [
            (40_000, 14, 50),
            (400_000, 14, 50),
            (20_000, 14, 200),
            (20_000, 56, 50),
            (4000, 66, 300),
        ]:
            path = write_store(folder / f"{draws}-{n}-{slices}.zarr", draws, n, slices)
            seconds, peak = on_cores(cores, one_pass, path, "reweight", Q, AMPLITUDES / 2)
            each = 1e6 * seconds
            print(f"{draws:8} {n:4} {slices:4} {each:8.0f} {1e3 * each / n / slices:8.1f} {peak:8.0f}")
        store, pairs = write_store(folder / "pairs.zarr", 4096), rw.wavevector_pairs(free_gas(), 5.0)
        print(
            f"\nrw.quadratic_response on {cores} cores, all species\n"
            f"{'method':>9} {'pairs':>6} {'µs/draw':>8} {'peak MB':>8}"
        )
        for method in ("cumulant", "itcf", "reweight"):
            for count in (50, 634, 5000):
                seconds, peak = on_cores(cores, one_pass, store, "quadratic_response", pairs[:count], method)
                print(f"{method:>9} {count:6} {1e6 * seconds:8.0f} {peak:8.0f}", flush=True)


if __name__ == "__main__":
    main()
