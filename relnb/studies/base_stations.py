"""Alradwan, Albustani and Habib (2024): fuzzy inference for five cellular base stations.

Times are in hours and rates per hour.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relnb import fuzzy, lifedata
from relnb.errors import InputError
from relnb.ledger import Row, read_printed, to_frame

__all__ = [
    "MISSION", "RULE_BASES", "fit_outages", "hazards", "held", "ledger", "outages", "parallel",
    "phases", "recovered_rates", "sets", "surface", "surface_coefficients", "system", "table",
    "weibull",
]  # fmt: skip

STUDY = "base-stations"
MISSION = 4320.0  # six months of 30 days
STATED_FAULTS, RECOVERED_FAULTS = 256, 265
INPUTS = ("R1", "R2", "R3")

# The paper prints no rules. Each of these maps the inputs' set numbers, 0 to 4, to the output's.
RULE_BASES: dict[str, Callable[[Sequence[int]], int]] = {
    "fitted": lambda numbers: sum(sum(numbers) >= step for step in (3, 4, 8, 11)),  # to Table 8
    "average": lambda numbers: round(sum(numbers) / 3),
    "weakest": min,
}


def table(number: int) -> pd.DataFrame:
    """Table 3, 4, 7, 8 or 9 as printed. Tables 4 and 9 are by station, in percent."""
    printed = read_printed(STUDY, f"table-{number}.csv")
    return (printed.set_index("station") if "station" in printed else printed).astype(float)


def outages() -> pd.DataFrame:
    """Table 2: each outage as `clock` text, as printed `hours`, and `converted` from the clock."""
    printed = read_printed(STUDY, "table-2.csv").astype({"outage": int, "hours": float})
    return printed.assign(converted=pd.to_timedelta(printed["clock"]) / pd.Timedelta(hours=1))


def recovered_rates() -> pd.Series:
    """A stand-in for Table 5: the rates, by station, at which the surface gives Table 9."""
    return read_printed(STUDY, "table-5-recovered.csv").set_index("station")["rate"].astype(float)


def surface_coefficients() -> pd.DataFrame:
    """The printed `value` of a, b and c, with the `lower` and `upper` end of its interval."""
    return read_printed(STUDY, "surface.csv").set_index("coefficient").astype(float)


def fit_outages(station: str, faults: int) -> lifedata.RankRegression:
    """Rank regression on a station's ten durations, taken as the shortest of `faults` in all."""
    hours = outages().query("station == @station")["hours"].tolist()
    # Outages that lasted longer than the tenth enter the ranks as survivors do.
    longer = [max(hours)] * (faults - len(hours))
    failed = [True] * len(hours) + [False] * len(longer)
    return lifedata.rank_regression(lifedata.LifeData(hours + longer, failed))


def weibull(time: float, shape: float, scale: float) -> float:
    """Equation 4: R = exp(-(time / scale) ** shape)."""
    # Ten nearly equal durations give a shape in the hundreds, whose power would overflow.
    return math.exp(-math.exp(min(shape * math.log(time / scale), 700)))


def parallel(reliabilities: ArrayLike) -> float:
    """The probability that at least one of several independent units works."""
    return float(1 - np.prod(1 - np.asarray(reliabilities, dtype=float)))


def phases(
    times: ArrayLike,
    rate: ArrayLike,
    early_shape: float = 0.5,
    wear_shape: float = 3.5,
    scale: float = 220_000,
) -> pd.DataFrame:
    """Table 6: the reliability against early failure (R1), chance (R2) and wear-out (R3)."""
    t = np.atleast_1d(np.asarray(times, dtype=float))
    exposure = [(t / scale) ** early_shape, np.asarray(rate) * t, (t / scale) ** wear_shape]
    return pd.DataFrame(np.exp(-np.column_stack(exposure)), columns=INPUTS)


def hazards(
    times: ArrayLike, rate: float, early_shape: float, wear_shape: float, scale: float
) -> pd.DataFrame:
    """Equation 5 for each phase: (shape / scale) (t / scale) ** (shape - 1), at times above 0."""
    t = np.asarray(times, dtype=float)
    early, wear = (
        shape / scale * (t / scale) ** (shape - 1) for shape in (early_shape, wear_shape)
    )
    return pd.DataFrame({"R1": early, "R2": rate, "R3": wear})


def held(inputs: pd.DataFrame) -> pd.DataFrame:
    """The inputs held to the range of the sets, 0.9 to 1: a step that Table 8 needs."""
    return inputs.clip(0.9, 1)


def sets(
    very_low_end: float = 0.91,
    low_peak: float = 0.92,
    low_end: float = 0.94,
    medium_start: float = 0.93,
    medium_peak: float = 0.95,
    medium_end: float = 0.97,
    good_start: float = 0.96,
    good_peak: float = 0.98,
    very_good_start: float = 0.99,
) -> dict[str, fuzzy.Trapezoid]:
    """The five triangles on [0.9, 1]. Their bases are printed; their peaks are assumed."""
    return {
        "very low": fuzzy.triangle(0.9, 0.9, very_low_end),
        "low": fuzzy.triangle(0.9, low_peak, low_end),
        "medium": fuzzy.triangle(medium_start, medium_peak, medium_end),
        "good": fuzzy.triangle(good_start, good_peak, 1),
        "very good": fuzzy.triangle(very_good_start, 1, 1),
    }


def system(
    rule_base: str = "fitted", triangles: Mapping[str, fuzzy.Trapezoid] | None = None
) -> fuzzy.Mamdani:
    """One rule for each of the 125 combinations of input sets; all variables share the sets."""
    if rule_base not in RULE_BASES:
        raise InputError(f"unknown rule base {rule_base!r}: use {', '.join(RULE_BASES)}")
    triangles = sets() if triangles is None else triangles
    names, conclude = list(triangles), RULE_BASES[rule_base]
    rules = [
        [names[number] for number in (*numbers, conclude(numbers))]
        for numbers in product(range(len(names)), repeat=len(INPUTS))
    ]
    return fuzzy.Mamdani(dict.fromkeys([*INPUTS, "R"], triangles), rules)


def surface(rate: ArrayLike, time: ArrayLike) -> np.ndarray:
    """Equation 7: R in percent = a·rate + b·time + c, with the printed coefficients."""
    a, b, c = surface_coefficients()["value"]
    return a * np.asarray(rate) + b * np.asarray(time) + c


def ledger() -> pd.DataFrame:
    """Every printed result beside what the paper's method gives."""
    parts = [_durations, _ranks, _weibull, _phases, _inference, _surface, _comparison]
    return to_frame(STUDY, [row for part in parts for row in part()])


def _text(quantity: str) -> str:
    return read_printed(STUDY, "text.csv").set_index("quantity").at[quantity, "printed"]


def _durations() -> Iterator[Row]:
    printed = read_printed(STUDY, "table-2.csv")["hours"]
    for row, text in zip(outages().itertuples(), printed, strict=True):
        hours, minutes, seconds = map(int, row.clock.split(":"))
        yield Row(
            "Table 2",
            f"{row.station}, outage {row.outage}: hours in {row.clock}",
            text,
            row.converted,
            hours + (minutes * 1000 // 60 + seconds) / 1000,
            note="Replayed with a second as 1/1000 h, not 1/3600 h, and minutes cut off at three "
            "decimals. This reading was fitted to these very numbers. It gives about half of "
            "them; for the rest no cause is known.",
        )


def _ranks() -> Iterator[Row]:
    printed = read_printed(STUDY, "table-3.csv")
    stated, recovered = (fit_outages("BTS1", n).points for n in (STATED_FAULTS, RECOVERED_FAULTS))
    for i, row in printed.iterrows():
        yield Row("Table 3", f"x of rank {row['rank']}", row["x"], stated.at[i, "x"])
        for column in ("probability", "y"):
            replayed, note = recovered.at[i, column], "Follows with n = 265; the text says 256."
            if (i, column) == (0, "probability"):
                replayed = math.floor(replayed * 1e5) / 1e5
                note += " This value is also cut off, not rounded."
            quantity = f"{column} of rank {row['rank']}"
            yield Row("Table 3", quantity, row[column], stated.at[i, column], replayed, note=note)


def _weibull() -> Iterator[Row]:
    scale = _text("scale of BTS1")
    note = "Taken from an earlier study. The ten printed durations give a scale of about 54 h."
    yield Row(
        "Text", "scale of BTS1, h", scale, fit_outages("BTS1", STATED_FAULTS).scale, note=note
    )
    for station, printed in read_printed(STUDY, "table-4.csv").to_numpy():
        fit = fit_outages(station, STATED_FAULTS)
        computed, replayed = 100 * weibull(MISSION, fit.shape, fit.scale), math.nan
        note = "Taken from an earlier study. The line through the ten printed durations gives 0."
        if station == "BTS1":
            replayed = 100 * weibull(MISSION, 0.904, float(scale))
            note += " Replayed with the printed scale and shape 0.904, fitted to this very number."
        yield Row("Table 4", f"{station}, %", printed, computed, replayed, note=note)


def _phases() -> Iterator[Row]:
    printed = read_printed(STUDY, "table-7.csv")
    computed = phases(printed["time"].astype(float), printed["rate"].astype(float))
    for (i, row), name in product(printed.iterrows(), INPUTS):
        yield Row("Table 7", f"{name} at {row['time']} h", row[name], computed.at[i, name])


def _inference() -> Iterator[Row]:
    replayed = fuzzy.infer(system(), held(table(8)), progress=False).output
    note = (
        "The rules are not printed. Replayed with a rule base fitted to these very seven rows, "
        "and with inputs below 0.9 raised to 0.9."
    )
    printed = read_printed(STUDY, "table-8.csv")["R"]
    for time, text, value in zip(table(7)["time"], printed, replayed, strict=True):
        yield Row("Table 8", f"R at {time:.0f} h", text, replayed=value, note=note)


def _surface() -> Iterator[Row]:
    note = (
        "Cannot be refitted: only seven training rows are printed, and on them the rate is a "
        "straight-line function of time."
    )
    for name, *printed in read_printed(STUDY, "surface.csv").to_numpy():
        for suffix, text in zip(["", ", lower bound", ", upper bound"], printed, strict=True):
            yield Row("Equation 7", name + suffix, text, note=note)
    note = "Table 5 could not be read. Replayed with a rate recovered from this very number."
    rates = recovered_rates()
    for station, text in read_printed(STUDY, "table-9.csv").to_numpy():
        replayed = float(surface(rates[station], MISSION))
        yield Row("Table 9", f"{station}, %", text, replayed=replayed, note=note)


def _comparison() -> Iterator[Row]:
    weibull_values, fuzzy_values = table(4)["reliability"], table(9)["reliability"]
    for quantity, unit, computed, note in [
        ("fuzzy system reliability", "", parallel(fuzzy_values / 100), ""),
        ("highest Weibull reliability", ", %", weibull_values.max(), ""),
        (
            "highest fuzzy reliability",
            ", %",
            fuzzy_values.max(),
            "Table 9 gives BTS5 as 99.98806, and the system value follows only from that.",
        ),
    ]:
        yield Row("Table 10", quantity + unit, _text(quantity), computed, note=note)
