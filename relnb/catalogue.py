"""The notebooks that ship with relnb, found by their file names."""

from dataclasses import dataclass
from pathlib import Path

from relnb.errors import InputError
from relnb.resources import NOTEBOOKS, data_path


@dataclass(frozen=True)
class Notebook:
    """A notebook under its public name: its file name without the number."""

    name: str
    path: Path

    @property
    def is_study(self) -> bool:
        """A study is a notebook with a data folder of the same name."""
        return data_path(self.name).is_dir()


def notebook_name(path: Path) -> str:
    """The name for a file: "adamia" for 01-adamia.ipynb."""
    return path.stem.lstrip("0123456789").removeprefix("-")


def notebooks() -> dict[str, Notebook]:
    """Every notebook in reading order, the workbenches last."""
    paths = [*sorted(NOTEBOOKS.glob("*.ipynb")), *sorted(NOTEBOOKS.glob("workbench/*.ipynb"))]
    return {notebook_name(path): Notebook(notebook_name(path), path) for path in paths}


def select(names: list[str], studies_only: bool = False) -> list[Notebook]:
    """The named notebooks; with no names, every study."""
    known = {name: n for name, n in notebooks().items() if n.is_study or not studies_only}
    for name in names:
        if name not in known:
            kind = "study" if studies_only else "notebook"
            raise InputError(f"no {kind} named {name!r}; choose from {', '.join(known)}")
    return [known[name] for name in dict.fromkeys(names)] or [
        notebook for notebook in known.values() if notebook.is_study
    ]
