"""Binary decision diagrams: the exact probability of a static tree, repeated events included."""

import numpy as np

from relnb.errors import InputError

MAX_NODES = 300_000
WORKS, FAILS = 0, 1
_CELLS_AT_ONCE = 4_000_000


class Diagram:
    """A store of reduced, ordered diagrams. A node is an index into `nodes`.

    Node (variable, low, high) stands for "high if the variable has failed, else low". Nodes 0 and
    1 are the answers WORKS and FAILS. Variables are numbered from the top of the diagram.
    """

    def __init__(self) -> None:
        last = np.iinfo(np.int32).max
        self.nodes = [(last, WORKS, WORKS), (last, FAILS, FAILS)]
        self._index: dict[tuple[int, int, int], int] = {}
        self._choices: dict[tuple[int, int, int], int] = {}

    def node(self, variable: int, low: int, high: int) -> int:
        """The one node with these parts."""
        if low == high:
            return low
        key = (variable, low, high)
        if key not in self._index:
            self._index[key] = len(self.nodes)
            self.nodes.append(key)
        return self._index[key]

    def at_least(self, k: int, inputs: list[int]) -> int:
        """The diagram of "at least k of the inputs have failed"."""
        inputs = sorted(inputs, key=lambda node: self.nodes[node][0], reverse=True)
        enough = [FAILS] + [WORKS] * k  # enough[j]: at least j of the inputs seen so far
        for seen, node in enumerate(inputs, 1):
            for j in range(min(k, seen), max(0, k - len(inputs) + seen - 1), -1):
                enough[j] = self.choose(node, enough[j], enough[j - 1])
        return enough[k]

    def choose(self, test: int, low: int, high: int) -> int:
        """The diagram of "high if test, else low". A stack stands in for deep recursion."""
        stack = [(test, low, high)]
        while stack:
            task = stack[-1]
            if self._known(task) is not None:
                stack.pop()
                continue
            top = min(self.nodes[node][0] for node in task)
            parts = [self.nodes[n][1:] if self.nodes[n][0] == top else (n, n) for n in task]
            halves = list(zip(*parts, strict=True))
            works, fails = map(self._known, halves)
            if works is None or fails is None:
                stack += halves
                continue
            self._choices[task] = self.node(top, works, fails)
            if len(self._choices) > MAX_NODES:
                raise InputError(
                    f"too large for the exact method: its decision diagram has more than "
                    f"{MAX_NODES:,} nodes; use faulttree.simulate"
                )
        return self._known((test, low, high)) or WORKS

    def _known(self, task: tuple[int, int, int]) -> int | None:
        test, low, high = task
        if test == WORKS or low == high:
            return low
        if test == FAILS:
            return high
        return test if (low, high) == (WORKS, FAILS) else self._choices.get(task)

    def under(self, root: int) -> list[int]:
        """The inner nodes at and under `root`, each after its branches."""
        found = {root}
        for node in range(root, FAILS, -1):
            if node in found:
                found.update(self.nodes[node][1:])
        return sorted(found - {WORKS, FAILS})

    def probability(self, root: int, variables: np.ndarray) -> np.ndarray:
        """Rows P(fails) and P(works), from the same two rows for each independent variable.

        `variables` has the shape (variable, 2, case). Only sums of products occur, so small
        probabilities keep their relative accuracy.
        """
        inner = self.under(root)
        place = {node: row for row, node in enumerate([WORKS, FAILS, *inner])}
        result = np.empty((2, variables.shape[2]))
        width = max(1, _CELLS_AT_ONCE // len(place))
        for start in range(0, variables.shape[2], width):
            cases = variables[:, :, start : start + width]
            values = np.empty((len(place), *cases.shape[1:]))
            values[:2] = [[[0], [1]], [[1], [0]]]
            for node in inner:
                variable, low, high = self.nodes[node]
                down, up = cases[variable]
                values[place[node]] = down * values[place[high]] + up * values[place[low]]
            result[:, start : start + width] = values[place[root]]
        return np.minimum(result, 1)
