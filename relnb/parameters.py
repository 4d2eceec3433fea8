"""A notebook's parameters, as its `parameters` cell declares them::

    dt = 24.0  # slice length, h | 0 < dt ≤ 8760

The default sets the type, and the condition after the bar sets the valid values. Conditions use
≤, ≥ and ≠ because papermill cannot read a line with a second equals sign.
"""

import ast
import io
import json
import reprlib
import tokenize
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from relnb.errors import InputError
from relnb.tables.numerals import parse_number

_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!="})
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """One line of a `parameters` cell."""

    name: str
    default: Any
    meaning: str
    condition: str

    @property
    def is_path(self) -> bool:
        return self.name == "file" or self.name.endswith("_file")


def read_parameters(notebook: Path) -> dict[str, Parameter]:
    """The parameters that a notebook declares, in order."""
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    source = "\n".join(
        "".join(cell["source"])
        for cell in cells
        if "parameters" in cell["metadata"].get("tags", [])
    )
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    comments = {token.start[0]: token.string for token in tokens if token.type == tokenize.COMMENT}
    parameters = {}
    for line in ast.parse(source).body:
        if isinstance(line, ast.Assign):
            name = ast.unparse(line.targets[0])
            comment = comments.get(line.lineno) or comments.get(line.end_lineno or 0, "")
            meaning, _, condition = comment.lstrip("#").partition("|")
            default = ast.literal_eval(line.value)
            parameters[name] = Parameter(name, default, meaning.strip(), condition.strip())
    return parameters


def with_value(parameter: Parameter, present: Any, dotted: str, given: Any) -> Any:
    """The parameter's value once `given`, as text or a nest of texts, is applied to `present`.

    A dotted name, "rates.A", sets one entry of a dictionary and leaves the others.
    """
    _, dot, key = dotted.partition(".")
    try:
        if dot and not isinstance(parameter.default, dict):
            raise ValueError(f"{parameter.name} has no named entries")
        value = _convert({key: given} if dot else given, parameter.default)
    except ValueError as cause:
        raise InputError(f"{dotted}: {cause}") from None
    return present | value if isinstance(present, dict) else value


def check(parameter: Parameter, values: Mapping[str, Any]) -> None:
    """Raise unless the parameter's condition holds for these values of all parameters."""
    # The condition is code from a shipped notebook. Users' values enter only as variables.
    try:
        holds = eval(parameter.condition.translate(_SIGNS) or "True", dict(values))
    except (TypeError, ValueError, LookupError, ArithmeticError):
        holds = False
    if not holds:
        raise InputError(
            f"{parameter.name} = {reprlib.repr(values[parameter.name])} is not possible "
            f"({parameter.meaning}); it needs {parameter.condition}"
        )


def _convert(value: Any, like: Any) -> Any:
    """`value`, which is text or a nest of texts, as the type of `like`."""
    if isinstance(like, dict | list | tuple):
        return _convert_collection(value, like)
    if like is None:
        return _guess(value)
    if not isinstance(value, str):
        raise ValueError(f"expected one value, not {reprlib.repr(value)}")
    if isinstance(like, str):
        return value
    if isinstance(like, bool):
        if value.lower() not in _TRUTH:
            raise ValueError(f"{reprlib.repr(value)} is not true or false")
        return _TRUTH[value.lower()]
    number = _number(value)
    if isinstance(like, float):
        return number
    if not number.is_integer():
        raise ValueError(f"{value} is not a whole number")
    return int(value) if value.isdecimal() else int(number)


def _convert_collection(value: Any, like: dict | list | tuple) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("[", "{")):
        try:
            value = yaml.load(value, yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError):
            raise ValueError(f"{reprlib.repr(value)} is not a list or a dictionary") from None
    if isinstance(like, dict):
        if not isinstance(value, dict):
            raise ValueError("expected named entries, as in NAME.KEY VALUE")
        if like and (unknown := [key for key in value if key not in like]):
            raise ValueError(f"no entry {unknown[0]!r}; the valid ones are {', '.join(like)}")
        return {key: _convert(entry, like.get(key)) for key, entry in value.items()}
    if isinstance(value, str):
        value = [part.strip() for part in value.split(",") if part.strip()]
    if not isinstance(value, list):
        raise ValueError(f"expected a list, not {reprlib.repr(value)}")
    # An empty default is a list of names, and a pipe may well be named 10.
    return [_convert(entry, like[0] if like else "") for entry in value]


def _guess(value: Any) -> Any:
    """For a default of None: nothing, a number, or text."""
    if isinstance(value, list):
        return [_guess(entry) for entry in value]
    if not isinstance(value, str):
        raise ValueError(f"expected one value, not {reprlib.repr(value)}")
    if value.lower() in ("", "none", "null", "~"):
        return None
    try:
        return int(value) if value.isdecimal() else _number(value)
    except ValueError:
        return value


def _number(text: str) -> float:
    try:
        return parse_number(text.strip())
    except ValueError as cause:
        raise ValueError(f"{reprlib.repr(text)} {cause}") from None


def changed(declared: Mapping[str, Parameter], values: Mapping[str, Any]) -> dict[str, Any]:
    """The values that are not the default, with dictionary entries under dotted names."""
    found: dict[str, Any] = {}
    for name, parameter in declared.items():
        value, default = values.get(name, parameter.default), parameter.default
        if isinstance(default, dict) and isinstance(value, dict):
            found |= {f"{name}.{k}": v for k, v in value.items() if v != default.get(k)}
        elif as_text(value) != as_text(default):
            found[name] = value
    return found


def as_text(value: Any) -> str:
    """A value as `with_value` reads it back."""
    if isinstance(value, list | tuple):
        texts = [as_text(entry) for entry in value]
        if any(set(text) & set(",[{") or text != text.strip() for text in texts) or not texts:
            return json.dumps(texts, ensure_ascii=False)
        return ",".join(texts)
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(value)
