"""The one check of the times that a caller asks for."""

import numpy as np
from numpy.typing import ArrayLike

from relnb.errors import InputError

MAX_TIMES = 100_000
MAX_TIME = 1e30


def as_times(times: ArrayLike, *, allow_infinite: bool = False) -> np.ndarray:
    """One time or a list of times, as a flat array."""
    try:
        values = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"times must be numbers, not {times!r:.60}") from None
    if values.ndim > 1 or values.size > MAX_TIMES:
        raise InputError(f"times must be a flat list of at most {MAX_TIMES:,} numbers")
    valid = (values >= 0) & ((values <= MAX_TIME) | (allow_infinite & np.isinf(values)))
    if not valid.all():
        raise InputError(f"a time must be between 0 and {MAX_TIME:g}, not {values[~valid][0]:g}")
    return values
