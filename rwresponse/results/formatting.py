"""Values with their errors, as physicists print them."""

import math
from decimal import Decimal
from fractions import Fraction

_PLAIN_EXPONENTS = range(-4, 6)
_MOST_DIGITS = 15


def with_error(value: float, error: float) -> str:
    """A value with the error of its last digits: `1.234(5)`, or `-1.23(14)e-06`.

    An error that starts with 1 or 2 keeps two digits, since rounding it to one could change it by a third.
    """
    value, error = float(value), float(error)
    if not math.isfinite(value):
        return str(value)
    if not 0 <= error < math.inf:
        return f"{value:.6g}(?)"
    if error <= abs(value) * 10.0**-_MOST_DIGITS:
        return f"{value + 0.0:.6g}(0)"
    leading, exponent = f"{error:.1e}".split("e")
    last = int(exponent) - (float(leading) < 3)  # the power of ten of the last digit shown
    digits, uncertainty = (round(Fraction(number) / Fraction(10) ** last) for number in (value, error))
    first = last + len(str(max(abs(digits), uncertainty))) - 1
    shift = 0 if last <= 0 and first in _PLAIN_EXPONENTS else first
    shown, bracket = (Decimal(number).scaleb(last - shift) for number in (digits, uncertainty))
    # An error that spans the decimal point keeps it: 12.3(1.4).
    return f"{shown:f}({bracket if bracket >= 1 else uncertainty})" + (f"e{shift:+03d}" if shift else "")
