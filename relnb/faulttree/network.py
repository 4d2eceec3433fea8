"""Translate a fault tree into a dynamic Bayesian network of two time slices."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from numbers import Real

import numpy as np
import pandas as pd

from relnb.errors import InputError
from relnb.faulttree.elements import Event, Gate
from relnb.faulttree.tree import FaultTree

MAX_CPT_ROWS = 65_536
BINARY = ("working", "failed")

#: For each node, the index of its state in each of many cases.
Values = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Node:
    """A variable of one slice. Its last state is the failed one.

    `before` names its parents in the slice before, and `now` those in its own slice. From their
    values, `rule(before, now)` gives the probability of each state (rows) in each case (columns).
    """

    states: tuple[str, ...]
    before: tuple[str, ...]
    now: tuple[str, ...]
    rule: Callable[[Values, Values], np.ndarray]


@dataclass(frozen=True, repr=False, eq=False)
class Network:
    """The network of `tree` for slices of length `dt`. `nodes` has parents before children."""

    tree: FaultTree
    dt: float
    nodes: dict[str, Node]

    def __repr__(self) -> str:
        return f"<Network of {self.tree.top!r}: {len(self.nodes)} nodes a slice, dt={self.dt:g}>"

    def cpt(self, name: str) -> pd.DataFrame:
        """The conditional probability table: a row per state of the parents, a column per state."""
        if name not in self.nodes:
            raise self.tree.error(None, f'the network has no node "{name}"')
        node = self.nodes[name]
        states = [self.nodes[parent].states for parent in node.before + node.now]
        if math.prod(map(len, states)) > MAX_CPT_ROWS:
            raise self.tree.error(name, f'the CPT of "{name}" has more than {MAX_CPT_ROWS:,} rows')
        values = np.indices([len(each) for each in states]).reshape(len(states), -1)
        table = node.rule(
            dict(zip(node.before, values, strict=False)),
            dict(zip(node.now, values[len(node.before) :], strict=True)),
        )
        names = [f"{p} at t" for p in node.before] + [f"{p} at t+Δt" for p in node.now]
        index = pd.MultiIndex.from_product(states, names=names)
        return pd.DataFrame(table.T, index, pd.Index(node.states, name=f"{name} at t+Δt"))


def bayesian_network(tree: FaultTree, dt: float) -> Network:
    """The two-slice network of a tree.

    In one slice a working event fails with probability 1 - exp(-rate dt), at its dormant rate if
    it stood by when the slice began, and a failed one is repaired with 1 - exp(-repair dt). So it
    changes state at most once a slice, and results are off by an amount proportional to `dt`.
    """
    if not isinstance(dt, Real) or not 1e-30 <= float(dt) <= 1e30:
        raise InputError(f"the slice length dt must be a positive number, not {dt!r}")
    tree.require_constant_rates("the Bayesian network")
    nodes = _Translation(tree, float(dt)).nodes()
    order = TopologicalSorter({name: node.now for name, node in nodes.items()}).static_order()
    return Network(tree, float(dt), {name: nodes[name] for name in order})


class _Translation:
    """Makes one node per event and gate, and one per spare whose being in use needs memory."""

    def __init__(self, tree: FaultTree, dt: float) -> None:
        self.tree, self.dt = tree, dt
        self.gates = [gate for gate in tree.gates.values() if gate.has_output]
        self.states = dict.fromkeys(tree.order, BINARY) | {
            gate.name: states for gate in self.gates if (states := self._memory_states(gate))
        }
        units = (unit for name in tree.dormancy for unit in tree.standby_units(name))
        self.switches = {unit: f'"{unit}" in use' for unit in units if not self._is_plain(unit)}
        remembering = [name for name, states in self.states.items() if states != BINARY]
        remembering += [gate for unit in self.switches for gate in tree.users[unit]]
        #: Sets of elements within which the order of failures matters.
        self.ordered = [tree.closure([name]) for name in remembering if tree.triggers]

    def nodes(self) -> dict[str, Node]:
        nodes = {name: self._event(event) for name, event in self.tree.events.items()}
        for gate in self.gates:
            if gate.kind == "pand":
                nodes[gate.name] = self._pand(gate)
            elif self.tree.rivals(gate.name):
                nodes[gate.name] = self._sharing_spare(gate)
            else:
                nodes[gate.name] = self._static(gate)
        return nodes | {name: self._switch(unit) for unit, name in self.switches.items()}

    def _memory_states(self, gate: Gate) -> tuple[str, ...]:
        if self.tree.rivals(gate.name):
            return (*(f"uses {unit}" for unit in gate.inputs), "failed")
        return ("working", "blocked", "failed") if gate.kind == "pand" else ()

    def _is_plain(self, unit: str) -> bool:
        """Whether the unit is an event that is in use just when all before it have failed."""
        gate = self.tree.users[unit][0]
        return unit in self.tree.events and not (self.tree.rivals(gate) or gate in self.tree.unit)

    def _earlier(self, gate: str, unit: str) -> list[str]:
        inputs = list(self.tree.inputs(gate))
        return inputs[: inputs.index(unit)]

    def _failed(self, values: Values, name: str) -> np.ndarray:
        return values[name] == len(self.states[name]) - 1

    def _count(self, values: Values, names: list[str]) -> np.ndarray:
        return np.sum([self._failed(values, name) for name in names], axis=0)

    def _event(self, event: Event) -> Node:
        tree, name = self.tree, event.name
        # The event is in use when all of these are in their last state.
        wakers: list[str] = []
        if name in tree.dormancy:
            unit = tree.unit[name]
            switch = self.switches.get(unit)
            wakers = [switch] if switch else self._earlier(tree.users[unit][0], unit)
        queue = self._queue(name)
        triggers = [] if queue else tree.triggers.get(name, [])

        def rule(before: Values, now: Values) -> np.ndarray:
            was_failed = before[name] == 1
            rate = np.full(was_failed.shape, event.rate)
            if wakers:
                awake = [before[w] == len(self.states.get(w, BINARY)) - 1 for w in wakers]
                rate[~np.all(awake, axis=0)] *= tree.dormancy[name]
            rate *= ~tree.is_held(name, lambda other: self._failed(before, other))
            exponent = -np.where(was_failed, event.repair, rate) * self.dt
            stays, changes = np.exp(exponent), 0.0 - np.expm1(exponent)
            table = np.where(was_failed, [changes, stays], [stays, changes])
            forced, served = self._count(now, triggers) > 0, np.False_
            for trigger, dependent in queue:
                pending = self._failed(before, trigger) & (before[dependent] == 0)
                forced = forced | (pending & ~served & (dependent == name))
                served = served | pending
            return np.where(forced, [[0.0], [1.0]], table)

        waiting = [other for pair in queue for other in pair]
        parents = [*wakers, *tree.holders(name), *waiting]
        others = tuple(parent for parent in dict.fromkeys(parents) if parent != name)
        return Node(BINARY, (*others, name), tuple(dict.fromkeys(triggers)), rule)

    def _queue(self, name: str) -> list[tuple[str, str]]:
        """The (trigger, dependent) pairs up to the last of `name`, if it must wait its turn.

        An FDEP acts within the slice. But where the order of failures matters, or triggers form a
        loop, its dependents fail one per slice, so that the order is that of the exact method.
        """
        triggers = self.tree.triggers.get(name, [])
        near = {name}.union(*(each for each in self.ordered if triggers and name in each))
        if len(near) == 1 and name not in self.tree.closure(triggers):
            return []
        pairs = [pair for pair in self.tree.forced if pair[1] in near]
        return pairs[: 1 + max(i for i, pair in enumerate(pairs) if pair[1] == name)]

    def _static(self, gate: Gate) -> Node:
        def rule(before: Values, now: Values) -> np.ndarray:
            return _certain(self._count(now, list(gate.inputs)) >= gate.threshold, 2)

        return Node(BINARY, (), tuple(gate.inputs), rule)

    def _pand(self, gate: Gate) -> Node:
        def rule(before: Values, now: Values) -> np.ndarray:
            failed = np.array([self._failed(now, name) for name in gate.inputs])
            blocked = (before[gate.name] == 1) | (failed[1:] & ~failed[:-1]).any(axis=0)
            return _certain(np.where(blocked, 1, 2 * failed.all(axis=0)), 3)

        return Node(self.states[gate.name], (gate.name,), tuple(gate.inputs), rule)

    def _sharing_spare(self, gate: Gate) -> Node:
        tree = self.tree
        # If two gates need a spare in the same slice, the one that is evaluated first gets it.
        first = [r for r in tree.rivals(gate.name) if tree.rank[r] < tree.rank[gate.name]]
        later = [r for r in tree.rivals(gate.name) if r not in first]

        def rule(before: Values, now: Values) -> np.ndarray:
            uses = np.full(before[gate.name].shape, len(gate.inputs))
            for place, unit in reversed(list(enumerate(gate.inputs))):
                free = ~self._failed(now, unit) & (before[gate.name] <= place)
                for rival in set(tree.users[unit]) - {gate.name}:
                    choice = now[rival] if rival in first else before[rival]
                    free &= choice != tree.inputs(rival).index(unit)
                uses[free] = place
            return _certain(uses, len(gate.inputs) + 1)

        parents = dict.fromkeys([*gate.inputs, *first])  # a rival can be an input too
        return Node(self.states[gate.name], (*later, gate.name), tuple(parents), rule)

    def _switch(self, unit: str) -> Node:
        tree, name = self.tree, self.switches[unit]
        users = tree.users[unit]
        sharing = bool(tree.rivals(users[0]))
        earlier = [] if sharing else self._earlier(users[0], unit)
        outer = {gate: self.switches[tree.unit[gate]] for gate in users if gate in tree.unit}

        def rule(before: Values, now: Values) -> np.ndarray:
            on = before[name] == 1
            for gate in users:
                if sharing:
                    uses = now[gate] == tree.inputs(gate).index(unit)
                else:
                    uses = (self._count(now, earlier) == len(earlier)) & ~self._failed(now, unit)
                on = on | (uses & (now[outer[gate]] == 1) if gate in outer else uses)
            return _certain(on, 2)

        parents = [*(users if sharing else [*earlier, unit]), *outer.values()]
        return Node(("no", "yes"), (name,), tuple(dict.fromkeys(parents)), rule)


def _certain(values: np.ndarray, count: int) -> np.ndarray:
    """The table of a node that has the given value in each case."""
    return (np.arange(count)[:, None] == values).astype(float)
