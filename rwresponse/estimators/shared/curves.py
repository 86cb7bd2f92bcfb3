"""From reweighted sums to densities and free energies. The last amplitude of every such sum is zero."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...kernels.batch import LOG_SCALE, SQUARES
from ...reduction.sums import Sums
from ...results.coordinates import Coordinates
from ...statistics.jackknife import REPLICATE, estimates
from ...system import System
from .analysis import Variables
from .health import Health

OVERLAP_ADVICE = "The overlap has collapsed: use smaller amplitudes, or sample more draws."


def with_zero(amplitudes: np.ndarray) -> np.ndarray:
    return np.append(amplitudes, 0.0)


@dataclass(frozen=True)
class Curves:
    """Sums whose weights run over (replicate, ..., amplitude)."""

    sums: Sums
    system: System

    def average(self, name: str) -> np.ndarray:
        values, weights = self.sums[name], self.sums["weights"]
        return values / weights[(..., *[None] * (values.ndim - weights.ndim))]

    def densities(self) -> np.ndarray:
        return self.average("densities") / self.system.volume

    def effective_samples(self, images: np.ndarray | int) -> np.ndarray:
        """Kish's (Σ sw)² / Σ (sw)² for one image of the perturbation; the sums add `images` of them."""
        weights = self.sums["weights"][0]
        positive = weights * weights[..., -1:] > 0
        return np.nan_to_num(np.where(positive, weights**2 / self.sums[SQUARES][0], 0) / images)[..., :-1]

    def weight_variables(
        self, images: np.ndarray | int, health: Health, coordinates: Coordinates, dims: tuple[str, ...]
    ) -> Variables:
        """The free energy and the diagnostics of the overlap."""
        weights, scale = self.sums["weights"], self.sums[LOG_SCALE]
        change = -(np.log(weights / weights[..., -1:]) + scale - scale[..., -1:])[..., :-1] / self.system.beta
        effective = xr.DataArray(self.effective_samples(images), coordinates, dims)
        return {
            **estimates("free_energy", xr.DataArray(change, coordinates, (REPLICATE, *dims))),
            "effective_samples": effective,
            "reliable": effective.copy(data=health.suffices(effective.values)),
        }


def density_variables(
    densities: np.ndarray, coordinates: Coordinates, dims: tuple[str, ...], induced: bool
) -> Variables:
    """`densities` runs over (replicate, *dims), with the zero amplitude still there."""
    axis = 1 + dims.index("amplitude")
    perturbed, unperturbed = np.split(densities, [-1], axis)
    variables = estimates("density", xr.DataArray(perturbed, coordinates, (REPLICATE, *dims)))
    if induced:
        change = xr.DataArray(perturbed - unperturbed, coordinates, (REPLICATE, *dims))
        variables |= estimates("induced_density", change)
    return variables
