"""Figures for life data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import ArrayLike

from relnb.lifedata.noise import noise_of

__all__ = ["paper_line", "probability_paper"]

_PERCENT_TICKS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 50, 90, 99, 99.9])


def probability_paper(
    ax: Axes,
    times: tuple[float, float],
    shares: tuple[float, float] = (0.001, 0.999),
    distribution: str = "weibull",
) -> None:
    """Rule `ax` as probability paper, between the given times and shares failed.

    Plot time against the `y` of `plotting_positions` on it; the ticks read in percent failed.
    """
    noise = noise_of(distribution)
    ticks = _PERCENT_TICKS[
        (_PERCENT_TICKS >= 100 * shares[0]) & (_PERCENT_TICKS <= 100 * shares[1])
    ]
    log_axis(ax, "x", times)
    ax.set_yticks(noise.quantile(ticks / 100), [f"{tick:g}" for tick in ticks])
    ax.set_ylim(*noise.quantile(np.array(shares)))
    ax.set_ylabel(f"Failed, % ({'lognormal' if distribution == 'lognormal' else 'Weibull'} scale)")


def paper_line(ax: Axes, shape: float, scale: float, times: ArrayLike, **style: Any) -> None:
    """The straight line y = shape * ln(time / scale) of a life distribution on its own paper."""
    ax.plot(times, shape * np.log(np.asarray(times) / scale), **style)


def log_axis(ax: Axes, which: str, limits: tuple[float, float]) -> None:
    """A logarithmic "x" or "y" axis with plain labels, which draw faster than powers of ten."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    if axis.get_scale() != "log":
        ax.set(**{f"{which}scale": "log"})
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    ax.set(**{f"{which}lim": limits})
