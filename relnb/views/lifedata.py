"""Figures for life data. Each draws on the axes that it is given."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from numpy.typing import ArrayLike

from relnb import lifedata
from relnb.lifedata import LifeData, LifeFit
from relnb.lifedata.noise import noise_of
from relnb.views.style import COLOURS, COMPUTED, plain

__all__ = [
    "band",
    "kaplan_meier_plot",
    "life_stress_plot",
    "log_axis",
    "paper_line",
    "predictive_plot",
    "probability_paper",
    "probability_plot",
    "with_unit",
]

_PERCENT_TICKS = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1, 2, 5, 10, 20, 50, 90, 99, 99.9])
MOST_LEVELS = 12  # beyond these, colours cannot be told apart
_MOST_POINTS = 300  # in one series; more would only overprint


def probability_paper(
    ax: Axes,
    times: tuple[float, float],
    shares: tuple[float, float] = (0.001, 0.999),
    distribution: str = "weibull",
) -> None:
    """Rule `ax` as probability paper, between the given times and shares failed.

    Plot time against the `y` of `plotting_positions` on it; the ticks read in percent failed.
    """
    quantile = noise_of(distribution).quantile
    ticks = np.union1d(_PERCENT_TICKS, [0.2, 0.5] if shares[1] <= 0.5 else [])
    low, high = quantile(np.array(shares))
    heights = quantile(ticks / 100)
    shown = (low - 1e-9 <= heights) & (heights <= high + 1e-9)
    shown &= np.diff(heights, prepend=-np.inf) > (high - low) / 22  # room for each label
    log_axis(ax, "x", times)
    ax.set_yticks(heights[shown], [f"{tick:g}" for tick in ticks[shown]])
    ax.set_ylim(low, high)
    ax.set_ylabel(f"Failed, % ({'lognormal' if distribution == 'lognormal' else 'Weibull'} scale)")


def paper_line(ax: Axes, shape: float, scale: float, times: ArrayLike, **style: Any) -> None:
    """The straight line y = shape * ln(time / scale) of a life distribution on its own paper."""
    ax.plot(times, shape * np.log(np.asarray(times) / scale), **style)


def probability_plot(
    ax: Axes,
    data: LifeData,
    distribution: str = "weibull",
    fit: LifeFit | None = None,
    *,
    shares: tuple[float, float] | None = None,
) -> None:
    """The failures of each stress level on probability paper, with the lines of `fit`.

    With too many levels to tell apart, `fit` moves every time to the median stress.
    """
    label = with_unit("Time", data.time_unit)
    if fit and data.stress is not None and len(data.levels) > MOST_LEVELS:
        middle = float(np.median(data.stress))
        moved = data.time * fit.scale(middle) / fit.scale(data.stress)
        data = LifeData(moved, data.failed, middle, data.count, stress_unit=data.stress_unit)
        label += f", moved to the stress {middle:g} by the fitted law"
    times = decades(data.time[data.failed])
    lowest = 0.01
    for number, stress in enumerate(data.levels if len(data.levels) else [None]):
        level = data if stress is None else data.at(stress)
        style = level_style(number)
        if level.failures:
            points = _thin(lifedata.plotting_positions(level, distribution))
            lowest = min(lowest, points["probability"].iloc[0])
            name = "failures" if stress is None else f"{stress:g}"
            ax.plot(points["time"].to_numpy(), points["y"].to_numpy(), label=name, **style)
        if fit:
            scale = float(fit.scale(stress if fit.law else None))
            name = "" if level.failures else f"{stress:g}"
            paper_line(ax, fit.shape, scale, times, color=style["color"], lw=1.3, label=name)
    probability_paper(ax, times, shares or (decades([lowest])[0], 0.999), distribution)
    ax.set_xlabel(label)
    if len(data.levels) > 1:
        level_legend(ax, data.stress_unit)


def kaplan_meier_plot(ax: Axes, data: LifeData, confidence: float = 0.95) -> None:
    """The Kaplan-Meier steps and band of each stress level, on a logarithmic time axis."""
    times = decades(data.time)
    for number, stress in enumerate(data.levels if len(data.levels) else [None]):
        level = data if stress is None else data.at(stress)
        if not level.failures:
            continue
        curve = _thin(lifedata.kaplan_meier(level, confidence=confidence))
        time = np.append(times[0], curve["time"])
        estimate, lower, upper = (np.append(1, curve[c]) for c in ("estimate", "lower", "upper"))
        colour = level_style(number)["color"]
        name = "Kaplan-Meier" if stress is None else f"{stress:g}"
        ax.step(time, estimate, where="post", color=colour, label=name)
        ax.fill_between(time, lower, upper, step="post", color=colour, alpha=0.15, linewidth=0)
    log_axis(ax, "x", times)
    ax.set(xlabel=with_unit("Time", data.time_unit), ylabel="Reliability", ylim=(0, 1.02))
    if len(data.levels) > 1:
        level_legend(ax, data.stress_unit, "lower left")


def life_stress_plot(
    ax: Axes,
    fit: LifeFit,
    stresses: tuple[float, float],
    percent: float = 10,
    confidence: float = 0.95,
) -> None:
    """The data, the median life, and a B-life with its bounds, between two stresses."""
    data, grid = fit.data, np.linspace(*stresses, 12)
    lives = np.array(
        [lifedata.b_life(fit, [percent, 50], at, confidence=confidence).to_numpy() for at in grid]
    )
    _, estimate, lower, upper = lives[:, 0].T
    ax.plot(grid, lives[:, 1, 1], color="grey", linestyle="--", linewidth=1.3, label="median")
    ax.plot(grid, estimate, label=f"B{percent:g}", **COMPUTED)
    ax.fill_between(grid, lower, upper, color=COMPUTED["color"], alpha=0.2, linewidth=0)
    rows = np.column_stack([data.time if data.stress is None else data.stress, data.time])
    for failed, marker, name in [(True, "x", "failed"), (False, "^", "survived")]:
        if len(chosen := _thin(rows[data.failed == failed])):
            ax.plot(*chosen.T, marker, color="black", fillstyle="none", markersize=5, label=name)
    margin = 0.03 * (stresses[1] - stresses[0])
    log_axis(ax, "y", decades(np.append(data.time, lives[:, :, 1])))
    ax.set_xlim(stresses[0] - margin, stresses[1] + margin)
    ax.set(xlabel=with_unit("Stress", data.stress_unit), ylabel=with_unit("Life", data.time_unit))
    ax.legend(loc="upper right" if estimate[0] > estimate[-1] else "upper left", ncols=2)


def predictive_plot(ax: Axes, check: pd.DataFrame, time_unit: str = "") -> None:
    """The table of `predictive_check`: each observed time against its range in repeats."""
    limits = decades(check[["time", "estimate"]].to_numpy())
    ax.plot(limits, limits, color="black", linewidth=1)
    groups = [(True, COLOURS[0], "o", "inside its range"), (False, COLOURS[3], "s", "outside")]
    for inside, colour, marker, name in groups:
        rows = check[check["inside"] == inside]
        ax.vlines(rows["time"], rows["lower"], rows["upper"], color=colour, alpha=0.4, linewidth=1)
        ax.plot(rows["time"], rows["estimate"], marker, color=colour, markersize=4, label=name)
    for which in "xy":
        log_axis(ax, which, limits)
    ax.set(xlabel=with_unit("Observed time", time_unit), ylabel=with_unit("In repeats", time_unit))
    ax.legend(loc="upper left")


def band(ax: Axes, x: ArrayLike, table: pd.DataFrame, **style: Any) -> None:
    """A table's `estimate` as a line, with `lower` to `upper` shaded in the same colour."""
    (line,) = ax.plot(x, table["estimate"].to_numpy(), **style)
    bounds = table["lower"].to_numpy(), table["upper"].to_numpy()
    ax.fill_between(x, *bounds, color=line.get_color(), alpha=0.2, linewidth=0)


def log_axis(ax: Axes, which: str, limits: tuple[float, float]) -> None:
    """A logarithmic "x" or "y" axis with plain labels, which draw faster than powers of ten."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    if axis.get_scale() != "log":
        ax.set(**{f"{which}scale": "log"})
    narrow = limits[1] / limits[0] <= 100
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(_tick_label))
    axis.set_minor_locator(NullLocator())
    ax.set(**{f"{which}lim": limits})


def with_unit(label: str, unit: str) -> str:
    """An axis label, with the unit from a user's file if there is one."""
    return f"{label}, {plain(unit)}" if unit else label


def decades(values: ArrayLike) -> tuple[float, float]:
    """The powers of ten just outside some positive values."""
    logs = np.log10(np.clip(np.asarray(values, dtype=float), 1e-100, 1e100))
    return 10.0 ** np.floor(logs.min() - 0.02), 10.0 ** np.ceil(logs.max() + 0.02)


def level_style(number: int) -> dict[str, Any]:
    """The colour and marker of a stress level. Yellow is left out, as too faint for points."""
    colours = COLOURS[:6] + COLOURS[7:]
    marker = "osD^vP*X"[number % 8]
    return {"color": colours[number % 7], "marker": marker, "markersize": 5, "linestyle": "none"}


def level_legend(ax: Axes, unit: str, loc: Any = "lower right") -> None:
    """A compact key to the stress levels."""
    ax.legend(loc=loc, title=with_unit("Stress", unit), labelspacing=0.2, handletextpad=0.3)


def _tick_label(value: float, _: object) -> str:
    if 1e-3 <= value < 1e5:
        return f"{value:g}"
    return f"{value:.0e}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def _thin(rows: Any) -> Any:
    """At most a few hundred rows of a table or array, keeping both tails in full detail."""
    if len(rows) <= _MOST_POINTS:
        return rows
    half = np.geomspace(1, len(rows) / 2, _MOST_POINTS // 2).astype(int)
    return rows.take(np.union1d(half - 1, len(rows) - half), axis=0)
