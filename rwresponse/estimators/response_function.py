"""The response function of any wavevectors, up to fourth order."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import lattice
from ..checks import one_of, whole_number
from ..errors import InputError
from ..reduction import Compute
from ..results.coordinates import tuple_coordinates
from ..runs import Run
from .shared.analysis import Analysis, evaluate, planned_by, uses_symmetry
from .shared.response_functions import plan_cumulants
from .shared.species import perturbed_species

MAX_LEGS = 4


def _plan(run: Run, k: ArrayLike, method: str, symmetrize: bool) -> Analysis:
    symmetric, method = uses_symmetry(run, symmetrize), one_of("method", method, ("cumulant", "itcf"))
    try:
        *_, legs, _ = np.shape(k)
    except ValueError:
        raise InputError("k must have shape (n, order, 3)") from None
    tuples = lattice.as_perturbing_triples(
        k, "k", whole_number("the order of k (n, order, 3)", legs, high=MAX_LEGS)
    )
    species, coordinates = (
        perturbed_species(run.system, None, symmetric),
        tuple_coordinates(run.system, tuples, "k"),
    )
    return plan_cumulants("response_function", run, tuples, method, symmetric, species, coordinates, "k")


@planned_by(_plan)
def response_function(
    run: Run,
    k: ArrayLike,
    method: str = "cumulant",
    symmetrize: bool = True,
    *,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """The general χ⁽ⁿ⁾(k₁, …, k_n) for n up to 4 and all species, of the density at k₁ + … + k_n.

    It is symmetric under exchanging two wavevectors together with their species.

    Args:
        run: The unperturbed run.
        k: Integer triples, of shape (count, n, 3), or (n, 3) for one set of wavevectors.
        method: `"cumulant"` or `"itcf"`, as in `quadratic_response`.
        symmetrize: Average over translations, each set's orbit and equivalent species.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        `chi1`, `chi2`, `chi3` or `chi4`, in 1/(bohr³ hartreeⁿ), over (k, measured, perturbed1, …).

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> rw.response_function(run, [(1, 0, 0), (0, 1, 0)]).chi2.dims
        ('k', 'measured', 'perturbed1', 'perturbed2')
    """
    return evaluate(response_function, locals())
