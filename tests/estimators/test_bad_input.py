from functools import partial

import jax
import numpy as np
import pytest

import rwresponse as rw

Q = [1, 0, 0]


@pytest.mark.parametrize(
    ("estimator", "keywords", "cause"),
    [
        (rw.response, {"q": [0.5, 0, 0]}, "integer triples"),
        (rw.response, {"q": [0, 0, 0]}, "constant potential"),
        (rw.response, {"q": [[1, 0]]}, "shape"),
        (rw.response, {"q": Q, "harmonics": (1, 1)}, "different numbers"),
        (rw.response, {"q": Q, "harmonics": (0,)}, "at least 1"),
        (rw.response, {"q": Q, "max_order": 40}, "limit of 11"),
        (rw.response, {"q": Q, "perturbed": ["sideways"]}, "up, down, ion, all"),
        (rw.response, {"q": Q, "perturbed": [{"up": 0}]}, "acts on no species"),
        (rw.response, {"q": Q, "symmetrize": "no"}, "True or False"),
        (rw.response, {"q": Q, "blocks": 1}, "at least 2"),
        (rw.response, {"q": Q, "blocks": 1000}, "from 800 draws"),
        (rw.response, {"q": Q, "compute": "gpu"}, "Compute"),
        (rw.reweight, {"q": Q, "amplitudes": [0.1, np.nan]}, "finite"),
        (rw.reweight, {"q": Q, "amplitudes": [0.1, 0.1]}, "twice"),
        (rw.reweight, {"q": Q, "amplitudes": np.arange(5000)}, "limit of 1000"),
        (rw.reweight, {"q": np.ones((2000, 3)), "amplitudes": np.arange(1000)}, "past the limit"),
        (rw.quadratic_response, {"pairs": [Q, Q], "method": "cumulants"}, "Did you mean 'cumulant'"),
        (rw.quadratic_response, {"pairs": [Q, Q], "amplitudes": [1]}, "method='reweight'"),
        (rw.response_function, {"k": [Q] * 5}, "limit of 4"),
        (rw.imaginary_time, {"q": Q, "harmonics": [4]}, "limit of 3"),
        (rw.perturb, {}, "nothing to do"),
        (rw.perturb, {"terms": [Q]}, "list of Harmonic"),
        (rw.perturb, {"log_weight": lambda path: path[0, 0]}, "one number"),
        (rw.perturb, {"observables": {"density": lambda path: 1}}, "fixed meaning"),
        (rw.perturb, {"observables": {"x": lambda path: np.cos(path)}}, "jax.numpy"),
        (rw.perturb, {"observables": {"x": lambda path: 1j * path}}, "real numbers"),
        (rw.perturb, {"observables": {"x": lambda path: jax.numpy.log(path[0, 0, 0] - 1)}}, "NaN"),
    ],
)
def test_bad_arguments_name_their_cause(mixture, estimator, keywords, cause):
    with pytest.raises(rw.InputError, match=cause):
        estimator(mixture, **keywords)


def test_a_path_in_place_of_a_run():
    with pytest.raises(rw.InputError, match="open_run"):
        rw.response("run.zarr", Q)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (lambda run: None, "functools.partial"),
        (partial(rw.response, q=Q, blocks=4), "analyze itself"),
        (partial(rw.response, qq=Q), "response: "),
    ],
)
def test_analyze_takes_only_estimators(mixture, request_, cause):
    with pytest.raises(rw.InputError, match=cause):
        rw.analyze(mixture, {"chi": request_})


def test_a_changed_global_reaches_a_users_function_and_jax_stays_as_it_was(mixture):
    scale = [1.0]

    def observable(path):
        return scale[0] * path.mean()

    first = rw.perturb(mixture, observables={"x": observable})["x"]
    scale[0] = 2.0
    assert rw.perturb(mixture, observables={"x": observable})["x"] == pytest.approx(2 * first)
    assert jax.numpy.ones(1).dtype == np.float32
