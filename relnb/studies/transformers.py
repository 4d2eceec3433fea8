"""Abdullah and Dakhil's Bayesian accelerated life test of the transformers of Al Garraf.

The paper writes the Weibull scale as exp(beta0 + beta1 * X) with X = -ln V, so its beta1 is minus
the slope of `relnb.lifedata`. Its shape is P, and its threshold alpha * exp(B * V).
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from relnb import lifedata
from relnb.ledger import Row, read_printed, to_frame

__all__ = [
    "SYMBOLS",
    "estimates",
    "ledger",
    "life_test",
    "mann_readings",
    "mann_sample",
    "posterior",
    "printed",
]

STUDY = "transformers"
# The paper's symbol for each parameter of the general model.
SYMBOLS = {"intercept": "beta0", "slope": "beta1", "alpha": "alpha", "growth": "B", "shape": "P"}

# Recovered from Table 1: the n that gives its Z column, and the time that gives its last logarithm.
_RECOVERED_UNITS = 87
_RECOVERED_LAST_TIME = 218.0


def printed(name: str) -> pd.DataFrame:
    """A printed table as numbers, indexed by its first column: "table-1", "table-2-levels", ..."""
    table = read_printed(STUDY, f"{name}.csv")
    numbers = table.iloc[:, 1:].apply(pd.to_numeric, errors="coerce")
    first = table.iloc[:, 0]
    return numbers.set_index(first.astype(int) if first.str.isdigit().all() else first)


def mann_sample(units: int | None = None, last_time: float | None = None) -> lifedata.LifeData:
    """Table 1's twelve failures among `units`, with the test stopped at `last_time`.

    The defaults are as printed: 650 units, and a twelfth failure at 650.
    """
    times = printed("table-1")["time"].tolist()
    times[-1] = last_time or times[-1]
    units = units or int(printed("text").loc["units in Mann's test", "printed"])
    failures = np.ones(len(times))
    return lifedata.LifeData(
        [*times, times[-1]], [*failures, 0], count=[*failures, units - len(times)], name="Table 1"
    )


def mann_readings() -> pd.DataFrame:
    """Mann's test on Table 1 as printed, and with its recovered inputs put in one at a time."""
    samples = {
        "as printed": mann_sample(),
        "last time recovered": mann_sample(last_time=_RECOVERED_LAST_TIME),
        "n recovered too": mann_sample(_RECOVERED_UNITS, _RECOVERED_LAST_TIME),
    }
    rows = {}
    for reading, sample in samples.items():
        test = lifedata.mann_test(sample)
        rows[reading] = (sample.count.sum(), sample.time.max(), test.statistic, test.p_value)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["n", "last time", "M", "p-value"])


def life_test(censored: bool = True) -> lifedata.LifeData:
    """Table 2 in minutes: with its survivors as the paper states, or the failures alone."""
    rows = printed("table-2-times").reset_index().assign(failed=True, count=1)
    if censored:
        times = rows.groupby("stress")["time"]
        left = printed("table-2-levels")["units"] - times.size()
        survivors = pd.DataFrame({"time": times.max(), "failed": False, "count": left})
        rows = pd.concat([rows, survivors.reset_index()])
    return lifedata.LifeData(
        rows["time"], rows["failed"], rows["stress"], rows["count"], name="Table 2", time_unit="min"
    )


def posterior(
    censored: bool = True,
    beta_sd: float = 100.0,
    threshold_rate: float = 1.0,
    shape_a: float = 1.0,
    shape_rate: float = 1.0,
    *,
    draws: int = 500,
    seed: int = 0,
) -> lifedata.Posterior:
    """The paper's five-parameter posterior. Each set of arguments is sampled only once.

    beta0 and beta1 are normal about 0 with `beta_sd`, alpha and B exponential with
    `threshold_rate`, and P is Gamma(`shape_a`, `shape_rate`). The paper gives none of the values.
    """
    mean = 1 / threshold_rate if threshold_rate else np.inf
    priors = lifedata.Priors((0, beta_sd), (0, beta_sd), (shape_a, shape_rate), mean, mean)
    return _sample(censored, priors, draws, seed)


@lru_cache(maxsize=16)
def _sample(censored: bool, priors: lifedata.Priors, draws: int, seed: int) -> lifedata.Posterior:
    data = life_test(censored)
    return lifedata.sample_posterior(data, threshold=True, priors=priors, draws=draws, seed=seed)


def estimates(sampled: lifedata.Posterior) -> pd.DataFrame:
    """Table 3's columns for a posterior, in the paper's symbols. The MLE has no threshold."""
    fit = lifedata.fit_life_stress(sampled.data)
    table = sampled.to_frame().rename(columns={"estimate": "mean"})
    table["mle"] = pd.Series({"intercept": fit.intercept, "slope": fit.slope, "shape": fit.shape})
    signed = ["mle", "mean", "median", "lower", "upper"]
    flipped = ["mle", "mean", "median", "upper", "lower"]
    table.loc["slope", signed] = -table.loc["slope", flipped].to_numpy()
    return table.loc[list(SYMBOLS), [*signed, "r_hat", "ess"]].rename(index=SYMBOLS)


def ledger() -> pd.DataFrame:
    """Every printed result, at the paper's inputs. It samples one posterior."""
    rows = [*_table_1(), *_mann_result(), *_table_2(), *_table_3(), *_table_4()]
    return to_frame(STUDY, rows)


def _table_1() -> Iterator[Row]:
    table, numbers = read_printed(STUDY, "table-1.csv"), printed("table-1")
    stated = lifedata.mann_test(mann_sample()).working
    replayed = lifedata.mann_test(mann_sample(_RECOVERED_UNITS, _RECOVERED_LAST_TIME)).working
    replayed["ratio"] = numbers["log_step"] / numbers["gap"]
    last = f"a last time of {_RECOVERED_LAST_TIME:g}, fitted to the last logarithm"
    units = f"n = {_RECOVERED_UNITS}, fitted to the Z column"
    one = "One unit of the last digit, as some values are cut off and others rounded."
    two = "Two units of the last digit, as it is a difference of two four-decimal values."
    columns = {
        "log_time": ("ln t", 1e-4, f"{one} Replayed with {last}."),
        "z": ("Z", 1e-4, f"{one} Replayed with {units}."),
        "gap": ("gap in Z", 2e-4, f"{two} Replayed with {units}."),
        "log_step": ("step in ln t", 2e-4, f"{two} Replayed with {last}."),
        "ratio": ("ratio", 1e-4, f"{one} Replayed as the printed step over the printed gap."),
    }
    for column, (label, tolerance, note) in columns.items():
        for i, text in enumerate(table[column], 1):
            slip = " The printed Z column gives 0.1732 here." if (column, i) == ("gap", 6) else ""
            if text:
                values = stated.loc[i, column], replayed.loc[i, column]
                yield Row("Table 1", f"{label}, row {i}", text, *values, tolerance, note + slip)


def _mann_result() -> Iterator[Row]:
    text = read_printed(STUDY, "text.csv").set_index("quantity")["printed"]
    test = lifedata.mann_test(mann_sample())
    ratios, theirs = test.working["ratio"].dropna(), printed("table-1")["ratio"].dropna()
    failures = len(test.working)
    k1 = failures // 2
    note = "Replayed from the printed ratios, which rest on n = 87, 218 and the sixth gap's slip."
    for quantity, part in [("lower sum", slice(k1)), ("upper sum", slice(k1, None))]:
        sums = ratios.iloc[part].sum(), theirs.iloc[part].sum()
        yield Row("Mann's test", quantity, text[quantity], *sums, note=note)
    replayed = theirs.iloc[k1:].mean() / theirs.iloc[:k1].mean()
    yield Row("Mann's test", "M", text["M"], test.statistic, replayed, note=note)
    yield Row(
        "Mann's test",
        "critical value",
        text["critical value"],
        special.fdtri(failures - 1, failures, 0.95),
        note="F(11, 12), as the paper states. Whole-number halves give F(10, 12).",
    )


def _table_2() -> Iterator[Row]:
    data = life_test()
    for stress, stated in read_printed(STUDY, "table-2-levels.csv")[["stress", "failures"]].values:
        listed = data.at(float(stress)).failures
        note = "" if listed == int(stated) else "Counted from the times that our copy lists."
        yield Row("Table 2", f"failures at {stress}", stated, listed, note=note)
    yield Row(
        "Table 2",
        "units at all levels",
        str(int(printed("text").loc["fleet", "printed"])),
        data.count.sum(),
        note="The text divides the fleet into the seven groups; their sizes add up to more.",
    )


def _table_3() -> Iterator[Row]:
    ours = estimates(posterior())
    sampled = (
        "Sampled with the stated censoring and assumed priors. The difference is many times the "
        "Monte Carlo error."
    )
    columns = {
        "mle": (
            "MLE",
            "mle",
            "With P below 1 the five-parameter likelihood has no maximum. Computed with the "
            "stated censoring and no threshold, so alpha and B have no value.",
        ),
        "mean": ("posterior mean", "mean", sampled),
        "median": ("posterior median", "median", sampled),
        "hpd": ("95% HPD", "upper", f"{sampled} The one printed number is read as the upper end."),
    }
    for _, row in read_printed(STUDY, "table-3.csv").iterrows():
        for column, (label, our_column, note) in columns.items():
            value = ours.loc[row["parameter"], our_column]
            yield Row("Table 3", f"{row['parameter']}, {label}", row[column], value, note=note)


def _table_4() -> Iterator[Row]:
    table = read_printed(STUDY, "table-4.csv")
    unknown = "The paper does not say what this quantity is, or how it was simulated."
    for column in table.columns[2:]:
        for n, t, text in table[["n", "t", column]].values:
            quantity = f"{column}, n = {n}, t = {t}"
            if column == "1 year":
                note = f"{unknown} Replayed as 1/t, a formula fitted to this column."
                yield Row("Table 4", quantity, text, replayed=1 / float(t), note=note)
            else:
                note = f"{unknown} On the whole these columns come nearer to 1/t as n grows."
                yield Row("Table 4", quantity, text, note=note)
