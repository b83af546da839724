"""The grade sheet, which also holds the marks that the instructor enters."""

import csv
import io
from collections.abc import Mapping, Sequence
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


def written_marks(path: Path, master: Master, students: Sequence[Student]) -> Written:
    """Return what the instructor has entered in an earlier sheet.

    A file that is not this assignment's sheet is refused, so that it is not replaced.
    """
    if not path.is_file() or not path.stat().st_size:
        return {}
    try:
        rows = [row for _, row in read_rows(path)]
    except InputError:
        rows = []
    optional = {"", header_key("similar_to")}  # Older sheets lack that column.
    wanted = set(map(header_key, _columns(master))) - optional
    if not rows or set(rows[0]) - optional != wanted:
        raise InputError(
            f"{path} is not a grade sheet of {master.name}, or has columns of your "
            "own. Name another file to write."
        )
    by_id, written = {row["id"]: row for row in rows}, {}
    for student in students:
        # A spreadsheet that saved the sheet may have dropped an apostrophe, or zeros.
        forms = as_text(student.id), student.id, student.id.lstrip("0")
        if row := next((by_id[form] for form in forms if form in by_id), None):
            cells = {part.name: row[header_key(part.name)] for part in master.written}
            written[student] = {name: cell for name, cell in cells.items() if cell}
    return written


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
        points = {name: part.score for name, part in result.parts.items()}
        points |= {"score": result.score, "possible": master.possible}
        words = {"id": student.id, "name": student.name, "note": result.summary()}
        words["similar_to"] = "; ".join(similar.get(student.id, []))
        writer.writerow(
            {column: f"{number:g}" for column, number in points.items()}
            | {column: as_text(cell) for column, cell in words.items()}
            | dict(written.get(student, {}))
        )
    return "\ufeff" + text.getvalue()
