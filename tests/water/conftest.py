from importlib.util import find_spec
from pathlib import Path

import pytest

from relnb import water
from relnb.resources import data_path


@pytest.fixture
def build(tmp_path):
    """A network in L/s from its sections: ``build(junctions="A 0 5 | B 0 5", ...)``."""

    def build(options="", **sections):
        sections["options"] = f"Units LPS | {options}"
        text = "".join(f"[{name.upper()}]\n{lines}\n" for name, lines in sections.items())
        path = tmp_path / "test.inp"
        path.write_text(text.replace("|", "\n"), encoding="utf-8")
        return water.read_network(path)

    return build


@pytest.fixture
def star(build):
    """Each consumer on its own wide pipe, so that a break loses exactly that consumer's demand."""

    def star(demands):
        return build(
            junctions="|".join(f"J{i} 0 {demand}" for i, demand in enumerate(demands)),
            reservoirs="R 100",
            pipes="|".join(f"P{i} R J{i} 100 300 130" for i in range(len(demands))),
        )

    return star


@pytest.fixture(scope="session")
def town():
    return water.read_network(data_path("examples", "hill-town.inp"))


@pytest.fixture(scope="session")
def wntr_file():
    """The path of a network that WNTR installs. Finding it spares WNTR's slow import."""
    if (package := find_spec("wntr")) is None:
        pytest.skip("needs the networks that come with WNTR")
    return lambda name: Path(package.origin).parent / "library" / "networks" / f"{name}.inp"
