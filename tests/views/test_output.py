import base64
import re

import pandas as pd
import pytest
from matplotlib.figure import Figure

from relnb import views
from relnb.views import output
from relnb.views.upload import store_upload


@pytest.fixture
def shown(monkeypatch):
    pieces = []
    monkeypatch.setattr(output, "display", lambda bundle, **_: pieces.append(bundle["text/html"]))
    return pieces


def test_markup_in_any_part_of_a_table_stays_text(shown):
    frame = pd.DataFrame({"<u>": ["<u>"]}, index=pd.Index(["<u>"], name="<u>"))
    views.show_table(frame, "<u>")
    views.headline({"<u>": "<u>"})
    views.say("<u>")
    assert [html.count("&lt;u&gt;") for html in shown] == [5, 2, 1]
    assert "<u>" not in "".join(shown)


def test_a_saved_table_opens_in_excel_with_its_text_as_text(shown):
    views.save_tables({"worst": pd.DataFrame({"pipe": ["=1+1", "لوله"]})})
    content = base64.b64decode(re.search(r'base64,([^"]+)', shown[0])[1])
    assert content == "pipe\n'=1+1\nلوله\n".encode("utf-8-sig")


def test_a_label_is_neither_a_formula_nor_hidden():
    figure = Figure()
    ax = figure.subplots()
    for label in ["_spare", r"$\nonsense{$"]:
        ax.plot([0, 1], label=views.plain(label))
    assert len(ax.legend().get_texts()) == 2
    figure.draw_without_rendering()  # would raise on the formula


def test_an_upload_stays_in_its_folder_and_replaces_no_other(tmp_path):
    first = store_upload(r"..\..\a.csv", b"1", tmp_path)
    assert first == store_upload("x/a.csv", b"1", tmp_path) == tmp_path.resolve() / "a.csv"
    assert store_upload("a.csv", b"2", tmp_path).name == "a-2.csv"
    assert first.read_bytes() == b"1"
