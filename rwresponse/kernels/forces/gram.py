"""The sums from which observables are regressed on controls."""

import jax
import jax.numpy as jnp

from ..batch import Sums, sum_draws, sum_products


def gram_sums(controls: jax.Array, observables: jax.Array, sign: jax.Array) -> Sums:
    """With V = (1, C, O), all (..., column, draw): Σ s V, Σ s² (1, C) Vᵀ and Σ s² O²."""
    ones = jnp.ones_like(controls[..., :1, :])
    columns = jnp.concatenate([ones, controls, observables], axis=-2).astype(jnp.float64)
    regressors = 1 + controls.shape[-2]
    return {
        "first": sum_draws(columns, sign),
        "gram": sum_products("...cb,...db->...cd", columns[..., :regressors, :] * sign**2, columns),
        "second": sum_draws(columns[..., regressors:, :] ** 2, sign**2),
    }
