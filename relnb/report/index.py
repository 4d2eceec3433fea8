"""The index of a report folder: verdicts per study, and parameter sets side by side."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from relnb.catalogue import notebooks
from relnb.ledger import COLUMNS, summarise
from relnb.report.page import TEMPLATES
from relnb.tables.writer import unguard

Record = Mapping[str, Any]


def read_records(folder: Path) -> dict[str, Record]:
    """The records of the finished reports already in a folder, so that the index keeps them."""
    records = {}
    for path in sorted(folder.glob("*.ipynb")):
        try:
            record = json.loads(path.read_text(encoding="utf-8"))["metadata"]["relnb"]
        except (ValueError, LookupError, TypeError):
            continue  # some other notebook
        if not path.name.endswith(".failed.ipynb"):
            records[path.stem] = record
    return records


def joined_ledger(records: Mapping[str, Record]) -> pd.DataFrame:
    """One ledger per study. Parameter sets share it, as it always uses the paper's inputs."""
    ledgers = []
    for runs in _by_notebook(records).values():
        if text := max(runs.values(), key=lambda record: record["time"])["ledger"]:
            ledger = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False).map(unguard)
            numbers = ledger[["published", "computed", "replayed", "tolerance"]]
            ledgers.append(ledger.assign(**numbers.replace("", "nan").map(float)))
    return pd.concat(ledgers, ignore_index=True) if ledgers else pd.DataFrame(columns=COLUMNS)


def index_page(
    records: Mapping[str, Record], ledger: pd.DataFrame, failures: Mapping[str, str]
) -> str:
    """The HTML of index.html."""
    groups = _by_notebook(records)
    return TEMPLATES.get_template("index.html").render(
        groups=groups,
        verdicts=summarise(ledger, "study").to_dict("index") if len(ledger) else {},
        comparisons={name: _compare(runs) for name, runs in groups.items() if len(runs) > 1},
        failures=failures,
        records=records,
    )


def _by_notebook(records: Mapping[str, Record]) -> dict[str, dict[str, Record]]:
    groups: dict[str, dict[str, Record]] = {name: {} for name in notebooks()}
    for stem in sorted(records, key=lambda stem: bool(records[stem]["set"])):  # sets come last
        groups.setdefault(records[stem]["name"], {})[stem] = records[stem]
    return {name: runs for name, runs in groups.items() if runs}


def _compare(runs: Mapping[str, Record]) -> dict[str, dict[str, Any]]:
    """For each headline result, its value in each run, and under "" in the paper."""
    table: dict[str, dict[str, Any]] = {}
    for stem, record in runs.items():
        for label, value, printed in record["headline"]:
            row = table.setdefault(label, {"": printed})
            row[stem] = value
            if row[""] != printed:  # at another horizon, say: no one printed value suits all sets
                row[""] = None
    return table
