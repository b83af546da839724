import json

import matplotlib as mpl
import numpy as np
import pytest
from bs4 import BeautifulSoup

from pyctl.casebook import Chapter, Verdict
from pyctl.casebook.chapter import outcome
from pyctl.casebook.markup import map_calcs
from pyctl.errors import InputError

CLAIMS = "data/tank/claims/level.toml"
PUBLISHED = "data/tank/published/level.toml"
HOLDS = Verdict(True, "It is slow.")


@pytest.fixture(autouse=True)
def keep_the_plot_style(book):
    with mpl.rc_context():
        yield


def start(**changes):
    return Chapter("tank/level", changes)


def report(chapter):
    return json.loads(outcome("tank/level", {"chapter": chapter}))


def judged(verdict, changes=None, **options):
    chapter = start(**changes or {})
    chapter.claim("slow-level", verdict, **options)
    return report(chapter)["results"]["claims"][0]


def claim_faults(chapter):
    return [fault for fault in report(chapter)["faults"] if "claim" in fault]


def test_the_results_hold_the_claim_with_its_evidence():
    assert judged(HOLDS, fitted="resistance") == {
        "id": "slow-level",
        "source": "Section 2",
        "statement": "The level takes minutes to settle.",
        "test": "The lag is at least 5 min.",
        "status": "reproduced",
        "evidence": "It is slow.",
        "fitted": ["resistance"],
    }


@pytest.mark.parametrize(
    ("holds", "partly", "status", "as_a_target"),
    [
        (np.True_, False, "reproduced", "partly reproduced"),
        (False, np.True_, "partly reproduced", "partly reproduced"),
        (False, False, "not reproduced", "not reproduced"),
        (None, True, "not testable", "not testable"),
    ],
)
def test_each_status_follows_from_the_verdict(holds, partly, status, as_a_target):
    verdict = Verdict(holds, "Some numbers.", partly)
    assert judged(verdict)["status"] == status
    assert judged(verdict, fitted=["lag"], fit_target=True)["status"] == as_a_target


def test_only_a_change_that_it_depends_on_makes_a_claim_not_testable():
    assert judged(HOLDS, {"tag": "T-2"}, depends_on="area")["status"] == "reproduced"
    claim = judged(HOLDS, {"area": 3}, depends_on=["tag", "area"])
    assert claim["status"] == "not testable"
    assert claim["evidence"].startswith("This run changes area, so")
    assert claim["evidence"].endswith("It is slow.")


def test_a_missing_or_unexpected_verdict_is_a_fault_only_at_the_defaults():
    chapter, changed = start(), start(tag="T-2")
    assert claim_faults(chapter) == ["The claim slow-level has no verdict."]
    for each in (chapter, changed):
        each.claim("slow-level", Verdict(False, "It takes 2 s."))
    (fault,) = claim_faults(chapter)
    assert fault.endswith("but is on record as reproduced. It takes 2 s.")
    assert claim_faults(changed) == []
    chapter.claim("slow-level", HOLDS)
    assert claim_faults(chapter) == []


@pytest.mark.parametrize("answer", [np.nan, 0.3, "no", np.array([True, False])])
def test_what_is_not_true_or_false_cannot_pass_a_test(answer):
    with pytest.raises(TypeError, match="needs True or False"):
        Verdict(answer, "Some numbers.")
    with pytest.raises(TypeError, match="needs True or False"):
        Verdict(False, "Some numbers.", partly=answer)


def test_an_authors_slips_are_named():
    with pytest.raises(ValueError, match="needs its evidence"):
        Verdict(True, " ")
    with pytest.raises(ValueError, match="Did you mean 'slow-level'"):
        start().claim("slow_level", HOLDS)
    with pytest.raises(ValueError, match="name what was fitted"):
        start().claim("slow-level", HOLDS, fit_target=True)
    with pytest.raises(ValueError, match="Did you mean 'area'"):
        start().caveat("aera")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"reproduced"', '"reproduce"', "not a status. Did you mean 'reproduced'"),
        ('status = "reproduced"', "", "status"),
        ("[slow-level]", "", "on a line of its own"),
    ],
)
def test_a_bad_file_of_claims_is_refused(book, old, new, message):
    book.edit(CLAIMS, old, new)
    with pytest.raises(InputError, match=f"level.toml.*{message}"):
        start()


def test_evidence_stays_text_on_the_page():
    chapter, words = start(), "<b>Tag</b> & $x$"
    chapter.claim("slow-level", Verdict(True, words), fitted=[words])
    shown = BeautifulSoup(chapter.claims().html, "html.parser")
    assert shown.text.count(words) == 2
    assert "mathjax_ignore" in shown.ul["class"]


@pytest.mark.parametrize(
    ("names", "changes", "named"),
    [
        ("any", {}, None),
        ("area, window", {"tag": "T-2"}, None),
        ("area,\nwindow", {"area": 3, "tag": "T-2"}, "area"),
        ("any", {"area": 3, "tag": "T-2"}, "area, tag"),
    ],
)
def test_an_outcome_is_marked_when_what_it_depends_on_changes(names, changes, named):
    namespace = {"chapter": start(**changes)}
    text = map_calcs(f"{{outcome}}`{names}` It settles.", lambda e: eval(e, namespace))
    assert f"changes {named}, so" in text if named else text == " It settles."


def test_only_tests_are_counted_among_the_numbers(book):
    book.edit(PUBLISHED, "[time_constant]\n", "[time_constant]\nfitted = true\n")
    book.edit(PUBLISHED, "[level]\n", '[level]\ncheck = ["final"]\n')
    chapter = start()
    chapter.compare("time_constant", 6.0)
    chapter.compare("level", {"after one lag": 0.948, "final": 1.5})
    kinds = [each["kind"] for each in report(chapter)["results"]["comparisons"]]
    assert kinds == ["fitted", "test", "check"]
    shown = BeautifulSoup(chapter.verdicts().html, "html.parser")
    assert [s.text for s in shown.p("span")] == ["1 matches", "2 not counted"]


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ('check = ["finale"]', "check names 'finale'.*Did you mean 'final'"),
        ('fitted = "final"', "fitted must be true, or a list"),
        ('check = true\nfitted = ["final"]', "either fitted or a check"),
    ],
)
def test_a_bad_kind_is_refused(book, marks, message):
    book.edit(PUBLISHED, "[level]\n", f"[level]\n{marks}\n")
    with pytest.raises(InputError, match=message):
        start()
