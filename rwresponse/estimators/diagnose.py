"""The health of a run's chains, draw by draw."""

import numpy as np
import xarray as xr

from ..reduction import Compute
from ..reduction.blocks import choose_blocks
from ..results import new_result
from ..results.coordinates import text
from ..runs.run import Run, filled_chains, samples_digest
from ..statistics.chains import autocorrelation, chains_disagree, integrated_time
from ..statistics.jackknife import REPLICATE, estimates
from .density_modes import density_modes

_TRACE_POINTS = 100


def diagnose(run: Run, *, compute: Compute | None = None) -> xr.Dataset:
    """Traces and autocorrelation of the sign and of the longest density waves, which relax slowest.

    Args:
        run: Any run.
        compute: Devices and memory.

    Returns:
        Over `probe`: the `trace` of each chain, its `chain_mean` with an error, the `autocorrelation` and its
        integrated time, the `effective_samples` that these and the sign leave, and whether the
        `chains_agree`.
    """
    chains = filled_chains(run)
    lengths = [len(chain) for chain in chains]
    modes = density_modes(run, np.eye(3, dtype=int), compute=compute)
    sign, power = modes["sign"].values, np.mean(np.abs(modes.values.astype(complex)) ** 2, axis=-1)
    shown = run.system.labels[len(run.system.species) == 1 :]
    probes = {"sign": sign} | {f"|ρ|² of {name}": power[:, run.system.labels.index(name)] for name in shown}
    series = [np.split(values, np.cumsum(lengths)[:-1]) for values in probes.values()]
    correlations = np.array([autocorrelation(probe) for probe in series])
    times = np.array([integrated_time(correlation) for correlation in correlations])
    stretch = -(-max(lengths) // _TRACE_POINTS)
    starts = np.arange(0, max(lengths), stretch)
    traces = [
        [[c[s : s + stretch].mean() if s < len(c) else np.nan for s in starts] for c in probe]
        for probe in series
    ]
    errors = np.sqrt(
        np.array([[chain.var() for chain in probe] for probe in series]) * times[:, None] / lengths
    )
    lags = min(max(int(10 * times.max()), 20), max(lengths))
    effective = sign.sum() ** 2 / max(np.sum(sign**2), 1e-300) / times
    found = xr.Dataset(
        {
            "trace": (("probe", "chain", "draw"), traces),
            "chain_mean": (("probe", "chain"), [[chain.mean() for chain in probe] for probe in series]),
            "chain_mean_error": (("probe", "chain"), errors),
            "chains_agree": (
                "probe",
                [not chains_disagree(*both) for both in zip(series, times, strict=True)],
            ),
            "autocorrelation": (("probe", "lag"), correlations[:, :lags]),
            "autocorrelation_time": ("probe", times),
            "effective_samples": ("probe", effective),
        },
        {
            "probe": text(probes),
            "chain": [chain.label for chain in chains],
            "draw": starts,
            "lag": np.arange(lags),
        },
    )
    blocks = choose_blocks(lengths)
    labels = [
        first + np.repeat(np.arange(len(e) - 1), np.diff(e))
        for first, e in zip(blocks.first, blocks.edges, strict=True)
    ]
    sums = [np.bincount(np.concatenate(labels), weights) for weights in (sign, None)]
    numerator, denominator = (np.append(part.sum(), part.sum() - part) for part in sums)
    variables = {str(name): array for name, array in found.items()}
    variables |= estimates("mean_sign", xr.DataArray(numerator / denominator, dims=REPLICATE))
    facts = {
        "system": run.system.to_json(),
        "slices": run.slices,
        "chains": len(chains),
        "draws": sum(lengths),
    }
    return new_result("diagnose", variables, **facts, blocks=blocks.count, samples_digest=samples_digest(run))
