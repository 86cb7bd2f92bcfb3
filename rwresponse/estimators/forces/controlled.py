"""Adding controls to an analysis: they are tested, and used only if they pass."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ... import lattice
from ...kernels.forces.spectra import LongWaveControls
from ...reduction import Accumulator, Totals
from ...runs import Run
from ..shared.analysis import Analysis, Variables
from ..shared.health import Health
from .potential import ForceField
from .regression import Controls, Fit, deviations, largest_by_chance

DRAWS_PER_CONTROL = 30
_FEWEST_DRAWS = 100
# High moments are skewed, so their means stray further than normal variables do.
_ALLOWANCE_FOR_SKEW = 1.0


def with_forces(analysis: Analysis, run: Run, field: ForceField, controls: Sequence[Controls]) -> Analysis:
    """`analysis.finish` must take a correction for each of `controls`, after its usual arguments."""
    plain = len(analysis.accumulators)

    def control(
        nodes: list[Variables], sums: list[list[Totals]], healths: list[Health]
    ) -> tuple[list[Variables], list[list[str]]]:
        fits = [
            [
                each.fit(totals, health.autocorrelation_time)
                for each, totals in zip(controls, own[plain:-1], strict=True)
            ]
            for own, health in zip(sums, healths, strict=True)
        ]
        shortages = [_shortage(own, health) for own, health in zip(fits, healths, strict=True)]
        # What fails at one node of ξ is wrong at all of them.
        failures = [
            _failure(own[-1], fitted, health, field)
            for own, fitted, health, shortage in zip(sums, fits, healths, shortages, strict=True)
            if not shortage
        ]
        failure = next(filter(None, failures), None)
        results, remarks = [], []
        for before, own, fitted, health, shortage in zip(nodes, sums, fits, healths, shortages, strict=True):
            problem = failure or shortage
            used = health.sign_resolved and not problem
            after = (
                analysis.finish(own[:plain], health, *(fit.correction for fit in fitted)) if used else before
            )
            results.append({**after, **_gains(before, after), "forces_used": xr.DataArray(used)})
            remarks.append([problem] if problem else [])
        return results, remarks

    return replace(
        analysis,
        accumulators=[
            *analysis.accumulators,
            *(each.accumulator for each in controls),
            _long_waves(run, field),
        ],
        finish=lambda totals, health: analysis.finish(totals[:plain], health),
        settings={**analysis.settings, "forces": field.name, "forces_damping": field.mean_square},
        control=control,
    )


def _long_waves(run: Run, field: ForceField) -> Accumulator:
    triples = np.eye(3, dtype=np.int64)
    kernel = LongWaveControls(lattice.cartesian(run.system, triples).T, run.system.counts)
    return Accumulator(kernel, triples, potential=field.potential)


def _shortage(fits: Sequence[Fit], health: Health) -> str | None:
    needed = max(DRAWS_PER_CONTROL * round(max(fit.parameters for fit in fits)), _FEWEST_DRAWS)
    independent = health.weighty_draws / health.autocorrelation_time
    if independent >= needed:
        return None
    return (
        f"The forces were not used: fitting their controls takes {needed} independent draws, and the "
        f"run holds about {independent:.0f}. These are the plain values. Sample more, or lower max_order."
    )


def _failure(long_waves: Totals, fits: Sequence[Fit], health: Health, field: ForceField) -> str | None:
    sums = long_waves.replicates()
    squares, sizes = sums["second"][0]
    probed = deviations(sums["first"], squares, sizes, health.autocorrelation_time)
    fitted = np.concatenate([fit.deviations.ravel() for fit in fits])
    if probed.max() <= largest_by_chance(probed.size) and (
        fitted.max() <= largest_by_chance(fitted.size) + _ALLOWANCE_FOR_SKEW
    ):
        return None
    cause = {
        "free": "the particles interact, though they have no charges (pass their potential as forces)",
        "ewald": "the paths were not sampled with the Ewald energy of these charges",
    }.get(field.name, "the potential is not that of the run, in hartree and bohr, or it has a jump")
    worst = max(probed.max(), fitted.max())
    return (
        f"The forces were not used: a control whose mean must vanish is {worst:.3g} standard errors from "
        f"zero. These are the plain values. Likely causes: {cause}; the action is not the primitive one; β "
        "or the permutation is wrong; the chains are not in equilibrium."
    )


def _gains(before: Variables, after: Variables) -> Variables:
    """`variance_gain` for the first estimate, and `variance_gain_NAME` for each other one."""
    names = [name.removesuffix("_error") for name in before if name.endswith("_error")]
    gains: Variables = {}
    for name in sorted(names, key=lambda name: name != "chi"):
        plain, controlled = before[f"{name}_error"], after[f"{name}_error"]
        ratio = np.where(plain.values == controlled.values, 1, (plain.values / controlled.values) ** 2)
        gains[f"variance_gain_{name}" if gains else "variance_gain"] = plain.copy(data=ratio)
    return gains
