"""Results built from given values, with Gaussian noise of a known size."""

import numpy as np
import xarray as xr

from rwresponse.results import new_result
from rwresponse.results.coordinates import text, wavevector_coordinates
from rwresponse.statistics.jackknife import estimates


def noisy(values, errors, blocks, rng, exact):
    """Replicates of a mean over blocks. With `exact`, the mean and its error are those given."""
    noise = rng.normal(size=(blocks, *values.shape))
    if exact:
        noise = (noise - noise.mean(axis=0)) / noise.std(axis=0, ddof=1)
    samples = values.values + noise * np.sqrt(blocks) * np.asarray(errors)
    left_out = (samples.sum(axis=0) - samples) / (blocks - 1)
    data = np.concatenate([samples.mean(axis=0)[None], left_out])
    return xr.DataArray(data, values.coords, ("replicate", *values.dims))


def result(kind, name, values, errors, system, triples, slices, seed=0, blocks=16, exact=True, **attributes):
    rng = np.random.default_rng([seed, slices])
    values = values.assign_coords(wavevector_coordinates(system, np.array(triples)))
    variables = {
        **estimates(name, noisy(values, errors, blocks, rng, exact)),
        **estimates("mean_sign", noisy(xr.DataArray(0.5), 0.01, blocks, rng, exact)),
        "reliable": xr.ones_like(values, dtype=bool),
    }
    header = {"system": system.to_json(), "slices": slices, "blocks": blocks}
    return new_result(kind, variables, **header, samples_digest=f"{seed}-{slices}", **attributes)


def linear_response(system, triples, slices, values, errors, **options):
    """A result that holds the linear response of the total density alone."""
    labels = {"perturbed": text(["all"]), "measured": text(["all"]), "harmonic": [1], "order": [1]}
    array = xr.DataArray(np.asarray(values, dtype=float), dims="q").expand_dims(labels)
    return result("response", "chi", array, errors, system, triples, slices, **options)
