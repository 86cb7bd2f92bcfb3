"""Carrying out requests on a run: all estimators in one pass, then what is derived from them."""

import fnmatch
from collections.abc import Mapping

import xarray as xr

from ..errors import InputError
from ..estimators.analyze import analyze
from ..estimators.shared.analysis import Analysis, plan
from ..progress import logger
from ..reduction import Compute
from ..reduction.compute import Resources
from ..reduction.layout import Layout, lay_out
from ..runs import Run
from .requests import Request, Requests
from .toml_tables import located


def lay_out_pass(
    run: Run, requests: Requests, blocks: int | None, compute: Compute, platform: str | None = None
) -> Layout | None:
    """The pass that the requests need, if any. This checks their settings against the run."""
    accumulators = [
        accumulator for analysis in _plans(run, requests) for accumulator in analysis.accumulators
    ]
    resources = Resources.local(compute) if platform is None else Resources.assumed(compute, platform)
    return lay_out(run, accumulators, blocks, compute, resources) if accumulators else None


def evaluate(
    run: Run,
    requests: Requests,
    blocks: int | None,
    compute: Compute,
    known: Mapping[str, xr.Dataset] | None = None,
) -> tuple[dict[str, xr.Dataset], list[str]]:
    """The results, and why any are missing: a derivation that fails must not waste the pass."""
    try:
        direct = {name: request.bound(run.system) for name, request in requests.items() if not request.of}
        results = analyze(run, direct, blocks=blocks, compute=compute) if direct else {}
    except InputError:
        _plans(run, requests)  # if the mistake lies in one analysis, this names it
        raise
    faults = []
    for name, request in requests.items():
        sources = [results.get(source, (known or {}).get(source)) for source in request.of]
        if any(source is None for source in sources):
            faults.append(f"analysis {name!r} lacks the result that it is derived from")
        elif sources:
            try:
                results[name] = request.bound(run.system)(*sources)
            except InputError as error:
                faults.append(f"analysis {name!r}: {error}")
    return results, faults


def trimmed(name: str, request: Request, result: xr.Dataset) -> xr.Dataset:
    """A result without the variables that its request drops."""
    variables = [str(variable) for variable in result.data_vars]
    dropped: set[str] = set()
    for pattern in request.drop:
        matches = [variable for variable in variables if fnmatch.fnmatchcase(variable, pattern)]
        if not matches:
            logger.warning(
                "Warning: %r drops nothing of %s, which has %s", pattern, name, ", ".join(variables)
            )
        dropped.update(matches)
    return result.drop_vars(dropped)


def _plans(run: Run, requests: Requests) -> list[Analysis]:
    plans = []
    for name, request in requests.items():
        if not request.of:
            with located(f"analysis {name!r}"):
                plans.append(plan(run, request.bound(run.system)))
    return plans
