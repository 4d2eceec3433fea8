"""The life-test workbench on files unlike its example."""

import matplotlib.pyplot as plt
import numpy as np
import papermill
import pytest

from relnb import lifedata
from relnb.resources import NOTEBOOKS, data_path
from relnb.views import lifedata as plots
from relnb.views.lifedata_summary import cautions


def sentences(path, tmp_path):
    parameters = {"file": str(path), "bayesian": False}
    notebook = str(NOTEBOOKS / "workbench" / "life-test.ipynb")
    done = papermill.execute_notebook(notebook, None, parameters, cwd=tmp_path, progress_bar=False)
    outputs = [output for cell in done.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if "Warning" in output.get("text", "")]
    return " ".join(output.get("data", {}).get("text/plain", "") for output in outputs)


def test_one_sample(tmp_path):
    path = data_path("examples", "bearings.csv")
    survivors = path.read_text(encoding="utf-8").count(",S\n")
    said = sentences(path, tmp_path)
    assert f"Rows: 30. Failures: {30 - survivors}. Survivors: {survivors}. Stress levels: 0" in said
    assert "In this sample, 10% of the units fail by" in said


def test_a_stress_of_its_own_for_every_unit(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "field.csv"
    rows = [f"{rng.weibull(2) / load**3},{load}" for load in rng.uniform(1, 2, 500)]
    path.write_text("\n".join([r"Time ($\x$),Load (<b>)", *rows]), encoding="utf-8")
    said = sentences(path, tmp_path)
    assert "Stress levels: 500" in said and "units fail by" in said
    assert "Left out. There are too many stress levels" in said and said.count("Left out") > 1


@pytest.mark.parametrize("distribution, median", [("weibull", np.log(np.log(2))), ("lognormal", 0)])
def test_probability_paper_puts_its_ticks_at_the_quantiles(distribution, median):
    figure, ax = plt.subplots()
    plots.probability_paper(ax, (1, 100), distribution=distribution)
    ticks = {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels()}
    plt.close(figure)
    assert ticks["50"] == pytest.approx(median) and ax.get_xscale() == "log"


def test_cautions_appear_only_when_they_apply(simulate):
    rng = np.random.default_rng(0)
    many = lifedata.fit_life_stress(simulate(rng, units=600, failures=550)[0])
    assert cautions(many, 40) == []
    assert "extrapolation" in cautions(many, 20)[0]
    assert "weibull" in cautions(lifedata.fit_life_stress(many.data, "lognormal"), 40)[0]
    few = lifedata.fit_life_stress(simulate(rng, units=12, failures=10)[0])
    assert "only 10 failures" in cautions(few, 40)[0]
