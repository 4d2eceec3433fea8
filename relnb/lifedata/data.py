"""The records of a life test: times, which of them are failures, stresses and counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relnb.errors import InputError

MAX_COUNT = 10**9  # units on one row
MAX_FAILURES = 10**7  # probability plots and Mann's test make one point per failure


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LifeData:
    """One row per unit, or per group of `count` identical units.

    `time` is the age at failure or, where `failed` is false, the age at which the unit was last
    seen working (a survivor, or right-censored unit). `failed`, `stress` and `count` may each be
    one value for all rows. Units are free; their names serve as labels, and `name` in messages.
    """

    time: np.ndarray
    failed: np.ndarray
    stress: np.ndarray | None
    count: np.ndarray
    name: str
    time_unit: str
    stress_unit: str

    def __init__(
        self,
        time: ArrayLike,
        failed: ArrayLike = True,
        stress: ArrayLike | None = None,
        count: ArrayLike = 1,
        *,
        name: str = "life data",
        time_unit: str = "",
        stress_unit: str = "",
    ) -> None:
        times = _column(name, "time", time)
        flags = _column(name, "failed", failed, len(times))
        counts = _column(name, "count", count, len(times))
        _require(name, "time", times, times > 0, "a life is longer than zero")
        _require(name, "failed", flags, (flags == 0) | (flags == 1), "it must be True or False")
        _require(name, "count", counts, is_count(counts), COUNT_RULE)
        fields = {
            "time": times,
            "failed": flags.astype(bool),
            "stress": None if stress is None else _column(name, "stress", stress, len(times)),
            "count": counts.astype(np.int64),
            "name": name,
            "time_unit": time_unit,
            "stress_unit": stress_unit,
        }
        for field, value in fields.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, field, value)
        if self.failures > MAX_FAILURES:
            raise InputError(f"{name}: {self.failures:,} failures; the limit is {MAX_FAILURES:,}")

    @property
    def failures(self) -> int:
        """The number of units that failed."""
        return int(self.count[self.failed].sum())

    @property
    def survivors(self) -> int:
        """The number of units still working when last seen."""
        return int(self.count[~self.failed].sum())

    @cached_property
    def levels(self) -> np.ndarray:
        """The distinct stresses, rising; empty without a stress column."""
        return np.empty(0) if self.stress is None else np.unique(self.stress)

    def select(self, rows: np.ndarray) -> "LifeData":
        """The rows where a mask is true, as in ``data.select(data.stress > 150)``."""
        return LifeData(
            self.time[rows],
            self.failed[rows],
            None if self.stress is None else self.stress[rows],
            self.count[rows],
            name=self.name,
            time_unit=self.time_unit,
            stress_unit=self.stress_unit,
        )

    def at(self, stress: float) -> "LifeData":
        """The sample tested at one stress level."""
        if self.stress is None or stress not in self.stress:
            raise InputError(f"{self.name}: no unit was tested at the stress {stress:g}")
        return self.select(self.stress == stress)

    def to_frame(self) -> pd.DataFrame:
        """The rows as a table that `read_life_data` reads back."""
        status = np.where(self.failed, "failed", "censored")
        columns = {"time": self.time, "status": status, "stress": self.stress, "count": self.count}
        return pd.DataFrame({key: value for key, value in columns.items() if value is not None})

    def __repr__(self) -> str:
        return (
            f"<{self.name}: {len(self.time)} rows, {self.failures} failures, "
            f"{self.survivors} survivors, {len(self.levels)} stress levels>"
        )


COUNT_RULE = f"a count is a whole number from 1 to {MAX_COUNT:,}"


def is_count(values: np.ndarray) -> np.ndarray:
    """Which of the values can be a number of units."""
    return (values >= 1) & (values <= MAX_COUNT) & (values == np.round(values))


def require_failures(data: LifeData) -> None:
    """Refuse data in which every unit survived."""
    if not data.failed.any():
        raise InputError(f"{data.name}: there are no failures, so no life can be estimated")


def require_one_sample(data: LifeData) -> None:
    """Refuse to pool stress levels: the mixture would be no unit's life distribution."""
    if data.stress is not None and np.ptp(data.stress) > 0:
        raise InputError(
            f"{data.name}: this method takes one sample, but there are {len(data.levels)} stress "
            "levels; choose one with data.at(stress), or use fit_life_stress"
        )


def _column(name: str, role: str, values: ArrayLike, rows: int | None = None) -> np.ndarray:
    try:
        column = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {role} must hold numbers ({error})") from None
    if column.ndim == 0:
        column = np.full(rows or 1, column)
    if column.ndim > 1 or column.size == 0:
        raise InputError(f"{name}: {role} must be a flat list of at least one value")
    if rows is not None and len(column) != rows:
        raise InputError(f"{name}: there are {rows} times but {len(column)} values of {role}")
    _require(name, role, column, np.isfinite(column), "it must be a finite number")
    return column


def _require(name: str, role: str, column: np.ndarray, good: np.ndarray, rule: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise InputError(f"{name}, row {row + 1}: {role} is {column[row]:g}, but {rule}")
