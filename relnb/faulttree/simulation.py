"""Monte Carlo simulation, for Weibull events and for trees too large for the exact method."""

from collections.abc import Iterator
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from relnb.errors import InputError
from relnb.faulttree.elements import Event
from relnb.faulttree.modules import Part, decompose
from relnb.faulttree.rules import Rules
from relnb.faulttree.times import as_times
from relnb.faulttree.tree import FaultTree
from relnb.progress import progress_bar

MAX_RUNS = 100_000_000
#: Failures and repairs in one run.
MAX_CHANGES = 100_000
_CELLS_AT_ONCE = 400_000


def simulate(
    tree: FaultTree,
    times: ArrayLike,
    *,
    runs: int = 100_000,
    measure: str = "unreliability",
    seed: int | None = 0,
    confidence: float = 0.95,
    progress: bool = True,
) -> pd.DataFrame:
    """The "unreliability" or "unavailability" at each time: `estimate`, `lower` and `upper`.

    The interval is Clopper and Pearson's, which holds even when no run fails. A spare ages at its
    dormancy factor and keeps that age when switched on; a repaired unit is as good as new.
    """
    times = as_times(times)
    if not isinstance(runs, Integral) or not 1 <= runs <= MAX_RUNS:
        raise InputError(f"runs must be a whole number from 1 to {MAX_RUNS:,}, not {runs!r}")
    if measure not in ("unreliability", "unavailability"):
        raise InputError(f'measure must be "unreliability" or "unavailability", not {measure!r}')
    if not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, not {confidence}")

    rng = np.random.default_rng(seed)
    grid, rows = np.unique(times, return_inverse=True)
    horizon = grid.max(initial=0)
    parts = decompose(tree, first_failure=True)
    width = int(np.clip(10 * _CELLS_AT_ONCE // len(parts), 1, 50_000))
    changes = np.zeros(grid.size + 1)  # how many more runs are down at each time than before it
    with progress_bar(label="Simulating", total=runs, show=progress) as bar:
        for start in range(0, runs, width):
            batch = min(width, runs - start)
            if measure == "unavailability" and tree.top in tree.repairable:
                for _, clock, turned in _turns(Rules(tree, tree.top), horizon, batch, rng, False):
                    changes += np.bincount(grid.searchsorted(clock), turned, changes.size)
            else:
                clock = _first_failures(tree, parts, horizon, batch, rng)
                changes += np.bincount(grid.searchsorted(clock), minlength=changes.size)
            bar.update(batch)

    down, tail = np.cumsum(changes)[rows], (1 - confidence) / 2
    columns = {
        "estimate": down / runs,
        "lower": np.where(down > 0, betaincinv(down, runs - down + 1, tail), 0),
        "upper": np.where(down < runs, betaincinv(down + 1, runs - down, 1 - tail), 1),
    }
    return pd.DataFrame(columns, pd.Index(times, name="time"))


def _first_failures(
    tree: FaultTree, parts: list[Part], horizon: float, runs: int, rng: np.random.Generator
) -> np.ndarray:
    """When the top event first occurs in each run; any time past the horizon stands for later."""
    when: dict[Part, np.ndarray] = {}
    for part in parts:
        root = part.module.root
        if part.children:  # a k-of-n gate fails with its k-th input
            inputs = [when[child] for child in part.children]
            when[part] = np.partition(inputs, part.threshold - 1, axis=0)[part.threshold - 1].copy()
        elif isinstance(root, Event):
            when[part] = _draw(rng, np.full(runs, root.rate), root.shape)
        else:
            when[part] = np.full(runs, np.inf)
            for numbers, clock, _ in _turns(Rules(tree, root), horizon, runs, rng, True):
                when[part][numbers] = clock
    return when[parts[-1]]


def _turns(
    rules: Rules, horizon: float, runs: int, rng: np.random.Generator, first_only: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Step many runs at once from each failure or repair to the next.

    Yields the runs whose root has just turned, their times, and +1 for down or -1 for up.
    """
    rate, repair, shape = np.array([(e.rate, e.repair, e.shape) for e in rules.events]).T
    count = len(rules.events)
    for numbers in np.array_split(np.arange(runs), 1 + runs * count // _CELLS_AT_ONCE):
        states, clock = np.repeat(rules.start(), numbers.size, axis=1), np.zeros(numbers.size)
        # How much ageing each event has left before it fails, or time before it is repaired.
        left = _draw(rng, np.repeat(rate[:, None], numbers.size, axis=1), shape[:, None])
        started = numbers.size
        for step in range(1, MAX_CHANGES + 2):
            speed = rules.ageing(states) + (states[:count] & (repair > 0)[:, None])
            waits = np.divide(left, speed, out=np.full_like(left, np.inf), where=speed > 0)
            wait, was_down = waits.min(axis=0), rules.is_down(states)
            going = np.flatnonzero((clock + wait <= horizon) & ~(was_down & first_only))
            if going.size == 0:
                break
            # While few runs have ended, their pace tells early whether the rest will in time.
            hopeless = step == 100 and clock.max() * MAX_CHANGES < horizon * step
            if step > MAX_CHANGES or (hopeless and going.size > 0.9 * started):
                cause = f"a run needs more than {MAX_CHANGES:,} failures and repairs"
                raise rules.tree.error(None, f"{cause}; shorten the times")
            states, events = states.take(going, 1), waits.argmin(axis=0)[going]
            numbers, clock = numbers[going], (clock + wait)[going]
            left = left.take(going, 1) - speed.take(going, 1) * wait[going]
            rules.flip(states, events)
            if repair.any():
                failed = states[events, np.arange(going.size)]
                rates = np.where(failed, repair[events], rate[events])
                shapes = np.where(failed, 1, shape[events])
                left[events, np.arange(going.size)] = _draw(rng, rates, shapes)
            change = rules.is_down(states).astype(float) - was_down[going]
            turned = np.flatnonzero(change)
            yield numbers[turned], clock[turned], change[turned]


def _draw(rng: np.random.Generator, rate: np.ndarray, shape: np.ndarray | float) -> np.ndarray:
    """Weibull times; infinite where the rate is 0."""
    with np.errstate(divide="ignore", over="ignore"):
        return rng.standard_exponential(rate.shape) ** (1 / shape) / rate
