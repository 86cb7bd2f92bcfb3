"""Analyses described by plain data, as a job file and the command line give them."""

import functools
import graphlib
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from .. import lattice
from ..checks import one_of, positive_number, whole_number
from ..derived.fit_response import fit_response
from ..derived.local_field_correction import local_field_correction
from ..derived.stiffness_series import stiffness_series
from ..errors import InputError
from ..estimators.cross_species_response import cross_species_response
from ..estimators.imaginary_time import imaginary_time
from ..estimators.perturb import perturb
from ..estimators.quadratic_response import quadratic_response
from ..estimators.response import response
from ..estimators.response_function import response_function
from ..estimators.reweight import reweight
from ..system import Harmonic, System
from .toml_tables import as_flag, as_table, as_texts, located, with_keys

MAX_ANALYSES = 64
_NAME = re.compile(r"\w[\w.+-]{0,63}")
_NOT_DATA = ("run", "blocks", "compute", "log_weight", "observables", "independent")
_OWN_KEYS = {"kind", "save", "drop", "only"}
_COEFFICIENTS = ("response", "fit_response")


@dataclass(frozen=True)
class Kind:
    """`grid` is the argument that `q_max` can fill. `sources` lists what each input result may be."""

    function: Callable[..., xr.Dataset]
    grid: str | None = None
    sources: tuple[tuple[str, ...], ...] = ()

    @property
    def defaults(self) -> dict[str, Any]:
        """The function's own arguments that data can give."""
        parameters = list(inspect.signature(self.function).parameters.values())[len(self.sources) :]
        return {each.name: each.default for each in parameters if each.name not in _NOT_DATA}

    @property
    def keys(self) -> list[str]:
        return [*self.defaults, *(("q_max", "q_unit") if self.grid else ()), *["of"] * bool(self.sources)]


KINDS = {
    "response": Kind(response, "q"),
    "reweight": Kind(reweight, "q"),
    "imaginary_time": Kind(imaginary_time, "q"),
    "cross_species_response": Kind(cross_species_response, "q"),
    "quadratic_response": Kind(quadratic_response, "pairs"),
    "response_function": Kind(response_function),
    "perturb": Kind(perturb),
    "fit_response": Kind(fit_response, sources=(("reweight", "perturb"),)),
    "local_field_correction": Kind(local_field_correction, sources=((*_COEFFICIENTS, "imaginary_time"),)),
    "stiffness_series": Kind(stiffness_series, sources=(_COEFFICIENTS, ("reweight",))),
}
_GRIDS = {"q": lattice.wavevectors, "pairs": lattice.wavevector_pairs}


@dataclass(frozen=True)
class Request:
    """One analysis. `options` includes the defaults; `of` names the analyses that it is derived from."""

    kind: str
    options: dict[str, Any]
    of: tuple[str, ...] = ()
    save: bool = True
    drop: tuple[str, ...] = ()
    only: tuple[str, ...] = ("*",)

    def bound(self, system: System) -> functools.partial:
        """The function with every argument but the run, or but the results that it is derived from."""
        kind, options = KINDS[self.kind], dict(self.options)
        if kind.grid and "q_max" in options:
            options[kind.grid] = _GRIDS[kind.grid](system, options.pop("q_max"), options.pop("q_unit"))
        if "terms" in options:
            options["terms"] = [Harmonic(**term) for term in options["terms"]]
        return functools.partial(kind.function, **options)


Requests = Mapping[str, Request]


def parse_requests(tables: object) -> dict[str, Request]:
    """Checked requests by name, each after those that it is derived from."""
    tables = as_table("analyses, written as [analyses.NAME],", tables)
    whole_number("the number of analyses", len(tables), high=MAX_ANALYSES)
    if len({name.casefold() for name in tables}) < len(tables):
        raise InputError("the names of two analyses differ in case alone, so their files may collide")
    requests = {}
    for name, table in tables.items():
        with located(f"analysis {name!r:.80}"):
            requests[name] = _parse(name, table, list(tables))
    for name, request in requests.items():
        for source, allowed in zip(request.of, KINDS[request.kind].sources, strict=True):
            if requests[source].kind not in allowed:
                raise InputError(
                    f"analysis {name!r} needs a result of {' or '.join(allowed)}, "
                    f"but {source!r} is one of {requests[source].kind}"
                )
    order = graphlib.TopologicalSorter({name: request.of for name, request in requests.items()})
    return {name: requests[name] for name in order.static_order()}


def with_sources(requests: Requests, names: Iterable[str], known: Iterable[str] = ()) -> dict[str, Request]:
    """The named requests and all that they are derived from, down to the `known` results."""
    needed, known = set(names), set(known)
    for name in reversed(list(requests)):
        if name in needed:
            needed |= set(requests[name].of) - known
    return {name: request for name, request in requests.items() if name in needed}


def _parse(name: str, table: object, names: list[str]) -> Request:
    if not _NAME.fullmatch(name):
        raise InputError("a name becomes a file name, so it has up to 64 letters, digits and _ . + -")
    table = as_table("an analysis", table)
    stated = [value for key, value in table.items() if key.lower() == "kind"]
    if not stated and name.lower() not in KINDS:
        with_keys("an analysis", table, {key for kind in KINDS.values() for key in kind.keys} | _OWN_KEYS)
        raise InputError(f"give its kind, one of: {', '.join(KINDS)}")
    label = one_of("kind", stated[0] if stated else name, KINDS)
    kind = KINDS[label]
    given = with_keys("an analysis", table, [*kind.keys, *sorted(_OWN_KEYS)])
    own = {key: given.pop(key) for key in (*_OWN_KEYS, "of") if key in given}
    sources = tuple(one_of("analysis", source, names) for source in as_texts("of", own.get("of", [])))
    if len(sources) != len(kind.sources):
        wanted = ", then ".join(f"an analysis of {' or '.join(allowed)}" for allowed in kind.sources)
        raise InputError(f"`of` must name {wanted}")
    return Request(
        label,
        _options(kind, given),
        sources,
        as_flag("save", own.get("save", True)),
        as_texts("drop", own.get("drop", [])),
        as_texts("only", own.get("only", "*")),
    )


def _options(kind: Kind, given: dict[str, Any]) -> dict[str, Any]:
    options = kind.defaults | given
    for key, default in kind.defaults.items():
        if isinstance(default, bool):
            as_flag(key, options[key])
    if kind.grid:
        if (kind.grid in given) == ("q_max" in given) or ("q_unit" in given and "q_max" not in given):
            raise InputError(f"give either {kind.grid} or q_max (with q_unit, if it is not in q_F)")
        if "q_max" in given:
            del options[kind.grid]
            options["q_max"] = positive_number("q_max", given["q_max"])
            options["q_unit"] = one_of("q_unit", given.get("q_unit", "q_F"), ("q_F", "1/bohr"))
    if "terms" in options:
        if not isinstance(options["terms"], list) or not options["terms"]:
            raise InputError('give terms, such as [{ q = [1, 0, 0], species = "up", amplitude = 1.0 }]')
        options["terms"] = [_term(term) for term in options["terms"]]
    if missing := [key for key, value in options.items() if value is inspect.Parameter.empty]:
        raise InputError(f"give {missing[0]}")
    return options


def _term(table: object) -> dict[str, Any]:
    given = with_keys("a term", table, ("q", "species", "amplitude"))
    triples = lattice.as_triples(given.pop("q", None), "the q of a term")
    if len(triples) > 1:
        raise InputError("a term has one q; write a term for each")
    term = Harmonic(triples[0], **given)
    return {"q": term.q, "species": term.species, "amplitude": term.amplitude}
