"""A fault tree: its elements, checked, and who acts on whom."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from relnb.errors import InputError
from relnb.faulttree.elements import SPARE_DORMANCY, Event, Gate

MAX_ELEMENTS = 10_000
MAX_DEPTH = 1_000
#: Inputs of one spare gate, and gates that share one spare.
MAX_SPARES = 200


class FaultTree:
    """A top event over gates and basic events, given in any order. Treat it as read-only.

    >>> pumps = [Event("Main", 1e-3), Event("Standby", 1e-3, dormancy=0.5)]
    >>> tree = FaultTree("No flow", [Gate("No flow", "wsp", ["Main", "Standby"]), *pumps])

    `events` and `gates` map names to elements. `source` and `lines` only serve error messages.
    """

    def __init__(
        self,
        top: str,
        elements: Iterable[Event | Gate],
        *,
        source: str = "",
        lines: Mapping[str, int] | None = None,
    ) -> None:
        self.top, self.source, self.lines = top, source, dict(lines or {})
        self.events: dict[str, Event] = {}
        self.gates: dict[str, Gate] = {}
        for element in elements:
            self._add(element)
        self._check_names()
        self._unhook_dependencies()
        #: Events, then the gates with an output, each after its inputs.
        self.order = self._sort()
        self.rank = {name: place for place, name in enumerate(self.order)}
        #: For each input of a spare gate, the spare gates that may use it.
        self.users = self._find_users()
        #: For each element at or under an input of a spare gate, that input.
        self.unit = self._find_units()
        #: The pairs (trigger, dependent event) of all FDEP gates, in the order written.
        self.forced = [
            (gate.inputs[0], name)
            for gate in self.gates.values()
            for name in (gate.inputs[1:] if gate.kind == "fdep" else ())
        ]
        #: For each event that an FDEP can fail, the triggers.
        self.triggers = self._find_triggers()
        #: For each event at or under a later input of a SEQ, the pairs (input before, that input).
        self.held = self._find_sequences()
        #: The elements that can work again after failing.
        self.repairable = self._find_repairable()
        #: For each event that ages more slowly while it stands by, its dormancy factor.
        self.dormancy = self._find_dormancy()

    def __eq__(self, other: object) -> bool:
        # Gates are compared in order, because FDEP gates fire in the order written.
        return isinstance(other, FaultTree) and (
            (self.top, self.events, list(self.gates.values()))
            == (other.top, other.events, list(other.gates.values()))
        )

    def __repr__(self) -> str:
        return f"<FaultTree {self.top!r}: {len(self.events)} events, {len(self.gates)} gates>"

    def with_values(
        self,
        *,
        rate: Mapping[str, float] | None = None,
        repair: Mapping[str, float] | None = None,
        dormancy: Mapping[str, float] | None = None,
    ) -> "FaultTree":
        """A copy in which the named events have other values: ``rate={"Main": 2e-3}``."""
        events = dict(self.events)
        for key, values in (("rate", rate), ("repair", repair), ("dormancy", dormancy)):
            for name, value in (values or {}).items():
                if name not in events:
                    raise self.error(None, f'there is no basic event "{name}"')
                events[name] = replace(events[name], **{key: value})  # type: ignore[arg-type]
        elements: list[Event | Gate] = [*self.gates.values(), *events.values()]
        return FaultTree(self.top, elements, source=self.source, lines=self.lines)

    def to_frame(self) -> pd.DataFrame:
        """The basic events, with the dormancy factor in force (1 for one that never stands by)."""
        rows = [
            (name, event.rate, event.repair, self.dormancy.get(name, 1.0), event.shape)
            for name, event in self.events.items()
        ]
        columns = ["event", "rate", "repair", "dormancy", "shape"]
        return pd.DataFrame(rows, columns=columns).set_index("event")

    def error(self, name: str | None, cause: str) -> InputError:
        """An error that names the file and the line of element `name`, where they are known."""
        line = f"line {self.lines[name]}" if name in self.lines else ""
        place = ", ".join(filter(None, [self.source, line]))
        return InputError(f"{place}: {cause}" if place else cause)

    def require_constant_rates(self, method: str) -> None:
        """Refuse a tree with a Weibull event."""
        for event in self.events.values():
            if event.shape != 1:
                cause = f'"{event.name}" has a Weibull life, and {method} needs constant rates'
                raise self.error(event.name, f"{cause}; use faulttree.simulate")

    def inputs(self, name: str) -> Sequence[str]:
        """The inputs of a gate; none for an event."""
        return self.gates[name].inputs if name in self.gates else ()

    def rivals(self, name: str) -> list[str]:
        """The other spare gates that share a spare with gate `name`."""
        if name not in self.gates or not self.gates[name].is_spare:
            return []
        users = (user for unit in self.inputs(name) for user in self.users[unit])
        return [user for user in dict.fromkeys(users) if user != name]

    def standby_units(self, name: str) -> list[str]:
        """The inputs of spare gates whose being in use decides whether `name` is, inmost first."""
        units, queue = [], [name]
        for element in queue:
            unit = self.unit.get(element)
            if unit is not None and unit not in units:
                units.append(unit)
                queue.extend(self.users[unit])
        return units

    def influences(self, name: str) -> list[str]:
        """The elements that directly bear on when `name` fails."""
        if name in self.gates:
            return [*self.inputs(name), *self.rivals(name)]
        units = self.standby_units(name) if name in self.dormancy else []
        switches = [gate for unit in units for gate in self.users[unit]]
        return [*self.triggers.get(name, ()), *self.holders(name), *switches]

    def holders(self, name: str) -> list[str]:
        """The elements that decide whether a SEQ holds event `name` back."""
        found = []
        for earlier, later in self.held.get(name, ()):
            found += [earlier, *(n for n in self.subtree(later) if n in self.events and n != name)]
        return found

    def is_held(self, name: str, failed: Callable[[str], Any]) -> Any:
        """Whether a failure of event `name` would break a SEQ; `failed` gives boolean arrays."""
        held = np.False_
        for earlier, later in self.held.get(name, ()):
            after: dict[str, Any] = {}
            for part in self.subtree(later):
                if part in self.gates:
                    count = sum(after[child] for child in self.inputs(part))
                    after[part] = count >= self.gates[part].threshold
                else:
                    after[part] = np.True_ if part == name else failed(part)
            held = held | (after[later] & ~failed(earlier))
        return held

    def subtree(self, name: str, *, into_spares: bool = True) -> list[str]:
        """`name` and all under it, each after its inputs."""
        found, queue = {name}, [name]
        for element in queue:
            if element in self.gates and (into_spares or not self.gates[element].is_spare):
                fresh = [child for child in self.inputs(element) if child not in found]
                found.update(fresh)
                queue.extend(fresh)
        return sorted(found, key=self.rank.__getitem__)

    def closure(self, names: Iterable[str]) -> set[str]:
        """`names` and all that bears on them, however indirectly."""
        queue = list(names)
        found = set(queue)
        for name in queue:
            fresh = set(self.influences(name)) - found
            found |= fresh
            queue.extend(fresh)
        return found

    def _add(self, element: Event | Gate) -> None:
        if not isinstance(element, Event | Gate):
            raise self.error(None, f"{element!r} is neither an Event nor a Gate")
        if element.name in self.events or element.name in self.gates:
            raise self.error(element.name, f'"{element.name}" is defined twice')
        if len(self.events) + len(self.gates) >= MAX_ELEMENTS:
            raise self.error(element.name, f"more than {MAX_ELEMENTS:,} events and gates")
        if isinstance(element, Event):
            self.events[element.name] = element
        else:
            self.gates[element.name] = element

    def _check_names(self) -> None:
        if self.top not in self.events and self.top not in self.gates:
            raise self.error(self.top, f'the top event "{self.top}" is not defined')
        if self.top in self.gates and not self.gates[self.top].has_output:
            raise self.error(self.top, _no_output(self.gates[self.top], "the top event"))
        for gate in self.gates.values():
            for name in gate.inputs:
                if name not in self.events and name not in self.gates:
                    cause = f'"{name}", an input of "{gate.name}", is not defined'
                    raise self.error(gate.name, cause)

    def _unhook_dependencies(self) -> None:
        """Galileo files often hang an FDEP under an AND or OR, where it counts for nothing."""
        for gate in list(self.gates.values()):
            mute = {n for n in gate.inputs if n in self.gates and not self.gates[n].has_output}
            if not mute:
                continue
            kept = [name for name in gate.inputs if name not in mute]
            for name in sorted(mute):
                if self.gates[name].kind == "seq" or gate.kind not in ("and", "or") or not kept:
                    role = f'an input of "{gate.name}"'
                    raise self.error(gate.name, _no_output(self.gates[name], role))
            self.gates[gate.name] = replace(gate, inputs=kept)

    def _sort(self) -> list[str]:
        graph = {name: gate.inputs for name, gate in self.gates.items() if gate.has_output}
        try:
            gates = [name for name in TopologicalSorter(graph).static_order() if name in graph]
        except CycleError as error:
            cycle = error.args[1][::-1]
            shown = [f'"{name}"' for name in cycle]
            path = " -> ".join(shown if len(shown) < 12 else [*shown[:9], "...", shown[-1]])
            raise self.error(cycle[0], f"the gates form a cycle: {path}") from None
        depth = dict.fromkeys(self.events, 0)
        for name in gates:
            depth[name] = 1 + max(depth[child] for child in graph[name])
            if depth[name] > MAX_DEPTH:
                raise self.error(name, f'"{name}" is more than {MAX_DEPTH:,} gates deep')
        return [*self.events, *gates]

    def _find_users(self) -> dict[str, list[str]]:
        users: dict[str, list[str]] = {}
        primary_of: dict[str, str] = {}
        for gate in self.gates.values():
            if gate.is_spare:
                other = primary_of.setdefault(gate.inputs[0], gate.name)
                if other != gate.name:
                    cause = f'"{gate.inputs[0]}" is the primary of "{other}" and of "{gate.name}"'
                    raise self.error(gate.name, f"{cause}; only spares can be shared")
                for name in gate.inputs:
                    users.setdefault(name, []).append(gate.name)
                    if max(len(gate.inputs), len(users[name])) > MAX_SPARES:
                        cause = f"has more than {MAX_SPARES} inputs, or shares one with more gates"
                        raise self.error(gate.name, f'spare gate "{gate.name}" {cause}')
        return users

    def _find_units(self) -> dict[str, str]:
        units: dict[str, str] = {}
        for unit, users in self.users.items():
            for name in self.subtree(unit, into_spares=False):
                if units.setdefault(name, unit) != unit:
                    raise self.error(
                        users[0],
                        f'"{name}" is part of both "{units[name]}" and "{unit}", which are inputs '
                        "of spare gates and must not overlap; model a common cause with an fdep",
                    )
        # A unit that the top event also reaches without a spare gate is in use from the start.
        awake = {units[n] for n in self.subtree(self.top, into_spares=False) if n in units}
        return {name: unit for name, unit in units.items() if unit not in awake}

    def _find_triggers(self) -> dict[str, list[str]]:
        triggers: dict[str, list[str]] = {}
        for gate in self.gates.values():
            for name in gate.inputs[1:] if gate.kind == "fdep" else ():
                if name not in self.events:
                    cause = f'fdep "{gate.name}" can fail only basic events, and "{name}" is a gate'
                    raise self.error(gate.name, cause)
                triggers.setdefault(name, []).append(gate.inputs[0])
        return triggers

    def _find_sequences(self) -> dict[str, list[tuple[str, str]]]:
        held: dict[str, list[tuple[str, str]]] = {}
        for gate in self.gates.values():
            for earlier, later in pairwise(gate.inputs if gate.kind == "seq" else ()):
                before = self.subtree(earlier)
                for name in self.subtree(later):
                    if name in self.triggers:
                        cause = "an fdep can force it"
                    elif name in self.gates and not self.gates[name].is_static:
                        cause = f"it is a {self.gates[name].kind} gate"
                    elif name in before:
                        cause = f'it is also part of "{earlier}"'
                    else:
                        if name in self.events:
                            held.setdefault(name, []).append((earlier, later))
                        continue
                    raise self.error(
                        gate.name, f'seq "{gate.name}" cannot hold back "{name}", because {cause}'
                    )
        return held

    def _find_repairable(self) -> dict[str, str]:
        """Map each repairable element to one repairable event at or under it."""
        cause = {name: name for name, event in self.events.items() if event.repair > 0}
        constraints = [name for name, gate in self.gates.items() if not gate.has_output]
        for name in [*self.order[len(self.events) :], *constraints] if cause else []:
            gate = self.gates[name]
            event = next((cause[child] for child in gate.inputs if child in cause), None)
            if event is None:
                continue
            plain = gate.is_spare and all(child in self.events for child in gate.inputs)
            if not gate.is_static and not (plain and not self.rivals(name)):
                detail = ", which shares a spare or has a gate as input" * gate.is_spare
                raise self.error(
                    event,
                    f'repair of "{event}" has no agreed meaning under {gate.kind} gate '
                    f'"{name}"{detail}',
                )
            cause[name] = event
        return cause

    def _find_dormancy(self) -> dict[str, float]:
        factors = {}
        for name in filter(self.unit.__contains__, self.events):
            # A primary stands by only if its own gate does, so look outward for a true spare.
            unit = self.unit.get(name)
            while unit is not None:
                primary_of = [g for g in self.users[unit] if self.inputs(g)[0] == unit]
                if not primary_of:
                    break
                unit = self.unit.get(primary_of[0])
            if unit is None:
                continue
            factor = self.events[name].dormancy
            if factor is None:
                factor, *others = {SPARE_DORMANCY[self.gates[g].kind] for g in self.users[unit]}
                if others:
                    cause = f'"{name}" is a spare of gates of different kinds; give it a dorm='
                    raise self.error(name, cause)
            if factor < 1:
                factors[name] = factor
        return factors


def _no_output(gate: Gate, role: str) -> str:
    hint = "; put an and gate over the same inputs there" * (gate.kind == "seq")
    return f'{gate.kind} gate "{gate.name}" has no output, so it cannot be {role}{hint}'
