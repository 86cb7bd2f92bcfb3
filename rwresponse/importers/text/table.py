"""The compiled parser of rows of numbers, where an import spends most of its time."""

import math
from functools import partial

import numpy as np

from ...caches import NumbaFunction

DONE, INCOMPLETE, BAD_FIELD, BAD_WIDTH = range(4)
SKIPPED = -1
LABEL = 3
"""The output column that takes a hash of its field, so that labels can be compared as numbers."""

_POWERS = 10.0 ** np.arange(309)
_NEWLINE, _SPACE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _E, _D = b"\n +-.09ed"
_LOWER_CASE = 32


@partial(NumbaFunction, nogil=True)
def parse_rows(text: np.ndarray, at: int, slots: np.ndarray, out: np.ndarray) -> tuple[int, int, int, int]:
    """Parse `len(out)` rows from `text[at:]`, which must end in a newline. Field k goes to column `slots[k]`.

    Returns a status, the offset after the rows (or of the bad row), the lines passed, and the bad field.
    """
    row = lines = 0
    while row < len(out):
        if at >= len(text):
            return INCOMPLETE, at, lines, 0
        start, field = at, 0
        while True:
            while text[at] <= _SPACE and text[at] != _NEWLINE:
                at += 1
            if text[at] == _NEWLINE:
                break
            if field == len(slots):
                return BAD_WIDTH, start, lines, field
            slot = slots[field]
            if slot in (SKIPPED, LABEL):
                code = 0
                while text[at] > _SPACE:
                    code = (code * 257 + text[at]) & 0xFFFFFFFFFFFF
                    at += 1
                if slot == LABEL:
                    out[row, slot] = code
                field += 1
                continue

            sign = -1.0 if text[at] == _MINUS else 1.0
            at += text[at] == _MINUS or text[at] == _PLUS
            mantissa = digits = exponent = 0
            fraction = False
            while True:
                character = text[at]
                if _ZERO <= character <= _NINE:
                    digits += 1
                    if mantissa < 10**17:
                        mantissa = 10 * mantissa + int(character) - _ZERO
                        exponent -= fraction
                    else:
                        exponent += not fraction
                elif character == _POINT and not fraction:
                    fraction = True
                else:
                    break
                at += 1
            if digits and (character | _LOWER_CASE == _E or character | _LOWER_CASE == _D):  # D from Fortran
                at += 1
                direction = -1 if text[at] == _MINUS else 1
                at += text[at] == _MINUS or text[at] == _PLUS
                power = digits = 0
                while _ZERO <= text[at] <= _NINE:
                    power = min(10 * power + int(text[at]) - _ZERO, 100_000)
                    digits += 1
                    at += 1
                exponent += direction * power
            scale = _POWERS[abs(exponent)] if abs(exponent) < len(_POWERS) else math.inf
            value = mantissa / scale if exponent < 0 else mantissa * scale
            if not digits or text[at] > _SPACE or not math.isfinite(value):
                return BAD_FIELD, start, lines, field
            out[row, slot] = sign * value
            field += 1
        if 0 < field < len(slots):
            return BAD_WIDTH, start, lines, field
        row += field > 0
        at += 1
        lines += 1
    return DONE, at, lines, 0
