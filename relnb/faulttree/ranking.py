"""Which basic events matter most."""

import numpy as np
import pandas as pd

from relnb.errors import InputError
from relnb.faulttree.elements import Event
from relnb.faulttree.exact import Model
from relnb.faulttree.markov import build_chain
from relnb.faulttree.times import as_times
from relnb.faulttree.tree import FaultTree
from relnb.progress import progress_bar

_MODULES_AT_ONCE = 200


def importance(tree: FaultTree, time: float, *, progress: bool = True) -> pd.DataFrame:
    """Four measures for each basic event, the most critical event first.

    Q is the probability that the system is down at `time`; Q1 the same with the event failed from
    the start and never repaired; and Q0 with the event never failing by itself.

    | `birnbaum` | `criticality` | `risk_achievement_worth` | `risk_reduction_worth` |
    |------------|---------------|--------------------------|------------------------|
    | Q1 - Q0    | (Q - Q0) / Q  | Q1 / Q                   | Q / Q0                 |

    In a static tree these are the textbook measures. Under a PAND, where an early failure can
    save the system, the first two can be negative.
    """
    times = as_times(time, allow_infinite=True)
    if times.size != 1:
        raise InputError("importance is measured at one time")
    model = Model(tree, first_failure=False)
    parts = model.solve_parts(times, progress)
    total = model.combine(parts)[0, 0]
    if total == 0:
        raise tree.error(None, f"the system cannot be down at time {times[0]:g}, so nothing ranks")

    rows = dict.fromkeys(tree.events, (0.0, 0.0, total, total))
    modules = zip(model.split.modules, parts[:, :, 0], _given_each(model, parts), strict=True)
    for module, usual, (if_down, if_up) in progress_bar(
        modules, label="Importance", total=len(parts), show=progress
    ):
        # Q is linear in the probability that one module is down, with this slope.
        slope = _rise(if_up, if_down)
        for name in filter(tree.events.__contains__, module.members):
            failed, perfect = np.eye(2)
            if not isinstance(module.root, Event):
                chains = (
                    build_chain(tree, module.root, first_failure=False, fix=(name, state))
                    for state in (True, False)
                )
                failed, perfect = (model.solve_part(c, times, False)[:, 0] for c in chains)
            q1, q0 = (each @ [if_down[0], if_up[0]] for each in (failed, perfect))
            rows[name] = (slope * _rise(perfect, failed), slope * _rise(perfect, usual), q1, q0)

    birnbaum, fall, q1, q0 = np.array(list(rows.values())).T
    with np.errstate(divide="ignore"):
        measures = {
            "birnbaum": birnbaum,
            "criticality": fall / total,
            "risk_achievement_worth": q1 / total,
            "risk_reduction_worth": total / q0,
        }
    frame = pd.DataFrame(measures, pd.Index(rows, name="event"))
    return frame.sort_values("criticality", ascending=False, kind="stable")


def _given_each(model: Model, parts: np.ndarray) -> np.ndarray:
    """(P(down), P(up)) of the top event with each module down, and with it up."""
    pieces = []
    for start in range(0, len(parts), _MODULES_AT_ONCE):
        modules = range(start, min(start + _MODULES_AT_ONCE, len(parts)))
        cases = np.repeat(parts, 2 * len(modules), axis=2)
        for i, module in enumerate(modules):
            cases[module, :, 2 * i : 2 * i + 2] = np.eye(2)
        pieces.append(model.combine(cases).T.reshape(-1, 2, 2))
    return np.concatenate(pieces)


def _rise(old: np.ndarray, new: np.ndarray) -> float:
    """The change in P(down), taken from the side of (down, up) that is far from 1."""
    return new[0] - old[0] if old[0] + new[0] < 1 else old[1] - new[1]
