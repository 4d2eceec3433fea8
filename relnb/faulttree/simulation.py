"""Monte Carlo simulation, for Weibull events and for trees too large for the exact method."""

from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from relnb.errors import InputError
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

    rules, rng = Rules(tree, tree.top), np.random.default_rng(seed)
    grid, rows = np.unique(times, return_inverse=True)
    first_failure = measure == "unreliability" or tree.top not in tree.repairable
    width = max(1, _CELLS_AT_ONCE // len(rules.events))
    changes = np.zeros(grid.size + 1)
    with progress_bar(label="Simulating", total=runs, show=progress) as bar:
        for start in range(0, runs, width):
            batch = min(width, runs - start)
            changes += _run(rules, grid, batch, first_failure, rng)
            bar.update(batch)

    down, tail = np.cumsum(changes)[rows], (1 - confidence) / 2
    columns = {
        "estimate": down / runs,
        "lower": np.where(down > 0, betaincinv(down, runs - down + 1, tail), 0),
        "upper": np.where(down < runs, betaincinv(down + 1, runs - down, 1 - tail), 1),
    }
    return pd.DataFrame(columns, pd.Index(times, name="time"))


def _run(
    rules: Rules, grid: np.ndarray, runs: int, first_failure: bool, rng: np.random.Generator
) -> np.ndarray:
    """Step all runs from change to change. Returns how many more are down at each grid time."""
    rate, repair, shape = np.array([(e.rate, e.repair, e.shape) for e in rules.events]).T

    def draw(events: np.ndarray, failed: np.ndarray) -> np.ndarray:
        """How much ageing each event has left before it fails, or time before it is repaired."""
        chance = rng.standard_exponential(events.shape)
        with np.errstate(divide="ignore", over="ignore"):
            life = chance ** (1 / shape[events]) / rate[events]
            return np.where(failed, chance / repair[events], life)

    count = len(rules.events)
    states, clock = np.repeat(rules.start(), runs, axis=1), np.zeros(runs)
    left = draw(np.indices((count, runs))[0], states[:count])
    changes, horizon = np.zeros(grid.size + 1), grid.max(initial=0)
    for step in range(1, MAX_CHANGES + 1):
        speed = rules.ageing(states) + (states[:count] & (repair > 0)[:, None])
        waits = np.divide(left, speed, out=np.full_like(left, np.inf), where=speed > 0)
        wait, was_down = waits.min(axis=0), rules.is_down(states)
        going = np.flatnonzero((clock + wait <= horizon) & ~(was_down & first_failure))
        if going.size == 0:
            return changes
        # Give up early if even the run that is furthest on is too slow to get there.
        if (
            step % 1000 == 0
            and going.size == runs
            and clock.max() < horizon * step / MAX_CHANGES / 2
        ):
            break
        states, clock, events = states.take(going, 1), (clock + wait)[going], waits.argmin(0)[going]
        left = left.take(going, 1) - speed.take(going, 1) * wait[going]
        rules.flip(states, events)
        if repair.any():
            columns = np.arange(going.size)
            left[events, columns] = draw(events, states[events, columns])
        turned = rules.is_down(states).astype(float) - was_down[going]
        changes += np.bincount(grid.searchsorted(clock), turned, grid.size + 1)
    raise rules.tree.error(
        None, f"a run needs more than {MAX_CHANGES:,} failures and repairs; shorten the times"
    )
