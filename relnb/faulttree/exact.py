"""Exact results: a Markov chain for each dynamic module, and a decision diagram above them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from relnb.errors import SolverError
from relnb.faulttree.elements import Event
from relnb.faulttree.markov import Chain, build_chain
from relnb.faulttree.modules import split
from relnb.faulttree.times import as_times
from relnb.faulttree.transient import solve
from relnb.faulttree.tree import FaultTree

_TIMES_AT_ONCE = 2_000


def unreliability(tree: FaultTree, times: ArrayLike, *, progress: bool = True) -> np.ndarray:
    """F(t): the probability that the top event has occurred at least once by each time."""
    return _curves(tree, times, True, progress)[0]


def reliability(tree: FaultTree, times: ArrayLike, *, progress: bool = True) -> np.ndarray:
    """R(t) = 1 - F(t). Units are repaired as long as the system as a whole has not failed."""
    return _curves(tree, times, True, progress)[1]


def unavailability(tree: FaultTree, times: ArrayLike, *, progress: bool = True) -> np.ndarray:
    """The probability that the system is down at each time; `math.inf` gives the long run."""
    return _curves(tree, times, False, progress)[0]


def availability(tree: FaultTree, times: ArrayLike, *, progress: bool = True) -> np.ndarray:
    """The probability that the system is up at each time. Without repair it equals R(t)."""
    return _curves(tree, times, False, progress)[1]


def mean_time_to_failure(tree: FaultTree, *, progress: bool = True) -> float:
    """The integral of R(t) from 0 to infinity; `math.inf` if the system may never fail."""
    model = Model(tree, first_failure=True)
    if model.may_never_fail():
        return math.inf
    # Over ln t the integrand t R(t) is a smooth bump, for which the trapezoid rule converges
    # exponentially. One integral serves any number of modules; a linear system would not.
    rates = [event.rate for event in tree.events.values() if event.rate > 0]
    step, start = 0.05, math.log(1e-6 / sum(rates))
    span = math.log(1e3 / min(rates)) - start
    for _ in range(8):
        times = np.exp(np.arange(start, min(start + span, 400), step))
        bump = times * model.curves(times, progress)[1]
        total = step * (bump.sum() + times[0] / math.expm1(step))  # before the start, R = 1
        if bump[-1] < 1e-12 * total:
            return float(total)
        span *= 2
    raise SolverError("the mean time to failure is finite, but too large to compute")


class Model:
    """A tree split into modules, each a lone event or a Markov chain, ready to be solved."""

    def __init__(self, tree: FaultTree, *, first_failure: bool) -> None:
        tree.require_constant_rates("the exact method")
        self.first_failure = first_failure
        self.split = split(tree, first_failure=first_failure)
        self.parts: list[Event | Chain] = [
            module.root
            if isinstance(module.root, Event)
            else build_chain(tree, module.root, first_failure=first_failure)
            for module in self.split.modules
        ]

    def curves(self, times: np.ndarray, progress: bool) -> np.ndarray:
        """Rows P(down) and P(up) of the top event."""
        pieces = np.array_split(times, 1 + times.size // _TIMES_AT_ONCE)
        return np.hstack([self.combine(self.solve_parts(piece, progress)) for piece in pieces])

    def solve_parts(self, times: np.ndarray, progress: bool) -> np.ndarray:
        """P(down) and P(up) of each module, with the shape (module, 2, time)."""
        return np.array([self.solve_part(part, times, progress) for part in self.parts])

    def solve_part(self, part: Event | Chain, times: np.ndarray, progress: bool) -> np.ndarray:
        """Rows P(down) and P(up) of one module."""
        if isinstance(part, Chain):
            # Thousands of mean stays in the slowest state are as good as for ever.
            forever = 1e4 / part.rates.data.min(initial=math.inf)
            return solve(part, np.where(np.isinf(times), forever, times), progress)
        if part.rate == 0:
            return np.array([np.zeros_like(times), np.ones_like(times)])
        repair = 0.0 if self.first_failure else part.repair
        total = part.rate + repair
        down, up = -part.rate * np.expm1(-total * times), part.rate * np.exp(-total * times)
        return np.array([down, repair + up]) / total

    def combine(self, parts: np.ndarray) -> np.ndarray:
        """Rows P(down) and P(up) of the top event, from those of the modules."""
        return self.split.diagram.probability(self.split.top, parts)

    def may_never_fail(self) -> bool:
        """Whether the system works with every module down that is sure to go down."""
        spared = [p.may_never_fail() if isinstance(p, Chain) else p.rate == 0 for p in self.parts]
        return bool(self.combine(np.array([[[not up], [up]] for up in spared], dtype=float))[1, 0])


def _curves(tree: FaultTree, times: ArrayLike, first_failure: bool, progress: bool) -> np.ndarray:
    times = as_times(times, allow_infinite=not first_failure)
    return Model(tree, first_failure=first_failure).curves(times, progress)
