"""Read fuzzy sets, rule tables and cases from CSV, TSV or xlsx files."""

import reprlib
import unicodedata
from dataclasses import replace
from pathlib import Path

import pandas as pd

from relnb.errors import InputError
from relnb.fuzzy.mamdani import MAX_RULES, MAX_SETS, MAX_VARIABLES, Mamdani, Sets
from relnb.fuzzy.sets import Trapezoid
from relnb.tables import Column, read_table

_SET_COLUMNS = {
    "variable": ("var", "quantity", "المتغير", "متغير"),
    "set": ("term", "label", "fuzzy set", "set name", "المجموعة", "مجموعة"),
    "a1": ("a",),
    "a2": ("b",),
    "a3": ("c",),
    "a4": ("d",),
}
_KEYBOARDS = str.maketrans("یک\u200c", "يك ")
_ANY = ("any", "*", "-")


def read_sets(
    path: str | Path,
    *,
    output: str | None = None,
    columns: dict[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> dict[str, dict[str, Trapezoid]]:
    """Fuzzy sets by variable and name, from the columns variable, set, a1, a2, a3 and a4.

    A row with no a4 is a triangle with its peak at a2. The variable that appears last is the
    output, unless `output` names another. `columns` maps these to the file's own headers.
    """
    table = read_table(
        path, _SET_COLUMNS, required=list(_SET_COLUMNS)[:-1], names=columns,
        encoding=encoding, decimal=decimal, sheet=sheet,
    )  # fmt: skip
    if len(table["set"].cells) > MAX_VARIABLES * MAX_SETS:
        raise InputError(f"{path}: more than the limit of {MAX_VARIABLES * MAX_SETS:,} sets")
    sets: dict[str, dict[str, Trapezoid]] = {}
    spelling: dict[str, str] = {}
    rows = list(zip(table["variable"].texts(), table["set"].texts(), _corners(table), strict=True))
    for i, (variable, name, corners) in enumerate(rows):
        named = sets.setdefault(spelling.setdefault(_key(variable), _tidy(variable)), {})
        if _key(name) in _ANY:
            raise table["set"].error(i, f"{name!r} means any set in a rule, so it cannot name one")
        if _key(name) in map(_key, named):
            raise table["set"].error(i, f"{variable!r} already has a set {name!r}")
        if len(named) == MAX_SETS or len(sets) > MAX_VARIABLES:
            limit = f"{MAX_VARIABLES} variables with {MAX_SETS} sets each"
            raise table["set"].error(i, f"over the limit of {limit}")
        try:
            named[_tidy(name)] = Trapezoid(*corners)
        except InputError as error:
            raise table["set"].error(i, str(error)) from None
    if len(sets) < 2:
        raise InputError(f"{path}: it needs the sets of at least one input and of the output")
    if output and _key(output) not in spelling:
        raise InputError(f"{path}: no variable {output!r}; it has {', '.join(sets)}")
    output = spelling[_key(output)] if output else list(sets)[-1]
    sets[output] = sets.pop(output)
    for i, (variable, _, (a1, *_, a4)) in enumerate(rows):
        if a1 == a4 and _key(variable) == _key(output):
            raise table["set"].error(i, "an output set that is one point has no area; widen it")
    return sets


def read_rules(
    path: str | Path,
    sets: Sets,
    *,
    columns: dict[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Mamdani:
    """A system from a table with one rule per row, and a column for each variable of `sets`.

    A cell names one of that variable's sets, in any case. "any" or "*" means that the input
    does not matter. `columns` maps a variable to its header, where the two differ.
    """
    table = read_table(
        path, {"weight": ()} | dict.fromkeys(sets, ()),
        names={v: v for v in sets} | (columns or {}), encoding=encoding, sheet=sheet,
    )  # fmt: skip
    conclusions = table[list(sets)[-1]]
    if len(conclusions.cells) > MAX_RULES:
        raise conclusions.error(MAX_RULES, f"more than the limit of {MAX_RULES:,} rules")
    # Other columns are passed over, but one of weights was meant to change the answer.
    if "weight" in table and "weight" not in sets:
        for i, weight in enumerate(table["weight"].numbers()):
            if weight != 1:
                raise table["weight"].error(i, "rule weights other than 1 are not supported")
    rules = list(
        zip(*(_set_names(table[v], list(named)) for v, named in sets.items()), strict=True)
    )
    for i, (*conditions, conclusion) in enumerate(rules):
        if conclusion is None or not any(conditions):
            raise conclusions.error(i, "a rule needs at least one condition, and a conclusion")
    return Mamdani(sets, rules)


def read_cases(
    path: str | Path,
    system: Mamdani,
    *,
    columns: dict[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Cases for `infer`, from a table with a column of numbers for each input of `system`."""
    table = read_table(
        path, dict.fromkeys(system.inputs, ()),
        names={v: v for v in system.inputs} | (columns or {}),
        encoding=encoding, decimal=decimal, sheet=sheet,
    )  # fmt: skip
    return pd.DataFrame({name: table[name].numbers() for name in system.inputs})


def _key(name: str) -> str:
    """A name without what typing varies: case, spacing, and Persian forms of Arabic letters."""
    return _tidy(unicodedata.normalize("NFKC", name).casefold().translate(_KEYBOARDS))


def _tidy(name: str) -> str:
    return " ".join(name.split())


def _corners(table: dict[str, Column]) -> list[tuple[float, float, float, float]]:
    """The four corners of each row. Three numbers are a triangle, whose peak counts twice."""
    first = [table[name].numbers().tolist() for name in ("a1", "a2", "a3")]
    fourth = table.get("a4", replace(table["a3"], cells=[""] * len(first[0])))
    last = replace(fourth, cells=[cell or "0" for cell in fourth.cells]).numbers().tolist()
    return [
        (a1, a2, a3, a4) if given else (a1, a2, a2, a3)
        for a1, a2, a3, a4, given in zip(*first, last, fourth.cells, strict=True)
    ]


def _set_names(column: Column, names: list[str]) -> list[str | None]:
    """A rule table's column in the sets' own spelling, with None for "any"."""
    known: dict[str, str | None] = dict.fromkeys(_ANY) | {_key(name): name for name in names}
    keys = [_key(cell) for cell in column.texts()]
    for i, key in enumerate(keys):
        if key not in known:
            choices = ", ".join([*names, "any"])
            raise column.error(i, f"no set {reprlib.repr(column.cells[i])}; use one of: {choices}")
    return [known[key] for key in keys]
