"""Analyses described by plain data, as a job file and the command line give them."""

import functools
import graphlib
import inspect
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .. import lattice
from ..analyses import KINDS, Kind, giving
from ..checks import one_of, positive_number, whole_number
from ..errors import InputError
from ..system import Harmonic, System
from .toml_tables import as_flag, as_table, as_texts, located, with_keys

MAX_ANALYSES = 64
_NAME = re.compile(r"\w[\w.+-]{0,63}")
_OWN_KEYS = {"kind", "save", "drop", "only"}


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
            options[kind.grid] = lattice.GRIDS[kind.grid](system, options.pop("q_max"), options.pop("q_unit"))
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
        for source, needed in zip(request.of, KINDS[request.kind].takes, strict=True):
            origin = requests[source]
            for _ in requests:  # through extrapolations, which may go round in a circle
                origin = origin if KINDS[origin.kind].shown else requests[origin.of[0]]
            if KINDS[origin.kind] not in giving(needed):
                raise InputError(
                    f"analysis {name!r} needs a result of {_choices(needed)}, "
                    f"but {source!r} is one of {origin.kind}"
                )
    order = graphlib.TopologicalSorter({name: request.of for name, request in requests.items()})
    return {name: requests[name] for name in order.static_order()}


def _choices(needed: str) -> str:
    return " or ".join(kind.name for kind in giving(needed))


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
    if len(sources) != len(kind.takes):
        wanted = ", then ".join(f"an analysis of {_choices(needed)}" for needed in kind.takes)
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
        if isinstance(default, bool) or (key == "forces" and key in given):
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
