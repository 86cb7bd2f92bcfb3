"""Several estimators in one pass."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import xarray as xr

from ..errors import InputError
from ..reduction import Compute
from ..runs import Run
from .shared.analysis import evaluate_together, plan


def analyze(
    run: Run,
    analyses: Mapping[str, Callable[[Run], xr.Dataset]],
    *,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> dict[str, xr.Dataset]:
    """Run several estimators in one pass, which reads each chunk and computes each mode once.

    Args:
        run: The unperturbed run.
        analyses: By a name of your choice, an estimator with its arguments but the run, such as
            `functools.partial(rw.response, q=q)`.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory, cluster and checkpoint.

    Returns:
        The results, by the same names. They share their blocks, so `jackknife` can combine them.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> from functools import partial
        >>> wanted = {"chi": partial(rw.response, q_max=2, max_order=1)}
        >>> wanted["dynamic"] = partial(rw.matsubara_response, q_max=2)
        >>> list(rw.analyze(run, wanted))
        ['chi', 'dynamic']
    """
    if not isinstance(analyses, Mapping) or not analyses:
        raise InputError("analyses must be a dict such as {'chi': functools.partial(rw.response, q=q)}")
    planned = [plan(run, request) for request in analyses.values()]
    return dict(zip(analyses, evaluate_together(run, planned, blocks, compute), strict=True))
