"""Running estimators: each is planned, all share one pass, and each finishes its own result."""

import functools
import hashlib
import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ...errors import EnsembleWarning, InputError, ReliabilityWarning
from ...lattice import GRIDS
from ...reduction import Accumulator, Compute, Totals, reduce_run
from ...reduction.single_pass import Reduced
from ...results import new_result
from ...runs.doubts import examine
from ...runs.run import Run, filled_chains, samples_digest
from ...statistics.jackknife import REPLICATE, estimates
from .exchange_weight import Nodes, checked_nodes, joined_nodes
from .health import Health, assess, other_block_count

Variables = dict[str, xr.DataArray]
Control = Callable[
    [list[Variables], list[list[Totals]], list[Health]], tuple[list[Variables], list[list[str]]]
]
Estimator = TypeVar("Estimator", bound=Callable[..., xr.Dataset])
_PASS_ARGUMENTS = ("blocks", "compute")


@dataclass(frozen=True)
class Analysis:
    """A planned estimator.

    `advice` says what to do where `finish` marks values as not reliable. `control` takes the variables, sums
    and health at each node of ξ, or of the sign alone, and gives each one's improved variables and problems.
    """

    kind: str
    accumulators: Sequence[Accumulator]
    finish: Callable[..., Variables]  # takes each accumulator's totals, and the health
    settings: dict[str, Any]
    advice: str = "Sample more draws."
    control: Control | None = None

    def at_exchange_weights(self, run: Run, xi: Nodes) -> "Analysis":
        """The same analysis for each node of an estimator's argument `xi`."""
        if xi is None:
            return self
        nodes = checked_nodes(run, xi)
        accumulators = [replace(each, xi=nodes) for each in self.accumulators]
        return replace(self, accumulators=accumulators, settings={**self.settings, "xi": nodes})


_PLANNERS: dict[Callable[..., xr.Dataset], Callable[..., Analysis]] = {}


def planned_by(planner: Callable[..., Analysis]) -> Callable[[Estimator], Estimator]:
    """Give a public estimator its planner. The planner takes its arguments but those of the pass.

    It is never given `q_max`, but the wavevectors or pairs that this stands for.
    """

    def register(estimator: Estimator) -> Estimator:
        _PLANNERS[estimator] = planner
        return estimator

    return register


def plan(run: Run, request: Any) -> Analysis:
    bound = request if isinstance(request, functools.partial) else None
    estimator = bound.func if bound else request
    if not callable(estimator) or estimator not in _PLANNERS:
        names = ", ".join(sorted(function.__name__ for function in _PLANNERS))
        raise InputError(f"{request!r:.80} is not a functools.partial of one of: {names}")
    keywords = bound.keywords if bound else {}
    if (bound and bound.args) or any(name in keywords for name in _PASS_ARGUMENTS):
        raise InputError(
            "give an estimator's arguments by keyword, and `blocks` and `compute` to analyze itself"
        )
    try:
        call = inspect.signature(estimator).bind(run, **keywords)
    except TypeError as error:
        raise InputError(f"{estimator.__name__}: {error}") from None
    call.apply_defaults()
    return _planned(estimator, call.arguments)


def evaluate(estimator: Callable[..., xr.Dataset], arguments: Mapping[str, Any]) -> xr.Dataset:
    """The whole body of a public estimator, which passes itself and its `locals()`."""
    run, blocks, compute = (arguments[name] for name in ("run", *_PASS_ARGUMENTS))
    return evaluate_together(run, [_planned(estimator, arguments)], blocks, compute, stacklevel=4)[0]


def _planned(estimator: Callable[..., xr.Dataset], arguments: Mapping[str, Any]) -> Analysis:
    own = {name: value for name, value in arguments.items() if name not in _PASS_ARGUMENTS}
    if "q_max" in own:
        filled_chains(own["run"])
        grid, q_max = next(name for name in GRIDS if name in own), own.pop("q_max")
        if (own[grid] is None) == (q_max is None):
            raise InputError(
                f"{estimator.__name__} takes either {grid}, as integer triples, or q_max, in q_F"
            )
        if q_max is not None:
            own[grid] = GRIDS[grid](own["run"], q_max)
    return _PLANNERS[estimator](**own)


def checked_compute(compute: Compute | None) -> Compute:
    if not isinstance(compute, Compute | None):
        raise InputError(f"compute must be an rwresponse.Compute, not {compute!r:.80}")
    return compute or Compute()


def uses_symmetry(run: Run, symmetrize: bool) -> bool:
    """Check the run, and say whether symmetry averaging applies to it."""
    filled_chains(run)
    if not isinstance(symmetrize, bool | np.bool_):
        raise InputError(f"symmetrize must be True or False, not {symmetrize!r:.40}")
    return bool(symmetrize) and run.system.homogeneous


def evaluate_together(
    run: Run, analyses: Sequence[Analysis], blocks: int | None, compute: Compute | None, stacklevel: int = 3
) -> list[xr.Dataset]:
    accumulators = [accumulator for analysis in analyses for accumulator in analysis.accumulators]
    reduced = reduce_run(run, accumulators, blocks, checked_compute(compute))
    doubts = examine(run, reduced.monitor.sample)
    common = {
        "system": run.system.to_json(),
        "slices": run.slices,
        "chains": len(filled_chains(run)),
        "draws": sum(run.draws),
        "blocks": reduced.blocks.count,
        "samples_digest": hashlib.sha256(repr((samples_digest(run), reduced.blocks)).encode()).hexdigest()[
            :32
        ],
        "run_provenance": run.provenance,
        "platform": reduced.platform,
        **doubts.attributes,
    }
    totals = iter(reduced.totals)
    results, messages = [], []
    objections: list[str] = []
    for analysis in analyses:
        grave = doubts.grave(any(each.takes_phases for each in analysis.accumulators))
        own = [next(totals) for _ in analysis.accumulators]
        variables, problems, time = _finish(analysis, own, reduced, bool(grave))
        problems += other_block_count(blocks, reduced.blocks)
        diagnostics = {"autocorrelation_time": time, "warnings": " ".join(grave + problems + doubts.remarks)}
        results.append(new_result(analysis.kind, variables, **common, **analysis.settings, **diagnostics))
        messages += problems
        objections = max(objections, grave, key=len)
    for texts, category in ((objections, EnsembleWarning), (messages, ReliabilityWarning)):
        if texts:
            warnings.warn(" ".join(dict.fromkeys(texts)), category, stacklevel=stacklevel)
    return results


def _finish(
    analysis: Analysis, totals: list[Totals], reduced: Reduced, doubted: bool
) -> tuple[Variables, list[str], float]:
    """The variables, the problems and the longest autocorrelation time, over any nodes of ξ."""
    xi, watch_phase = analysis.accumulators[0].xi, any(each.takes_phases for each in analysis.accumulators)
    monitors = [reduced.monitor.at(node) for node in xi] or [reduced.monitor]
    healths = [assess(replace(reduced, monitor=monitor), watch_phase) for monitor in monitors]
    sums = [[each.at(node) for each in totals] for node in range(len(xi))] or [totals]
    with np.errstate(all="ignore"):  # a vanishing denominator is flagged, not an accident
        nodes = [analysis.finish(own, health) for own, health in zip(sums, healths, strict=True)]
        problems = [[*health.problems] for health in healths]
        if analysis.control:
            nodes, remarks = analysis.control(nodes, sums, healths)
            problems = [own + more for own, more in zip(problems, remarks, strict=True)]
    for variables, health, own in zip(nodes, healths, problems, strict=True):
        own += _unreliable(analysis, variables, health)
        variables |= estimates("mean_sign", xr.DataArray(health.mean_sign, dims=REPLICATE))
        # Fits go by `enough_samples`, so a doubt changes no value.
        if "reliable" in variables and (doubted or not all(each.errors_hold for each in healths)):
            variables["enough_samples"] = variables["reliable"]
            variables["reliable"] = variables["reliable"] & (health.errors_hold and not doubted)
    time = max(health.autocorrelation_time for health in healths)
    return (*joined_nodes(xi, nodes, problems), time) if xi else (nodes[0], problems[0], time)


def _unreliable(analysis: Analysis, variables: Variables, health: Health) -> list[str]:
    short = ~health.suffices(variables["effective_samples"].values)
    if not health.sign_resolved or not short.any():
        return []
    if not health.suffices(health.effective_draws):
        independent = health.effective_draws / health.autocorrelation_time
        return [f"The run holds about {independent:.0f} effective independent draws, too few. Sample more."]
    return [
        f"At {short.mean():.0%} of the grid of {analysis.kind} a few samples dominate; `reliable` is False "
        f"there. {analysis.advice}"
    ]
