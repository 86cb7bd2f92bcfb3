import numpy as np

from rwresponse.ensemble.equilibration import transient


def test_stationary_series_are_rarely_trimmed_and_drifting_ones_always():
    noise = np.random.default_rng(0).normal(size=(1200, 100))
    for step in range(1, len(noise)):
        noise[step] += 0.8 * noise[step - 1]
    series = noise[200:].T
    assert sum(transient(row) > 0 for row in series) <= 2
    assert all(40 < transient(row + 20 * np.exp(-np.arange(1000) / 30)) < 500 for row in series)
    assert all(transient(row + np.linspace(0, 30, 1000)) >= 350 for row in series)
