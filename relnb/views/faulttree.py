"""Figures for any fault tree."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from relnb import faulttree
from relnb.views.faulttree_diagrams import draw_network, draw_tree
from relnb.views.output import show_table
from relnb.views.style import COLOURS, plain

__all__ = ["draw_network", "draw_tree", "plot_diagnosis", "show_cpt"]

#: Bars in one chart.
MAX_BARS = 12


def show_cpt(network: faulttree.Network, name: str, caption: str = "") -> None:
    """Show a node's conditional probability table, with every row spelled out."""
    table = network.cpt(name).rename(columns=lambda state: f"P({name} {state} at t+Δt)")
    show_table(table.rename_axis(columns=None).reset_index(), caption or f"The CPT of {name}")


def plot_diagnosis(
    ax: Axes, network: faulttree.Network, evidence: Mapping[float, Mapping[str, bool]], time: float
) -> str:
    """Bars of each event's P(failed) at `time`, without and with the evidence."""
    events = list(network.tree.events)
    before = faulttree.run_forward(network, time, progress=False).iloc[0][events]
    after = faulttree.diagnose(network, evidence, time, progress=False).iloc[0][events]
    shown = set(after.nlargest(MAX_BARS).index)
    names = [name for name in events if name in shown]
    places = np.arange(len(names))
    ax.barh(places - 0.2, before[names], 0.4, color="#b0b0b0", label="without evidence")
    ax.barh(places + 0.2, after[names], 0.4, color=COLOURS[0], label="given the evidence")
    _label_rows(ax, names, headroom=0.12 * len(names))
    ax.set(xlim=(0, 1), xlabel="Probability that the unit is down")
    ax.legend(loc="upper center", ncols=2, borderaxespad=0)
    ranked = ", ".join(f"{name} {p:.3g}" for name, p in after.nlargest(5).items())
    return f"Most likely to be down at time {time:,.6g}: {ranked}."


def _label_rows(ax: Axes, names: Sequence[str], headroom: float = 0.0) -> None:
    short = [name if len(name) <= 28 else f"{name[:18]}…{name[-9:]}" for name in names]
    ax.set_yticks(range(len(names)), [plain(name) for name in short])
    ax.set_ylim(len(names) - 0.4, -0.6 - headroom)
    ax.grid(False, axis="y")
