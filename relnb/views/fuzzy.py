"""Figures for fuzzy sets, fuzzy reliability and alpha-cut bands."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from relnb import fuzzy
from relnb.views.style import COLOURS, plain

__all__ = ["plot_bands", "plot_periods", "plot_set", "plot_sets", "set_colour"]


def set_colour(number: int) -> str:
    """The colour of a variable's set. Yellow and black are left out: faint, and "published"."""
    return COLOURS[number % 6]


def plot_set(ax: Axes, fuzzy_set: fuzzy.Trapezoid, **style: Any) -> None:
    """The outline of one fuzzy set."""
    ax.plot(fuzzy_set.corners, [0, 1, 1, 0], **style)


def plot_sets(ax: Axes, sets: Mapping[str, fuzzy.Trapezoid], label: str) -> None:
    """The sets of one variable, with their names in a legend above them."""
    for number, (name, fuzzy_set) in enumerate(sets.items()):
        plot_set(ax, fuzzy_set, color=set_colour(number), label=plain(name))
    ax.set(xlabel=plain(label), ylabel="Membership", ylim=(0, 1.4), yticks=[0, 0.5, 1])
    ax.legend(loc="upper center", ncols=3, columnspacing=0.8, handlelength=1, borderaxespad=0)


def plot_periods(
    ax: Axes, trapezoid: fuzzy.Trapezoid, widths: ArrayLike, n: int, **style: Any
) -> None:
    """`fuzzy.period_reliability` as three pieces, with no line across its jumps."""
    corners = np.array(trapezoid.corners, dtype=float)
    times = np.linspace(corners[:-1], np.nextafter(corners[1:], 0), 40, axis=1)
    values = fuzzy.period_reliability(trapezoid, times.ravel(), widths, n=n).reshape(times.shape)
    values[np.diff(corners) == 0] = np.nan
    gaps = np.full((3, 1), np.nan)
    ax.plot(np.hstack([times, gaps]).ravel(), np.hstack([values, gaps]).ravel(), **style)


def plot_bands(ax: Axes, bands: pd.DataFrame) -> None:
    """Alpha-cut bands, darker as alpha rises."""
    for alpha, band in bands.groupby("alpha"):
        ax.fill_between(
            band.index.get_level_values("time"), band["lower"], band["upper"],
            color=COLOURS[0], alpha=0.18 + 0.82 * alpha**2, linewidth=2 * (alpha == 1),
            label=f"α = {alpha:g}",
        )  # fmt: skip
    ax.set(ylabel="Reliability", ylim=(0, 1.03))
