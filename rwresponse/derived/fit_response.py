"""Response coefficients from polynomial fits to reweighted densities."""

import json
from dataclasses import asdict

import numpy as np
import xarray as xr

from ..couplings import allowed_powers, count_couplings, harmonic_powers
from ..errors import InputError
from ..results import check_result, derived_from
from ..statistics.curve_fits import fit_curves
from ..statistics.jackknife import replicates
from ..statistics.polynomials import FitSettings
from .combining import usable_points, with_doubts


def fit_response(
    curves: xr.Dataset,
    *,
    max_order: int = 7,
    tolerance: float = 0.2,
    jump: float = 3.0,
    chi_squared_tolerance: float = 0.1,
    noise_draws: int = 100,
    seed: int = 0,
    min_terms: int = 1,
) -> xr.Dataset:
    """Fit the density against A as in appendix A of Svensson et al. `response` needs no fit.

    The model is density(A) = Σ_n χ^(m, n) Aⁿ at the harmonic m, over the powers n that symmetry allows.
    The errors are those of the chosen polynomial. They leave out the bias from the terms that it drops,
    which `chi_truncation` estimates and a larger `min_terms` reduces.

    Args:
        curves: A result of `reweight` or `perturb`, or a selection from one.
        max_order: The highest power of A in the full polynomial.
        tolerance: ε: amplitudes are used up to where the error exceeds ε times the mean of the curve.
        jump: T: elimination stops where dropping a term multiplies the reduced χ² by 1 + T.
        chi_squared_tolerance: It also stops where the reduced χ² would exceed 1 by more than this.
        noise_draws: The number of noise realisations over which χ² is averaged.
        seed: Seeds that noise.
        min_terms: Keep at least this many terms.

    Returns:
        `chi` in bohr⁻³ hartree^−order, with a new dimension `order` in place of `amplitude`, NaN for a term
        that is forbidden or not resolved; `chi_truncation`, its change if one more term were kept;
        `reliable`, where that is at most half its error and the run is not in doubt; `amplitude_max` in
        hartree, `terms`, and the `reduced_chi_squared` of each round.

    Examples:
        >>> gas = rw.System(box=8.0, beta=1.0, species=[rw.Species("a", 2, statistics="bose")])
        >>> run = rw.theory.sample_ideal(gas, slices=4, chains=1, draws=2000, seed=1)
        >>> curves = rw.reweight(run, [1, 0, 0], harmonics=1, perturbed="a")
        >>> linear = rw.fit_response(curves, min_terms=3).sel(measured="a", order=1).squeeze()
        >>> exact = rw.theory.IdealGas(gas, 4).response([1, 0, 0])[0]
        >>> bool(abs(linear.chi - exact) < 4 * linear.chi_error)
        True
    """
    settings = FitSettings(max_order, tolerance, jump, chi_squared_tolerance, noise_draws, seed, min_terms)
    check_result(curves, "density", "reliable")
    if curves.sizes.get("amplitude", 1) <= settings.min_terms:
        raise InputError(
            f"a fit of {settings.min_terms} term(s) needs at least {settings.min_terms + 1} amplitudes"
        )
    name = "induced_density" if "induced_density" in curves else "density"
    along = "k" if curves.attrs["kind"] == "perturb" else "harmonic"
    check_result(curves, along)
    density = replicates(curves, name)
    parts = (
        [density.isel({along: index}) for index in range(density.sizes[along])]
        if along in density.dims
        else [density]
    )
    usable = usable_points(curves)
    fits = [fit_curves(part, usable, _powers(curves, part, name, max_order), settings) for part in parts]
    variables = fits[0]
    if along in density.dims:
        labels = {
            key: coordinate for key, coordinate in density.coords.items() if coordinate.dims == (along,)
        }
        variables = {
            key: xr.concat([fit[key].drop_vars(list(labels)) for fit in fits], along)
            .assign_coords(labels)
            .transpose(*(dim for dim in density.dims if dim in (along, *template.dims)), ...)
            for key, template in fits[0].items()
        }
    rounds = variables["reduced_chi_squared"]
    longest = max(int(rounds.notnull().sum("fit_terms").max()), 1)
    variables["reduced_chi_squared"] = rounds.isel(fit_terms=slice(longest))
    attributes = {f"fit_{key}": value for key, value in asdict(settings).items()}
    return with_doubts(derived_from(curves, "fit_response", variables, **attributes), curves)


def _powers(curves: xr.Dataset, part: xr.DataArray, name: str, max_order: int) -> np.ndarray:
    if name == "induced_density":  # no translation symmetry forbids any power
        return np.arange(1, max_order + 1)
    if curves.attrs["kind"] != "perturb":
        return harmonic_powers(int(part["harmonic"]), max_order)
    terms = [term["q"] for term in json.loads(curves.attrs["perturbation"]) if term["amplitude"]]
    k = np.array([[int(part[f"n{axis}"]) for axis in "xyz"]])
    return (
        allowed_powers(count_couplings(np.array(terms).reshape(-1, 3), k, max_order)[0])
        if terms
        else np.arange(0)
    )
