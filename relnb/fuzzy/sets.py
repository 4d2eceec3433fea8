"""Trapezoidal fuzzy sets. A triangle is a trapezoid whose top is one point."""

import math
from dataclasses import dataclass

import numpy as np
import skfuzzy
from numpy.typing import ArrayLike, NDArray

from relnb.errors import InputError

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Trapezoid:
    """A fuzzy set: membership rises from 0 at `a1` to 1 at `a2`, and falls from `a3` to 0 at `a4`.

    Equal corners give a vertical side, on which the membership is 1.
    """

    a1: float
    a2: float
    a3: float
    a4: float

    def __post_init__(self) -> None:
        listed = ", ".join(f"{corner:.10g}" for corner in self.corners)
        if not all(map(math.isfinite, (*self.corners, self.a4 - self.a1))):
            raise InputError(f"the corners of a fuzzy set must be finite, not {listed}")
        if not self.a1 <= self.a2 <= self.a3 <= self.a4:
            raise InputError(f"the corners of a fuzzy set must not decrease, but are {listed}")

    @property
    def corners(self) -> tuple[float, float, float, float]:
        """(a1, a2, a3, a4)."""
        return self.a1, self.a2, self.a3, self.a4

    def membership(self, values: ArrayLike) -> Floats:
        """The degree, from 0 to 1, to which each value belongs to the set."""
        values = np.asarray(values, dtype=float)
        degrees = skfuzzy.trapmf(values.ravel(), self.corners).reshape(values.shape)
        # scikit-fuzzy starts from ones, so it would make a missing value a full member.
        return np.where(np.isnan(values), np.nan, degrees)

    def cut(self, alpha: ArrayLike) -> tuple[Floats, Floats]:
        """The alpha-cut: the ends of the interval on which the membership is at least `alpha`.

        At alpha = 0 it is the whole base, (a1, a4).
        """
        alpha = np.asarray(alpha, dtype=float)
        if not np.all((alpha >= 0) & (alpha <= 1)):
            raise InputError("alpha must lie between 0 and 1")
        return (
            np.asarray(np.interp(alpha, [0, 1], [self.a1, self.a2])),
            np.asarray(np.interp(alpha, [0, 1], [self.a4, self.a3])),
        )


def triangle(low: float, peak: float, high: float) -> Trapezoid:
    """The fuzzy set "about `peak`, and surely between `low` and `high`"."""
    return Trapezoid(low, peak, peak, high)
