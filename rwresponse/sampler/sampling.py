"""Sampling a system into a store, with independent chains on threads."""

import os
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path

from ..checks import whole_number
from ..errors import InputError, ReliabilityWarning
from ..files import PathLike
from ..progress import progress_bar
from ..runs import Run, layout, open_run
from ..runs.sign import mean_sign
from ..system import System
from ..theory.exchange_weight import sampling_weight
from . import report
from .chain import ChainPlan, MarkovChain, Outcome
from .model import build_model, refuse_unsupported
from .store import claimed_store

MAX_SWEEPS = 10**9


def sample(
    system: System,
    path: PathLike,
    *,
    slices: int,
    chains: int = 8,
    draws: int,
    seed: int,
    sweeps_per_draw: int = 2,
    warmup: int | None = None,
    xi: float = 1.0,
    packed: bool = False,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Run:
    """Sample paths by path integral Monte Carlo, with the primitive action, and store them.

    Each draw is stored with its sign, its permutation and its `interaction_energy`: the Ewald energy per
    particle, in hartree, with the Madelung term and without the external potential.

    Args:
        system: Up to 1000 particles, whose charges must not differ in sign.
        path: The zarr store to write, on a local or mounted disk.
        slices: The number P of imaginary-time slices.
        chains: The number of independent Markov chains.
        draws: The number of draws in each chain. With `resume`, the total to reach.
        seed: Fixes every draw, for any number of workers. Runs that will be pooled need different seeds.
        sweeps_per_draw: Sweeps between stored draws. More give less correlated draws for the same disk space.
        warmup: Sweeps before the first draw. By default each chain goes on until it has settled.
        xi: The weight 0 < ξ ≤ 1 of each pair exchange of fermions while sampling. Below 1 it favours the
            draws with few exchanges, which `extrapolate_xi` needs in large systems. The sign that is stored
            is then (−1/ξ)^exchanges, so the run is still one of fermions.
        packed: Store positions in 16 bits, to within the longest edge over 131072, at half the size.
        workers: The number of threads. By default, one for each available core.
        resume: Continue or extend the run at `path`, or start it if there is none. The draws are those of
            an unbroken run.
        overwrite: Replace a store at `path`.
        progress: Show the size, a progress bar and a summary. By default only in terminals and notebooks.
            The `rwresponse` logger gets them in any case, at level INFO.

    Returns:
        The run, read lazily from `path`.

    Examples:
        >>> system = rw.electron_gas(rs=10, theta=2, n=4)
        >>> run = rw.sample(system, "run.zarr", slices=8, chains=2, draws=100, seed=1)
        >>> run.draws
        (100, 100)
    """
    refuse_unsupported(system)
    layout.check_size(system, slices, chains, draws)
    slices, chains, draws, packed = int(slices), int(chains), int(draws), bool(packed)
    seed = whole_number("seed", seed, low=0)
    sweeps_per_draw = whole_number("sweeps_per_draw", sweeps_per_draw, high=MAX_SWEEPS)
    warmup = None if warmup is None else whole_number("warmup", warmup, 0, MAX_SWEEPS)
    xi = sampling_weight(xi, system)
    workers = _available_cores() if workers is None else whole_number("workers", workers)
    if resume and overwrite:
        raise InputError("resume keeps a store and overwrite replaces it: choose one")
    settings = {
        "slices": slices,
        "chains": chains,
        "seed": seed,
        "sweeps_per_draw": sweeps_per_draw,
        "warmup": warmup,
        "xi": xi if xi < 1 else None,  # a store that names none was sampled at 1
        "packed": packed,
    }
    model = build_model(system, slices, xi)
    plan = ChainPlan(Path(path).expanduser().absolute(), model, draws, seed, sweeps_per_draw, warmup)
    with claimed_store(path, system, settings, draws, resume, overwrite) as committed:
        stored = sum(committed)
        already = f"; {stored:,} draws are there already" if stored else ""
        report.announce(f"Sampling {report.plan(system, slices, chains, draws, packed)}{already}", progress)
        with progress_bar("sampling", chains * draws - stored, "draw", progress) as advance:
            outcomes = _run_chains(plan, chains, workers, advance)
        run = open_run(plan.path)
    sign = mean_sign(run)
    report.announce(f"Sampled: {report.summary(run, outcomes, sign, xi)}", progress)
    if doubts := list(report.doubts(run, outcomes, sign, xi)):
        warnings.warn(" ".join(doubts), ReliabilityWarning, stacklevel=2)
    return run


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_chains(plan: ChainPlan, chains: int, workers: int, advance: Callable[[int], None]) -> list[Outcome]:
    def run(index: int) -> Outcome:
        return MarkovChain(plan, index, advance).run()

    pool = ThreadPoolExecutor(min(workers, chains), thread_name_prefix="rwresponse-chain")
    try:
        futures = [pool.submit(run, index) for index in range(chains)]
        pending = set(futures)
        while pending:
            # Without a timeout, Ctrl-C would go unnoticed on Windows.
            finished, pending = wait(pending, timeout=0.5, return_when=FIRST_EXCEPTION)
            for future in finished:
                future.result()
        return [future.result() for future in futures]
    finally:
        plan.stop[0] = True
        pool.shutdown(cancel_futures=True)
