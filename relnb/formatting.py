"""Numbers as a reader wants them in a table."""

import math
from collections.abc import Iterable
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


def format_column(values: Iterable[float], digits: int = 4) -> list[str]:
    """`format_value` for each number, with up to two trailing zeros to line a column up."""
    texts = [format_value(value, digits) for value in values]
    decimals = max((len(text.partition(".")[2]) for text in texts if "e" not in text), default=0)

    def padded(text: str) -> str:
        whole, _, part = text.partition(".")
        if not part.isdecimal():
            return text
        room = min(decimals - len(part), digits - len((whole + part).lstrip("-0")))
        return f"{whole}.{part}{'0' * room}" if 0 < room <= 2 else text

    return [padded(text) for text in texts]
