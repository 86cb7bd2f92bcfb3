"""The imaginary-time correlation function, and the response as integrals over such functions."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import lattice
from ..checks import one_of, whole_number
from ..reduction import Compute, Totals
from ..runs import Run
from ..statistics.jackknife import REPLICATE, estimates
from .forces.controlled import with_forces
from .forces.potential import Forces, force_field
from .forces.products import wave_controls
from .forces.spectra import by_species, spectrum_controls
from .shared.analysis import Analysis, Variables, evaluate, planned_by, uses_symmetry
from .shared.cumulants import Cumulants
from .shared.exchange_weight import Nodes
from .shared.health import Health
from .shared.quadrature import RULES, ring_weights
from .shared.single_wave import WaveGrid, checked_harmonics
from .shared.species import perturbed_species, with_total
from .shared.spectra import Spectra


def _plan(
    run: Run, q: ArrayLike, harmonics: Sequence[int], symmetrize: bool, rule: str, forces: Forces, xi: Nodes
) -> Analysis:
    symmetric, rule = uses_symmetry(run, symmetrize), one_of("rule", rule, RULES)
    system, species = run.system, perturbed_species(run.system, None, symmetric)
    grid = WaveGrid(
        system, lattice.as_perturbing_triples(q), checked_harmonics(harmonics), species, symmetric
    )
    highest = whole_number("a harmonic of the imaginary-time estimators", max(grid.harmonics), high=3)
    spectra = Spectra(run, grid.q, symmetric)
    # cos(q·r) holds ±q. With translation symmetry only −q at every leg reaches m·q.
    reversed_legs = {m: range(1 if system.homogeneous else m + 1) for m in grid.harmonics}
    cumulants = {
        m: Cumulants(
            run,
            np.concatenate(
                [grid.q[:, None] * np.array([m, *[1] * n, *[-1] * (m - n)])[:, None] for n in counts]
            ),
            symmetric,
            ring_weights(run.slices, rule),
        )
        for m, counts in reversed_legs.items()
    }

    moments = [(m, 0) for m in sorted({1, *grid.harmonics})]

    def in_time(power: np.ndarray) -> np.ndarray:
        return np.fft.irfft(with_total(power, 2, 3), run.slices) * run.slices

    def corrections(of_spectra: np.ndarray, of_waves: np.ndarray | None = None) -> dict[int, np.ndarray]:
        """For each harmonic. Those of the path averages have mean zero, so they serve any rule."""
        weights = np.resize(ring_weights(run.slices, rule), run.slices)
        found = {1: in_time(by_species(of_spectra, len(system.species))) @ weights / weights.sum()}
        if of_waves is not None:
            each = with_total(of_waves.reshape(*of_waves.shape[:3], -1, len(moments)), 3)
            found |= {m: each[..., number] for number, (m, _) in enumerate(moments) if m > 1}
        return found

    def correlations(power: np.ndarray) -> Variables:
        values = in_time(power) / system.particles
        tau = {"tau": np.arange(run.slices + 1) * system.beta / run.slices}
        dims = (REPLICATE, "q", "perturbed", "measured", "tau")
        ring = xr.DataArray(
            np.concatenate([values, values[..., :1]], -1), grid.coordinates(*dims[2:4]) | tau, dims
        )
        return estimates("F", ring) | estimates("S", ring.isel(tau=0, drop=True))

    def finish(totals: Sequence[Totals], health: Health, *correction: np.ndarray) -> Variables:
        remaining, power = iter(totals[1:]), spectra.means(totals[0], health)
        taken_off = corrections(*correction) if correction else {}
        if correction:
            power -= by_species(correction[0], len(system.species))
        labels = len(system.labels)
        chi = np.full((len(health.draws), len(grid.q), labels, labels, len(cumulants), highest), np.nan)
        for column, (m, part) in enumerate(cumulants.items()):
            kappa = with_total(
                part.finish([next(remaining) for _ in part.accumulators], health), *range(2, m + 3)
            )
            same_species = np.einsum(f"rqm{'p' * m}->rqpm", kappa)
            ways = [math.comb(m, n) for n in reversed_legs[m]]
            total = np.tensordot(ways, same_species.reshape(len(chi), len(ways), -1, labels, labels), (0, 1))
            total -= taken_off.get(m, 0)
            chi[..., column, m - 1] = (-system.beta) ** m / math.factorial(m) * total / system.volume
        dims = ("perturbed", "measured", "harmonic")
        coordinates = grid.coordinates(*dims) | {"order": np.arange(1, highest + 1)}
        variables = estimates("chi", xr.DataArray(chi, coordinates, (REPLICATE, "q", *dims, "order")))
        return {
            **correlations(power),
            **variables,
            "effective_samples": xr.DataArray(health.effective_draws),
            "reliable": variables["chi"].notnull() & bool(health.suffices(health.effective_draws)),
        }

    accumulators = [
        spectra.accumulator,
        *(accumulator for part in cumulants.values() for accumulator in part.accumulators),
    ]
    analysis = Analysis("imaginary_time", accumulators, finish, {"symmetrize": symmetric, "rule": rule})
    if field := force_field(run, forces, symmetric):
        controls = [spectrum_controls(run, field, grid.q, np.arange(run.slices // 2 + 1))]
        if highest > 1:
            controls.append(wave_controls(run, field, grid, moments, beads=False))
        analysis = with_forces(analysis, run, field, controls)
    return analysis.at_exchange_weights(run, xi)


@planned_by(_plan)
def imaginary_time(
    run: Run,
    q: ArrayLike | None = None,
    harmonics: Sequence[int] = (1, 2, 3),
    symmetrize: bool = True,
    *,
    q_max: float | None = None,
    rule: str = "newton-cotes",
    forces: Forces = False,
    xi: Nodes = None,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """F(q, τ), S(q), and the linear, quadratic and cubic response as integrals over imaginary time.

    Every slice serves as the reference, at a cost of O(P log P). F is ⟨n_q(τ) n_−q(0)⟩ / N with N the number
    of all particles, so that the species add up to `"all"`.

    Args:
        run: The unperturbed run.
        q: Integer triples, of shape (n, 3).
        q_max: In place of `q`: every star up to this wavenumber, in q_F, as from `wavevectors`.
        harmonics: Which of χ^(1,1), χ^(2,2) and χ^(3,3) to compute.
        symmetrize: Average over translations, the point group and equivalent species.
        rule: `"newton-cotes"`, of fifth order, or `"trapezoid"`, which equals `response`.
        forces: Lower the variance with the forces, as in `response`.
        xi: Exchange weights, as in `response`.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        `F` over (q, perturbed, measured, tau) and `S` over (q, perturbed, measured), which have no unit, with
        `tau` in 1/hartree; and `chi` as in `response`, for order = harmonic. With `forces` it has
        `variance_gain` and `forces_used` too.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> itcf = rw.imaginary_time(run, [(1, 0, 0)], harmonics=[1])
        >>> bool(np.allclose(itcf.F.isel(tau=0), itcf.S))
        True
    """
    return evaluate(imaginary_time, locals())
