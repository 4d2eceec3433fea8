"""The ledger: one row per printed result, with a verdict that follows from the numbers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import pandas as pd

from relnb.resources import data_path

__all__ = ["Row", "changed_verdicts", "read_printed", "summarise", "to_frame"]

COLUMNS = [
    "study", "item", "quantity", "published", "computed", "replayed", "tolerance", "verdict", "note"
]  # fmt: skip
VERDICTS = ["matches", "explained", "differs"]


@dataclass(frozen=True)
class Row:
    """One printed result.

    `printed` is the number as text, because its last digit sets the tolerance: half a unit of
    that digit, unless `tolerance` (absolute) widens it. `computed` comes from the paper's stated
    method; `replayed` from that method with the departure that `note` names.
    """

    item: str
    quantity: str
    printed: str
    computed: float = math.nan
    replayed: float = math.nan
    tolerance: float | None = None
    note: str = ""

    @property
    def allowed(self) -> float:
        """The absolute tolerance in force."""
        return half_unit(self.printed) if self.tolerance is None else self.tolerance

    @property
    def verdict(self) -> str:
        """`matches`, `explained` or `differs`."""
        # A value exactly half a unit away rounds either way; binary fractions must not decide.
        allowed = self.allowed * (1 + 1e-9)
        if abs(self.computed - float(self.printed)) <= allowed:
            return "matches"
        if abs(self.replayed - float(self.printed)) <= allowed:
            return "explained"
        return "differs"


def half_unit(printed: str) -> float:
    """Half a unit of the last printed digit: 0.005 for "0.25", 5e-20 for "1.87E-17"."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def read_printed(study: str, name: str) -> pd.DataFrame:
    """A printed table from ``data/<study>/<name>``, as text so that no trailing zero is lost."""
    return pd.read_csv(data_path(study, name), dtype=str, keep_default_na=False, encoding="utf-8")


def to_frame(study: str, rows: Iterable[Row]) -> pd.DataFrame:
    """The rows of one study as a table with the ledger's nine columns."""
    records = [
        (study, row.item, row.quantity, float(row.printed), float(row.computed))
        + (float(row.replayed), row.allowed, row.verdict, row.note)
        for row in rows
    ]
    return pd.DataFrame(records, columns=COLUMNS)


def summarise(ledger: pd.DataFrame, by: str = "item") -> pd.DataFrame:
    """Rows per verdict for each value of the column `by`, in order of first appearance."""
    counts = pd.crosstab(ledger[by], ledger["verdict"])
    counts = counts.reindex(index=ledger[by].unique(), columns=VERDICTS, fill_value=0)
    return counts.assign(rows=counts.sum(axis=1)).rename_axis(index=by, columns=None)


def changed_verdicts(ledger: pd.DataFrame) -> pd.DataFrame:
    """Rows of one study whose verdict is not the one in ``data/<study>/verdicts.csv``.

    A row that stands on only one side counts as changed, with "absent" for the other.
    """
    key = ["item", "quantity"]
    recorded = read_printed(ledger["study"].iloc[0], "verdicts.csv")
    both = recorded.rename(columns={"verdict": "expected"}).merge(
        ledger[[*key, "verdict"]], on=key, how="outer"
    )
    both = both.fillna("absent")
    return both[both["expected"] != both["verdict"]]
