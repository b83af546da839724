"""What a chapter must do, so that its claims can be checked and a re-run is true."""

import re

import matplotlib as mpl
import pytest

from pyctl.casebook import Chapter
from pyctl.casebook.claims import read_claims
from pyctl.casebook.source import chapter_ids, find_chapter
from pyctl.pages.cells import has_tag, prose_of, read_cells
from pyctl.resources import data_file
from tests.chapters.claim_checks import check_of

CLAIMS = {
    "debutanizer/identification": ["fitted-gains"],
    "debutanizer/pid": ["pairing", "decoupling", "pid-response"],
    "debutanizer/mpc": ["mpc-response", "mpc-interaction"],
    "debutanizer/real-time": ["real-time"],
    "header/model": ["reduced-model"],
    "header/monte-carlo": [
        *("buffering-smooths", "pi-worst", "mpc-best", "range-near-mpc"),
        *("clmpc-near-nmpc", "feed-forward-disappoints"),
    ],
    "header/sensitivity": ["sobol-order"],
    "header/industrial": ["industrial"],
    "fuel-gas/estimation": ["ekf-alone-fails", "estimator-converges"],
    "fuel-gas/nmpc": ["nmpc-purchases", "nmpc-rides-limits", "nmpc-beats-benchmark"],
    "fuel-gas/consumers": ["ignoring-consumers-fails", "ignoring-consumers-oscillates"],
    "valves/calibration": ["calibration"],
    "valves/linearization": [
        *("gain-ratio", "current-cycles", "lambda-slow", "flat-gain"),
        *("linearized-quick", "trim-span"),
    ],
    "compressor/lqg": [
        *("fifteen-states", "first-design-fails", "valve-closes", "weights"),
        *("discrete", "recycle-helps"),
    ],
}
OF_A_STUDY = re.compile(r"(?!methods/|own/)[^/]+/(?!assignment)")


def cells(chapter):
    return read_cells(find_chapter(chapter))[0].cells


@pytest.mark.parametrize("chapter", CLAIMS)
def test_no_claim_is_dropped_and_each_check_is_in_view(chapter):
    recorded = read_claims(data_file(chapter.replace("/", "/claims/") + ".toml"))
    assert set(CLAIMS[chapter]) <= set(recorded)
    shown = "".join(c.source for c in cells(chapter) if not has_tag(c, "hide-input"))
    for claim in recorded:
        assert f"def {check_of(chapter, claim).__name__}(" in shown


@pytest.mark.parametrize("chapter", CLAIMS)
def test_the_claims_come_first_and_the_numbers_are_folded(chapter):
    section = find_chapter(chapter).text.partition("\n## Against the publication")[2]
    assert section.index("chapter.claims()") < section.index("chapter.verdicts(")
    assert all("folded=" in c for c in re.findall(r"\.verdicts\([^)]*", section))


@pytest.mark.parametrize("chapter", chapter_ids())
def test_a_marked_paragraph_begins_with_its_mark_and_has_no_computed_text(chapter):
    """The mark says that it holds at the book's values, which computed text may not."""
    prose = "\n\n".join(map(prose_of, cells(chapter)))
    for paragraph in re.split(r"\n\n+|\n- ", prose):
        if "{outcome}" in paragraph:
            assert re.match(r"(- )?\{outcome\}", paragraph.strip()), paragraph
            assert "{calc}" not in paragraph, paragraph


@pytest.mark.parametrize("chapter", [c for c in chapter_ids() if OF_A_STUDY.match(c)])
def test_a_studys_chapter_has_three_parameters_of_its_own(chapter):
    assert (
        len(set(find_chapter(chapter).parameters) - {"seed", "workers", "cluster"}) >= 3
    )


def test_the_number_of_workers_marks_no_paragraph():
    with mpl.rc_context():
        assert Chapter("fuel-gas/nmpc", {"workers": 1}).caveat() == ""
        both = Chapter("fuel-gas/nmpc", {"workers": 1, "seed": 2})
    assert "changes seed, so" in both.caveat()
