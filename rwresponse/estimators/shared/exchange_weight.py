"""The nodes of the exchange weight ξ at which an estimator is evaluated, and joining their results."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...checks import finite_number, one_of, whole_number
from ...errors import InputError
from ...permutations import exchange_weights
from ...runs import Run
from ...runs.exchange import require_cycles, sample_exchanges

MAX_NODES = 33
Nodes = Sequence[float] | np.ndarray | float | str | None
_AUTOMATIC_NODES = 9
_CANDIDATES = np.linspace(0, 1, 41)
# An automatic node keeps this many effective draws of the run, and of the sample that judges it.
_EFFECTIVE_DRAWS, _EFFECTIVE_SAMPLED = 400, 30
_NARROWEST_RANGE = 0.25


def checked_nodes(run: Run, xi: Nodes) -> tuple[float, ...]:
    if not any(each.statistics == "fermi" and each.count > 1 for each in run.system.species):
        raise InputError("xi weighs the exchanges of fermions, and this system has no two identical ones")
    require_cycles(run, "xi")
    if isinstance(xi, str):
        one_of("xi", xi, ["auto"])
        return _automatic_nodes(run)
    listed = xi if np.iterable(xi) else [xi]
    nodes = tuple(finite_number("a node of xi", node) + 0.0 for node in listed)
    whole_number("the number of nodes in xi", len(nodes), high=MAX_NODES)
    if max(map(abs, nodes)) > 1:
        raise InputError(f"xi runs from −1, for fermions, to 1, for bosons, unlike {max(nodes, key=abs):g}")
    if len(set(nodes)) < len(nodes):
        raise InputError("xi holds a node twice")
    return nodes


def _automatic_nodes(run: Run) -> tuple[float, ...]:
    """Even nodes over the part of [0, 1] where enough draws carry weight; all of it if that part is short."""
    weights = exchange_weights(*sample_exchanges(run), _CANDIDATES)
    effective = weights.sum(axis=0) ** 2 / np.maximum(np.sum(weights**2, axis=0), 1e-300)
    enough = max(_EFFECTIVE_DRAWS * len(weights) / sum(run.draws), _EFFECTIVE_SAMPLED)
    usable = _CANDIDATES[effective >= min(enough, effective.max() / 2)]
    low, high = (usable[0], usable[-1]) if np.ptp(usable) >= _NARROWEST_RANGE else (0, 1)
    return tuple(np.linspace(low, high, _AUTOMATIC_NODES).round(6).tolist())


def joined_nodes(
    xi: Sequence[float], nodes: Sequence[dict[str, xr.DataArray]], problems: Sequence[list[str]]
) -> tuple[dict[str, xr.DataArray], list[str]]:
    """Variables with a first dimension `xi`, and each kind of problem once, with the nodes that have it."""
    variables = {
        name: xr.DataArray(
            np.stack([node[name].values for node in nodes]),
            {**first.coords, "xi": list(xi)},
            ("xi", *first.dims),
        )
        for name, first in nodes[0].items()
    }
    kinds: dict[str, list[tuple[float, str]]] = {}
    for node, own in zip(xi, problems, strict=True):
        for text in own:
            kinds.setdefault(re.sub(r"[-+\d.e]+", "", text), []).append((node, text))
    return variables, [
        ("" if len(found) == len(xi) else f"At ξ = {', '.join(f'{node:.3g}' for node, _ in found)}: ")
        + found[0][1]
        for found in kinds.values()
    ]
