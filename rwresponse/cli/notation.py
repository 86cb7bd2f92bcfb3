"""The short notations of `rwresponse analyze`, turned into the tables of a job file."""

import tomllib
from collections.abc import Callable, Sequence
from typing import Any

import click

from ..analyses import KINDS, giving
from ..checks import one_of

DEFAULT_Q_MAX, DEFAULT_PAIR_MAX = 4.0, 2.0
# An argument is filled by the flag of its own name, but for these.
_FLAGS = {"pairs": "pair", "terms": "term", "symmetrize": "no_symmetrize"}
_MAX_INDICES = 10**5
Tables = dict[str, dict[str, Any]]


def parsed(parse: Callable[[str], Any], example: str) -> Callable[..., Any]:
    """A click callback that parses an option, or each of its repeats."""

    def one(text: str) -> Any:
        try:
            return parse(text)
        except (ValueError, TypeError):
            raise click.BadParameter(f"write it like {example}, not {text!r:.80}") from None

    def callback(_: click.Context, __: click.Parameter, value: Any) -> Any:
        if value is None:
            return None
        return [one(text) for text in value] if isinstance(value, tuple) else one(value)

    return callback


def integers(text: str) -> list[int]:
    return [int(part) for part in text.split(",")]


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def exchange_weights(text: str) -> list[float] | str:
    return "auto" if text.strip().lower() == "auto" else numbers(text)


def indices(text: str) -> list[int]:
    """`0,1,4`, or `0:8` for 0 to 7."""
    if ":" not in text:
        return integers(text)
    span = range(*(int(part) for part in text.split(":")))
    if not 0 < len(span[: _MAX_INDICES + 1]) <= _MAX_INDICES:
        raise ValueError(text)
    return list(span)


def triple(text: str) -> list[int]:
    x, y, z = integers(text)
    return [x, y, z]


def triples(text: str) -> list[list[int]]:
    return [triple(part) for part in text.split(":")]


def term(text: str) -> dict[str, Any]:
    q, *rest = text.split(":")
    species, amplitude = (*rest, *("all", "1")[len(rest) :])
    return {"q": triple(q), "species": species or "all", "amplitude": float(amplitude)}


def draw_slice(text: str) -> slice:
    if ":" not in text:
        raise ValueError(text)
    return slice(*(int(part) if part.strip() else None for part in text.split(":")))


def setting(text: str) -> tuple[str, str, Any]:
    target, value = text.split("=", 1)
    name, key = target.strip().rsplit(".", 1)
    try:
        return name, key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, key, value.strip()


def analyses_help() -> str:
    """A line for each name that `--analysis` takes."""
    lines = []
    for kind in KINDS.values():
        variants = f"[:{'|:'.join(kind.variants)}]" if kind.variants else ""
        lines.append(f"{kind.short + variants:<18}  {kind.summary}")
    return "\n".join(lines)


def analysis_tables(asked: Sequence[str], options: dict[str, Any], settings: Sequence[tuple]) -> Tables:
    """Each option goes to every analysis that takes it. One that none takes is a mistake."""
    tables: Tables = {}
    for name in [_add(tables, text) for text in asked]:
        tables[name]["save"] = True
    for text, key, value in settings:
        spelled = key.lower().replace("-", "_")
        tables[one_of("analysis in --set", text.replace(":", "-"), tables)][spelled] = value
    unused = set(options)
    for table in [table for table in tables.values() if table["kind"] == "extrapolate_xi"]:
        source = tables[table["of"][0]]
        if "xi" not in options and "xi" in KINDS[source["kind"]].keys:
            source.setdefault("xi", "auto")
    for table in tables.values():
        offered = _offered(table, options)
        unused -= {option for option, _ in offered.values()}
        table.update({key: value for key, (_, value) in offered.items() if key not in table})
    if unused:
        option = min(unused).replace("_", "-")
        raise click.UsageError(f"--{option} has no effect on {', '.join(tables)} with these options.")
    return tables


def _add(tables: Tables, text: str) -> str:
    typed, _, variant = text.partition(":")
    by_short = {kind.short: kind for kind in KINDS.values()}
    spellings = {kind.name.replace("_", "-"): kind.short for kind in KINDS.values()}
    typed = typed.replace("_", "-")
    short = one_of("analysis", spellings.get(typed.lower(), typed), by_short)
    kind = by_short[short]
    table: dict[str, Any] = {"kind": kind.name, "save": False}
    if kind.takes:  # a variant takes the place of the first default source
        first, *others = (giving(needed)[0].short for needed in kind.takes)
        table["of"] = [_add(tables, source) for source in (variant or first, *others)]
        variant = table["of"][0] if table["of"][0] != first else ""
    elif variant:
        table["rule" if "rule" in kind.keys else "method"] = variant = variant.lower()
    name = f"{short}-{variant}" if variant else short
    tables.setdefault(name, table)
    return name


def _offered(table: dict[str, Any], options: dict[str, Any]) -> dict[str, tuple[str, Any]]:
    """For each key of an analysis, the option that fills it and its value."""
    kind = KINDS[table["kind"]]
    flags = {key: _FLAGS.get(key, key) for key in kind.keys} | dict(kind.flags)
    if kind.grid == "pairs":
        flags["q_max"] = "pair_max"
    if "method" in flags and table.get("method") != "reweight":
        flags.pop("amplitudes", None)
    if kind.grid and (kind.grid in table or "q_max" in table):  # from --set
        del flags[kind.grid], flags["q_max"]
    offered = {
        key: (flag, False if flag == "no_symmetrize" else options[flag])
        for key, flag in flags.items()
        if flag in options
    }
    if kind.grid in {*offered, *table}:
        offered.pop("q_max", None)
        offered.pop("q_unit", None)
    elif kind.grid and "q_max" not in {*offered, *table}:
        offered["q_max"] = ("", DEFAULT_PAIR_MAX if kind.grid == "pairs" else DEFAULT_Q_MAX)
        offered.pop("q_unit", None)  # the default is in q_F
    if kind.requires and kind.requires not in {*offered, *table}:
        raise click.UsageError(f"{kind.short} needs --{flags[kind.requires]}.")
    return offered
