"""The signs that the caller gives: a number, arrays, or a file."""

import math
import numbers
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..runs.frames import check_real
from .beads.steps import surviving
from .facts import Paths, listed
from .formats.containers import container_kind
from .text.lines import Lines, as_text

_STEP_NAME = re.compile(r"(time|md|mc)?[-_]?(steps?|sweep|iter(ation)?|frame|index|config|i|n|t|time)")
_SIGN_NAME = re.compile(r".*(sign|sgn).*|s|w|weight")
_MOST_HEADER_LINES = 16


def chains_of_signs(sign: Any) -> int | None:
    """For how many chains there is a row, where that shows."""
    return len(sign) if isinstance(sign, list | tuple | np.ndarray) and np.ndim(sign[:1]) == 2 else None


def given_signs(sign: Any, chains: Sequence[Paths]) -> list[np.ndarray]:
    """For each chain, from one number, an array, or an npy or text file."""
    frames = [paths.frames for paths in chains]
    if isinstance(sign, numbers.Real):
        return [np.full(count, float(sign)) for count in frames]
    if isinstance(sign, str | os.PathLike):
        sign = _from_file(Path(sign).expanduser(), chains[0])
    try:
        rows = [np.asarray(row) for row in sign] if np.ndim(sign[0]) else [np.asarray(sign)]
    except (TypeError, IndexError, KeyError, ValueError):
        raise InputError(f"sign must be a number, an array or the name of a file, not {sign!r:.80}") from None
    if [row.shape for row in rows] != [(count,) for count in frames]:
        raise InputError(
            f"sign needs one value for each frame before any is discarded, {frames} by chain, but has "
            f"{[row.size for row in rows]!s:.200}"
        )
    for row in rows:
        check_real("sign", row.dtype)
    return [row.astype(float) for row in rows]


def _from_file(path: Path, paths: Paths) -> np.ndarray:
    if not path.is_file():
        raise InputError(f"sign={str(path)!r} names neither a file nor an array beside the paths")
    if container_kind(path) == "npy":
        try:
            return np.load(path, allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise InputError(f"{path} cannot be read as npy: {error}") from None
    names, table = _read_table(path)
    step, sign = _columns(path, names, table)
    if step is None:
        return table[:, sign]
    steps, values = table[:, step], table[:, sign]
    if paths.jobs is not None and np.array_equal(steps, paths.steps):  # type: ignore[arg-type]
        return values
    kept = surviving(steps)
    steps, values = steps[kept], values[kept]
    if paths.steps is None or paths.jobs is not None:
        return values
    rows = np.minimum(np.searchsorted(steps, paths.steps), len(steps) - 1)
    if (found := steps[rows] == paths.steps).all():
        return values[rows]
    counts_rows = steps[0] in (0, 1) and (np.diff(steps) == 1).all() and (np.diff(paths.steps) != 1).any()
    if counts_rows and len(steps) == paths.frames:
        return values
    lacking = listed([f"{step:.12g}" for step in paths.steps[~found][:1000]])
    raise InputError(
        f"{path} has no sign for the frames at the steps {lacking}; its own run from {steps[0]:.12g} to "
        f"{steps[-1]:.12g}"
    )


def _read_table(path: Path) -> tuple[list[str], np.ndarray]:
    """The words of the last line before the numbers, and the numbers."""
    names: list[str] = []
    rows: list[list[float]] = []
    with Lines(path) as lines:
        for line in lines:
            text, _, comment = as_text(line).partition("#")
            words = _fields(text)
            values = [_number(word) for word in words]
            if (
                not rows
                and not any(map(math.isfinite, values[:1]))
                and not re.match(r"\s*[-+]?(nan|inf)\b", text, re.I)
            ):
                names = _fields(text.lower() if words else comment.lower()) or names
                if not words or lines.number <= _MOST_HEADER_LINES:
                    continue
            if not words:
                continue
            if not all(map(math.isfinite, values)) or len(values) != len(rows[0] if rows else values):
                wanted = (
                    f"{len(rows[0])} finite numbers" if rows and len(rows[0]) > 1 else "one finite number"
                )
                raise lines.error(f"expected {wanted}, with the sign, not {text.strip()!r:.60}")
            rows.append(values)
    if not rows:
        raise InputError(f"{path} holds no signs")
    return names, np.array(rows)


def _fields(text: str) -> list[str]:
    """Beside semicolons or tabs, a comma is a decimal mark."""
    text = text.replace("−", "-").strip()
    if ";" in text or "\t" in text:
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    return re.findall(r"[^\s,;|\"']+", text)


def _number(word: str) -> float:
    try:
        return float(word.lower().replace("d", "e"))
    except ValueError:
        return math.nan


def _columns(path: Path, names: list[str], table: np.ndarray) -> tuple[int | None, int]:
    """That of the steps, if there is one, and that of the sign."""
    width = table.shape[1]
    if width == 1:
        if names[:1] in (["step"], ["steps"], ["time"], ["frame"]):
            raise InputError(f"{path} has only its column {names[0]!r}, and no sign")
        return None, 0
    names = names if len(names) == width else []
    named = [column for column, name in enumerate(names) if _STEP_NAME.fullmatch(name)]
    rising = [
        column for column in range(width) if len(table) > 2 and np.mean(np.diff(table[:, column]) > 0) > 0.9
    ]
    step = next(iter(named or rising), None)
    others = [column for column in range(width) if column != step]
    signs = [column for column in others if names and _SIGN_NAME.fullmatch(names[column])]
    signs = [column for column in signs if names[column] == "sign"] or signs or others
    if len(signs) != 1:
        raise InputError(
            f"{path} has {width} columns, and no header says which is the sign. Name them in a first "
            "line, such as `step sign`, and write numbers with a decimal point."
        )
    return step, signs[0]
