"""Sheets that Canvas and Moodle import into their gradebooks."""

import csv
import io
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

from pyctl.coursework.grader import Graded
from pyctl.coursework.master import Master
from pyctl.coursework.roster import Student
from pyctl.coursework.sheet import Written
from pyctl.errors import InputError
from pyctl.files.spreadsheet import as_text
from pyctl.files.text import read_text

# Canvas knows these by their order, and takes each later column for an assignment.
_CANVAS = ["Student", "ID", "SIS User ID", "SIS Login ID", "Section"]
_MOODLE = ["ID number", "Email address", "Username", "Full name"]
_MOODLE_MOST = 100  # It refuses a higher grade, unless its site allows them.


def written_points(master: Master, written: Written) -> dict[Student, float]:
    """Return the sum of the marks of each student whose written parts all have one."""
    sums = {}
    for student, cells in written.items():
        points = []
        for part in (part for part in master.written if part.name in cells):
            cell = cells[part.name]
            number = re.fullmatch(r"\d+([.,]\d+)?", cell)
            points.append(float(cell.replace(",", ".")) if number else math.inf)
            if points[-1] > part.points:
                raise InputError(
                    f"{student.id} has {cell!r} under {part.name!r}. Enter a number "
                    f"from 0 to {part.points:g}."
                )
        if points and len(points) == len(master.written):
            sums[student] = sum(points)
    return sums


@dataclass(frozen=True)
class Totals:
    """Each student's grade out of `possible`, or None where it is not known yet."""

    grades: dict[Student, float | None]
    possible: float


def totals(
    master: Master, graded: Mapping[Student, Graded], written: Written
) -> Totals:
    """Add the written marks to the scores, once the instructor has entered any."""
    sums, begun = written_points(master, written), any(written.values())
    grades: dict[Student, float | None] = {}
    for student, result in graded.items():
        unmarked = begun and result.notebook and student not in sums
        total = result.marks.score + sums.get(student, 0.0)
        grades[student] = None if result.error or unmarked else total
    parts = master.parts if begun else master.graded
    return Totals(grades, sum(part.points for part in parts))


def _canvas_names(student: Student) -> list[str]:
    known = student.accounts
    if student.canvas_id:
        ids = [student.canvas_id, known.get("sisuserid", ""), known["sisloginid"]]
    else:  # Any other number under ID could be a classmate's there.
        login = known.get("sisloginid") or known.get("username") or student.email
        ids = ["", known.get("sisuserid") or student.id, login]
    return [student.name or student.id, *ids, known.get("section", "")]


def _moodle_names(student: Student) -> list[str]:
    number = student.accounts.get("idnumber", student.id)
    return [number, student.email, student.accounts.get("username", ""), student.name]


def is_gradebook(path: Path, master: Master) -> bool:
    """Tell whether a file is one that `gradebook` wrote for this assignment."""
    try:
        *names, title = next(csv.reader(io.StringIO(read_text(path))), []) or [""]
    except (InputError, csv.Error):
        return False
    ours = names == _CANVAS or set(names) <= set(_MOODLE)
    return ours and title == as_text(master.title)


def gradebook(platform: str, master: Master, result: Totals) -> tuple[str, float]:
    """Return the sheet for "canvas" or "moodle", and what its grades are out of."""
    # A student with no grade has no row, as an empty cell would erase an earlier one.
    grades = {s: grade for s, grade in result.grades.items() if grade is not None}
    most = result.possible
    if platform == "canvas":
        head = [[*_CANVAS, master.title], ["Points Possible", *[""] * 4, f"{most:g}"]]
        names = list(map(_canvas_names, grades))
    else:
        # Moodle matches on one column, so only those that name everyone are of use.
        names = list(map(_moodle_names, grades))
        whole = [all(row[i] for row in names) for i in range(len(_MOODLE))]
        head = [[*compress(_MOODLE, whole), master.title]]
        names = [list(compress(row, whole)) for row in names]
        most = min(most, _MOODLE_MOST)
    scale = most / result.possible if result.possible else 1.0
    rows = [
        [*row, f"{round(grade * scale, 2):g}"]
        for row, grade in zip(names, grades.values(), strict=True)
    ]
    text = io.StringIO()
    csv.writer(text).writerows([map(as_text, row) for row in head + rows])
    return text.getvalue(), most
