"""The columns of i-PI's properties file that an import uses, by step."""

import math
import re
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....errors import InputError
from ...beads.steps import surviving
from ...text.lines import Lines, as_text, head

SIGN = "fermionic_sign"
_COLUMN = re.compile(
    r"^#\s*col(?:umn|s\.)\s*(\d+)(?:\s*-\s*(\d+))?\s*-->\s*([^\s{:]+)", re.IGNORECASE | re.MULTILINE
)
# The sign is a ratio of sums printed to nine digits.
_SIGN_SLACK = 1e-6


@dataclass(frozen=True)
class Column:
    path: Path
    steps: np.ndarray
    values: np.ndarray
    lines: np.ndarray

    def rows(self, steps: np.ndarray) -> np.ndarray:
        """The row of each step, or -1."""
        rows = np.minimum(np.searchsorted(self.steps, steps), len(self.steps) - 1)
        return np.where(self.steps[rows] == steps, rows, -1)

    def signs(self, rows: np.ndarray) -> np.ndarray:
        """NaN where the value cannot be a sign."""
        return np.where(np.abs(self.values[rows]) <= 1 + _SIGN_SLACK, self.values[rows], np.nan)

    def sign_error(self, row: int) -> InputError:
        return InputError(
            f"{self.path}, line {self.lines[row]}: {SIGN} is {self.values[row]} at step "
            f"{self.steps[row]:.12g}, not a number from -1 to 1. i-PI's sign underflows once particles × "
            "beads reaches about 500. "
            'The paths still serve for bosons: pass statistics="bose" (--statistics bose).'
        )


def column_names(path: Path) -> dict[str, int]:
    """The first column of each property, and the number of columns under the empty name."""
    found = _COLUMN.findall(head(path, 65536))
    names = {name.lower(): int(first) - 1 for first, _, name in found}
    return names | {"": max(int(last or first) for first, last, _ in found)} if found else {}


def read_column(path: Path, name: str) -> Column:
    names = column_names(path)
    if not {"step", name} <= set(names):
        raise InputError(f"{path} needs both a step column and one of {name}, to match it to the frames")
    steps, values, numbers = array("d"), array("d"), array("q")
    stump: InputError | None = None
    with Lines(path) as lines:
        for line in lines:
            fields = line.split()
            if not fields or fields[0].startswith(b"#"):
                continue
            try:
                if len(fields) != names[""] or (lines.in_open_line and _is_cut(fields)):
                    raise ValueError
                step, value = float(fields[names["step"]]), float(fields[names[name]])
                if not math.isfinite(step):
                    raise ValueError
            except (ValueError, IndexError):
                if stump is None and not lines.in_open_line:
                    stump = lines.error(f"expected {names['']} numbers, not {as_text(line).strip()!r:.100}")
                elif stump is not None:
                    raise stump from None
                continue
            if stump is not None:
                # A restart wrote its first row onto the stump of a killed run. That row is lost, and the
                # old row of its step must not stand in for it.
                if len(steps) < 2 or step > 2 * steps[-1] - steps[-2]:
                    raise stump
                lost = step - (steps[-1] - steps[-2])
                while steps and steps[-1] >= lost:
                    steps.pop(), values.pop(), numbers.pop()
                stump = None
            steps.append(step)
            values.append(value)
            numbers.append(lines.number)
    if stump is not None:
        raise stump
    if not steps:
        raise InputError(f"{path} has no rows")
    kept = surviving(np.array(steps))
    return Column(path, np.array(steps)[kept], np.array(values)[kept], np.array(numbers)[kept])


def _is_cut(fields: list[bytes]) -> bool:
    return len(fields[-1].lstrip(b"-")) < len(fields[0].lstrip(b"-"))
