import json
import math

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from pyctl.casebook import Chapter, Verdict
from pyctl.casebook.chapter import outcome
from pyctl.errors import InputError

PUBLISHED = "data/tank/published/level.toml"
LEVELS = {"after one lag": 0.948, "final": 1.5}


@pytest.fixture(autouse=True)
def keep_the_plot_style(book):
    with mpl.rc_context():
        yield


def start(**changes):
    values = {"area": 2, "window": [0, 30], "tag": "T-1", "shape": "round"}
    return Chapter("tank/level", values | {"remarks": ""} | changes)


def compared(lag=6.0, levels=LEVELS, note="A misprint.", **changes):
    chapter = start(**changes)
    chapter.compare("time_constant", lag, depends_on="area")
    chapter.compare("level", pd.Series(levels), note=note)
    chapter.compare("cost", 120.0)
    chapter.claim("slow-level", Verdict(True, "It is slow."), depends_on="area")
    return chapter


def report(chapter):
    return json.loads(outcome("tank/level", {"chapter": chapter}))


def verdicts(chapter, key="status"):
    return {row["id"]: row[key] for row in report(chapter)["results"]["comparisons"]}


def test_plain_papermill_gets_the_same_refusal():
    with pytest.raises(InputError, match="area must be above 0"):
        start(area=-1)


def test_a_parameter_that_a_notebook_lacks_takes_its_default():
    namespace = {"area": 3}
    chapter = Chapter("tank/level", namespace)
    assert (namespace["area"], namespace["window"]) == (3.0, (0.0, 30.0))
    assert report(chapter)["results"]["parameters"]["window"] == [0, 30]
    assert not chapter.changed("window")


def test_only_a_different_value_counts_as_a_change():
    assert not start(window="0,30").changed()
    assert start(area=3).changed("tag", "area")
    assert not start(area=3).changed("tag")
    assert not Chapter("tank/valve", {"samples": 2500}).changed()
    assert Chapter("tank/valve", {"samples": 11}).changed()


def test_each_verdict_follows_from_the_numbers():
    chapter = compared()
    assert verdicts(chapter) == {
        "time_constant": "matches",
        "level.after one lag": "matches",
        "level.final": "differs",
        "cost": "not comparable",
    }
    notes = ["", "", "A misprint.", "The price of water is not given."]
    assert list(verdicts(chapter, "note").values()) == notes
    assert report(chapter)["faults"] == []


@pytest.mark.parametrize(
    ("printed", "edge"),
    [("6.0", 6.05), ("6.000", 5.9995), ("6", 6.5), ("1.2e3", 1250), ("−0.12", -0.125)],
)
def test_the_tolerance_is_half_the_last_printed_digit(book, printed, edge):
    book.edit(PUBLISHED, '"6.0"', f'"{printed}"')
    beyond = edge + 0.01 * (edge - start().published("time_constant"))
    assert verdicts(compared(edge))["time_constant"] == "matches"
    assert verdicts(compared(beyond))["time_constant"] == "differs"


def test_a_stated_or_computed_tolerance_replaces_the_digits(book):
    book.edit(PUBLISHED, 'unit = "min"', 'relative_tolerance = 0.1\nbasis = "a plot"')
    chapter = compared(6.5)
    chapter.compare("level", LEVELS, tolerance={"after one lag": 0, "final": 0.2})
    assert list(verdicts(chapter, "tolerance").values())[:3] == pytest.approx(
        [0.6, 0, 0.2]
    )
    assert list(verdicts(chapter).values())[:3] == ["matches"] * 3


def test_a_changed_input_makes_a_value_not_comparable_and_is_no_fault():
    chapter = compared(9.0, LEVELS | {"after one lag": 5.0}, area=3)
    assert verdicts(chapter)["time_constant"] == "not comparable"
    assert verdicts(chapter)["level.after one lag"] == "differs"
    assert report(chapter)["faults"] == []


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"lag": 6.1}, "time_constant is 6.1, but Eq. 1 has 6.0"),
        ({"lag": math.nan}, "time_constant is nan"),
        ({"levels": LEVELS | {"final": 1.6}}, "level.final matches, but is listed"),
        ({"note": ""}, "level.final differs, and needs a note"),
    ],
)
def test_an_unexpected_verdict_is_a_fault(changes, fault):
    (found,) = report(compared(**changes))["faults"]
    assert found.startswith(fault)


def test_a_value_that_is_never_compared_is_a_fault():
    assert sum("never compares" in each for each in report(start())["faults"]) == 4


def test_a_group_needs_exactly_its_keys():
    assert start().published("level") == {"after one lag": 0.948, "final": 1.6}
    assert start().published("level.final") == 1.6
    with pytest.raises(ValueError, match="needs the keys"):
        start().compare("level", {"final": 1.5})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"6.0"', "6.0", "text in quotes"),
        ('"1.60"', "1.60", "in quotes"),
        ('"6.0"', '"six"', "not a number"),
        ('unit = "min"', "tolerance = 1.0", "needs a basis"),
        ('unit = "min"', 'unti = "min"', "Did you mean 'unit'"),
        ('["final"]', '["finale"]', "Did you mean 'final'"),
    ],
)
def test_a_bad_published_entry_is_refused(book, old, new, message):
    book.edit(PUBLISHED, old, new)
    with pytest.raises(InputError, match=rf"level\.toml, \[\w+\]: .*{message}"):
        start()


def test_the_table_counts_verdicts_and_gives_a_shared_note_once():
    chapter = compared(levels={"after one lag": 2.0, "final": 1.5}, note="<b>Wrong")
    soup = BeautifulSoup(chapter.verdicts()._repr_html_(), "html.parser")
    assert soup.p.text == "1 matches 2 differ 1 not comparable"
    assert soup.text.count("<b>Wrong") == 1
    row = ["Level: final (m)", "Table\xa02", "1.60", "1.500", "±0.005", "differs", "1"]
    assert [cell.text for cell in soup.select("tbody tr")[2]] == row
    assert "Level" not in chapter.verdicts("cost")._repr_html_()


def test_recorded_values_become_strict_json():
    chapter = start()
    chapter.record(
        matrix=np.array([[1, np.inf]]),
        stable=np.True_,
        costs=pd.DataFrame({"waste": [np.nan, 2.0]}, index=["pi", "mpc"]),
    )
    assert report(chapter)["results"]["values"] == {
        "matrix": [[1.0, None]],
        "stable": True,
        "costs": {"pi": {"waste": None}, "mpc": {"waste": 2.0}},
    }
    with pytest.raises(TypeError, match="plant cannot be recorded"):
        chapter.record(plant=object())
