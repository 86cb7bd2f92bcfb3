"""The share of an analysis that goes to the checks of the ensemble: `python -m tests.benchmarks.checks`."""

import tempfile
import time
from pathlib import Path
from unittest import mock

import rwresponse as rw
from rwresponse.ensemble.sample import Picks, Sample
from rwresponse.estimators.shared import analysis

REPEATS = 3
CASES = [(14, 50, 100_000), (66, 50, 4000), (4, 4, 200_000), (14, 50, 1000)]  # N, P, draws


def share(run, **request):
    """The CPU seconds of one warm call, and the share of them spent in the checks."""
    spent = []

    def timed(function, clock):
        def call(*arguments):
            start, value = clock(), function(*arguments)
            spent.append(clock() - start)
            return value

        return call

    rw.response(run, **request)
    with (
        mock.patch.object(Picks, "take", timed(Picks.take, time.thread_time)),
        mock.patch.object(Sample, "add", timed(Sample.add, time.thread_time)),
        mock.patch.object(analysis, "examine", timed(analysis.examine, time.process_time)),
    ):
        start = time.process_time()
        for _ in range(REPEATS):
            rw.response(run, **request)
        total = time.process_time() - start
    return f"{total / REPEATS:6.2f} s {sum(spent) / total:6.1%}"


def main():
    print(f"{'N, P, draws':20}{'':8}{'one q, linear':>16}{'all q to 3 q_F':>16}")
    for particles, slices, draws in CASES:
        gas = rw.electron_gas(3.23, 8, particles, interacting=False)
        run = rw.theory.sample_ideal(gas, slices=slices, chains=4, draws=draws // 4, seed=1)
        data = run.to_dataset()
        with tempfile.TemporaryDirectory() as folder:
            path, sizes = Path(folder) / "run.zarr", {"slices": slices, "chains": 4, "draws": draws // 4}
            with rw.RunWriter(path, gas, **sizes, permutation=True) as writer:
                for chain in range(4):
                    own = data.isel(chain=chain)
                    writer.append(own.positions, own.sign, permutation=own.permutation, chain=chain)
            for name, source in (("arrays", run), ("store", rw.open_run(path))):
                least = share(source, q=[1, 0, 0], harmonics=1, max_order=1)
                usual = share(source, q=rw.wavevectors(gas, 3.0))
                print(f"{f'{particles}, {slices}, {draws:,}':20}{name:8}{least:>16}{usual:>16}", flush=True)


if __name__ == "__main__":
    main()
