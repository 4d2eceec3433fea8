"""Numbers as a reader wants them in a table."""

import math
from numbers import Integral, Real


def format_value(value: object, digits: int = 4) -> str:
    """`digits` significant digits, and more for a probability that would round to 1."""
    if value is None:
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if 0.99 < number < 1 - 1e-13:
        digits = max(digits, 1 - math.floor(math.log10(1 - number)))
    if 10**digits <= abs(number) + 0.5 < 1e9:
        return f"{number:.0f}"
    return f"{number:.{digits}g}"
