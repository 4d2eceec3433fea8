"""Auji (2015): distribution-free fuzzy reliability of Mosul Dam. Times are years since 1986."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relnb import fuzzy
from relnb.errors import InputError
from relnb.ledger import Row, read_printed, to_frame

__all__ = [
    "N", "PERIODS", "TRAPEZOID", "band", "draw_times", "ledger", "paper_curve", "printed_times",
    "share_negative", "table",
]  # fmt: skip

STUDY = "mosul-dam"
TRAPEZOID = fuzzy.Trapezoid(0, 27, 47, 80)
N = 4  # inferred: the program asks for n, and the text speaks of four chosen failure times
PERIODS = ("rising", "flat", "falling")
_SAMPLES = 4000


def table(number: int) -> pd.DataFrame:
    """Table 1, 2 or 3 as printed: `time`, `reliability` and, but for Table 2, `membership`."""
    return read_printed(STUDY, f"table-{number}.csv").astype(float)


def printed_times() -> np.ndarray:
    """The paper's thirty random times, ten in each period."""
    return np.concatenate([table(number)["time"] for number in (1, 2, 3)])


def paper_curve(times: ArrayLike) -> np.ndarray:
    """Equations 13, 16 and 20 with the paper's trapezoid and the ranges of its own sample."""
    widths = fuzzy.period_widths(TRAPEZOID, printed_times())
    return fuzzy.period_reliability(TRAPEZOID, times, widths, n=N)


def draw_times(trapezoid: fuzzy.Trapezoid, m: int, seed: int) -> np.ndarray:
    """The appendix's experiment: `m` times drawn uniformly in each period, in ascending order."""
    has_length = np.diff(trapezoid.corners) > 0
    return np.sort(_draw(trapezoid, m, seed, samples=1)[0, has_length], axis=None)


def band(
    trapezoid: fuzzy.Trapezoid, times: ArrayLike, *, n: int, m: int, seed: int
) -> pd.DataFrame:
    """The paper's estimator over many fresh samples: its median and its central 95%, by time."""
    ranges = np.ptp(_draw(trapezoid, m, seed, _SAMPLES), axis=2)
    # At a given time R is monotone in the range, so quantiles of the range give those of R.
    widths = np.quantile(np.where(ranges > 0, ranges, np.nan), [0.025, 0.5, 0.975], axis=0)
    curves = [fuzzy.period_reliability(trapezoid, times, width, n=n) for width in widths]
    lower, median, upper = np.sort(curves, axis=0)
    index = pd.Index(np.atleast_1d(times), name="time")
    return pd.DataFrame({"estimate": median, "lower": lower, "upper": upper}, index=index)


def share_negative(trapezoid: fuzzy.Trapezoid, *, n: int, m: int, seed: int) -> float:
    """The share of fresh samples whose own Table 3 would hold a negative reliability."""
    if trapezoid.a3 == trapezoid.a4:
        return 0.0
    falling = _draw(trapezoid, m, seed, _SAMPLES)[:, 2]
    # R = 1 - loss / w is lowest at the latest time, and the loss is 1 - R at w = 1.
    loss = 1 - fuzzy.period_reliability(trapezoid, falling.max(axis=1), [1, 1, 1], n=n)
    return float(np.mean(loss > np.ptp(falling, axis=1)))


def _draw(trapezoid: fuzzy.Trapezoid, m: int, seed: int, samples: int) -> np.ndarray:
    """Uniform times, indexed by sample, period and draw."""
    if m < 2:
        raise InputError(f"m is {m}, but a range needs at least two times")
    corners = np.array(trapezoid.corners, dtype=float)[:, None]
    return np.random.default_rng(seed).uniform(corners[:-1], corners[1:], (samples, 3, m))


def ledger() -> pd.DataFrame:
    """Every printed result beside what the paper's formulas give at its printed times."""
    return to_frame(STUDY, [*_table_rows(), *_text_rows()])


def _table_rows() -> Iterator[Row]:
    for number in (1, 2, 3):
        item, printed = f"Table {number}", read_printed(STUDY, f"table-{number}.csv")
        times = printed["time"].astype(float)
        for row, value in zip(printed.itertuples(), paper_curve(times), strict=True):
            yield Row(item, f"reliability at {row.time} years", row.reliability, value)
        if "membership" not in printed:
            continue
        for row, value in zip(printed.itertuples(), TRAPEZOID.membership(times), strict=True):
            replayed, note = math.nan, ""
            if row.time == "72.2621":
                replayed = float(TRAPEZOID.membership(72.2521))
                note = (
                    "Follows if one digit of the time is misprinted (72.2521), a reading fitted "
                    "to this very number. The slip may as well be in the membership."
                )
            quantity = f"membership at {row.time} years"
            yield Row(item, quantity, row.membership, value, replayed, note=note)


def _text_rows() -> Iterator[Row]:
    """The abstract's figures, and the range that the text gives for each table."""
    printed = read_printed(STUDY, "text.csv").set_index("quantity")["printed"]

    def row(quantity: str, computed: float, replayed: float = math.nan, note: str = "") -> Row:
        return Row("Text", quantity, printed[quantity], computed, replayed, note=note)

    present, later = paper_curve([TRAPEZOID.a2, TRAPEZOID.a3])
    rising, flat, falling = (paper_curve(table(number)["time"]) for number in (1, 2, 3))
    yield row(
        "reliability at present",
        present,
        note="The present is 2013, or 27 years, where the curve jumps from 0.89 to 0.68. "
        "It comes down to 0.5 only at 42 years.",
    )
    yield row(
        "reliability after twenty years",
        later,
        falling[0],
        "At 47 years the curve jumps from 0.44 to 0.20. Replayed at the first time of Table 3, "
        "six years later: a reading fitted to this very number.",
    )
    yield row("years of life lost", TRAPEZOID.a4 - TRAPEZOID.a3)
    yield row("lowest in the rising period", rising.min())
    for quantity, value, digits in [
        ("highest in the rising period", rising.max(), 2),
        ("lowest in the flat period", flat.min(), 1),
        ("highest in the flat period", flat.max(), 1),
    ]:
        cut_off = math.floor(value * 10**digits) / 10**digits
        yield row(quantity, value, cut_off, "The table's value is cut off, not rounded.")
    note = "The text gives 0.1 to 0.2, but Table 3 itself runs from 0.04 to 0.14."
    yield row("lowest in the falling period", falling.min(), note=note)
    yield row("highest in the falling period", falling.max(), note=note)
