"""Small stores of one shape, so that the tests of jobs, commands and faults compile each kernel once."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import xarray as xr
from click.testing import CliRunner

import rwresponse as rw
from rwresponse.cli import main
from rwresponse.reduction.steps import added_sums, compiled
from rwresponse.runs import ChainWriter, create_store
from rwresponse.runs.reader import StoreReader

# Free paths under the name of a charged gas: these tests compare routes to a number, not physics.
SYSTEM = rw.electron_gas(rs=3.0, theta=2.0, n=4)
SLICES, CHAINS, DRAWS, CHUNK = 4, 2, 512, 64
CHUNKS = CHAINS * DRAWS // CHUNK
Q = [[1, 0, 0], [1, 1, 0]]
RESPONSE = f'[analyses.chi]\nkind = "response"\nq = {Q}\nmax_order = 3\n'
ROOT = Path(__file__).parents[2]


@functools.cache
def arrays(seed=0):
    free = rw.electron_gas(rs=3.0, theta=2.0, n=4, interacting=False)
    data = rw.theory.sample_ideal(free, slices=SLICES, chains=CHAINS, draws=DRAWS, seed=seed).to_dataset()
    return data["positions"].values, data["sign"].values


def in_memory(seed=0):
    positions, sign = arrays(seed)
    return rw.Run.from_arrays(positions, SYSTEM, sign)


def make_store(path, seed=0, draws=DRAWS, system=SYSTEM):
    """A store in chunks of CHUNK draws, which `extend` can continue."""
    create_store(path, system, slices=SLICES, chains=CHAINS, draws=CHUNK, provenance={}, permutation=False)
    extend(path, seed, draws)
    return path


def extend(path, seed, draws):
    positions, sign = arrays(seed)
    for chain in range(CHAINS):
        with ChainWriter(path, chain) as writer:
            new = slice(writer.committed, draws)
            writer.append(positions[chain, new], sign[chain, new])


def chi_of(run, **options):
    return rw.response(run, Q, max_order=3, **options)


def assert_same(found, expected, rtol=0.0):
    """Every variable: exactly, or to `rtol` of its largest value."""
    assert set(found.data_vars) == set(expected.data_vars)
    for name, wanted in expected.data_vars.items():
        scale = np.nanmax(np.abs(expected[name.removesuffix("_bias")].values.astype(float)))
        xr.testing.assert_allclose(found[name].astype(float), wanted.astype(float), rtol=0, atol=rtol * scale)


def count_path_reads(monkeypatch):
    """The list to which each chunk of positions is added as it is read."""
    reads, original = [], StoreReader.read_chunk

    def read_chunk(store, variable, chain, index):
        if variable == "positions":
            reads.append((store.location, chain, index))
        return original(store, variable, chain, index)

    monkeypatch.setattr(StoreReader, "read_chunk", read_chunk)
    return reads


def flip_bit(file, at=40):
    content = bytearray(file.read_bytes())
    content[at % len(content)] ^= 4
    file.write_bytes(content)


def write_job(folder, top='stores = "runs/*.zarr"', analyses=RESPONSE, name="job.toml"):
    (folder / name).write_text(f"{top}\n{analyses}", encoding="utf-8")
    return folder / name


def cli(*arguments, code=0):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def run_module(module, *arguments, **environment):
    return subprocess.run(
        [sys.executable, "-m", module, *map(str, arguments)],
        cwd=ROOT,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )


def steps_of(program, size):
    """Each function that a batch goes through, with its abstract arguments."""
    found = []

    def note(function, *arguments):
        found.append((function, arguments))
        return compiled(function, program.platform).eval_shape(*arguments)

    with jax.enable_x64(True):
        sums, _ = program.evaluate(program.constants, program.abstract_batch(size), None, note)
        note(added_sums, sums, sums)
    return found


def peak_bytes(program, size, analyses):
    """What one thread needs, from the `memory_analysis()` of each of `steps_of`: its steps run in turn."""
    batch = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(program.abstract_batch(size)))
    outputs = sum(each.output_size_in_bytes for each in analyses)
    return 2 * batch + outputs + max(each.temp_size_in_bytes for each in analyses)
