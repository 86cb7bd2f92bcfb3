import pytest

import rwresponse as rw
from tests.plain import random_run


@pytest.fixture(scope="session")
def mixture():
    """A box with one odd edge, two equivalent species and a third that is not."""
    species = [rw.Species("up", 2, kind="e"), rw.Species("down", 2, kind="e"), rw.Species("ion", 1, mass=3)]
    return random_run(rw.System(box=(5, 5, 7), beta=2.0, species=species), 10, 2, 400, seed=1)


@pytest.fixture(scope="session")
def free_pair():
    """Two species of free particles, which do not feel each other."""
    species = [rw.Species("f", 3), rw.Species("b", 2, mass=2.0, statistics="bose")]
    system = rw.System(box=8.0, beta=3.0, species=species)
    return rw.theory.sample_ideal(system, slices=10, chains=4, draws=10_000, seed=2)
