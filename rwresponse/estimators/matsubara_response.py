"""The linear response at imaginary frequencies."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import lattice
from ..checks import whole_number
from ..errors import InputError
from ..reduction import Compute, Totals
from ..results.coordinates import text, wavevector_coordinates
from ..runs import Run
from ..statistics.jackknife import REPLICATE, estimates
from .forces.controlled import with_forces
from .forces.potential import Forces, force_field
from .forces.spectra import by_species, spectrum_controls
from .shared.analysis import Analysis, Variables, evaluate, planned_by, uses_symmetry
from .shared.exchange_weight import Nodes
from .shared.health import Health
from .shared.species import with_total
from .shared.spectra import Spectra

_DEFAULT_FREQUENCIES = 8


def _plan(
    run: Run, q: ArrayLike, frequencies: Sequence[int] | None, symmetrize: bool, forces: Forces, xi: Nodes
) -> Analysis:
    symmetric, system = uses_symmetry(run, symmetrize), run.system
    if not system.homogeneous:
        raise InputError("this run is not homogeneous, so its response at a frequency mixes wavevectors")
    triples, indices = lattice.as_perturbing_triples(q), _checked_frequencies(frequencies, run.slices)
    spectra = Spectra(run, triples, symmetric)
    coordinates = wavevector_coordinates(system, triples) | {
        **dict.fromkeys(("perturbed", "measured"), text(system.labels)),
        "frequency": indices,
        "omega": ("frequency", 2 * np.pi * indices / system.beta),
        "order": 1,
    }

    def finish(totals: Sequence[Totals], health: Health, correction: np.ndarray | None = None) -> Variables:
        power = spectra.means(totals[0], health)[..., indices]
        if correction is not None:
            power -= by_species(correction, len(system.species))
        chi = -system.beta / system.volume * with_total(power, 2, 3)
        dims = (REPLICATE, "q", "perturbed", "measured", "frequency")
        variables = estimates("chi", xr.DataArray(chi, coordinates, dims))
        return {
            **variables,
            "effective_samples": xr.DataArray(health.effective_draws),
            "reliable": variables["chi"].notnull() & bool(health.suffices(health.effective_draws)),
        }

    analysis = Analysis("matsubara_response", [spectra.accumulator], finish, {"symmetrize": symmetric})
    if field := force_field(run, forces, symmetric):
        analysis = with_forces(analysis, run, field, [spectrum_controls(run, field, triples, indices)])
    return analysis.at_exchange_weights(run, xi)


@planned_by(_plan)
def matsubara_response(
    run: Run,
    q: ArrayLike | None = None,
    frequencies: Sequence[int] | None = None,
    symmetrize: bool = True,
    *,
    q_max: float | None = None,
    forces: Forces = False,
    xi: Nodes = None,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """The linear response χ(q, iω_l) = −β ⟨Re ρ^a_l ρ^b_l*⟩ / Ω at the Matsubara frequencies ω_l = 2πl/β.

    ρ_l is the mean over slices t of ρ_q(t) exp(2πi l t/P), and l = 0 is the static response. P slices alias
    higher frequencies onto these; `local_field_correction` removes that error.

    Args:
        run: The unperturbed run, which must be homogeneous.
        q: Integer triples, of shape (n, 3), such as those of `wavevectors`.
        q_max: In place of `q`: every star up to this wavenumber, in q_F, as from `wavevectors`.
        frequencies: The indices l, from 0 to P/2. By default the first eight.
        symmetrize: Average over the point group and equivalent species.
        forces: Lower the variance with the forces, as in `response`.
        xi: Exchange weights, as in `response`.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        `chi`, in 1/(bohr³ hartree), and `reliable` over (q, perturbed, measured, frequency). The coordinate
        `omega` gives each frequency in hartree. With `forces` it has `variance_gain` and `forces_used` too.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> rw.matsubara_response(run, [(1, 0, 0)], frequencies=range(3)).chi.dims
        ('q', 'perturbed', 'measured', 'frequency')
    """
    return evaluate(matsubara_response, locals())


def _checked_frequencies(frequencies: Sequence[int] | int | None, slices: int) -> np.ndarray:
    if frequencies is None:
        return np.arange(min(_DEFAULT_FREQUENCIES, slices // 2 + 1))
    indices = []
    for value in (
        frequencies if np.iterable(frequencies) and not isinstance(frequencies, str) else [frequencies]
    ):
        indices.append(whole_number("a Matsubara index", value, low=0))
        if indices[-1] > slices // 2:
            raise InputError(
                f"{slices} slices resolve the Matsubara indices up to {slices // 2}, not {value}: a higher "
                "one only repeats a lower. Ask for fewer, or sample with more slices."
            )
    if not indices or len(set(indices)) < len(indices):
        raise InputError(f"frequencies must be one or more different indices, not {frequencies!r:.80}")
    return np.array(indices)
