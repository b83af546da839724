"""The platforms' class lists, file names and gradebooks."""

import io
import json
import shutil
import zipfile
from pathlib import PurePosixPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyctl.coursework import gradescope
from pyctl.coursework.matching import Directory, sort_out
from pyctl.coursework.roster import Student, read_roster
from pyctl.coursework.submissions import File
from tests.coursework.classes import grade, make, rows_of, table

# Bo's id at the school is Ada's number in Canvas.
CANVAS = """Student,ID,SIS User ID,SIS Login ID,Section,Quiz (12)
    Points Possible,,,,,10
"King, Ada",4411,20270001,aking@uni.example,Control A,7
"Li, Bo",4412,4411,bli,Control B,
"=Cy",4413,,cy,Control B,
"""
MOODLE = """First name,Last name,ID number,Institution,Department,Email address
Ada,King,,,,aking@uni.example
Bo,Li,,,,bli@uni.example
"""
BLACKBOARD = """"Last Name","First Name","Username","Student ID","Last Access"
"King","Ada","a_king","20270001","2027-03-01 10:00:00"
"Li","Bo","king","20270002",""
"Prof_PreviewUser","Ann","prof_previewuser","",""
"""
BRIGHTSPACE = """OrgDefinedId,Username,Last Name,First Name,Email,End-of-Line Indicator
#0270001,#aking,King-Noel,Ada,ada@uni.example,#
#0270002,#bli,Li,Bo,bo@uni.example,#
"""


def empty(*names):
    return [File(PurePosixPath(name), 0, io.BytesIO) for name in names]


def owners(tmp_path, roster, *names):
    (tmp_path / "class.csv").write_text(roster, "utf-8")
    sent = sort_out(empty(*names), read_roster(tmp_path / "class.csv")).sent
    return {s.id: [str(f.path) for f in files] for s, files in sent.items() if files}


def directory(tmp_path, text):
    (tmp_path / "class.csv").write_text(text, "utf-8")
    return Directory(read_roster(tmp_path / "class.csv"))


@pytest.mark.parametrize(
    ("sid", "email", "student"),
    [
        ("20270001", "other@x.example", "4411"),
        (None, "AKing@uni.example", "4411"),
        ("4411", None, "4412"),
        ("", "bli@uni.example", "4412"),
        (4413, "", "4413"),
        ("Control A", "", None),
        ("7", "", None),
        ("", "", None),
    ],
)
def test_any_id_or_address_in_a_canvas_list_finds_its_student(
    tmp_path, sid, email, student
):
    found = directory(tmp_path, CANVAS).account(sid, email)
    assert (found and found.id) == student


def test_an_id_with_a_decimal_point_is_the_same_id(tmp_path):
    known = directory(tmp_path, CANVAS.replace("20270001", "20270001.0"))
    assert known.account("20270001", "").id == "4411"


@pytest.mark.parametrize(
    ("roster", "name", "student"),
    [
        (CANVAS, "kingada_4411_90_work.ipynb", "4411"),
        (CANVAS, "x_4411_90_run_2027-03-01-10-00-00.ipynb", "4411"),
        (CANVAS, "20270001.ipynb", "4411"),
        (MOODLE, "Bo Li_7_assignsubmission_file/a.ipynb", "bli@uni.example"),
        (BLACKBOARD, "HW_3_a_king_attempt_2027-03-01-23-59-07_b.ipynb", "20270001"),
        (BLACKBOARD, "HW 3_king_attempt_2027-03-01-23-59-07_a_b.ipynb", "20270002"),
        (BLACKBOARD, "HW_20270002_poging_2027-03-01-23-59-07_a.ipynb", "20270002"),
        (BLACKBOARD, "HW_x_attempt_2027-03-01-23-59-07_20270002.ipynb", "20270002"),
        (BLACKBOARD, "HW_nobody_attempt_2027-03-01-23-59-07_a.ipynb", None),
        (BRIGHTSPACE, "51-77 - Ada King-Noel - Mar 1, 2027 959 AM/a.ipynb", "0270001"),
        (BRIGHTSPACE, "51-77 - Bo Li - Mar 1, 2027 1159 PM - a - b.ipynb", "0270002"),
        (BRIGHTSPACE, "51-77 - Li Bo- 1 March, 2027 2359 - a.ipynb", "0270002"),
        (BRIGHTSPACE, "51-77 - bli - B L - Mar 1, 2027 1159 PM - a.ipynb", "0270002"),
        (BRIGHTSPACE, "51-77 - bli Bobby Li - Mar 1, 2027 959 AM/a.ipynb", "0270002"),
        (BRIGHTSPACE, "51-77 - Al Bo Li - Mar 1, 2027 959 AM/a.ipynb", None),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_platforms_file_name_finds_its_student(tmp_path, roster, name, student):
    assert owners(tmp_path, roster, name) == ({student: [name]} if student else {})


WANGS = "id,name\n1,Wei Wang\n2,Wei Wang\n3,Al Ng\n"


@pytest.mark.parametrize(
    ("roster", "names", "wanted"),
    [
        (
            WANGS,
            ["Al Ng_7_assignsubmission_file/a", "Zed_8_assignsubmission_file/3"],
            {"3": [0]},
        ),
        (WANGS, ["Yan_7_assignsubmission_file/3", "Zed_8_assignsubmission_file/3"], {}),
        (CANVAS, ["kingada_4411_1_a", "kingada_4888_2_a"], {"4411": [0]}),
        (
            WANGS,
            [
                "12-5 - Wei Wang - Mar 9, 2027 959 AM/1",
                "13-5 - Wei Wang - Mar 9, 2027 959 AM/2",
                "13-5 - Wei Wang - Mar 10, 2027 959 AM/final",
            ],
            {"1": [0], "2": [1, 2]},
        ),
    ],
    ids=["borrowed name", "two borrowers", "namesake", "two with one name"],
)
def test_a_stranger_displaces_nobody(tmp_path, roster, names, wanted):
    names = [f"{name}.ipynb" for name in names]
    found = owners(tmp_path, roster, *names)
    assert found == {s: [names[i] for i in places] for s, places in wanted.items()}


def test_nor_does_a_stranger_in_an_export_from_gradescope():
    entry = b"%s:\n  :submitters:\n  - :sid: %s\n"
    listing = entry % (b"s1", b"ada") + entry % (b"s2", b"zed")
    own, borrowed = empty("s1/work.ipynb", "s2/ada.ipynb")
    index = File(
        PurePosixPath("submission_metadata.yml"), 0, lambda: io.BytesIO(listing)
    )
    found = sort_out([index, own, borrowed], [Student("ada")])
    assert (found.sent, found.strays) == ({Student("ada"): [own]}, [borrowed])


def test_a_last_attempt_without_a_notebook_is_noted():
    ada, form = Student("ada"), "HW_ada_attempt_2027-03-0{}-09-00-00{}"
    names = [form.format(*end) for end in [(1, "_a.ipynb"), (1, ".txt"), (2, "_a.zip")]]
    assert not sort_out(empty(*names[:2]), [ada]).notes
    assert (
        "last attempt has no notebook" in sort_out(empty(*names), [ada]).notes[ada][0]
    )


@pytest.mark.parametrize(
    ("form", "times"),
    [
        ("HW_ada_attempt_{}_w.ipynb", ["2027-02-28-23-00-00", "2027-03-01-09-00-00"]),
        (
            "1-2 - Ada King - {}/w.ipynb",
            ["Mar 9, 2027 959 AM", "Mar 9, 2027 1205 PM", "Mar 9, 2027 101 PM"],
        ),
        ("kingada_7_{}_w.ipynb", [9001, 10002]),
        ("1-2 - Ada King - {} - w.ipynb", ["Mar 9, 2027 959 PM", "Apr 1, 2027 100 AM"]),
    ],
)
def test_the_last_attempt_is_the_one_that_was_sent_last(form, times):
    files = empty(*map(form.format, times))
    ada = Student("ada", "Ada King")
    assert sort_out(files[::-1], [ada]).sent == {ada: files}


@given(st.text("ab1_-, /.20:", max_size=60))
def test_no_file_name_breaks_the_matching(name):
    for form in ("{}", "1-2 - {} - 9 Mar, 2027 {}", "{}_x_2027-13-45-99-99-99_{}"):
        (file,) = empty(form.format(name, name) + "z.ipynb")
        assert sort_out([file], [Student("ada")]).strays == [file] * file.is_notebook


@pytest.fixture(scope="module")
def canvas(level, tmp_path_factory):
    root = tmp_path_factory.mktemp("canvas")
    assert make(level, root / "set", CANVAS) == 0
    (root / "set/solutions/4413.ipynb").unlink()
    return root / "set"


def test_gradescope_finds_a_canvas_student_by_the_schools_id(canvas, tmp_path):
    shutil.copytree(canvas, tmp_path / "source")
    (tmp_path / "submission").mkdir()
    shutil.copy(canvas / "solutions/4411.ipynb", tmp_path / "submission/work.ipynb")
    for sid, score in (("20270001", 15), ("unknown", 0)):
        user = {"users": [{"sid": sid, "email": "a@elsewhere.example"}]}
        (tmp_path / "submission_metadata.json").write_text(json.dumps(user))
        results = gradescope.results(tmp_path)
        assert (results["score"], results["output_format"]) == (score, "text")


def enter(sheet, **marks):
    text = sheet.read_text("utf-8")
    for name, mark in marks.items():
        assert f',,"{name}' in text
        text = text.replace(f',,"{name}', f',"{mark}","{name}')
    sheet.write_text(text, "utf-8")


def test_canvas_sheet_gains_the_written_marks_and_none_is_lost(
    canvas, tmp_path, capsys
):
    sheet, full = tmp_path / "grades.csv", tmp_path / "grades-full.csv"
    words = canvas, canvas / "solutions", sheet
    assert grade(*words, "--format", "canvas") == 0
    assert table(sheet) == [
        ["Student", "ID", "SIS User ID", "SIS Login ID", "Section", "A level loop"],
        ["Points Possible", "", "", "", "", "15"],
        ["King, Ada", "4411", "20270001", "aking@uni.example", "Control A", "15"],
        ["Li, Bo", "4412", "4411", "bli", "Control B", "15"],
        ["'=Cy", "4413", "", "cy", "Control B", "0"],
    ]
    assert "lack the written marks" in capsys.readouterr().out

    enter(full, King="2,5")
    assert grade(*words, "--format", "canvas") == 0
    assert [row[-1] for row in table(sheet)[1:]] == ["18", "17.5", "0"]
    assert "Left out, as a mark is missing: 4412" in capsys.readouterr().out

    # Back to the plain sheet, and from there to the platform's again.
    assert grade(*words) == 0
    assert rows_of(sheet)["4411"]["written"] == "2,5"
    enter(sheet, Li="1")
    assert grade(*words, "--format", "canvas") == 0
    assert [row[-1] for row in table(sheet)[1:]] == ["18", "17.5", "16", "0"]
    assert [row["written"] for row in rows_of(full).values()] == ["2,5", "1", ""]


@pytest.mark.parametrize("mark", ["good", "4", "-1"])
def test_a_mark_that_cannot_be_added_is_refused(canvas, tmp_path, capsys, mark):
    sheet = tmp_path / "grades.csv"
    # As the first release wrote it, without the last column.
    text = f"id,score,possible,tune,volume,written,name,note\n4411,0,15,0,0,{mark},,\n"
    sheet.write_text(text)
    assert grade(canvas, canvas / "solutions", sheet, "--format", "moodle") == 2
    assert f"4411 has {mark!r} under 'written'" in capsys.readouterr().err
    assert sheet.read_text() == text


def test_a_sheet_whose_rows_change_is_kept(canvas, tmp_path, capsys):
    sheet, copy = tmp_path / "g.csv", tmp_path / "g-earlier-1.csv"
    for _ in range(2):
        assert grade(canvas, canvas / "solutions", sheet) == 0
    assert not copy.exists()
    corrected = sheet.read_bytes().replace(b"4412,15", b"4412,13") + b"left,9,15\r\n"
    sheet.write_bytes(corrected)
    assert grade(canvas, canvas / "solutions", sheet) == 0
    assert "rows of left, 4412 have changed" in capsys.readouterr().err
    assert copy.read_bytes() == corrected


def test_the_platforms_own_export_is_not_replaced(canvas):
    roster = canvas.parent / "class.csv"
    assert grade(canvas, canvas / "solutions", roster, "--format", "canvas") == 2
    assert roster.read_text("utf-8") == CANVAS


@pytest.mark.parametrize(
    ("platform", "roster", "points", "wanted"),
    [
        (
            "canvas",
            "id,name,email\n007,Ada,a@x.example",
            "[6, 4]",
            ["Ada", "", "007", "a@x.example", "", "15"],
        ),
        (
            "moodle",
            "ID number,Email\n007,A@x.example",
            "[6, 4]",
            ["007", "A@x.example", "15"],
        ),
        ("moodle", MOODLE, "[111, 4]", ["bli@uni.example", "Bo Li", "100"]),
    ],
)
def test_gradebooks_from_other_lists(level, tmp_path, platform, roster, points, wanted):
    master, folder, sheet = tmp_path / "level.md", tmp_path / "set", tmp_path / "g.csv"
    master.write_text(level.read_text("utf-8").replace("[6, 4]", points), "utf-8")
    assert make(master, folder, roster) == 0
    assert grade(folder, folder / "solutions", sheet, "--format", platform) == 0
    assert table(sheet)[-1] == wanted
    assert {len(row) for row in table(sheet)} == {len(wanted)}


def test_one_oddly_packed_file_does_not_stop_the_class(canvas, tmp_path):
    with zipfile.ZipFile(tmp_path / "sent.zip", "w") as archive:
        archive.write(canvas / "solutions/4411.ipynb", "4411.ipynb", zipfile.ZIP_BZIP2)
        archive.write(canvas / "solutions/4412.ipynb", "4412.ipynb")
    assert grade(canvas, tmp_path / "sent.zip", tmp_path / "g.csv") == 0
    rows = rows_of(tmp_path / "g.csv")
    assert "unusual compression" in rows["4411"]["note"]
    assert rows["4412"]["score"] == "15"
