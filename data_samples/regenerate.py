"""Sample and analyse the runs behind results/: `python data_samples/regenerate.py [--afresh] [STEP ...]`.

A step that results/cpu_seconds.csv lists is done, and is repeated only if it is named. So a stopped command
goes on. --afresh first discards all results. The paths stay in paths/, which can be deleted at the end.
"""

import argparse
import shutil
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import rwresponse as rw

HERE = Path(__file__).parent
RESULTS = HERE / "results"
CPU_TIMES = RESULTS / "cpu_seconds.csv"


@dataclass(frozen=True)
class Sample:
    """A run of the unpolarised electron gas at θ = 1. `draws` are those of each chain."""

    rs: float
    n: int
    slices: int
    chains: int
    draws: int
    seed: int
    xi: float = 1.0

    @property
    def name(self) -> str:
        return f"rs{self.rs:g}_N{self.n}_P{self.slices}"

    def run(self) -> rw.Run:
        path = HERE / "paths" / f"{self.name}.zarr"
        path.parent.mkdir(exist_ok=True)
        size = {"slices": self.slices, "chains": self.chains, "draws": self.draws}
        gas = rw.electron_gas(self.rs, theta=1, n=self.n)
        return rw.sample(gas, path, **size, seed=self.seed, xi=self.xi, packed=True, resume=True)


@dataclass(frozen=True)
class Step:
    """One pass over the first `draws` of each chain of a run, or over all of them."""

    sample: Sample
    analyses: dict
    draws: int | None = None


# One wavevector for each length up to 2.5 q_F at N = 14, and a few beyond.
STARS = [(1, 0, 0), (1, 1, 0), (1, 1, 1), (2, 0, 0), (2, 1, 0), (2, 1, 1), (2, 2, 0), (2, 2, 1), (3, 1, 1),
         (4, 0, 0), (3, 3, 0)]  # fmt: skip
TO_SHORT_WAVES = [(1, 0, 0), (1, 1, 0), (1, 1, 1), (2, 0, 0), (2, 2, 0), (2, 2, 2), (3, 3, 0), (3, 3, 3),
                  (4, 4, 0), (4, 4, 4), (8, 0, 0), (9, 0, 0)]  # fmt: skip
# Small stars, which cost least, between 0.5 and 3 q_F.
STARS_BY_SIZE = {
    8: [(1, 0, 0), (1, 1, 0), (1, 1, 1), (2, 0, 0), (2, 1, 0), (2, 2, 0)],
    14: STARS[:8],
    20: [(1, 0, 0), (1, 1, 0), (1, 1, 1), (2, 0, 0), (2, 1, 0), (2, 2, 0), (2, 2, 2), (4, 0, 0)],
    34: [(1, 0, 0), (1, 1, 0), (1, 1, 1), (2, 1, 0), (2, 2, 0), (2, 2, 2), (4, 0, 0), (3, 3, 0)],
    66: [(1, 0, 0), (1, 1, 0), (2, 0, 0), (2, 2, 0), (3, 0, 0), (2, 2, 2), (4, 0, 0), (3, 3, 0), (3, 3, 3)],
}
EXAMPLES = [(1, 1, 1), (2, 1, 0)]  # 1.46 and 1.88 q_F, where the paper shows fits and free energies
ALL, UP_AND_ALL = ["all"], ["up", "all"]
WITH_REPLICATES = {"chi", "cross", "moments", "curves", "papers_curves", "linear", "extrapolated"}

MAIN = Sample(3.23, 14, 50, chains=8, draws=60_000, seed=1)
COUPLED = Sample(10, 14, 50, chains=8, draws=25_000, seed=2)
TABLE_ONLY = [
    Sample(2, 14, 50, chains=8, draws=30_000, seed=3),
    Sample(6, 14, 50, chains=8, draws=20_000, seed=4),
]
SIZES = [
    Sample(3.23, 8, 50, chains=8, draws=1500, seed=8),
    Sample(3.23, 20, 50, chains=8, draws=2000, seed=20),
    Sample(3.23, 34, 50, chains=4, draws=16_000, seed=34),
    Sample(3.23, 66, 50, chains=4, draws=16_000, seed=66, xi=0.5),
]
SLICES = [Sample(10, 14, slices, chains=8, draws=1500, seed=slices) for slices in (25, 100, 200)]

with_forces = partial(rw.response, forces=True)
papers_curves = partial(rw.reweight, perturbed=ALL, symmetrize=False)


def coefficients() -> dict[str, Step]:
    chi = partial(with_forces, q=STARS, harmonics=range(1, 6), perturbed=UP_AND_ALL)
    cross = partial(rw.cross_species_response, q_max=3.2, forces=True)
    steps = {"coefficients": Step(MAIN, {"chi": chi, "cross": cross})}
    steps["coefficients_rs10"] = Step(COUPLED, {"chi": chi})
    for sample in TABLE_ONLY:
        steps[f"coefficients_rs{sample.rs}"] = Step(sample, {"chi": partial(chi, perturbed=ALL)})
    return steps


def estimators() -> dict[str, Step]:
    """Every route on the same draws."""
    routes = {
        "papers_curves": partial(papers_curves, q=STARS[:8]),
        "moments": partial(rw.response, q=STARS[:8], perturbed=UP_AND_ALL),
        "forces": partial(with_forces, q=STARS[:8], perturbed=UP_AND_ALL),
    }
    curves = partial(rw.reweight, q=EXAMPLES[1:], perturbed=UP_AND_ALL, harmonics=[1])
    steps = {"estimators": Step(MAIN, {**routes, "curves": curves})}
    for draws in (400, 1600, 6400, 25_000):
        growing = {
            f"papers_curves_{draws}": partial(papers_curves, q=EXAMPLES[:1]),
            f"itcf_{draws}": partial(rw.imaginary_time, q=EXAMPLES[:1]),
            f"forces_{draws}": partial(with_forces, q=EXAMPLES[:1], perturbed=ALL, max_order=3),
        }
        steps[f"convergence_{draws}"] = Step(COUPLED, growing, draws)
    return steps


def quadratic() -> dict[str, Step]:
    gas = rw.electron_gas(MAIN.rs, theta=1, n=MAIN.n)
    many, few = (
        partial(rw.quadratic_response, pairs=rw.wavevector_pairs(gas, q_max), perturbed=ALL)
        for q_max in (3.0, 1.9)
    )
    methods = {f"quadratic_{method}": partial(few, method=method) for method in ("reweight", "itcf")}
    return {
        "quadratic": Step(MAIN, {"quadratic": partial(many, forces=True)}, draws=5000),
        "quadratic_methods": Step(MAIN, methods, draws=3000),
    }


def sizes() -> dict[str, Step]:
    steps = {}
    for sample in [*SIZES, MAIN]:
        q = STARS_BY_SIZE[sample.n]
        nodes = [*np.linspace(0, 1, 9)] if sample.n == 66 else [-1, *np.linspace(0, 1, 9)]
        analyses = {
            "by_xi": partial(with_forces, q=q, harmonics=[1, 2], max_order=2, perturbed=UP_AND_ALL, xi=nodes)
        }
        if sample.n <= 20:  # finite amplitudes need the sign
            amplitudes = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06]
            analyses["free_energy"] = partial(
                rw.reweight, q=q, amplitudes=amplitudes, harmonics=[1], perturbed=ALL
            )
        steps[f"size_{sample.n}"] = Step(sample, analyses, draws=2000 if sample is MAIN else None)
    return steps


def slices() -> dict[str, Step]:
    linear = partial(with_forces, q=TO_SHORT_WAVES, harmonics=[1], max_order=1, perturbed=ALL)
    return {f"slices_{each.slices}": Step(each, {"linear": linear}, 1500) for each in [COUPLED, *SLICES]}


def all_steps() -> dict[str, Step]:
    return coefficients() | quadratic() | estimators() | sizes() | slices()


def worth_keeping(name: str, result: xr.Dataset) -> dict[str, xr.Dataset]:
    """The files of one analysis. Only those that the notebooks compute with keep their replicates."""
    if name == "cross":
        files = {name: result.sel(measured=["up"], perturbed1=["up", "down"])}
    elif name == "by_xi":
        files = {"by_xi": result.sel(perturbed=ALL, measured=ALL), "extrapolated": rw.extrapolate_xi(result)}
    elif name.startswith("papers_curves"):
        files = {name.replace("curves", "fit"): rw.fit_response(result)}
        if name == "papers_curves":
            files[name] = rw.select(result, q=EXAMPLES[:1])
    elif name.startswith("quadratic"):
        files = {name: result.sel(measured=ALL)}
    else:
        files = {name: result}
    for key, each in files.items():
        unneeded = ("_bias",) if key in WITH_REPLICATES else ("_bias", "_jackknife")
        files[key] = each.drop_vars([variable for variable in each if variable.endswith(unneeded)])
    return files


def cpu_seconds() -> dict[str, int]:
    return pd.read_csv(CPU_TIMES, index_col="step").cpu_seconds.to_dict() if CPU_TIMES.exists() else {}


def record(label: str, start: float) -> None:
    """Note the CPU time, over all threads and with compiling, that has passed since `start`."""
    seconds = cpu_seconds() | {label: round(time.process_time() - start)}
    pd.Series(seconds, name="cpu_seconds").to_csv(CPU_TIMES, index_label="step", lineterminator="\n")
    print(f"{label}: {seconds[label]} s of CPU time", flush=True)


def perform(label: str, step: Step) -> None:
    folder = RESULTS / step.sample.name
    folder.mkdir(parents=True, exist_ok=True)
    start, sampling = time.process_time(), f"sample_{step.sample.name}"
    run = step.sample.run().isel(draw=slice(step.draws))
    if sampling not in cpu_seconds():
        record(sampling, start)
    start = time.process_time()
    for name, result in rw.analyze(run, step.analyses).items():
        if "forces_used" in result and not result.forces_used.all():
            print(f"{label}: the forces were not used in all of {name}", flush=True)
        for key, kept in worth_keeping(name, result).items():
            rw.save_result(kept, folder / f"{key}.nc", overwrite=True)
    record(label, start)


def main() -> None:
    steps = all_steps()
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"The steps are {', '.join(steps)}.")
    parser.add_argument("steps", nargs="*", metavar="STEP")
    parser.add_argument("--afresh", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.steps) - set(steps):
        parser.error(f"no step {', '.join(sorted(unknown))}. {parser.epilog}")
    if arguments.afresh and RESULTS.exists():
        shutil.rmtree(RESULTS)
    for label in arguments.steps or [label for label in steps if label not in cpu_seconds()]:
        perform(label, steps[label])


if __name__ == "__main__":
    main()
