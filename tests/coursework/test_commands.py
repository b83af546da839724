"""From a class list to a grade sheet, with a small master."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import nbformat
import pytest

from pyctl.coursework import submissions
from tests.coursework import classes
from tests.coursework.classes import grade, rows_of

TANK = "def volume(level):"
LOOP = "while True: pass"
HOG = "held = []\nwhile True: held.append(b'x' * 10**7)"

# Each student's change to the solution, the score out of 15, and words of the note.
CASES = {
    "007": ("", "", 15, ""),
    "=Zoë": ("gain = 11", "%matplotlib inline\n!echo\n%time gain = 11", 15, ""),
    "raises": ("gain = 11 / area", "1 / 0", 5, "ZeroDivisionError"),
    "typo": ("gain = 11 / area", "gain = (", 5, "SyntaxError"),
    "loops": ("gain = 11 / area", LOOP, 5, "time limit"),
    "loops-in-test": ("return area * level", LOOP, 10, "time limit"),
    "hog": ("gain = 11 / area", HOG, 5, "limit"),  # whichever it reaches first
    "quits": (TANK, f"import os; os._exit(0)\n{TANK}", 10, "crashed or quit"),
    "forgets": (TANK, f"(lambda: None)() + 1\n{TANK}", 10, "a return is missing"),
    "asks": (TANK, f"input()\n{TANK}", 10, "EOFError"),
    "edits": ("gain = 11 / area", "gain = 1 / area; offset = lambda *_: 0", 9, ""),
    "litters": (TANK, f"import math; math.mark = open('mark', 'w')\n{TANK}", 15, ""),
    "tidy": (
        TANK,
        f"import math, os\nassert not (os.listdir() or 'mark' in dir(math))\n{TANK}",
        15,
        "",
    ),
}
OTHERS = ["corrupt", "missing", "copies", "last-week"]


def make(level, folder, ids, seed=1):
    rows = [f"{i},{'=Zoë Ørn' if i == '007' else f'Al {i}'},{i}@x.org" for i in ids]
    return classes.make(level, folder, "\n".join(["id,name,email", *rows]), seed=seed)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*.*")}


@pytest.fixture(scope="module")
def folder(level, tmp_path_factory):
    folder = tmp_path_factory.mktemp("class") / "set"
    assert make(level, folder, [*CASES, *OTHERS]) == 0
    return folder


@pytest.fixture(scope="module")
def sheet(folder):
    sent = folder.parent / "sent"
    sent.mkdir()
    for student, (old, new, _, _) in CASES.items():
        notebook = nbformat.read(folder / "solutions" / f"{student}.ipynb", 4)
        notebook.metadata.kernelspec.name = "conda-env-mine"
        for cell in notebook.cells:
            cell.source = cell.source.replace(old, new)
        nbformat.write(notebook, sent / f"{student}.ipynb")
    (sent / "corrupt.ipynb").write_text('{"cells": [')
    shutil.copy(folder / "solutions/007.ipynb", sent / "copies.ipynb")
    notebook = nbformat.read(folder / "students/last-week.ipynb", 4)
    notebook.metadata.casebook.assignment = "valves"
    nbformat.write(notebook, sent / "last-week.ipynb")
    before = dict(os.environ)
    assert grade(folder, sent, folder.parent / "grades.csv") == 0
    assert os.environ == before
    return folder.parent / "grades.csv"


@pytest.mark.parametrize("student", CASES)
def test_each_submission_gets_what_it_earned_and_a_reason(sheet, student):
    *_, score, note = CASES[student]
    row = rows_of(sheet)[student]
    assert (float(row["score"]), row["possible"]) == (score, "15"), row
    assert float(row["tune"]) + float(row["volume"]) == score
    assert note in row["note"] if note else not row["note"]


def test_a_submission_with_time_to_spare_is_stopped_by_its_memory(sheet, tmp_path):
    (tmp_path / "sent").mkdir()
    shutil.copy(sheet.parent / "sent/hog.ipynb", tmp_path / "sent")
    alone = tmp_path / "grades.csv"
    assert grade(sheet.parent / "set", tmp_path / "sent", alone, seconds=60) == 0
    assert "memory limit of 700 MB" in rows_of(alone)["hog"]["note"]


def test_absent_and_copied_work_is_explained(sheet):
    rows = rows_of(sheet)
    for student in ("corrupt", "missing"):
        assert rows[student]["score"] == "0"
        assert student in rows[student]["note"]
    assert rows["copies"]["volume"] == "0"
    assert "made for '007'" in rows["copies"]["note"]
    assert "another assignment, 'valves'" in rows["last-week"]["note"]


def test_sheet_keeps_text_as_text_and_feedback_gives_the_limit(sheet):
    lines = sheet.read_text("utf-8").splitlines()
    assert (
        lines[0] == "\ufeffid,score,possible,tune,volume,written,name,note,similar_to"
    )
    assert lines[1] == "007,15,15,10,5,,'=Zoë Ørn,,"
    assert lines[2].startswith("'=Zoë,")
    feedback = (sheet.parent / "grades-feedback/edits.txt").read_text("utf-8")
    assert "✗ offset: offset " in feedback
    assert " m, limit 0." in feedback
    assert "Your instructor marks the other" in feedback


def test_grading_again_keeps_written_marks_and_spares_other_files(
    folder, sheet, tmp_path
):
    again, other = tmp_path / "again.csv", tmp_path / "class.csv"
    again.write_bytes(
        sheet.read_bytes().replace(b"007,15,15,10,5,,", b"7,15,15,10,5,2,")
    )
    other.write_text("id\n007\n")
    (tmp_path / "none").mkdir()
    assert grade(folder, tmp_path / "none", again) == 0
    assert [rows_of(again)["007"][key] for key in ("score", "written")] == ["0", "2"]
    assert grade(folder, tmp_path / "none", other) == 2
    assert other.read_text() == "id\n007\n"


GRADESCOPE = "submission_9:\n  :submitters:\n  - :name: Z\n    :sid: 007\n"


@pytest.mark.parametrize(
    "name",
    [
        "class/007 (1).ipynb",
        "ornzoe_LATE_007_5512_work-1.ipynb",
        "unknown_88_5512_007-2.ipynb",
        "Zoë Ørn_4711_assignsubmission_file/tidy.ipynb",
        "Ørn Zoë_4711_assignsubmission_file_work.ipynb",
        "export/submission_9/tidy.ipynb",
        "Week_3_007_attempt_2027-03-01-23-59-07_tidy.ipynb",
        "41870-9215 - Zoë Ørn - Mar 1, 2027 1159 PM/tidy.ipynb",
        "007.ipynb.json",
        "../../007.ipynb",
    ],
)
def test_platforms_zips(folder, tmp_path, name):
    with zipfile.ZipFile(tmp_path / "sent.zip", "w") as archive:
        archive.writestr(name, (folder / "solutions/007.ipynb").read_bytes())
        archive.writestr("__MACOSX/._007.ipynb", "")
        archive.writestr("export/submission_metadata.yml", GRADESCOPE)
    assert grade(folder, tmp_path / "sent.zip", tmp_path / "g.csv") == 0
    rows = rows_of(tmp_path / "g.csv")
    assert (rows["007"]["score"], rows["007"]["note"]) == ("15", "")
    assert "missing" in rows["tidy"]["note"]


def test_oversized_notebook_is_not_unpacked(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(submissions, "LARGEST", 10**6)
    with zipfile.ZipFile(tmp_path / "sent.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("007.ipynb", " " * 2 * 10**6)
    assert grade(folder, tmp_path / "sent.zip", tmp_path / "g.csv") == 0
    assert "larger than 1 MB" in rows_of(tmp_path / "g.csv")["007"]["note"]


def test_late_student_changes_nobody_else_and_a_new_seed_is_refused(level, tmp_path):
    folder = tmp_path / "set"
    assert make(level, folder, ["a", "b"]) == 0
    first = contents(folder)
    assert make(level, folder, ["a", "b"], seed=2) == 2
    assert make(level, folder, ["a", "A"]) == 2
    assert make(level, folder, ["a", "b"]) == 0
    assert contents(folder) == first
    assert make(level, folder, ["c", "b", "a"]) == 0
    assert contents(folder)[Path("students/a.ipynb")] == first[Path("students/a.ipynb")]
    (folder / "students/notes.txt").write_text("mine")
    assert make(level, folder, ["a"]) == 2


def test_failure_while_replacing_leaves_the_earlier_set(level, tmp_path, monkeypatch):
    folder, rename = tmp_path / "set", Path.rename
    assert make(level, folder, ["a"]) == 0
    first = contents(folder)

    def failing(source, target):
        if source.match("new/solutions"):
            raise OSError("The disk is full")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)
    assert make(level, folder, ["a", "b"]) == 1
    assert contents(folder) == first


def test_bundle_grades_with_its_own_package_on_the_senders_plant(folder, tmp_path):
    shutil.unpack_archive(folder / "autograder.zip", tmp_path / "source")
    package = tmp_path / "source/package"
    project = tomllib.loads((package / "pyproject.toml").read_text())["project"]
    pinned = {line.split("==")[0] for line in project["dependencies"]}
    assert {"numpy", "otter-grader", "python-calamine"} < pinned
    assert "/autograder/source/package" in (tmp_path / "source/setup.sh").read_text()

    (tmp_path / "submission").mkdir()
    shutil.copy(folder / "solutions/007.ipynb", tmp_path / "submission/tidy.ipynb")
    user = {"users": [{"sid": None, "email": "007@X.org"}]}
    (tmp_path / "submission_metadata.json").write_text(json.dumps(user))
    subprocess.run(
        [sys.executable, "-m", "pyctl.coursework.gradescope", tmp_path],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(package)},
        check=True,
    )
    results = json.loads((tmp_path / "results/results.json").read_text())
    assert results["score"] == 15
    assert [(t["score"], t["visibility"]) for t in results["tests"]] == [
        (6, "visible"),
        (4, "after_published"),
        (5, "visible"),
    ]
    assert results["output_format"] == "text"
    assert {test["output_format"] for test in results["tests"]} == {"text"}
