"""Turn a request into a list of runs, refusing a bad one before anything starts."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relnb.catalogue import Notebook, select
from relnb.errors import InputError
from relnb.files import read_bytes
from relnb.parameters import Parameter, check, read_parameters, with_value
from relnb.report.parameter_file import Setting, read_parameter_sets
from relnb.resources import data_path


@dataclass(frozen=True)
class Run:
    """One notebook with one set of parameters. `inputs` holds the SHA-256 of each file read."""

    notebook: Notebook
    set_name: str
    declared: dict[str, Parameter]
    values: dict[str, Any]
    inputs: dict[str, str]

    @property
    def stem(self) -> str:
        """The name of this run's files."""
        suffix = re.sub(r"[^\w-]", "_", self.set_name)[:60]
        return f"{self.notebook.name}-{suffix}" if suffix else self.notebook.name


def plan_runs(
    names: Sequence[str] = (), given: Sequence[Sequence[str]] = (), file: Path | None = None
) -> list[Run]:
    """A run for each named notebook and each set in `file`; (name, text) pairs in `given` win.

    A parameter goes to those of the notebooks that declare it.
    """
    declared = {notebook: read_parameters(notebook.path) for notebook in select(list(names))}
    known = {name for parameters in declared.values() for name in parameters}
    sets = read_parameter_sets(file, known) if file else {"": {}}
    on_top = {name: Setting(value, "-p", Path()) for name, value in given}
    runs: dict[str, Run] = {}
    for notebook, parameters in declared.items():
        for set_name, settings in sets.items():
            settings = {k: v for k, v in settings.items() if k not in on_top} | on_top
            _refuse_unknown(settings, declared)
            run = _plan_run(notebook, parameters, set_name, settings)
            if twin := runs.get(run.stem.casefold()):
                raise InputError(
                    f"{file}: the sets {twin.set_name!r} and {set_name!r} would share a file name"
                )
            runs[run.stem.casefold()] = run
    return list(runs.values())


def _refuse_unknown(
    settings: Mapping[str, Setting], declared: Mapping[Notebook, Mapping[str, Parameter]]
) -> None:
    for name, setting in settings.items():
        if not any(name.partition(".")[0] in parameters for parameters in declared.values()):
            valid = "".join(f"\n  {n.name}: {', '.join(p) or 'none'}" for n, p in declared.items())
            raise InputError(f"{setting.place}: no parameter {name!r}. The valid names are{valid}")


def _plan_run(
    notebook: Notebook, declared: dict[str, Parameter], set_name: str, settings: dict[str, Setting]
) -> Run:
    values = {name: parameter.default for name, parameter in declared.items()}
    files = sorted(data_path(notebook.name).glob("*.*")) if notebook.is_study else []
    places = {}
    for dotted, setting in settings.items():
        if (name := dotted.partition(".")[0]) not in declared:
            continue
        places[name] = setting.place
        try:
            values[name] = with_value(declared[name], values[name], dotted, setting.value)
        except InputError as error:
            raise InputError(f"{setting.place}: {error}") from None
        if declared[name].is_path and values[name]:
            files.append((setting.folder / Path(values[name]).expanduser()).resolve())
            values[name] = str(files[-1])
    for name in sorted(declared, key=lambda name: name not in places):
        try:
            check(declared[name], values)
        except InputError as error:
            raise InputError(f"{places.get(name, notebook.name)}: {error}") from None
    inputs = {f.name: hashlib.sha256(read_bytes(f)).hexdigest() for f in files if f.suffix != ".md"}
    return Run(notebook, set_name, declared, values, inputs)
