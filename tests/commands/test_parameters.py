from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from relnb import InputError
from relnb.cli import main
from relnb.parameters import as_text
from relnb.report import plan_runs

pytestmark = pytest.mark.usefixtures("shelf")
REUSING_THE_SHELF = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def yaml_file(text, encoding="utf-8"):
    path = Path("پوشه 1", "p.yaml")
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("rate", "1e-4", 1e-4),
        ("rate", "۰٫۲۵", 0.25),
        ("top", "1e3", 1000),
        ("seed", "12345678901234567891", 12345678901234567891),
        ("label", "007", "007"),
        ("repair", "Yes", True),
        ("rates.B", "5", {"A": 1.0, "B": 5.0}),
        ("rates", "{A: 3}", {"A": 3.0, "B": 2.0}),
        ("broken", "010, 1-2", ["010", "1-2"]),
        ("times", "[1, 2e3]", [1.0, 2000.0]),
    ],
)
def test_text_takes_the_type_of_the_default(name, text, value):
    [run] = plan_runs(["sixth"], [(name, text)])
    assert repr(run.values[name.partition(".")[0]]) == repr(value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("seventh", "choose from sixth, fragile"),
        ("-p rat 1", "no parameter 'rat'. The valid names are\n  sixth: rate, top, label"),
        ("-p rate -1e-3", "rate = -0.001 is not possible (failure rate, 1/h); it needs 0 < rate"),
        ("-p rate 2 -p top 1", "rate = 2.0 is not possible"),
        ("-p rate nan", "not finite"),
        ("-p top 1.5", "not a whole number"),
        ("-p repair maybe", "not true or false"),
        ("-p rates.C 1", "the valid ones are A, B"),
        ("-p rate.A 1", "no named entries"),
        ("-p file gone.csv", "gone.csv: no such file"),
        ("-f gone.yaml", "gone.yaml: no such file"),
    ],
)
def test_a_bad_request_is_refused_before_anything_runs(capsys, arguments, message):
    assert main(["report", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert not Path("reports").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1256"])
def test_sets_share_top_level_values_and_yield_to_the_command_line(encoding):
    text = "top: 20\r\nrates: {A: 4}\r\nno:\r\nسريع:\r\n  rate: 1e1\r\n  seed: 1\r\n  file: p.yaml"
    path = yaml_file(text, encoding)
    first, second = plan_runs(["sixth"], [("seed", "7")], path)
    assert (first.stem, second.stem) == ("sixth-no", "sixth-سريع")
    assert [first.values[name] for name in ("rate", "top", "seed")] == [0.5, 20, 7]
    assert [second.values[name] for name in ("rate", "top", "seed")] == [10, 20, 7]
    assert second.values["rates"] == {"A": 4, "B": 2}
    assert second.values["file"] == str(path.resolve())


ALIASES = "a: &a [1,1,1,1,1,1,1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{new}: &{new} [{','.join(['*' + old] * 30)}]\n" for old, new in ["ab", "bc", "cd", "de"]
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate: 1\nrate: 2", "line 2: 'rate' is given twice"),
        ("top: 2\nfast:\n  rat: 1", "line 3: no parameter 'rat'"),
        ("top: 2\nrate: 5", "line 2: rate = 5.0 is not possible"),
        ("rate: [1, 2]", "line 1: rate: expected one value"),
        ("rate: 1,234", "line 1: rate: '1,234' is ambiguous"),
        ("rate:", "line 1: rate: '' is not a number"),
        ("top: 2\nrate: [1", "line 2: not valid YAML"),
        ("time,status\n1,F", "line 1: expected lines"),
        ("a/b:\na?b:", "would share a file name"),
        ("times: &x [*x]", "over the limit"),
        pytest.param("times: " + "[" * 5000, "nested more than", id="deep"),
        pytest.param(ALIASES, "over the limit", id="aliases"),
    ],
)
def test_a_bad_file_is_refused_by_line(text, message):
    with pytest.raises(InputError, match=f"p.yaml.*{message}"):
        plan_runs(["sixth"], file=yaml_file(text))


@REUSING_THE_SHELF
@given(st.lists(st.text("a1 ,[]{}'\"پ", min_size=1)), st.floats(1e-300, 10))
def test_printed_values_read_back(broken, rate):
    [run] = plan_runs(["sixth"], [("broken", as_text(broken)), ("rate", as_text(rate))])
    assert (run.values["broken"], run.values["rate"]) == (broken, rate)


PIECES = [*"\n:-[]{},&*!?|'\"\\ \t1\x07~", ": ", "\n  ", "rate", "rates", "times", "file: ", "a"]


@REUSING_THE_SHELF
@given(st.lists(st.sampled_from(PIECES)).map("".join))
def test_a_mangled_file_gives_valid_runs_or_an_input_error(text):
    with suppress(InputError):
        assert all(run.values["rate"] > 0 for run in plan_runs(["sixth"], file=yaml_file(text)))
