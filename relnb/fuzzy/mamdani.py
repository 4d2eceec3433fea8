"""Mamdani inference: "and" is the minimum, each rule clips its conclusion, "or" is the maximum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from relnb.errors import InputError
from relnb.fuzzy.defuzzify import defuzzify, union
from relnb.fuzzy.sets import Floats, Trapezoid
from relnb.progress import progress_bar

MAX_VARIABLES = 50
MAX_SETS = 50  # per variable
MAX_RULES = 100_000
_CELLS = 500_000  # cases are taken in batches whose arrays have about this many entries

Sets = Mapping[str, Mapping[str, Trapezoid]]


@dataclass(frozen=True)
class Mamdani:
    """Fuzzy sets and the rules that join them.

    `sets` maps each variable to its named sets; the last variable is the output. A rule names
    one set per variable, in that order: ("hot", None, "short") reads "if the first input is hot,
    whatever the second, then the output is short".
    """

    sets: Sets
    rules: Sequence[Sequence[str | None]]

    def __post_init__(self) -> None:
        if not 2 <= len(self.sets) <= MAX_VARIABLES:
            raise InputError(f"give the sets of 1 to {MAX_VARIABLES - 1} inputs and of the output")
        for variable, named in self.sets.items():
            if not 1 <= len(named) <= MAX_SETS:
                raise InputError(f"{variable!r} has {len(named)} sets; give 1 to {MAX_SETS}")
        for name, fuzzy_set in self.sets[self.output].items():
            if fuzzy_set.a1 == fuzzy_set.a4:
                raise InputError(f"the output set {name!r} is one point, and so has no area")
        if not 1 <= len(self.rules) <= MAX_RULES:
            raise InputError(f"there are {len(self.rules):,} rules; give 1 to {MAX_RULES:,}")
        for number, rule in enumerate(self.rules, 1):
            if cause := self._fault(rule):
                raise InputError(f"rule {number}: {cause}")

    @property
    def inputs(self) -> list[str]:
        """The names of the input variables."""
        return list(self.sets)[:-1]

    @property
    def output(self) -> str:
        """The name of the output variable."""
        return list(self.sets)[-1]

    def span(self, variable: str) -> tuple[float, float]:
        """Where the variable's first set begins and its last one ends."""
        sets = self.sets[variable].values()
        return min(s.a1 for s in sets), max(s.a4 for s in sets)

    def typical_cases(self) -> pd.DataFrame:
        """One case per rule, at the peaks of its conditions. "Any" takes the first set's peak."""
        cases = {}
        for name, numbers in zip(self.inputs, self._numbers[:-1], strict=True):
            peaks = [(s.a2 + s.a3) / 2 for s in self.sets[name].values()]
            cases[name] = np.take(peaks, numbers, mode="wrap")
        return pd.DataFrame(cases)

    def to_frame(self) -> pd.DataFrame:
        """The rule table, numbered from 1, with "any" where an input does not matter."""
        index = pd.RangeIndex(1, len(self.rules) + 1, name="rule")
        return pd.DataFrame(self.rules, index=index, columns=list(self.sets)).fillna("any")

    def _fault(self, rule: Sequence[str | None]) -> str | None:
        if len(rule) != len(self.sets):
            return f"it has {len(rule)} entries for {len(self.sets)} variables"
        if rule[-1] is None or all(name is None for name in rule[:-1]):
            return "it needs a condition and a conclusion"
        for name, (variable, named) in zip(rule, self.sets.items(), strict=True):
            if name is not None and name not in named:
                return f"{variable!r} has no set {name!r}, only {', '.join(named)}"
        return None

    @cached_property
    def _numbers(self) -> NDArray[np.intp]:
        """The rules by set number, one row per variable. "Any" is one past the last set."""
        numbers = [{name: i for i, name in enumerate([*s, None])} for s in self.sets.values()]
        return np.array(
            [[number[rule[j]] for rule in self.rules] for j, number in enumerate(numbers)]
        )


@dataclass(frozen=True, eq=False)
class Inference:
    """What a system concludes for each case (a row of `values`, with a column per input).

    `heights` are the levels at which the output sets are clipped, a column per set. A case with
    no answer has NaN in `output`, and the reason in `problems`; for the others that is "".
    """

    system: Mamdani
    values: Floats
    heights: Floats
    output: Floats
    problems: list[str]

    def to_frame(self) -> pd.DataFrame:
        """The inputs, the output and any problem, by case, numbered from 1."""
        index = pd.RangeIndex(1, len(self.output) + 1, name="case")
        numbers = np.column_stack([self.values, self.output])
        frame = pd.DataFrame(numbers, index=index, columns=list(self.system.sets))
        return pd.concat([frame, pd.Series(self.problems, index=index, name="problem")], axis=1)

    def fired(self, row: int = 0) -> pd.DataFrame:
        """The rules that fire for one row of `values`, strongest first, with their `strength`."""
        strengths = _strengths(self.system, _degrees(self.system, self.values[[row]]))[:, 0]
        order = np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)]
        rules = self.system.to_frame().iloc[order]
        return pd.concat([rules, pd.Series(strengths[order], rules.index, name="strength")], axis=1)

    def membership(self, values: ArrayLike, row: int = 0) -> Floats:
        """The fuzzy conclusion for one row, before it becomes a number, at the output `values`."""
        sets = list(self.system.sets[self.system.output].values())
        return union(sets, self.heights[[row]], np.atleast_2d(np.asarray(values, dtype=float)))[0]


def infer(
    system: Mamdani,
    cases: Mapping[str, ArrayLike] | pd.DataFrame,
    *,
    defuzzifier: str = "centroid",
    strict: bool = True,
    progress: bool = True,
) -> Inference:
    """Run the rules on `cases`, which holds a number or an array for each input.

    `defuzzifier` is "centroid", "bisector", or the mean, smallest or largest of the maximum:
    "mom", "som", "lom". An input that lies in none of its sets is never clipped. That case, or
    one that fires no rule, raises InputError; with ``strict=False`` it is marked in the result.
    """
    values = _as_values(system, cases)
    sets = list(system.sets[system.output].values())
    heights, output = np.zeros((len(values), len(sets))), np.full(len(values), np.nan)
    problems = [""] * len(values)
    size = max(1, _CELLS // max(len(system.rules), 4 * len(sets) ** 2))
    for start in progress_bar(range(0, len(values), size), label="Inferring", show=progress):
        rows = np.arange(start, min(start + size, len(values)))
        degrees = _degrees(system, values[rows])
        strengths = _strengths(system, degrees)
        for k in range(len(sets)):
            heights[rows, k] = strengths[system._numbers[-1] == k].max(axis=0, initial=0)
        outside = np.array([~degree[:-1].any(axis=0) for degree in degrees]).T
        answered = heights[rows].any(axis=1) & ~outside.any(axis=1)
        for row in rows[~answered]:
            problems[row] = _problem(system, values[row], outside[row - start])
            if strict:
                raise InputError(f"case {row + 1}: " * (len(values) > 1) + problems[row])
        output[rows[answered]] = defuzzify(sets, heights[rows[answered]], defuzzifier)
    return Inference(system, values, heights, output, problems)


def _as_values(system: Mamdani, cases: Mapping[str, ArrayLike] | pd.DataFrame) -> Floats:
    """The cases as an array with a column per input."""
    if missing := [name for name in system.inputs if name not in cases]:
        raise InputError(f"no value is given for the input {missing[0]!r}")
    try:
        columns = np.broadcast_arrays(*(np.asarray(cases[name], float) for name in system.inputs))
    except (TypeError, ValueError) as error:
        raise InputError(f"the inputs must be numbers, or arrays of one length: {error}") from None
    values = np.column_stack([column.ravel() for column in columns])
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(f"case {row + 1}: {system.inputs[column]} is {values[row, column]}")
    return values


def _degrees(system: Mamdani, values: Floats) -> list[Floats]:
    """Per input, the membership of each case (column) in each set (row), then ones for "any"."""
    return [
        np.array([*(s.membership(x) for s in system.sets[name].values()), np.ones(len(x))])
        for name, x in zip(system.inputs, values.T, strict=True)
    ]


def _strengths(system: Mamdani, degrees: list[Floats]) -> Floats:
    """The strength of each rule (row) in each case (column): that of its weakest condition."""
    strengths = np.ones(1)
    for degree, numbers in zip(degrees, system._numbers[:-1], strict=True):
        strengths = np.minimum(strengths, degree[numbers])
    return strengths


def _problem(system: Mamdani, values: Floats, outside: NDArray[np.bool_]) -> str:
    """Why one case has no answer."""
    stated = [f"{name} = {value:.10g}" for name, value in zip(system.inputs, values, strict=True)]
    strays = [text for text, stray in zip(stated, outside, strict=True) if stray]
    if strays:
        return "; ".join(f"{text} lies in none of its sets" for text in strays)
    return f"no rule fires for {', '.join(stated)}"
