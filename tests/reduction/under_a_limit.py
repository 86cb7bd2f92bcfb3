"""Under `ulimit -v`, ask too much of XLA and then of NumPy, and print what is raised."""

import logging
import os
import resource

import jax.numpy as jnp
import numpy as np
import psutil

import rwresponse as rw


def greedy(path):
    return jnp.sort(jnp.cos(jnp.arange(2**28) * path.sum()))[5]


if __name__ == "__main__":
    logging.basicConfig()
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    gas = rw.System(box=5.0, beta=1.0, species=[rw.Species("a", 1, statistics="boltzmann")])
    run = rw.Run.from_arrays(np.ones((1, 200_000, 1, 1, 3), np.float32), gas).trusted()
    q = np.indices((10, 10, 10)).reshape(3, -1).T + 1
    calls = [
        lambda: rw.perturb(run, amplitudes=[1.0], observables={"x": greedy}),
        lambda: rw.density_modes(run, q),
    ]
    jnp.zeros(1).block_until_ready()
    resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + 9 * 10**8] * 2)
    for call in calls:
        try:
            call()
        except MemoryError as error:
            print(isinstance(error, rw.RwResponseError), type(error.__cause__).__name__, str(error)[:90])
