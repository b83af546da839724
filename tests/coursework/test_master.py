import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyctl.casebook.parameters import read_parameters
from pyctl.casebook.source import find_chapter
from pyctl.cli import main
from pyctl.coursework import at_least, at_most, close_to, master
from pyctl.coursework.variants import draw, placed
from pyctl.errors import InputError

PARAMETERS = read_parameters("""
# A.
gain: float = 1.0  # -, above 0 to 2.3456
# B.
lags: list[float] = [2.0, 2.0]  # s, 1 to 3
# C.
trim: int = 1  # -, 0 to 2
# D.
step: float = 0.5  # s, above 0
""")


@given(st.integers(), st.text())
def test_every_variant_is_within_its_ranges(seed, student):
    ends = [placed(PARAMETERS, lambda _, share=share: share) for share in (0.0, 1.0)]
    for values in (draw(PARAMETERS, seed, student), *ends):
        assert {n: PARAMETERS[n].checked(v) for n, v in values.items()} == values
        assert values["step"] == 0.5


def test_variants_fill_their_ranges_and_depend_on_seed_and_id():
    plants = [draw(PARAMETERS, seed, str(n)) for seed in (1, 2) for n in range(150)]
    assert len(set(map(str, plants))) == 300
    assert {plant["trim"] for plant in plants} == {0, 1, 2}
    assert sum(p["lags"][0] for p in plants) / 300 == pytest.approx(2, abs=0.1)
    assert sum(p["lags"][0] == p["lags"][1] for p in plants) < 10


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (lambda: at_most("lag", 10.0004, 10, "s"), "lag 10.0004 s, limit 10 s"),
        (lambda: at_most("lag", math.nan, 10), "lag has no value, limit 10"),
        (lambda: at_least("margin", 31, 45), "margin 31, needs at least 45"),
        (lambda: at_most("lag", "5", 10), "lag is not a number"),
        (lambda: close_to("K", [1, math.nan], [1, 2], 5), "has no value"),
        (lambda: close_to("K", 1, [1, 1], 5), r"shape \(\), not \(2,\)"),
    ],
)
def test_feedback_says_by_how_much(check, message):
    with pytest.raises(AssertionError, match=message):
        check()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("test_gain(gain)", "test_gain(gain, area)", "takes 'area' from the student"),
        ("test_gain(", "test_offset(", "the same name"),
        ("name: volume", "name: score", "a column 'score' already"),
        (":tags: [parameters]", "", "tag 'parameters'"),
        ("# END TESTS", "# END QUESTION", "un-ended"),
    ],
)
def test_faulty_masters_are_refused(level, old, new, message):
    with pytest.raises(InputError, match=message):
        master.read_master(level.read_text("utf-8").replace(old, new), level, "level")


def test_check_passes_a_sound_master_and_fails_one_that_cannot_be_solved(
    level, tmp_path, capsys
):
    assert main(["assignment", "check", str(level)]) == 0
    text = level.read_text("utf-8").replace("11 / area", "min(11 / area, 9.9)")
    (tmp_path / "hard.md").write_text(text, "utf-8")
    assert main(["assignment", "check", str(tmp_path / "hard.md")]) == 1
    assert "falls short on low ends" in capsys.readouterr().err


def test_missing_otter_is_named(monkeypatch):
    monkeypatch.setattr(master, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"pip install 'otter-grader"):
        master.find_master("debutanizer")


def test_master_is_no_chapter():
    with pytest.raises(InputError, match="no chapter"):
        find_chapter("debutanizer/assignment")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("numpy.polyfitt", "lists 'numpy.polyfitt', which no given cell sets"),
        ("[offset, aera]", "Did you mean 'area'"),
        ("[numpy.polyfit()]", "List names"),
        ("{a: 1}", "List names"),
    ],
)
def test_a_forbidden_name_that_means_nothing_is_refused(
    level, tmp_path, entry, message
):
    text = level.read_text("utf-8").replace("points: 5", f"forbidden: {entry}")
    (tmp_path / "level.md").write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        master.find_master(tmp_path / "level.md")
