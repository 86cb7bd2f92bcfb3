"""The health of a run's chains, draw by draw."""

import warnings

import numpy as np
import xarray as xr

from ..errors import EnsembleWarning
from ..reduction import Compute
from ..results import new_result
from ..results.coordinates import text
from ..runs.blocks import choose_blocks
from ..runs.doubts import examine, read_sample
from ..runs.run import Run, filled_chains, samples_digest
from ..runs.sign import block_sums, sign_replicates
from ..statistics.chains import autocorrelation, chains_disagree, integrated_time
from ..statistics.jackknife import REPLICATE, estimates
from .density_modes import density_modes

_TRACE_POINTS = 100


def diagnose(run: Run, *, compute: Compute | None = None) -> xr.Dataset:
    """Traces and autocorrelation of the sign and of the longest density waves, which relax slowest.

    The integrated time is 1 + 2 Σ ρ(lag), in draws. The run is read a second time for the checks of the
    ensemble that every analysis makes.

    Args:
        run: Any run.
        compute: Devices and memory.

    Returns:
        `trace` over (probe, chain, draw); `chain_mean` and its error over (probe, chain); `autocorrelation`
        over (probe, lag); and over `probe` the `autocorrelation_time`, the `effective_samples` that it and
        the sign leave, and whether the `chains_agree`. All are pure numbers. The attribute `warnings` says
        where the paths do not fit their system.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> health = rw.diagnose(rw.theory.sample_ideal(gas, slices=4, chains=2, draws=1000, seed=1))
        >>> bool(health.chains_agree.all() and (health.autocorrelation_time < 1.5).all())
        True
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
    variables = {str(name): array for name, array in found.items()}
    variables |= estimates(
        "mean_sign", xr.DataArray(sign_replicates(block_sums(run, blocks)), dims=REPLICATE)
    )
    doubts = examine(run, read_sample(run))
    if grave := doubts.grave():
        warnings.warn(" ".join(grave), EnsembleWarning, stacklevel=2)
    facts = {
        "system": run.system.to_json(),
        "slices": run.slices,
        "chains": len(chains),
        "draws": sum(lengths),
        "warnings": " ".join(grave + doubts.remarks),
        **doubts.attributes,
    }
    return new_result("diagnose", variables, **facts, blocks=blocks.count, samples_digest=samples_digest(run))
