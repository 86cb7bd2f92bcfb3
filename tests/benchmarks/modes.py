"""The density-mode kernel beside dynasor and FINUFFT on one core: `python -m tests.benchmarks.modes`."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np

BOX = np.full(3, 38.85)
PARTICLES, SLICES = 7, 50
RADII = (4, 6, 10)
_PEER_FRAMES = 8


def on_cores(cores, function, *arguments):
    """Call `function` in a new process that is held to `cores` cores before any thread pool starts."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-cores:])
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(function, *arguments).result()
    finally:
        os.sched_setaffinity(0, allowed)


def best_seconds(call, repeats=15, clock=time.process_time):
    """The shortest of several warm calls, by default in CPU time of all threads."""
    call()
    times = []
    for _ in range(repeats):
        start = clock()
        call()
        times.append(clock() - start)
    return min(times)


def half_sphere(radius_squared):
    axis = np.arange(-int(radius_squared**0.5), int(radius_squared**0.5) + 1)
    points = np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1).reshape(-1, 3)
    points = points[len(points) // 2 + 1 :]
    return points[(points**2).sum(axis=1) <= radius_squared]


def random_paths(frames, slices=SLICES, particles=PARTICLES):
    return (np.random.default_rng(0).random((frames, slices, particles, 3)) * BOX).astype(np.float32)


def _dynasor(triples, positions):
    from dynasor.core.reciprocal import calc_rho_q

    beads, q = positions.reshape(len(positions), -1, 3).astype(float), -2 * np.pi * triples / BOX
    return lambda: [calc_rho_q(frame, q) for frame in beads]


def _finufft(triples, positions, dtype, **options):
    import finufft

    reach = np.abs(triples).max()
    plan = finufft.Plan(1, (2 * reach + 1,) * 3, eps=1e-5, isign=-1, dtype=dtype, nthreads=1, **options)
    angles = (2 * np.pi * positions / BOX).reshape(len(positions), -1, 3).transpose(0, 2, 1)
    ones = np.ones(angles.shape[-1], dtype)
    angles, cube = np.ascontiguousarray(angles, ones.real.dtype), np.empty((2 * reach + 1,) * 3, dtype)
    wanted = np.ravel_multi_index(tuple((triples + reach).T), cube.shape)

    def one_frame(frame):
        plan.setpts(*frame)
        return plan.execute(ones, out=cube).take(wanted)

    return lambda: [one_frame(frame) for frame in angles]


def _peers(triples, positions):
    """Calls of dynasor, and of FINUFFT at its default and at other settings, with their values checked."""
    expected = np.exp(-2j * np.pi * (positions[0].reshape(-1, 3) / BOX) @ triples.T).sum(axis=0)
    tuned = [
        _finufft(triples, positions, dtype, upsampfac=factor, spread_sort=sort, fftw=0)  # FFTW_MEASURE
        for dtype, lowest in (("complex64", 1.4), ("complex128", 1.25))  # float32 refuses 1.25
        for factor in (lowest, 1.5, 1.75, 2.0)
        for sort in (0, 1)
    ]
    calls = [_dynasor(triples, positions), _finufft(triples, positions, "complex64"), *tuned]
    for call in calls:
        np.testing.assert_allclose(call()[0], expected, atol=1e-5 * positions[0].size / 3)
    return calls


def compare_with_peers(title, prepare, frames=1024):
    """Print the time of `prepare(triples, positions)()` beside the peers'; call it through `on_cores`.

    `positions` is float32 (frames, SLICES, PARTICLES, 3) in BOX, and the call must wait for its result.
    Returns the seconds a frame for each of RADII.
    """
    print(f"{title}: µs of CPU time a frame of {PARTICLES * SLICES} beads")
    print(f"{'vectors':>8} {'ours':>8} {'dynasor':>8} {'FINUFFT':>8} {'untuned':>8} {'ratio':>6}")
    positions, times = random_paths(frames), []
    for radius in RADII:
        triples = half_sphere(radius**2)
        calls = [prepare(triples, positions), *_peers(triples, positions[:_PEER_FRAMES])]
        # In turns, so that a busy spell of the machine hits all alike.
        rounds = [[best_seconds(call, repeats=2) for call in calls] for _ in range(8)]
        ours, dynasor, *finufft = np.min(rounds, axis=0) / ([frames] + [_PEER_FRAMES] * (len(calls) - 1))
        peers = dynasor, min(finufft), finufft[0]
        figures = " ".join(f"{1e6 * seconds:8.1f}" for seconds in (ours, *peers))
        print(f"{len(triples):8} {figures} {min(peers) / ours:6.1f}", flush=True)
        times.append(ours)
    return times


def _compile(triples, positions, counts=(PARTICLES,), slice_groups=1):
    import jax

    from rwresponse.kernels.modes import compiler_options, density_modes, plan_modes

    plan = plan_modes(triples, counts, positions.shape[1], slice_groups)
    with jax.enable_x64(True):
        arguments = jax.device_put((plan, positions, BOX))
        compiled = (
            jax.jit(density_modes, compiler_options=compiler_options("cpu")).lower(*arguments).compile()
        )
    return plan, lambda: compiled(*arguments).block_until_ready()


def _matrix_product_rate():
    """Float32 operations a second in a large product, by the faster of NumPy and JAX."""
    import jax

    matrix = np.ones((1024, 1024), np.float32)
    on_device, square = jax.device_put(matrix), jax.jit(lambda a: a @ a)
    calls = (lambda: matrix @ matrix, lambda: square(on_device).block_until_ready())
    return 2 * 1024**3 / min(map(best_seconds, calls))


def _harmonics():
    return np.unique(np.concatenate([m * half_sphere(22) for m in (1, 2, 3)]), axis=0)


def _one_core():
    compare_with_peers("The kernel on one core", lambda *request: _compile(*request)[1], frames=256)
    rate = _matrix_product_rate()
    print(f"\nShares of the matrix-product rate, {rate / 1e9:.0f} GFLOP/s: of the products that are done,")
    print("and of the two multiply-adds for each bead and wavevector that are needed")
    print(f"{'':30} {'vectors':>7} {'µs/frame':>9} {'ns/bead':>8} {'done':>5} {'needed':>6} {'set-up':>8}")
    requests = [(f"|n| ≤ {radius}, N = 7", half_sphere(radius**2), (7,), 50, 1) for radius in RADII] + [
        ("3 harmonics, N = 14", _harmonics(), (7, 7), 50, 1),
        ("3 harmonics, N = 14, P = 300", _harmonics(), (7, 7), 300, 1),
        ("3 harmonics, N = 66, P = 300", _harmonics(), (33, 33), 300, 1),
        ("3 harmonics, N = 14, by slice", _harmonics(), (7, 7), 50, 50),
        ("|n| ≤ 10, N = 14", half_sphere(100), (7, 7), 50, 1),
        ("|n| ≤ 1, N = 14", half_sphere(1), (7, 7), 50, 1),
        ("scattered to 8000, N = 14", np.random.default_rng(0).integers(8000, size=(100, 3)), (7, 7), 50, 1),
    ]
    for label, triples, counts, slices, slice_groups in requests:
        beads = slices * sum(counts)
        positions = random_paths(200_000 // beads, slices, sum(counts))
        start = time.process_time()
        plan, call = _compile(triples, positions, counts, slice_groups)
        set_up = time.process_time() - start
        seconds = best_seconds(call) / len(positions)
        done, needed = (2 * n * beads / seconds / rate for n in (plan.product_entries, 2 * len(triples)))
        print(
            f"{label:30} {len(triples):7} {1e6 * seconds:9.1f} {1e9 * seconds / beads:8.1f} "
            f"{done:5.0%} {needed:6.0%} {set_up:6.2f} s"
        )


def _threaded_seconds(threads):
    """The wall time and the CPU time of eight batches."""
    _, call = _compile(_harmonics(), random_paths(256, particles=14), (7, 7))
    with ThreadPoolExecutor(threads) as pool:
        return [
            best_seconds(lambda: list(pool.map(lambda _: call(), range(8))), repeats=7, clock=clock)
            for clock in (time.perf_counter, time.process_time)
        ]


def main():
    on_cores(1, _one_core)
    if len(os.sched_getaffinity(0)) > 1:
        wall, cpu = np.divide(on_cores(1, _threaded_seconds, 1), on_cores(2, _threaded_seconds, 2))
        print(
            f"\nTwo cores, a thread each: {wall:.2f} times as fast as one, {1 / cpu:.2f} times the CPU time"
        )


if __name__ == "__main__":
    main()
