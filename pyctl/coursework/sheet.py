"""The grade sheet, which also holds the marks that the instructor enters."""

import csv
import io
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from pyctl.coursework.marks import Marks
from pyctl.coursework.master import Master
from pyctl.coursework.roster import Student, header_key, read_rows
from pyctl.errors import InputError
from pyctl.files.spreadsheet import as_text

#: What the instructor has entered, by student and part.
Written = Mapping[Student, Mapping[str, str]]


def _columns(master: Master) -> list[str]:
    parts = [part.name for part in master.parts]
    return ["id", "score", "possible", *parts, "name", "note", "similar_to"]


def _points(marks: Marks) -> dict[str, str]:
    """Return the cells that give a student's points, by their columns."""
    points = {name: part.score for name, part in marks.parts.items()}
    return {name: f"{n:g}" for name, n in (points | {"score": marks.score}).items()}


@dataclass(frozen=True)
class Earlier:
    """A sheet that grading is about to replace."""

    path: Path
    rows: dict[Student, dict[str, str]]  # whose keys are those of `header_key`
    others: list[str]  # the ids that are no longer on the class list

    def written(self, master: Master) -> Written:
        """Return what the instructor has entered for the written parts."""
        keys = {part.name: header_key(part.name) for part in master.written}
        return {
            student: {name: row[key] for name, key in keys.items() if row[key]}
            for student, row in self.rows.items()
        }

    def differing(self, marks: Mapping[Student, Marks]) -> list[str]:
        """Return the ids whose points or note the new sheet will not have."""
        found = list(self.others)
        for student, row in self.rows.items():
            new = marks[student]
            if row["note"] not in ("", " ".join(as_text(new.summary()).split())) or any(
                row[header_key(name)].replace(",", ".") != cell
                for name, cell in _points(new).items()
            ):
                found.append(student.id)
        return found

    def keep(self) -> Path:
        """Copy the file to a free name beside it, and return that."""
        names = (self.path.with_stem(f"{self.path.stem}-earlier-{n}") for n in count(1))
        copy = next(name for name in names if not name.exists())
        return Path(shutil.copyfile(self.path, copy))


def read_sheet(path: Path, master: Master, students: Sequence[Student]) -> Earlier:
    """Read an earlier sheet, if there is one.

    A file that is not this assignment's sheet is refused, so that it is not replaced.
    """
    if not path.is_file() or not path.stat().st_size:
        return Earlier(path, {}, [])
    try:
        rows = [row for _, row in read_rows(path)]
    except InputError:
        rows = []
    optional = {"", header_key("similar_to")}  # Older sheets lack that column.
    wanted = set(map(header_key, _columns(master))) - optional
    if not rows or set(rows[0]) - optional != wanted:
        raise InputError(
            f"{path} is not a grade sheet of {master.name}, or has columns of your "
            "own. Delete those in a copy of it, or name another file to write."
        )
    by_id, found = {row["id"]: row for row in rows}, {}
    for student in students:
        # A spreadsheet that saved the sheet may have dropped an apostrophe, or zeros.
        forms = as_text(student.id), student.id, student.id.lstrip("0")
        if row := next((by_id.pop(form) for form in forms if form in by_id), None):
            found[student] = row
    return Earlier(path, found, list(by_id))


def as_csv(
    master: Master,
    marks: Mapping[Student, Marks],
    written: Written,
    similar: Mapping[str, Sequence[str]],
) -> str:
    """Return the sheet, with the mark that tells a spreadsheet that it is UTF-8."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _columns(master))
    writer.writeheader()
    for student, result in marks.items():
        words = {"id": student.id, "name": student.name, "note": result.summary()}
        words["similar_to"] = "; ".join(similar.get(student.id, []))
        writer.writerow(
            _points(result)
            | {"possible": f"{master.possible:g}"}
            | {column: as_text(cell) for column, cell in words.items()}
            | dict(written.get(student, {}))
        )
    return "\ufeff" + text.getvalue()
