"""The regression on controls, on made-up draws whose true mean is known."""

import numpy as np
import pytest

from rwresponse.estimators.forces.regression import Controls
from rwresponse.statistics.jackknife import standard_error

BLOCKS, DRAWS, CONTROLS, RUNS = 32, 100, 28, 300


def estimate(rng, mean_sign):
    """The controlled mean of an observable whose signed mean is zero and whose unsigned mean is not."""
    sign = np.where(rng.random((BLOCKS, DRAWS)) < (1 + mean_sign) / 2, 1.0, -1.0)
    controls = rng.normal(size=(BLOCKS, CONTROLS, DRAWS))
    observable = controls.sum(axis=1) + 0.3 * (1 - mean_sign * sign) + 0.1 * rng.normal(size=sign.shape)
    columns = np.concatenate([np.ones((BLOCKS, 1, DRAWS)), controls, observable[:, None]], axis=1)
    blocks = {
        "first": np.einsum("bcd,bd->bc", columns, sign),
        "gram": columns[:, :-1] @ columns.swapaxes(1, 2),
        "second": (observable**2).sum(axis=1, keepdims=True),
    }
    sums = {
        name: (each.sum(axis=0) - np.concatenate([0 * each[:1], each]))[:, None, None]
        for name, each in blocks.items()
    }
    fit = Controls(None, np.ones(1), np.zeros(CONTROLS, int))._fit(sums, 1.0)
    replicates = (sums["first"][..., -1] / sums["first"][..., 0] - fit.correction[..., 0]).ravel()
    return replicates[0], standard_error(replicates)


@pytest.mark.parametrize("mean_sign", [0.12, 0.6])
def test_the_error_is_honest_and_the_controls_remove_all_that_they_can(mean_sign):
    rng = np.random.default_rng(1)
    values, errors = np.array([estimate(rng, mean_sign) for _ in range(RUNS)]).T
    assert np.sqrt(np.mean((values / errors) ** 2)) == pytest.approx(1.03, abs=0.17)
    uncontrolled = np.sqrt(0.3**2 * (1 - mean_sign**2) + 0.1**2) / (mean_sign * np.sqrt(BLOCKS * DRAWS))
    assert values.std() == pytest.approx(uncontrolled, rel=0.2)
