"""A class of 30, with all that a real one sends."""

import json
import re
import shutil

import nbformat
import papermill
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell

from pyctl.coursework import grader, similarity
from pyctl.coursework.record import read_record
from tests.coursework.classes import grade, make, rows_of, solution

SLOPE = """
```{raw-cell}
# BEGIN QUESTION
name: trend
points: 7
forbidden: [numpy.polyfit, scipy.stats]
```

## Part 4: Find the trend

```{code-cell} ipython3
import numpy as np


def handed_out(samples, width):
    padded = np.concatenate([[samples[0]] * width, samples, [samples[-1]] * width])
    kernel = np.hanning(2 * width + 1) / np.hanning(2 * width + 1).sum()
    smooth = np.convolve(padded, kernel, mode="valid")
    return {"smooth": smooth, "noise": np.std(samples - smooth), "width": width}
```

```{code-cell} ipython3
def slope(t, y):
    return np.cov(t, y)[0, 1] / np.var(t, ddof=1)  # SOLUTION
```

```{raw-cell}
# BEGIN TESTS
```

```{code-cell} ipython3
def test_slope(slope):
    at_most("error", abs(slope([0, 1, 2, 3], [1, 3, 2, 6]) - 1.4), 1e-6)
```

```{raw-cell}
# END TESTS
```

```{raw-cell}
# END QUESTION
```
"""
SHORT = "return np.cov(t, y)[0, 1] / np.var(t, ddof=1)"
SUMS = """if len(t) != len(y) or len(t) < 2:
        raise ValueError("too few points")
    count, sum_t, sum_y, sum_tt, sum_ty = 0, 0.0, 0.0, 0.0, 0.0
    for moment, level in zip(t, y):
        count += 1
        sum_t, sum_y = sum_t + moment, sum_y + level
        sum_tt += moment**2
        sum_ty += moment * level
    spread = count * sum_tt - sum_t**2
    return (count * sum_ty - sum_t * sum_y) / spread if spread else 0.0"""
DESCENT = """t, y = np.array(t, float) - np.mean(t), np.array(y, float) - np.mean(y)
    low, high = -1e3, 1e3
    while high - low > 1e-9:
        middle = (low + high) / 2
        if np.sum((middle * t - y) * t) > 0:
            high = middle
        else:
            low = middle
    return round((low + high) / 2, 8)"""
DISGUISED = re.sub(r"\b(sum_|count|moment|level|spread)", r"my_\1", SUMS).replace(
    " += 1", "+=1  # one more point\n"
)
LIBRARY = "from numpy import polyfit as line\n    return line(t, y, 1)[0]"
PROMPT = "_Type your answer here, replacing this text._"
MARKUP = "<script>alert(1)</script> & <img src=x onerror=alert(2)>"
GAIN = "gain = 11 / area"
CHECK = "self_check(test_offset)"

# Each student's changes to the solution, the score out of 22, and words of the note.
CASES = {
    "source": ([(SHORT, SUMS)], 22, ""),
    "pasted": ([(SHORT, SUMS)], 22, ""),
    "disguised": ([(SHORT, DISGUISED)], 22, ""),
    "own-way": ([(SHORT, DESCENT)], 22, ""),
    "library": ([(SHORT, LIBRARY)], 15, "trend: slope uses numpy.polyfit"),
    "compares": ([(GAIN, f"{GAIN}\nimport numpy\nprint(numpy.polyfit)")], 22, ""),
    "loops": ([(GAIN, "while True: pass")], 12, "time limit of 1 s"),
    "weak": ([(GAIN, "gain = 1 / area")], 16, ""),
    "weaker": ([(GAIN, "gain = 0.5 / area")], 16, ""),
    "markup": ([(PROMPT, MARKUP), (GAIN, f"raise OSError({MARKUP!r})")], 12, MARKUP),
    "writes": ([(PROMPT, "It needs an error\nto hold the valve open.")], 22, ""),
    "slow": ([], 22, "time limit of 3 s, but only in its last cell"),
    "slower": ([], 0, "took too long"),
    "renamed": ([], 22, "final version (2).ipynb was matched by the id inside it"),
    "unlucky": (
        [(GAIN, f"{GAIN}  # unlucky")],
        0,
        "the grader failed: KeyError: 'a bug of ours'",
    ),
    "half-character": ([], 22, ""),
    "missing": ([], 0, "The submission is missing"),
    "pdf": ([], 0, "pdf.pdf is no .ipynb file"),
    "corrupt": ([], 0, "corrupt"),
    "misplaced": ([(GAIN, ""), (CHECK, f"{CHECK}\n{GAIN}")], 22, ""),
    **{f"s{number:02}": ([], 22, "") for number in range(10)},
}
# It waits, so that it is as slow on any machine. Waiting counts at a third.
NAP = "import time; time.sleep(2.4)"


@pytest.fixture(scope="module")
def folder(level, tmp_path_factory):
    root = tmp_path_factory.mktemp("thirty")
    (root / "trend.md").write_text(level.read_text("utf-8") + SLOPE, "utf-8")
    rows = [f"{i},{MARKUP if i == 'markup' else i.title()}" for i in CASES]
    assert make(root / "trend.md", root / "set", "\n".join(["id,name", *rows])) == 0
    return root / "set"


@pytest.fixture(scope="module")
def sheet(folder):
    sent = folder.parent / "sent"
    sent.mkdir()
    notebooks = {i: solution(folder, i, *case[0]) for i, case in CASES.items()}
    notebooks["slow"].cells += [new_code_cell(NAP) for _ in range(4)]
    notebooks["slower"].cells[:0] = [new_code_cell(NAP) for _ in range(4)]
    below = [cell.source for cell in notebooks["s00"].cells].index(PROMPT) + 1
    notebooks["s00"].cells.insert(below, new_markdown_cell("An answer in a new cell."))
    notebooks["half-character"].cells[below - 1].source = "Half \ud83d"
    notebooks["final version (2)"] = notebooks.pop("renamed")
    for student in notebooks.keys() - {"missing", "pdf"}:
        (sent / f"{student}.ipynb").write_text(json.dumps(notebooks[student]))
    (sent / "pdf.pdf").write_text("%PDF")
    (sent / "corrupt.ipynb").write_text("{")
    (sent / "stranger.ipynb").write_text(json.dumps(notebooks["source"]))

    def buggy(self, values, cells, run=grader.Runner.run):
        if any("# unlucky" in code for code in cells.values()):
            raise KeyError("a bug of ours")
        return run(self, values, cells)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grader.Runner, "run", buggy)
        assert grade(folder, sent, folder.parent / "grades.csv") == 0
    return folder.parent / "grades.csv"


@pytest.fixture(scope="module")
def page(sheet):
    text = sheet.with_name("grades-report.html").read_text("utf-8")
    return BeautifulSoup(text, "html.parser")


def cells(page, first):
    rows = [[c.text.strip() for c in row(["th", "td"])] for row in page("tr")]
    (row,) = [row for row in rows if row[0] == first]
    return row[1:]


@pytest.mark.parametrize("student", CASES)
def test_each_of_thirty_gets_the_right_score_and_note(sheet, student):
    rows, (_, score, note) = rows_of(sheet), CASES[student]
    assert len(rows) == 30
    assert float(rows[student]["score"]) == score, rows[student]
    assert note in rows[student]["note"] if note else not rows[student]["note"]
    assert note in (sheet.parent / f"grades-feedback/{student}.txt").read_text("utf-8")


def test_only_the_copies_are_similar(sheet):
    ring = {"source", "pasted", "disguised"}
    found = {
        i: {*r["similar_to"].split("; ")} - {""} for i, r in rows_of(sheet).items()
    }
    assert found == {i: ring - {i} if i in ring else set() for i in CASES}


def test_report_shows_the_copies_side_by_side_without_the_handout(page):
    pairs = {pair.summary.text: pair for pair in page("details")}
    assert sorted(pairs) == [
        "100%: disguised (Disguised) and source (Source)",
        "100%: source (Source) and pasted (Pasted)",
    ]
    copy, source = pairs[min(pairs)]("pre")
    assert "my_sum_tt += my_moment**2" in "".join(m.text for m in copy("mark"))
    assert "sum_tt += moment**2" in "".join(m.text for m in source("mark"))
    assert "hanning" not in source.text


def test_report_gives_the_spread_and_each_tests_pass_rate(page):
    # Three sent no notebook that can be read, and one met our bug.
    assert "Notebooks graded: 26, in a class of 30" in page.text
    assert [cells(page, f)[0] for f in ("0 to under 2.2", "19.8 to 22")] == ["1", "20"]
    assert cells(page, "gain (hidden)")[:2] == ["4", "88% (23)"]
    assert cells(page, "offset") == ["6", "81% (21)", "gain has no value yet", "3"]
    assert cells(page, "unlucky (Unlucky)")[0] == "none"
    assert "stranger.ipynb is nobody's" in page.text


def test_report_gives_the_written_answers_beside_the_guide_as_text(page):
    assert "Why is there an offset?" in page.aside.text
    assert "Marking guide" in page.aside.text
    assert page.aside.math.text.split() == ["e", "=", "q", "/", "K"]
    assert [answer.text for answer in page(class_="answer")] == [
        MARKUP,
        "It needs an error\nto hold the valve open.",
        "Half ?",
        "An answer in a new cell.",
    ]
    assert not page(["script", "img"])


def test_a_failure_to_compare_one_notebook_spares_the_others(
    sheet, folder, tmp_path, monkeypatch
):
    def failing(code, real=similarity._fingerprints):
        assert "middle" not in code, "cannot read it"
        return real(code)

    monkeypatch.setattr(similarity, "_fingerprints", failing)
    for student in ("source", "pasted", "own-way"):
        shutil.copy(sheet.parent / f"sent/{student}.ipynb", tmp_path)
    assert grade(folder, tmp_path, tmp_path / "g.csv") == 0
    rows = rows_of(tmp_path / "g.csv")
    assert (rows["own-way"]["score"], rows["pasted"]["similar_to"]) == ("22", "source")
    assert "Not compared: own-way" in (tmp_path / "g-report.html").read_text("utf-8")


def test_a_master_that_fails_on_one_plant_costs_only_that_student(level, tmp_path):
    text = level.read_text("utf-8")
    assert make(level, tmp_path / "set", "id\na\nb") == 0
    area = next(iter(read_record(tmp_path / "set").plants.values()))["area"]
    words = tmp_path / "set", tmp_path / "set/solutions", tmp_path / "g.csv"

    def break_master(condition):
        broken = text.replace("def offset", f"assert {condition}, 'no'\ndef offset")
        (tmp_path / "level.md").write_text(broken, "utf-8")
        assert make(tmp_path / "level.md", tmp_path / "set", "id\na\nb") == 0

    break_master(f"area != {area}")
    assert grade(*words) == 0
    rows = rows_of(tmp_path / "g.csv")
    assert "The master's own cells failed: no" in rows["a"]["note"]
    assert rows["b"]["score"] == "15"
    break_master("False")
    assert grade(*words) == 1
    assert rows_of(tmp_path / "g.csv") == rows


def test_handout_names_the_student_the_points_and_what_is_forbidden(folder):
    notebook = nbformat.read(folder / "students/markup.ipynb", 4)
    text = "\n".join(c.source for c in notebook.cells if c.cell_type == "markdown")
    assert "<script>" not in text
    assert f"{MARKUP}, id markup." in BeautifulSoup(text, "html.parser").text
    assert "trend\n\n> **Forbidden in this part:** `numpy.polyfit` and `scipy." in text
    assert "| Part 1: Tune the loop | 10 | 4 | Running your work |" in text
    assert "| **In all** | **25** |" in text
    for words in ("**Install.**", "**Work and check.**", "**Hand in.**"):
        assert words in text


def test_self_check_warns_until_the_call_is_gone(folder, tmp_path):
    notebook = solution(folder, "library", (SHORT, LIBRARY))
    check, last = (cell.source for cell in notebook.cells[-2:])
    mended, undone = (
        f"def slope(t, y):\n    {SHORT}",
        "from numpy import polyfit as slope",
    )
    notebook.cells[-1:] = map(new_code_cell, [mended, check, undone, last])
    nbformat.write(notebook, tmp_path / "work.ipynb")
    done = papermill.execute_notebook(tmp_path / "work.ipynb", None, progress_bar=False)
    said = ["".join(o.text for o in done.cells[i].outputs) for i in (-5, -3, -1)]
    assert "✗ Warning: slope uses numpy.polyfit, which this part forbids" in said[0]
    assert said[1] == "✓ slope\n"
    assert "✗ Warning: slope uses numpy.polyfit" in said[2]
