"""Response functions of independent wavevectors, over the species of every leg."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...reduction import Totals
from ...results.coordinates import Coordinates, text
from ...runs import Run
from ...statistics.jackknife import REPLICATE, estimates
from .analysis import Analysis, Variables
from .cumulants import Cumulants
from .health import Health
from .quadrature import ring_weights
from .species import PerturbedSpecies, with_total


def plan_cumulants(
    kind: str,
    run: Run,
    tuples: np.ndarray,
    method: str,
    symmetric: bool,
    species: PerturbedSpecies,
    coordinates: Coordinates,
    dim: str,
) -> Analysis:
    order = tuples.shape[1]
    legs = np.concatenate([tuples.sum(axis=1, keepdims=True), -tuples], axis=1)
    quadrature = ring_weights(run.slices, "newton-cotes" if method == "itcf" else "trapezoid")
    cumulants = Cumulants(run, legs, symmetric, quadrature)

    def finish(totals: Sequence[Totals], health: Health, correction: np.ndarray | None = None) -> Variables:
        values = cumulants.finish(totals, health)
        if correction is not None:  # of a third moment, which is its own cumulant unless it holds ρ₀
            moving = legs.any(axis=-1).all(axis=-1)
            values[:, moving] -= correction.reshape(values.shape)[:, moving]
        values = with_total(values, 2)
        for _ in range(order):
            values = np.tensordot(values, species.asked, (3, 1))
        values *= (-run.system.beta) ** order / (math.factorial(order) * run.system.volume)
        effective = np.full(len(tuples), health.effective_draws)
        return function_variables(run, values, effective, health, species, coordinates, dim)

    return Analysis(
        kind, cumulants.accumulators, finish, {"symmetrize": symmetric, "method": method, **species.settings}
    )


def function_variables(
    run: Run,
    values: np.ndarray,
    effective: np.ndarray,
    health: Health,
    species: PerturbedSpecies,
    coordinates: Coordinates,
    dim: str,
) -> Variables:
    legs = [f"perturbed{leg}" for leg in range(1, values.ndim - 2)]
    labels = {"measured": text(run.system.labels)} | dict.fromkeys(legs, text(species.labels))
    finite = np.isfinite(values[0]).reshape(len(effective), -1).all(axis=1)
    return {
        **estimates(
            f"chi{len(legs)}", xr.DataArray(values, coordinates | labels, (REPLICATE, dim, "measured", *legs))
        ),
        "effective_samples": xr.DataArray(effective, coordinates, dim),
        "reliable": xr.DataArray(health.suffices(effective) & finite, coordinates, dim),
    }
