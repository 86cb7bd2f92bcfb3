"""Reading TOML tables from users: any Unicode encoding, keys in any case, mistakes named."""

import json
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..checks import one_of
from ..errors import InputError

MAX_FILE_BYTES = 4 * 10**6
_UNDECODED = "\ufffd"
_HINTS = {
    "\\": "Write a path with backslashes in 'single quotes'.",
    "\u00a0": "It holds no-break spaces; make them plain ones.",
    "\u201d": "It holds curly quotes; make them straight.",
    "```": "Remove the ``` lines.",
}


def read_toml(path: Path) -> dict[str, Any]:
    if path.is_dir():
        raise InputError("this is a folder, not a job file")
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"a job file may hold up to {MAX_FILE_BYTES} bytes")
    text = content.decode(json.detect_encoding(content), errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "".join(f" {advice}" for mark, advice in _HINTS.items() if mark in text)
        raise InputError(f"this is not valid TOML: {error!s:.200}.{hint}") from None
    # A legacy code page does no harm in comments. In a path, guessing it would name another file.
    if _UNDECODED in repr(table):
        raise InputError("a key or value holds characters that are not UTF-8; save the file as UTF-8")
    return table


@contextmanager
def located(place: object) -> Iterator[None]:
    """Say where a mistake lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def as_table(name: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table of keys and values, not {value!r:.80}")
    return value


def with_keys(name: str, value: object, known: Iterable[str]) -> dict[str, Any]:
    """A table with its keys spelled as in `known`."""
    table, choices = as_table(name, value), list(known)
    spelled = {one_of("key", key.replace("-", "_"), choices): entry for key, entry in table.items()}
    if len(spelled) < len(table):
        raise InputError(f"{name} gives a key twice, in two spellings")
    return spelled


def as_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r:.80}")
    return value


def as_text(name: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be text in quotes, not {value!r:.80}")
    if not value.isprintable() and any(character < " " for character in value):
        raise InputError(
            f"{name} holds a control character: {value!r:.80}. Write backslashes in 'single quotes'."
        )
    return value


def as_texts(name: str, value: object) -> tuple[str, ...]:
    """One text, or a list of them."""
    return tuple(as_text(name, entry) for entry in (value if isinstance(value, list) else [value]))
