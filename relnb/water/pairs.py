"""The pairs of pipes whose joint failure hurts most."""

import itertools
import random
from collections import defaultdict

import networkx as nx
import numpy as np
import pandas as pd

from relnb.errors import InputError
from relnb.water.network import Network
from relnb.water.snapshot import Conditions
from relnb.water.solver import Solver
from relnb.water.workers import Workers

MAX_PIPES_FOR_ALL_PAIRS = 150

_BUSIEST = 100  # pipes that are tried with their stand-ins
_STAND_INS = 8
_CUTS = 300
_WORST = 15  # single breaks that are tried with each other


def worst_pairs(
    network: Network, losses: pd.Series, *, progress: bool = True, **conditions: float
) -> pd.DataFrame:
    """Pairs of pipes, worst first: first, second, loss, and extra.

    `loss` is the fall of the performance index (NaN if the state did not converge), and `extra`
    what exceeds the two single `losses`, which come from `Tolerance.losses` under the same
    `conditions`. A large `extra` marks two pipes that back each other up.

    Up to `MAX_PIPES_FOR_ALL_PAIRS` pipes, all pairs are solved. Beyond, this is a search that can
    miss a pair. It tries the pairs that cut off most demand together, the worst single breaks
    with each other, and the busiest pipes with those that take over their flow.
    """
    if losses.isna().all():
        raise InputError("worst_pairs needs the losses of single breaks, so max_failures above 0")
    loss = losses.reindex(network.links.index).to_numpy()
    pipes = np.flatnonzero(network.links.index.isin(losses.index))
    with Workers(network, Conditions(**conditions), None, None, progress) as pool:
        if len(pipes) <= MAX_PIPES_FOR_ALL_PAIRS:
            pairs = pipes[np.transpose(np.triu_indices(len(pipes), 1))]
        else:
            pairs = _suspects(pool.solver, pipes, loss)
        intact = pool.solver.indices(np.empty((1, 0), dtype=np.intp))
        pool.expect(len(pairs))
        batches = (pairs[i : i + pool.batch] for i in range(0, len(pairs), pool.batch))
        joint = intact - np.concatenate([[], *(indices for _, indices in pool.solve(batches))])
    first, second = (network.links.index[column] for column in pairs.T)
    # Further digits are the solver's noise. Adding 0 turns -0 into 0.
    joint, extra = np.round([joint, joint - loss[pairs].sum(axis=1)], 6) + 0.0
    table = pd.DataFrame({"first": first, "second": second, "loss": joint, "extra": extra})
    return table.sort_values("loss", ascending=False, kind="stable", ignore_index=True)


def _suspects(solver: Solver, pipes: np.ndarray, loss: np.ndarray) -> np.ndarray:
    def highest(values: np.ndarray, count: int) -> list[int]:
        return pipes[np.argsort(-values[pipes], kind="stable")[:count]].tolist()

    worst = highest(loss, _WORST)
    pairs = [
        *itertools.combinations(worst, 2),
        *_cutting_pairs(solver, set(pipes.tolist()))[:_CUTS],
    ]
    usual = np.abs(solver.flows([]))
    for pipe in sorted({*highest(usual, _BUSIEST), *worst}):
        gain = np.abs(solver.flows([pipe])) - usual
        pairs += [(pipe, other) for other in highest(gain, _STAND_INS) if other != pipe]
    return np.unique(np.sort(pairs, axis=1), axis=0)


def _cutting_pairs(solver: Solver, pipes: set[int]) -> list[tuple[int, int]]:
    """Pairs of pipes that cut off a district only together, the largest district first.

    Two links do so exactly if they lie on the same loops, with all sources taken as one node.
    Each link outside a depth-first tree closes one loop and gets a random mark. A tree link gets
    the XOR of the marks of its loops, so links on the same loops have equal marks.
    """
    root = -1
    ends = np.where(np.isin(solver.paths.ends, solver.paths.sources), root, solver.paths.ends)
    links = {link: tuple(ends[link].tolist()) for link in np.flatnonzero(~solver.closed).tolist()}
    graph = nx.Graph((start, end, {"link": link}) for link, (start, end) in links.items())
    graph.add_node(root)
    tree = {graph.edges[edge]["link"]: edge for edge in nx.dfs_edges(graph, root)}

    marks: dict[int, int] = defaultdict(int)  # by node: the loops that leave its subtree
    demand = dict(enumerate(solver.required)) | {root: 0.0}  # by node: that of its subtree
    alike = defaultdict(list)  # by mark: pipes, each with the demand below it, lowest first
    rng = random.Random(0)
    for link in (link for link in links if link not in tree):
        mark = rng.getrandbits(64)
        for node in links[link]:
            marks[node] ^= mark
        if link in pipes:
            alike[mark].append((link, 0.0))
    for link, (parent, child) in reversed(tree.items()):
        marks[parent] ^= marks[child]
        demand[parent] += demand[child]
        if marks[child] and link in pipes:
            alike[marks[child]].append((link, demand[child]))

    # Of several pipes on the same loops, the outer two enclose the most.
    chains = [chain for chain in alike.values() if len(chain) > 1]
    chains.sort(key=lambda chain: chain[0][1] - chain[-1][1])
    return [(chain[0][0], chain[-1][0]) for chain in chains]
