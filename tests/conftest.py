import os

# Before NumPy loads: idle BLAS threads spin, and take the cores from the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["RWRESPONSE_CACHE"] = "off"  # the commands leave nothing in the tester's home

import pytest
from hypothesis import settings

from rwresponse.runs import ChainWriter, create_store, open_run

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def write_store():
    """Store the draws of a run held in memory, and open them again."""

    def write(run, path, **options):
        data = run.to_dataset()
        sizes = {"slices": run.slices, "chains": run.chains, "draws": max(run.draws)}
        create_store(path, run.system, **sizes, provenance={"source": "test"}, permutation=False, **options)
        for chain, draws in enumerate(run.draws):
            with ChainWriter(path, chain) as writer:
                writer.append(data["positions"].values[chain, :draws], data["sign"].values[chain, :draws])
        return open_run(path)

    return write
