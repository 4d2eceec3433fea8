"""What one failure or repair does to a tree, for many states at once.

States are the columns of a boolean array. Its first rows say which elements have failed. The rest
is the memory of the dynamic gates: which PAND is blocked, which input each spare gate uses, and
which spare has been switched on. The Markov chain and the simulation both step by these rules.
"""

from collections.abc import Iterable

import numpy as np

from relnb.faulttree.elements import Gate
from relnb.faulttree.tree import FaultTree


class Rules:
    """The rules for all that bears on `root`: an element of `tree`, or a new gate over some."""

    def __init__(self, tree: FaultTree, root: str | Gate) -> None:
        self.tree = tree
        self.root = Gate(root, "or", [root]) if isinstance(root, str) else root
        self.names = sorted(tree.closure(self.root.inputs), key=tree.rank.__getitem__)
        self.events = [tree.events[name] for name in self.names if name in tree.events]
        self.gates = [tree.gates[name] for name in self.names[len(self.events) :]]
        self.dormant = [event.name for event in self.events if event.name in tree.dormancy]
        units = {unit for name in self.dormant for unit in tree.standby_units(name)}
        self.units = sorted(units, key=tree.rank.__getitem__, reverse=True)  # outermost first

        keys: list[str | tuple[str, ...]] = [*self.names]
        keys += [("blocked", gate.name) for gate in self.gates if gate.kind == "pand"]
        keys += [("uses", g.name, unit) for g in self.gates if g.is_spare for unit in g.inputs]
        keys += [("on", unit) for unit in self.units]
        self.row = {key: row for row, key in enumerate(keys)}
        self.inputs = {gate.name: self.rows(gate.inputs) for gate in self.gates}
        self.forced = [self.rows(pair) for pair in tree.forced if pair[1] in self.row]

    def rows(self, names: Iterable[str]) -> np.ndarray:
        """The rows that say whether these elements have failed."""
        return np.array([self.row[name] for name in names], dtype=np.intp)

    def start(self) -> np.ndarray:
        """The one state in which everything works."""
        state = np.zeros((len(self.row), 1), dtype=bool)
        self._update(state)
        return state

    def is_down(self, states: np.ndarray) -> np.ndarray:
        """Whether the root has failed."""
        return at_least(self.root.threshold, states[self.rows(self.root.inputs)])

    def ageing(self, states: np.ndarray) -> np.ndarray:
        """How fast each event ages: 1 in use, its dormancy on standby, 0 if failed or held back."""
        speed = (~states[: len(self.events)]).astype(float)
        for name in self.dormant:
            on = states[self.row["on", self.tree.unit[name]]]
            speed[self.row[name]] *= np.where(on, 1.0, self.tree.dormancy[name])
        for name in filter(self.row.__contains__, self.tree.held):
            speed[self.row[name]] *= ~self.tree.is_held(name, lambda n: states[self.row[n]])
        return speed

    def flip(self, states: np.ndarray, events: np.ndarray) -> None:
        """Fail or repair one event in each state, in place, with all that follows at once."""
        states[events, np.arange(states.shape[1])] ^= True
        self._update(states)
        if not self.forced:
            return
        # The gates see a trigger first, then its dependents one by one in the order written.
        triggers, dependents = np.array(self.forced).T
        columns = np.flatnonzero((states[triggers] & ~states[dependents]).any(axis=0))
        while columns.size:
            some = states.take(columns, axis=1)
            first = (some[triggers] & ~some[dependents]).argmax(axis=0)
            some[dependents[first], np.arange(columns.size)] = True
            self._update(some)
            states[:, columns] = some
            columns = columns[(some[triggers] & ~some[dependents]).any(axis=0)]

    def _update(self, states: np.ndarray) -> None:
        for gate in self.gates:
            inputs = states[self.inputs[gate.name]]
            if gate.is_spare:
                failed = self._claim(gate, inputs, states)
            elif gate.kind == "pand":
                blocked = states[self.row["blocked", gate.name]]
                blocked |= (inputs[1:] & ~inputs[:-1]).any(axis=0)
                failed = inputs.all(axis=0) & ~blocked
            else:
                failed = at_least(gate.threshold, inputs)
            states[self.row[gate.name]] = failed
        for unit in self.units:
            self._switch_on(unit, states)

    def _claim(self, gate: Gate, failed: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Let the gate use its first input that works and is free; True where there is none."""
        seeking = np.ones(states.shape[1], dtype=bool)
        for unit, unit_failed in zip(gate.inputs, failed, strict=True):
            uses = seeking & ~unit_failed
            for rival in self.tree.users[unit]:
                if self.tree.inputs(rival)[0] == unit and rival != gate.name:
                    uses[:] = False
                elif rival != gate.name:
                    uses &= ~states[self.row["uses", rival, unit]]
            states[self.row["uses", gate.name, unit]] = uses
            seeking &= ~uses
        return seeking

    def _switch_on(self, unit: str, states: np.ndarray) -> None:
        on = states[self.row["on", unit]]
        for gate in self.tree.users[unit]:
            if gate in self.tree.repairable:  # a repaired primary sends its spare back to standby
                on[:] = False
            uses = states[self.row["uses", gate, unit]]
            outer = self.tree.unit.get(gate)
            on |= uses if outer is None else uses & states[self.row["on", outer]]


def at_least(k: int, flags: np.ndarray) -> np.ndarray:
    """Whether at least `k` rows are True, for each column."""
    if k in (1, len(flags)):
        return (np.logical_or if k == 1 else np.logical_and).reduce(flags)
    return flags.sum(axis=0, dtype=np.int16) >= k
