"""One small run and its results, shared by all tests because each new shape costs a compilation."""

import functools
import warnings

import matplotlib
import pytest
from matplotlib import pyplot

import rwresponse as rw

Q = [[2, 0, 0], [1, 0, 0], [1, 1, 0]]  # out of order on purpose
PAIRS = [[[1, 0, 0], [1, 0, 0]], [[1, 1, 0], [1, 0, 0]], [[1, 0, 0], [0, 1, 0]], [[2, 0, 0], [-1, 0, 0]]]


@pytest.fixture(autouse=True)
def _no_windows():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def results():
    """Free paths, labelled as the charged gas so that G(q) is defined."""
    gas = rw.electron_gas(rs=3.23, theta=1.0, n=4)
    free = rw.electron_gas(rs=3.23, theta=1.0, n=4, interacting=False)
    drawn = rw.theory.sample_ideal(free, slices=4, chains=8, draws=500, seed=1).to_dataset()
    run = rw.Run.from_arrays(drawn.positions.values, gas, drawn.sign.values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rw.ReliabilityWarning)  # the largest amplitude is meant to fail
        found = rw.analyze(
            run,
            {
                "chi": functools.partial(rw.response, q=Q),
                "curves": functools.partial(rw.reweight, q=Q, amplitudes=[0.02, 0.04, 0.06, 0.08, 0.1, 5.0]),
                "itcf": functools.partial(rw.imaginary_time, q=Q, harmonics=[1]),
                "cross": functools.partial(rw.cross_species_response, q=Q),
                "quadratic": functools.partial(rw.quadratic_response, pairs=PAIRS),
            },
        )
    return found | {
        "fit": rw.fit_response(found["curves"]),
        "field": rw.local_field_correction(found["chi"]),
        "series": rw.stiffness_series(found["chi"], found["curves"]),
        "health": rw.diagnose(run),
    }
