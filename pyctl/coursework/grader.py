"""Grading what one student sent, whatever is wrong with it."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyctl.coursework.checks import describe
from pyctl.coursework.marks import Marks, tally
from pyctl.coursework.record import Record
from pyctl.coursework.roster import Student
from pyctl.coursework.runner import MasterError, Runner
from pyctl.coursework.submissions import File, Notebook, read_notebook
from pyctl.display.columns import printable
from pyctl.errors import InputError


@dataclass(frozen=True)
class Graded:
    """A student's marks, and the notebook that earned them if it could be read."""

    marks: Marks
    notebook: Notebook | None = None
    error: Exception | None = None  # a fault of the grader's, so the score says nothing


def _doubts(record: Record, student: Student, notebook: Notebook) -> list[str]:
    notes = []
    if notebook.assignment not in ("", record.master.name):
        other = notebook.assignment[:100]
        notes.append(f"The notebook is of another assignment, {other!r}.")
    if notebook.owner not in ("", student.id):
        other = notebook.owner[:100]
        notes.append(f"The notebook was made for {other!r}, who has another plant.")
    return notes


def grade_one(
    runner: Runner,
    record: Record,
    student: Student,
    files: Sequence[File],
    notes: Sequence[str] = (),
) -> Graded:
    """Grade the last notebook among a student's files, on the plant of the record."""
    master, notes, notebook = record.master, list(notes), None
    notebooks = [file for file in files if file.is_notebook]
    if not notebooks:
        note = "The submission is missing."
        if files:
            note = f"The notebook is missing: {files[-1].name} is no .ipynb file."
        return Graded(tally(master, {}, [note]))
    if len(notebooks) > 1:
        last = printable(str(notebooks[-1].path))
        notes.append(f"Of {len(notebooks)} notebooks, {last} was graded.")
    try:
        try:
            notebook = read_notebook(notebooks[-1])
        except InputError as error:
            return Graded(tally(master, {}, [*notes, str(error)]))
        notes += _doubts(record, student, notebook)
        faults = runner.run(record.plants[student], notebook.code)
        return Graded(tally(master, faults, notes), notebook)
    except Exception as error:  # Our own bugs must not stop a class either.
        cause = str(error) if isinstance(error, MasterError) else describe(error)
        note = f"Not graded, as the grader failed: {cause}"
        return Graded(tally(master, {}, [note, *notes]), notebook, error)
