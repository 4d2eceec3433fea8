"""Gheisi, Ziaei and Khodashenas (2013): a 3 x 3 water network in sixteen designs."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from relnb import water
from relnb.errors import InputError
from relnb.ledger import Row, half_unit, read_printed, to_frame
from relnb.resources import data_path

__all__ = ["designs", "error_tables", "fitted_unavailability", "grid", "ledger", "tolerances"]

STUDY = "damage-tolerance"
ORDERS = range(5)

# Each of the twelve factors of P(0) is rounded to double precision, by up to 2^-54.
_ROUNDING = 12 * 2.0**-54

_EQUAL_PIPES = (
    "Replayed with twelve equal pipes. Their common unavailability is fitted to this design's rows "
    "of Tables 2 to 4, and comes to about 0.96 of the mean of eq. 14."
)
_NEAR = "Twelve equal pipes with a fitted unavailability come within 0.7%, but not to the digit."
_MISREAD = (
    "Far from what twelve equal pipes give, mostly by a single digit such as 2 for 3. Our copy of "
    "the paper is probably misread."
)
_NO_CAUSE = (
    "Above even the reading with twelve equal pipes, by a factor that is the same for all designs "
    "(1.16 and 1.40 in Table 5, 1.48 in Table 6). No cause was found."
)
_WIDENED = (
    "The tolerance includes the rounding that eqs 9 to 11, written as one minus a sum, "
    "suffer in double precision. It can be too wide to tell unequal pipes from equal ones."
)


def designs() -> pd.DataFrame:
    """Table 1: diameters in mm, by design and pair of pipes. Designs 12 to 14 are recovered."""
    return read_printed(STUDY, "table-1.csv").astype(int).set_index("design")


@functools.cache
def _published() -> tuple[water.Network, pd.DataFrame]:
    return water.read_network(data_path(STUDY, "grid.inp")), designs()


def grid(
    design: int = 1,
    enlarge: Mapping[str, float] | None = None,
    source_head: float | None = None,
    demands: Mapping[str, float] | None = None,
) -> water.Network:
    """The paper's network in one design.

    `enlarge` adds millimetres to pairs of pipes, each named by its first: ``{"1-2": 25}`` also
    enlarges 1-4. `source_head` (m) and `demands` (L/s by node) replace those of grid.inp.
    """
    network, table = _published()
    if design not in table.index:
        raise InputError(f"design must be a whole number from 1 to {len(table)}, not {design}")
    extra = dict(enlarge or {})
    diameters: dict[str, float] = {}
    for pair, diameter in table.loc[design].items():
        pipes = pair.split(" and ")
        diameters |= dict.fromkeys(pipes, diameter + extra.pop(pipes[0], 0))
    if extra:
        raise InputError(f"no pair of pipes begins with {next(iter(extra))!r}")
    heads = None if source_head is None else {"1": source_head}
    return water.modify_network(network, diameters=diameters, heads=heads, demands=demands)


def tolerances(
    networks: Mapping[int, water.Network] | None = None, **conditions: Any
) -> pd.DataFrame:
    """Fig. 2: T^0 to T^4 by design, from all 4,096 states. By default of the paper's designs."""
    networks = networks or {design: grid(design) for design in designs().index}
    rows = {
        design: water.damage_tolerance(network, ORDERS, 12, **conditions).estimate
        for design, network in networks.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=ORDERS)
    return table.rename_axis(index="design", columns="order")


def _printed(order: int) -> pd.DataFrame:
    """Table 2, 3, 4, 5 or 6 as text: E in percent, by design and F."""
    table = read_printed(STUDY, f"table-{order + 2}.csv").astype({"design": int})
    return table.set_index("design").rename(columns=lambda name: int(name.removeprefix("F=")))


def _percent(design: int, unavailability: float | None = None) -> pd.DataFrame:
    """Eqs 9 to 13 in percent, by order and F: with eq. 14, or with one common `unavailability`."""
    availability = None if unavailability is None else 1 - unavailability
    return 100 * water.truncation_error(grid(design), ORDERS, availability=availability)


def fitted_unavailability() -> pd.DataFrame:
    """By design: the `mean` unavailability of eq. 14, and the one `fitted` to Tables 2 to 4.

    For equal pipes E grows as U^(F - k + 1), so each printed cell implies a U. The fit is their
    median, which a misread cell does not move. The column F = 4 is too noisy to use.
    """
    printed = [_printed(order).astype(float) for order in range(3)]
    rows = {}
    for design in designs().index:
        mean = 1 - water.diameter_availability(grid(design)).mean()
        errors = _percent(design, mean)
        implied = [
            mean * (printed[k].at[design, most] / errors.at[k, most]) ** (1 / (most - k + 1))
            for k in range(3)
            for most in range(k, 4)
        ]
        rows[design] = mean, np.median(implied)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "fitted"])
    return table.rename_axis("design")


def error_tables() -> pd.DataFrame:
    """Tables 2 to 6 in percent, by order, max_failures and design.

    `printed` is the paper's number, `computed` follows eqs 9 to 14 pipe by pipe, and `replayed`
    takes twelve equal pipes with the fitted unavailability.
    """
    printed = [_printed(order).astype(float) for order in ORDERS]
    rows = {}
    for design, fitted in fitted_unavailability()["fitted"].items():
        computed, replayed = _percent(design), _percent(design, fitted)
        for k in ORDERS:
            for most, value in printed[k].loc[design].items():
                rows[k, most, design] = value, computed.at[k, most], replayed.at[k, most]
    index = pd.MultiIndex.from_tuples(rows, names=["order", "max_failures", "design"])
    return pd.DataFrame(rows.values(), index, ["printed", "computed", "replayed"]).sort_index()


def ledger() -> pd.DataFrame:
    """Every printed result beside ours."""
    errors = error_tables()
    return to_frame(STUDY, [*_table_rows(errors), *_text_rows(errors)])


def _table_rows(errors: pd.DataFrame) -> Iterator[Row]:
    for order in ORDERS:
        for (design, most), printed in _printed(order).stack().items():
            computed, replayed = errors.loc[(order, most, design), ["computed", "replayed"]]
            tolerance, notes = None, []
            if most == 4 and order < 3:
                at_least = errors.at[(0, order - 1, design), "computed"] / 100 if order else 1.0
                tolerance = half_unit(printed) + 100 * _ROUNDING / at_least
                notes.append(_WIDENED)
            cell = f"Table {order + 2}", f"E in %, design {design}, F = {most}", printed
            verdict = Row(*cell, computed, replayed, tolerance).verdict
            if verdict == "explained":
                notes.insert(0, _EQUAL_PIPES)
            elif verdict == "differs":
                near = abs(replayed / float(printed) - 1) < 0.007
                notes.insert(0, _NO_CAUSE if order > 2 else _NEAR if near else _MISREAD)
            yield Row(*cell, computed, replayed, tolerance, " ".join(notes))


def _text_rows(errors: pd.DataFrame) -> Iterator[Row]:
    printed = read_printed(STUDY, "text.csv").set_index("quantity")["value"]

    def row(quantity: str, computed: float, replayed: float = math.nan, note: str = "") -> Row:
        return Row("Text", quantity, printed[quantity], computed, replayed, note=note)

    for order in range(4):
        # The text says "less than", so the largest error of all designs is rounded up.
        bounds = np.ceil(100 * errors.loc[(order, order)].max()) / 100
        note = _NO_CAUSE if order > 2 else _EQUAL_PIPES
        note = "" if bounds["computed"] == bounds["printed"] else note
        quantity = f"E in % is less than, order {order}, F = {order}"
        yield row(quantity, bounds["computed"], bounds["replayed"], note)
    for most in range(3):
        solutions = water.damage_tolerance(grid(), [0], most).solutions
        yield row(f"solutions up to F = {most}", solutions)
    for pipes in (10, 50):
        yield row(f"states of {pipes} pipes", 2.0**pipes)
    table = tolerances()
    fall = (table[0] - table[4]).mean() / 4
    note = "Rests on assumed demands: Fig. 1, which gives them, is lost from our copy."
    yield row("fall of T per order", fall, note=note)
