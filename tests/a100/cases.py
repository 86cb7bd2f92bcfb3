"""Analyses of the size that is run on a cluster, laid out for runs of any length with no draws to match."""

import ast
import functools
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax.numpy as jnp
import numpy as np

import rwresponse as rw
from rwresponse.estimators.shared.analysis import plan
from rwresponse.reduction.compute import Resources
from rwresponse.reduction.layout import lay_out
from rwresponse.runs.run import filled_chains
from tests.a100.compiler import MEMORY_BYTES

SYSTEMS = {"small": (14, 50), "large": (66, 300)}
_RS, _THETA = 3.23, 4.0
_JAX_SHARE = 0.75  # of a GPU's memory


@functools.cache
def pilot(size):
    """Free paths under the name of a charged gas: they only set the amplitudes."""
    n, slices = SYSTEMS[size]
    free = rw.electron_gas(rs=_RS, theta=_THETA, n=n, interacting=False)
    data = rw.theory.sample_ideal(free, slices=slices, chains=1, draws=256, seed=1).to_dataset()
    gas = rw.electron_gas(rs=_RS, theta=_THETA, n=n)
    return rw.Run.from_arrays(data["positions"], gas, data["sign"], data["permutation"]).trusted()


def stars(system, q_max=4.0):
    return {"q": rw.wavevectors(system, q_max)}


def pairs(system):
    return {"pairs": rw.wavevector_pairs(system, 2.0)}


def springs(positions):
    edge = rw.electron_gas(rs=_RS, theta=_THETA, n=len(positions)).box[0]
    return jnp.sum(jnp.cos(2 * np.pi / edge * (positions[:, None] - positions)))


TERMS = [rw.Harmonic((1, 0, 0), "up"), rw.Harmonic((0, 1, 0))]
OWN = {"log_weight": jnp.mean, "observables": {"x": jnp.std}, "amplitudes": np.linspace(0.1, 1, 10)}
# name: (estimator, its grid, further arguments)
ANALYSES = {
    "response": (rw.response, stars, {}),
    "response at xi": (rw.response, stars, {"xi": [0, 0.5, 1]}),
    "reweight": (rw.reweight, stars, {}),
    "reweight far": (rw.reweight, stars, {"amplitudes": [1, 10, 1e4]}),
    "reweight plain": (rw.reweight, stars, {"symmetrize": False}),
    "imaginary time": (rw.imaginary_time, partial(stars, q_max=2.0), {}),
    "matsubara": (rw.matsubara_response, partial(stars, q_max=2.0), {}),
    "cross species": (rw.cross_species_response, partial(stars, q_max=2.0), {}),
    "quadratic": (rw.quadratic_response, pairs, {}),
    "quadratic by fits": (rw.quadratic_response, pairs, {"method": "reweight"}),
    "quadratic by integrals": (rw.quadratic_response, pairs, {"method": "itcf"}),
    "fourth order": (rw.response_function, lambda _: {"k": [[1, 0, 0], [0, 1, 0]] * 2}, {}),
    "perturb": (rw.perturb, lambda _: {"terms": TERMS}, {}),
    "response, forces": (rw.response, stars, {"forces": True}),
    "response, own potential, xi": (
        rw.response,
        partial(stars, q_max=2.0),
        {"forces": springs, "xi": [0, 1]},
    ),
    "matsubara, forces": (rw.matsubara_response, partial(stars, q_max=2.0), {"forces": True}),
    "imaginary time, forces": (rw.imaginary_time, partial(stars, q_max=2.0), {"forces": True}),
    "cross species, forces": (rw.cross_species_response, partial(stars, q_max=2.0), {"forces": True}),
    "quadratic, forces": (rw.quadratic_response, pairs, {"forces": True}),
    "own functions": (rw.perturb, lambda _: {}, OWN),
}


def accumulators(size, name):
    estimator, grid, options = ANALYSES[name]
    return plan(pilot(size), partial(estimator, **grid(pilot(size).system), **options)).accumulators


def layout(size, name, platform="gpu", chains=16, draws=1_000_000):
    run, compute = pilot(size), rw.Compute()
    chain = replace(filled_chains(run)[0], ranges=(range(draws),))
    resources = Resources("cpu", 3, compute.memory_bytes)
    if platform == "gpu":
        resources = Resources.of_gpus(compute, 2, 1, int(_JAX_SHARE * MEMORY_BYTES))
    long = rw.Run(run.system, run.slices, [chain] * chains)
    return lay_out(long, accumulators(size, name), None, compute, resources)


def kernel_names():
    """Of every class in the package that reduces a batch to sums."""
    sources = (file.read_text(encoding="utf-8") for file in Path(rw.__file__).parent.glob("kernels/**/*.py"))
    classes = [node for text in sources for node in ast.parse(text).body if isinstance(node, ast.ClassDef)]
    summing = "def __call__(self, batch: Batch) -> Sums"
    return {node.name for node in classes if summing in ast.unparse(node)} - {"Kernel"}
