"""Sentences, tables and downloads in a notebook, with users' text kept as text."""

import base64
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

from relnb.errors import InputError
from relnb.formatting import format_column, format_value
from relnb.ledger import summarise
from relnb.tables import csv_text


def show_html(html: str, text: str, record: Mapping[str, Any] | None = None) -> None:
    """Display markup that is already escaped. A report collects `record` from the output."""
    # The class keeps JupyterLab from typesetting a name such as $x$.
    bundle = {"text/html": f'<div class="mathjax_ignore">{html}</div>', "text/plain": text}
    display(bundle, raw=True, metadata={"relnb": record} if record else {})


def say(text: str) -> None:
    """Show a computed sentence."""
    show_html(f'<p class="said">{escape(text)}</p>', text)


@contextmanager
def if_possible() -> Iterator[None]:
    """Run a step that not every input allows. If this one does not, say why and carry on."""
    try:
        yield
    except InputError as error:
        say(f"Left out. {error}.")


def show_table(frame: pd.DataFrame | pd.Series, caption: str = "", digits: int = 4) -> None:
    """Show a table with numbers rounded to `digits` significant digits."""
    title = f"<p><b>{escape(caption)}</b></p>" if caption else ""
    frame = pd.DataFrame(frame).copy()
    for place, dtype in enumerate(frame.dtypes):
        if pd.api.types.is_float_dtype(dtype):
            frame.isetitem(place, format_column(frame.iloc[:, place], digits))
    show_html(title + _table(frame, digits), caption or "table")


def headline(results: Mapping[str, Any], paper: Mapping[str, Any] | None = None) -> None:
    """Show a notebook's main results, beside the paper's where it prints them."""
    ours, theirs = (
        {label: _json_value(value) for label, value in values.items()}
        for values in (results, paper or {})
    )
    columns = {"this run": ours, "printed in the paper": theirs} if theirs else {"result": ours}
    table = pd.DataFrame(columns, dtype=object).reindex(list(ours | theirs))
    # A list keeps its order in a saved notebook, where the keys of a dictionary are sorted.
    record = {"headline": [[label, ours.get(label), theirs.get(label)] for label in table.index]}
    show_html("<p><b>Headline results</b></p>" + _table(table, 6), "headline results", record)


def show_ledger(ledger: pd.DataFrame) -> None:
    """Show the verdicts per printed table, with the rows folded away."""
    folds = []
    for item, rows in ledger.groupby("item", sort=False):
        # Many rows share a note, so each note is given once, under a number.
        notes = [note for note in rows["note"].unique() if note]
        numbers = rows["note"].map({note: str(i) for i, note in enumerate(notes, 1)})
        shown = rows.drop(columns=["study", "item"]).assign(
            tolerance=rows["tolerance"].map("{:.2g}".format), note=numbers
        )
        listed = "".join(f"<li>{escape(note)}</li>" for note in notes)
        folds.append(
            f"<details><summary>Rows of {escape(str(item))}</summary>"
            f"{_table(shown.set_index('quantity'), 9)}<ol>{listed}</ol></details>"
        )
    summary = summarise(ledger)
    summary.loc["all"] = summary.sum()
    show_html(_table(summary, 6) + "".join(folds), "ledger", {"ledger": csv_text(ledger)})


def save_tables(tables: Mapping[str, pd.DataFrame]) -> None:
    """Offer each table as a CSV download. The links work in a report too."""
    links = []
    for name, frame in tables.items():
        # Excel needs the byte-order mark to read UTF-8.
        data = base64.b64encode(csv_text(pd.DataFrame(frame)).encode("utf-8-sig")).decode()
        file = escape(f"{name}.csv")
        links.append(f'<a download="{file}" href="data:text/csv;base64,{data}">{file}</a>')
    show_html(f"<p>Save as CSV: {' · '.join(links)}</p>", "CSV downloads")


def _table(frame: pd.DataFrame, digits: int) -> str:
    cells = frame.astype(object).map(format_value, digits=digits)
    cells = cells.rename(index=lambda label: format_value(label, 6))
    counts_rows = not any(frame.index.names) and pd.api.types.is_integer_dtype(frame.index)
    if frame.index.nlevels == frame.columns.nlevels == 1 and frame.columns.name is None:
        # pandas gives the index's name a header row of its own, but not the columns' name.
        cells = cells.rename_axis(index=None, columns=frame.index.name)
    with pd.option_context("display.max_colwidth", None):
        html = cells.to_html(index=not counts_rows, border=0, max_rows=400)
    # A browser would break 1e-06 at its minus sign.
    html = re.sub(r"<td>(?=-?[\d.]+e-\d+</td>)", '<td style="white-space: nowrap">', html)
    return f'<div style="overflow-x: auto">{html}</div>'


def _json_value(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
