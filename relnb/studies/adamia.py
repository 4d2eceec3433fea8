"""Jawad and Ibrahim: a dynamic Bayesian network for the water network of Adamia, Baghdad."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relnb import faulttree
from relnb.errors import InputError
from relnb.faulttree import FaultTree
from relnb.ledger import Row, read_printed, to_frame
from relnb.resources import data_path

__all__ = ["ledger", "one_step", "printed", "read_repair_as", "replay", "water_network"]

STUDY = "adamia"
YEAR = 8760.0  # hours
DT = 24.0  # hours
#: Fitted to the G column of Table 4. Table 3 prints 0.00035.
RECOVERED_RATE_OF_B = 0.000356
READINGS = ("complement", "usual", "none")


def printed(table: int) -> pd.DataFrame:
    """Table 2, 3 or 4 of the paper, as numbers."""
    text = read_printed(STUDY, f"table-{table}.csv")
    frame = text.set_index(text.columns[0]).apply(pd.to_numeric)
    return frame.set_axis(frame.index.astype(float)) if table == 4 else frame


def water_network(
    rates: Mapping[str, float] | None = None,
    repairs: Mapping[str, float] | None = None,
    alpha: float = 0.5,
) -> FaultTree:
    """The paper's tree, with any of its failure and repair rates (per hour) replaced."""
    tree = faulttree.read_galileo(data_path(STUDY, "network.dft"))
    return tree.with_values(rate=rates, repair=repairs, dormancy={"S": alpha})


def read_repair_as(tree: FaultTree, reading: str, dt: float = DT) -> FaultTree:
    """The tree whose network repairs a unit in one slice with the probability r of a reading.

    "usual" is r = 1 - exp(-mu dt), "none" is r = 0, and "complement" is r = exp(-mu dt), which
    the printed numbers point to. That is the usual r of another repair rate, so the general
    method needs no special case.
    """
    if reading not in READINGS:
        raise InputError(f"the repair reading must be one of {READINGS}, not {reading!r}")
    if reading == "usual":
        return tree
    repairs = dict.fromkeys(tree.events, 0.0)
    for name, event in tree.events.items() if reading == "complement" else ():
        r = min(math.exp(-event.repair * dt), 1 - 1e-16)
        repairs[name] = -math.log1p(-r) / dt if r > 1e-20 else 0.0
    return tree.with_values(repair=repairs)


def one_step(
    tree: FaultTree, times: ArrayLike, dt: float = DT, reading: str = "complement"
) -> pd.DataFrame:
    """The paper's method: at each time, priors 1 - exp(-rate t), then one slice through the CPTs.

    The columns are those of Table 4.
    """
    network = faulttree.bayesian_network(read_repair_as(tree, reading, dt), dt)
    return _table(times, faulttree.step_from(network, _priors(tree, times)))


def replay(times: ArrayLike) -> pd.DataFrame:
    """Table 4 by the paper's method with the departures that its printed numbers point to."""
    tree = water_network()
    network = faulttree.bayesian_network(read_repair_as(tree, "complement"), DT)
    prior = _priors(tree, times)
    # The term "S has already failed, and D fails in this slice" is left out.
    left_out = (1 - prior["D"]) * prior["S"] * faulttree.step_from(network, {"S": 1})["WSP"][0]
    wsp = faulttree.step_from(network, prior)["WSP"] - left_out
    # C drops out of G, which takes no step; at t = 0, G is the product of the three r.
    prior = _priors(tree.with_values(rate={"B": RECOVERED_RATE_OF_B}), times)
    at_zero = math.prod(math.exp(-tree.events[unit].repair * DT) for unit in "ABC")
    g = np.where(np.equal(times, 0), at_zero, prior["A"] * prior["B"])
    return _table(times, pd.DataFrame({"G": g, "WSP": wsp, "TE": g + wsp - g * wsp}))


def ledger() -> pd.DataFrame:
    """Every printed result beside what the paper's method gives."""
    return to_frame(STUDY, [*_rate_rows(), *_table_4_rows(), *_conclusion_rows()])


def _priors(tree: FaultTree, times: ArrayLike) -> dict[str, np.ndarray]:
    hours = np.atleast_1d(np.asarray(times, dtype=float))
    return {name: -np.expm1(-event.rate * hours) for name, event in tree.events.items()}


def _table(times: ArrayLike, failed: pd.DataFrame) -> pd.DataFrame:
    table = failed[["G", "WSP", "TE"]].assign(R=1 - failed["TE"])
    return table.set_axis(pd.Index(np.atleast_1d(times), name="time", dtype=float))


_RATE_NOTE = (
    "Computed as the failures of Table 2 over 8,760 hours. The paper estimates its failure rates "
    "from monthly counts that it does not print, so everything else takes them as given."
)
_G_AT_ZERO_NOTE = (
    "Replayed as the product of exp(-μΔt) over A, B and C, which involves no failure rate. "
    "Inferred from this very number."
)
_G_NOTE = (
    "Replayed as F_A(t)·F_B(t), without district C and without the step, with λ_B = 0.000356. "
    "That rate was fitted to this column; Table 3 prints 0.00035."
)
_WSP_NOTE = (
    "Replayed without the term in which S has already failed and D fails during the step. "
    "Inferred from this column, with nothing fitted."
)
_LAST_WSP_NOTE = (
    "Without the term in which S has already failed and D fails during the step, as in the rest "
    "of the column, the value misses the printed rounding by 2e-7."
)
_TOP_NOTE = "Follows from the replayed G and WSP, so it inherits the rate fitted to the G column."
_LATE_NOTE = (
    "Computed with the repair probability r = exp(-μΔt), which the text does not state and which "
    "was recovered from this very number. With the usual r = 1 - exp(-μΔt) the result is almost 1."
)


def _rate_rows() -> Iterator[Row]:
    counts = printed(2)
    for unit, failure_rate, repair_rate in read_printed(STUDY, "table-3.csv").to_numpy():
        failures, hours = counts.loc[unit]
        yield Row("Table 3", f"λ of {unit}", failure_rate, failures / YEAR, note=_RATE_NOTE)
        yield Row("Table 3", f"μ of {unit}", repair_rate, failures / hours)


def _table_4_rows() -> Iterator[Row]:
    text = read_printed(STUDY, "table-4.csv")
    times = text["time"].astype(float).to_numpy()
    computed, replayed = one_step(water_network(), times), replay(times)
    notes = {"G": _G_NOTE, "WSP": _WSP_NOTE, "TE": _TOP_NOTE, "R": _TOP_NOTE}
    special = {("G", 0.0): _G_AT_ZERO_NOTE, ("WSP", YEAR): _LAST_WSP_NOTE}
    for column, note in notes.items():
        for time, value in zip(times, text[column], strict=True):
            quantity = f"{'R' if column == 'R' else f'P({column})'} at {time:.0f} h"
            numbers = (computed.at[time, column], replayed.at[time, column])
            row = Row("Table 4", quantity, value, numbers[0])
            if row.verdict != "matches":
                reason = special.get((column, time), note)
                row = Row("Table 4", quantity, value, *numbers, note=reason)
            yield row


def _conclusion_rows() -> Iterator[Row]:
    for time, value in read_printed(STUDY, "conclusions.csv").to_numpy():
        computed = one_step(water_network(), float(time))["R"].iloc[0]
        yield Row("Conclusions", "R after 20 years", value, computed, note=_LATE_NOTE)
