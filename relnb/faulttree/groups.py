"""Carry a dynamic Bayesian network through time.

Nodes that are linked across slices form a *group*. Groups evolve independently, and the product
of a group's CPTs is the transition matrix of its joint state, so n slices are a matrix power.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet

from relnb.errors import InputError
from relnb.faulttree.network import Network
from relnb.progress import progress_bar

#: Nonzero entries of one group's transition matrix: about 13 interdependent events.
MAX_TRANSITIONS = 2_000_000
#: Joint states of one group, for evidence at a time other than the one asked about.
MAX_GROUP_STATES = 512
#: Slices times transitions, for a larger group, which has to be stepped slice by slice.
MAX_GROUP_WORK = 10_000_000_000


@dataclass(frozen=True)
class Group:
    """`states` has a row for each of `names` and a column for each joint state, the start first."""

    network: Network
    names: list[str]
    states: np.ndarray
    step: sparse.csr_array

    def after(self, slices: np.ndarray, progress: bool) -> np.ndarray:
        """The distribution of the joint state (columns) after each number of slices (rows)."""
        state = np.eye(1, self.step.shape[0])
        if state.size <= MAX_GROUP_STATES:
            return self._times_power(state, slices)[:, 0]
        if int(slices.max()) * self.step.nnz > MAX_GROUP_WORK:
            most = MAX_GROUP_WORK // self.step.nnz
            raise _too_large(self.network, self.names, f"more than {most:,} slices")
        wanted, forward = set(slices.tolist()), self.step.T.tocsr()
        found = {0: (state := state[0])}
        for n in progress_bar(range(1, max(wanted) + 1), label="Slices", show=progress):
            state = forward @ state
            if n in wanted:
                found[n] = state
        return np.array([found[n] for n in slices])

    def across(self, slices: np.ndarray) -> np.ndarray:
        """The transition matrix over each number of slices."""
        if self.step.shape[0] > MAX_GROUP_STATES:
            raise _too_large(self.network, self.names, "evidence at another time than that asked")
        return self._times_power(np.eye(self.step.shape[0]), slices)

    def _times_power(self, left: np.ndarray, powers: np.ndarray) -> np.ndarray:
        result, square = np.tile(left, (len(powers), 1, 1)), self.step.toarray()
        while powers.any():
            odd = powers % 2 == 1
            result[odd] = result[odd] @ square
            powers, square = powers // 2, square @ square
            square /= square.sum(axis=1, keepdims=True)  # or rounding errors double each time
        return result


def group_names(network: Network) -> list[list[str]]:
    """The nodes of each group. Those in no group are static gates above all groups."""
    queue = [name for name, node in network.nodes.items() if node.before]
    linked = DisjointSet(queue)
    for name in queue:
        for parent in network.nodes[name].before + network.nodes[name].now:
            if parent not in linked:
                linked.add(parent)
                queue.append(parent)
            linked.merge(name, parent)
    groups: dict[str, list[str]] = {}
    for name in filter(linked.__contains__, network.nodes):
        groups.setdefault(linked[name], []).append(name)
    return list(groups.values())


def build_group(network: Network, names: list[str]) -> Group:
    """Find the joint states that can be reached, and the transitions between them."""
    states = first_slice(network, names, events_may_be_failed=False)
    index = {_keys(states)[0]: 0}
    edges, explored, room = [], 0, MAX_TRANSITIONS
    while explored < len(index):
        after, sources, chances = advance(network, names, states[:, explored:], room)
        targets = np.array([index.setdefault(key, len(index)) for key in _keys(after)])
        edges.append((chances, sources + explored, targets))
        explored, room = states.shape[1], room - len(targets)
        numbers, columns = np.unique(targets, return_index=True)
        states = np.hstack([states, after[:, columns[numbers >= explored]]])
    chances, sources, targets = (np.concatenate(part) for part in zip(*edges, strict=True))
    step = sparse.csr_array((chances, (sources, targets)), shape=(len(index), len(index)))
    return Group(network, names, states, step)


def first_slice(network: Network, names: list[str], *, events_may_be_failed: bool) -> np.ndarray:
    """The joint states of slice 0: with all events working, or with every combination of them."""
    nothing = np.zeros((len(names), 1), dtype=np.int16)
    return advance(network, names, nothing, given=[1, events_may_be_failed])[0]


def advance(
    network: Network,
    names: list[str],
    states: np.ndarray,
    room: int = MAX_TRANSITIONS,
    given: list[float] | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Multiply out the CPTs: each next state, the column it came from, and its probability.

    `given` stands in for the CPT of every event.
    """
    before = dict(zip(names, states, strict=True))
    now: dict[str, np.ndarray] = {}
    sources, chances = np.arange(states.shape[1]), np.ones(states.shape[1])
    for name in names:
        node = network.nodes[name]
        if given and name in network.tree.events:
            table = np.outer(given, np.ones(sources.size))
        else:
            table = node.rule({parent: before[parent][sources] for parent in node.before}, now)
        cases, values = np.nonzero(table.T)
        if cases.size > room or cases.size * len(names) > 100 * MAX_TRANSITIONS:
            raise _too_large(network, names, "the Bayesian network")
        if cases.size > sources.size:
            now = {other: each[cases] for other, each in now.items()}
        now[name] = values.astype(np.int16)
        sources, chances = sources[cases], chances[cases] * table[values, cases]
    return np.array(list(now.values())), sources, chances


def _keys(states: np.ndarray) -> list[bytes]:
    return np.ascontiguousarray(states.T).view(f"V{2 * len(states)}").ravel().tolist()


def _too_large(network: Network, names: list[str], purpose: str) -> InputError:
    events = [name for name in names if name in network.tree.events]
    return network.tree.error(
        None,
        f'the {len(events)} interdependent events around "{events[0]}" are too many for {purpose}',
    )
