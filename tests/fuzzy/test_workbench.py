"""The fuzzy workbench on a user's own files."""

import json

import papermill
import pytest

from relnb.catalogue import notebooks
from relnb.views.fuzzy_workbench import fill_in


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([None, None, None], [1.23, 20, 30]),
        ([25, None, None], [25, 25, 30]),
        ([None, None, 7.777], [1.23, 7.777, 7.777]),
    ],
)
def test_suggested_corners_give_way_to_the_users_own(given, expected):
    assert fill_in(given, [1.2345, 20, 30]) == expected


def test_own_files_with_survivors_stress_levels_and_awkward_names(tmp_path):
    files = {
        "file": "time,status,count,stress\n10,F,1,5\n20,S,2,5\n30,F,1,5\n40,S,1,5\n1,F,9,8\n",
        "sets_file": "variable,set,a1,a2,a3\n<b>x,$\\bad{$,0,1,2\ny,_low,0,3,6\n",
        "rules_file": "<b>x,y\n$\\bad{$,_low\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    parameters = {name: str(tmp_path / name) for name in files} | {"mission": 35, "time_error": 0}
    book = papermill.execute_notebook(
        notebooks()["fuzzy-reliability"].path, None, parameters, progress_bar=False
    )
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    html = json.dumps([output.get("data", {}).get("text/html") for output in outputs])
    assert "Only the stress 5 is used: 2 failed, 3 survived" in html
    assert "estimated at 40.0% to 40.0%" in html  # Kaplan-Meier: 4/5 times 1/2
    assert "y is 3 when &lt;b&gt;x = 1" in html
