"""The continuous-time Markov chain of one module of a fault tree."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from relnb.errors import InputError
from relnb.faulttree.elements import Gate
from relnb.faulttree.rules import Rules, at_least
from relnb.faulttree.tree import FaultTree

#: States of one module. Repair makes a chain cyclic and far dearer to solve.
MAX_STATES = 200_000
MAX_STATES_WITH_REPAIR = 5_000
#: Events in one module.
MAX_MODULE_EVENTS = 500
#: Transitions times the rows of a state, which keeps a refusal quick when states are very long.
_MAX_WORK = 300_000_000
_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Chain:
    """`rates[i, j]` is the rate from state i to another state j. State 0 is the start."""

    rates: sparse.csr_array
    down: np.ndarray
    #: The most transitions that any state is away from the start.
    depth: int
    has_repair: bool

    def may_never_fail(self) -> bool:
        """Whether some state has no way to a down state."""
        if not self.down.any():
            return True
        # Without repair, or up to the first failure, all down states have been merged into one.
        start = int(self.down.argmax())
        reached = breadth_first_order(self.rates.T, start, return_predecessors=False)
        return len(reached) < len(self.down)


def build_chain(
    tree: FaultTree, root: str | Gate, *, first_failure: bool, fix: tuple[str, bool] | None = None
) -> Chain:
    """Explore the states that matter to `root`, breadth first.

    With `first_failure` the chain stops where the root fails. `fix` holds one event failed from
    the start (True) or keeps it from failing by itself (False).
    """
    rules = Rules(tree, root)
    if len(rules.events) > MAX_MODULE_EVENTS:
        raise _too_large(rules, f"are more than {MAX_MODULE_EVENTS}")
    failure = np.array([[event.rate] for event in rules.events])
    repair = np.array([[event.repair] for event in rules.events])
    frontier = rules.start()
    if fix is not None:
        failure[rules.row[fix[0]]] = repair[rules.row[fix[0]]] = 0
        if fix[1]:
            rules.flip(frontier, rules.rows([fix[0]]))
    has_repair = bool(repair.any())
    relevance = _Relevance(rules, absorbing=first_failure or not has_repair)
    twins = _twins(rules, fix[0] if fix else None)
    limit = MAX_STATES_WITH_REPAIR if has_repair else MAX_STATES

    keys, live = relevance.classify(frontier)
    index = {keys[0]: 0}
    down, edges = [rules.is_down(frontier)], []
    queue = [(frontier, live, 0)]
    explored = work = depth = 0
    width = max(1, _CELLS_AT_ONCE // (len(rules.row) * len(rules.events)))
    while queue:
        states, live, depth = queue.pop(0)
        failed = states[: len(rules.events)]
        rates = _merge_twins(rules.ageing(states) * failure, failed * repair, twins) * live
        sources, events = np.nonzero(rates.T)
        after = states.take(sources, axis=1)
        rules.flip(after, events)
        keys, live = relevance.classify(after)
        known = len(index)
        targets = np.array([index.setdefault(key, len(index)) for key in keys], dtype=np.int32)
        work += after.size
        if len(index) > limit or work > _MAX_WORK:
            raise _too_large(rules, f"have more than {min(limit, len(index) - 1):,} states")
        edges.append((rates[events, sources], (sources + explored).astype(np.int32), targets))
        explored += states.shape[1]
        # New states were numbered in order of first appearance, so each sets a new record.
        records = np.maximum.accumulate(np.concatenate([[known - 1], targets]))
        fresh = np.flatnonzero(records[1:] > records[:-1])
        for start in range(0, fresh.size, width):
            columns = fresh[start : start + width]
            queue.append((after.take(columns, axis=1), live[:, columns], depth + 1))
            down.append(rules.is_down(queue[-1][0]))

    values, sources, targets = (np.concatenate(part) for part in zip(*edges, strict=True))
    moves = sources != targets
    matrix = sparse.csr_array(
        (values[moves], (sources[moves], targets[moves])), shape=(len(index), len(index))
    )
    return Chain(matrix, np.concatenate(down), depth, has_repair)


def _too_large(rules: Rules, cause: str) -> InputError:
    return rules.tree.error(
        None,
        f"too large for the exact method: the {len(rules.events)} interdependent events under "
        f'"{rules.root.name}" {cause}; use faulttree.simulate',
    )


class _Relevance:
    """Merges states that differ only in what can no longer matter to the root.

    An element is *settled* once it has failed for good or can never fail. It is *wanted* while it
    bears on an element that is *live*: wanted and not settled.
    """

    def __init__(self, rules: Rules, absorbing: bool) -> None:
        self.rules, self.absorbing = rules, absorbing
        tree = rules.tree
        self.lasting = np.array([[name not in tree.repairable] for name in rules.names])
        self.has_pand = any(gate.kind == "pand" for gate in rules.gates)
        links = [(rules.row[name], rules.rows(tree.influences(name))) for name in rules.names]
        self.links = [(row, others) for row, others in reversed(links) if others.size]
        self.loops = any(others.max() > row for row, others in self.links)
        # Each row of memory counts only while one of the elements that read it is live.
        self.readers = [
            (row, rules.rows([key[1]] if key[0] == "uses" else self._standing_by(key[1])))
            for key, row in rules.row.items()
            if isinstance(key, tuple) and key[0] != "blocked"
        ]

    def _standing_by(self, unit: str) -> list[str]:
        return [name for name in self.rules.dormant if unit in self.rules.tree.standby_units(name)]

    def classify(self, states: np.ndarray) -> tuple[list[bytes], np.ndarray]:
        """A key that is the same for states with the same future, and the live events of each."""
        rules = self.rules
        failed = states[: len(rules.names)]
        safe = self._never_fails(states)
        unsettled = ~((failed & self.lasting) | safe)
        down = rules.is_down(states)
        inputs = rules.rows(rules.root.inputs)
        wanted = np.zeros_like(failed)
        wanted[inputs] = ~(down & self.absorbing)
        if self.has_pand:
            wanted[inputs] &= ~at_least(len(inputs) - rules.root.threshold + 1, safe[inputs])
        count = -1
        while count != (count := int(np.count_nonzero(wanted))):
            for row, others in self.links:
                wanted[others] |= wanted[row] & unsettled[row]
            if not self.loops:
                break
        live = wanted & unsettled
        memory = [states[row] & live[readers].any(axis=0) for row, readers in self.readers]
        bits = np.vstack([down, live, wanted & failed, *memory])
        packed = np.packbits(np.ascontiguousarray(bits.T), axis=1)
        return packed.view(f"V{packed.shape[1]}").ravel().tolist(), live[: len(rules.events)]

    def _never_fails(self, states: np.ndarray) -> np.ndarray:
        rules = self.rules
        safe = np.zeros((len(rules.names), states.shape[1]), dtype=bool)
        for gate in rules.gates if self.has_pand else ():
            if not gate.is_spare:
                needed = len(gate.inputs) - gate.threshold + 1
                safe[rules.row[gate.name]] = at_least(needed, safe[rules.inputs[gate.name]])
            if gate.kind == "pand":
                safe[rules.row[gate.name]] |= states[rules.row["blocked", gate.name]]
        return safe


def _twins(rules: Rules, fixed: str | None) -> list[np.ndarray]:
    """Groups of events that no gate can tell apart, so that only their count matters."""
    tree = rules.tree
    parents: dict[str, list[Gate]] = {event.name: [] for event in rules.events}
    for gate in [*rules.gates, rules.root]:
        for name in filter(parents.__contains__, gate.inputs):
            parents[name].append(gate)
    special = {fixed, *tree.triggers, *tree.held}
    special.update(name for event in rules.events for name in tree.influences(event.name))
    groups: dict[tuple, list[str]] = {}
    for event in rules.events:
        gates = parents[event.name]
        if event.name not in special and all(gate.is_static for gate in gates):
            key = (event.rate, event.repair, tree.dormancy.get(event.name), *map(id, gates))
            groups.setdefault(key, []).append(event.name)
    return [rules.rows(names) for names in groups.values() if len(names) > 1]


def _merge_twins(failure: np.ndarray, repair: np.ndarray, twins: list[np.ndarray]) -> np.ndarray:
    """Rates per event, where the first working twin fails for all and the last failed one mends."""
    columns = np.arange(failure.shape[1])
    for rows in twins:
        for rates, ordered in ((failure, rows), (repair, rows[::-1])):
            each = rates[ordered]
            rates[ordered] = 0
            rates[ordered[(each > 0).argmax(axis=0)], columns] = each.sum(axis=0)
    return failure + repair
