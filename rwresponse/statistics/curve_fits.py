"""Polynomial fits to labelled curves, inside the jackknife."""

import numpy as np
import xarray as xr

from .jackknife import REPLICATE, estimates
from .polynomials import FitSettings, fit_polynomials

# A bias of half an error still leaves a 95% interval 92% of its cases.
_LARGEST_TRUNCATION = 0.5


def fit_curves(
    density: xr.DataArray, usable: xr.DataArray, powers: np.ndarray, settings: FitSettings
) -> dict[str, xr.DataArray]:
    """Fit each curve of an array of replicates by the same powers."""
    density = density.transpose(REPLICATE, ..., "amplitude")
    template = density.isel({REPLICATE: 0, "amplitude": 0}).drop_vars("amplitude")
    mask = usable.broadcast_like(density[0]).transpose(*density.dims[1:]).values.astype(bool)
    amplitudes = density["amplitude"].values
    curves = density.values.reshape(len(density), -1, len(amplitudes))
    fit = fit_polynomials(amplitudes, curves, mask.reshape(-1, len(amplitudes)), powers, settings)
    counting = np.arange(1, settings.max_order + 1)
    chi = np.full((*curves.shape[:2], settings.max_order), np.nan)
    chi[..., powers - 1] = fit.coefficients
    shifts, rounds = np.full((2, *chi.shape[1:]), np.nan)
    shifts[:, powers - 1] = fit.truncation
    rounds[:, : len(powers)] = fit.reduced_chi_squared

    def labelled(values: np.ndarray, last: str, *first: str) -> xr.DataArray:
        shaped = values.reshape(*values.shape[: len(first)], *template.shape, -1)
        return xr.DataArray(shaped, {**template.coords, last: counting}, (*first, *template.dims, last))

    variables = estimates("chi", labelled(chi, "order", REPLICATE))
    truncation = labelled(shifts, "order").where(variables["chi"].notnull())
    return {
        **variables,
        "chi_truncation": truncation,
        "reliable": abs(truncation) <= _LARGEST_TRUNCATION * variables["chi_error"],
        "amplitude_max": template.copy(data=fit.amplitude_max.reshape(template.shape)),
        "terms": template.copy(data=fit.terms.reshape(template.shape)),
        "reduced_chi_squared": labelled(rounds, "fit_terms"),
    }
