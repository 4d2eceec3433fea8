"""Maps and charts for any water network."""

import functools
from collections.abc import Collection

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from relnb.views.style import COLOURS, COMPUTED, plain
from relnb.water import Network, Tolerance

_GREY = "#b8b8b8"
_SCALE = ListedColormap(colormaps["plasma_r"](np.linspace(0.12, 1, 256)))  # no pale yellow
_SMALLEST_LOSS = 1e-4  # lesser losses are within the accuracy of the hydraulics
_PIVOTS = 30
_MAX_NODES_TO_REFINE = 300
_LEGEND: dict = {
    "loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 5, "columnspacing": 1,
    "handletextpad": 0.3,
}  # fmt: skip


def draw_tolerance(
    ax: Axes, result: Tolerance, label: str | None = None, beside: Tolerance | None = None
) -> None:
    """T against the order, with a bar from each lower to each upper bound."""
    ax.plot(result.orders, result.estimate, marker="o", markersize=5, label=label, **COMPUTED)
    ax.vlines(result.orders, result.lower, result.upper, color=COLOURS[5], linewidth=9, zorder=1)
    ax.set(xlabel="Order k: at least k pipes broken", ylabel="Damage tolerance T")
    ax.set_xticks(result.orders)
    ax.ticklabel_format(axis="y", useOffset=False)
    if beside is not None:
        ax.plot(beside.orders, beside.estimate, ":", color="grey", label="the parameters above")
        ax.legend(loc="lower left")


def draw_criticality(ax: Axes, network: Network, losses: pd.Series, named: int = 5) -> None:
    """A map of the pipes, coloured by their `losses`. The `named` worst carry their labels."""
    _draw_network(ax, network)
    hurt = losses[losses >= _SMALLEST_LOSS].sort_values()
    unsolved = losses.index[losses.isna()]
    handles = [*ax.get_legend_handles_labels()[0], Line2D([], [], color=_GREY, label="no loss")]
    if len(unsolved):
        segments = list(_segments(network, unsolved))
        handles += [
            ax.add_collection(LineCollection(segments, colors="k", ls=":", label="unsolved"))
        ]
    if len(hurt):
        percent, width = 100 * hurt.to_numpy(), 1.5 + 2 * _line_width(network)
        norm = LogNorm(min(percent[0], percent[-1] / 10), percent[-1])
        lines = LineCollection(list(_segments(network, hurt.index)), cmap=_SCALE, norm=norm)
        lines.set(array=percent, linewidth=width, capstyle="round", zorder=2)
        ax.add_collection(lines)
        bar = ax.figure.colorbar(lines, ax=ax, format="{x:g}", shrink=0.8)
        bar.set_label("Supply lost if the pipe breaks, %")
        decades = 10.0 ** np.arange(-3, 3)
        ticks = np.outer(decades, [1, 2, 5]).ravel()
        bar.set_ticks(ticks[(ticks >= norm.vmin) & (ticks <= norm.vmax)].tolist())
        bar.minorticks_off()
        _name_pipes(ax, network, hurt.index[::-1][:named])
    ax.legend(handles=handles, **_LEGEND)


def draw_shortfall(
    ax: Axes, network: Network, supply: pd.DataFrame, broken: Collection[str]
) -> None:
    """A map of one state: the `broken` pipes, and the consumers that go short or dry."""
    _draw_network(ax, network)
    places, share = _places(network), (supply["delivered"] / supply["required"]).to_numpy()
    size = 2 + 3 * _line_width(network)
    short, dry = (share > 0) & (share < 0.999), share == 0
    ax.plot(*places[short].T, "o", color=COLOURS[1], markersize=size, label="short of water")
    ax.plot(*places[dry].T, "v", color=COLOURS[3], markersize=size, label="no water")
    middles = _segments(network, list(broken)).mean(axis=1)
    ax.plot(*middles.T, "x", color="black", markersize=11, markeredgewidth=3, label="broken")
    ax.set_title(
        f"{supply['delivered'].sum():,.1f} of {supply['required'].sum():,.1f} L/s delivered"
    )
    ax.legend(**_LEGEND)


def _line_width(network: Network) -> float:
    return float(np.clip(20 / np.sqrt(len(network.links)), 0.5, 2))


def _draw_network(ax: Axes, network: Network) -> None:
    places, width = _places(network), _line_width(network)
    # One line with gaps draws much faster than thousands of segments.
    segments = _segments(network, network.links.index)
    path = np.concatenate([segments, np.full((len(segments), 1, 2), np.nan)], axis=1)
    ax.plot(*path.reshape(-1, 2).T, color=_GREY, linewidth=width, zorder=1)
    for kind, marker, colour in (("reservoir", "s", COLOURS[0]), ("tank", "D", COLOURS[2])):
        if (chosen := (network.nodes["kind"] == kind).to_numpy()).any():
            size = 3 + 3 * width
            ax.plot(*places[chosen].T, marker, color=colour, markersize=size, label=kind, zorder=3)
    low, high = places.min(axis=0), places.max(axis=0)
    margin = 0.06 * (high - low).max()
    ax.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    ax.set_aspect("equal")
    ax.set_axis_off()


def _name_pipes(ax: Axes, network: Network, pipes: pd.Index) -> None:
    """Label each pipe on one of its sides, unless both would cover an earlier label."""
    extent = np.ptp(_places(network), axis=0).max()
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    taken: list[NDArray[np.float64]] = []
    for pipe, (start, end) in zip(pipes, _segments(network, pipes), strict=True):
        middle, room = (start + end) / 2, extent * np.array([0.04 + 0.02 * len(pipe), 0.06])
        across = np.array([1, -1 if np.prod(end - start) > 0 else 1])  # off the pipe's diagonal
        for side in (across, -across):
            centre = middle + side * room / 2
            if not any((np.abs(centre - other) < room).all() for other in taken):
                taken.append(centre)
                ax.annotate(
                    plain(pipe),
                    tuple(middle),
                    tuple(4 * side),
                    textcoords="offset points",
                    ha="left" if side[0] > 0 else "right",
                    va="bottom" if side[1] > 0 else "top",
                    bbox=box,
                )
                break


def _segments(network: Network, links: Collection[str]) -> NDArray[np.float64]:
    """The two end points of each named link."""
    return _places(network)[_ends(network)[network.links.index.get_indexer(links)]]


@functools.lru_cache(maxsize=4)
def _ends(network: Network) -> NDArray[np.intp]:
    rows = network.nodes.index.get_indexer
    return np.column_stack([rows(network.links["start"]), rows(network.links["end"])])


@functools.lru_cache(maxsize=4)
def _places(network: Network) -> NDArray[np.float64]:
    """Where to draw each node: at its coordinates, else beside its neighbours, else by a layout."""
    places = network.nodes[["x", "y"]].to_numpy(copy=True)
    graph = nx.empty_graph(len(places))
    graph.add_edges_from(_ends(network).tolist())
    known = np.isfinite(places).all(axis=1)
    if known.mean() < 0.5 or not np.ptp(places[known], axis=0).any():
        return _layout(graph)
    step = 0.02 * np.ptp(places[known], axis=0).max()
    places[~known] = places[known].min(axis=0)  # for parts that touch no known node
    for layer in list(nx.bfs_layers(graph, np.flatnonzero(known).tolist()))[1:]:
        for node in layer:
            places[node] = places[[n for n in graph[node] if known[n]]].mean(axis=0) + step
        known[layer] = True
    return places


def _layout(graph: nx.Graph) -> NDArray[np.float64]:
    """Places whose distances follow those along the pipes (pivot MDS, Brandes and Pich 2007)."""
    firsts = [min(part) for part in nx.connected_components(graph)]
    nx.add_path(graph, firsts)  # so that separate systems lie side by side
    matrix = nx.to_scipy_sparse_array(graph, format="csr")
    distances = [dijkstra(matrix, indices=0, unweighted=True)]
    for _ in range(min(_PIVOTS, len(graph)) - 1):
        furthest = np.min(distances, axis=0).argmax()
        distances.append(dijkstra(matrix, indices=furthest, unweighted=True))
    squares = np.square(distances).T
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, scales, _ = np.linalg.svd(centred, full_matrices=False)
    places = vectors[:, :2] * np.sqrt(scales[:2])
    if len(graph) > _MAX_NODES_TO_REFINE:
        return places
    # The refinement cannot part nodes that start at the same point.
    places += np.random.default_rng(0).normal(0, 0.01 * np.ptp(places), places.shape)
    return np.array(list(nx.kamada_kawai_layout(graph, pos=dict(enumerate(places))).values()))
