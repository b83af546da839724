"""Making a set, changing its notebooks, and grading them, as the command does."""

import csv

import nbformat

from pyctl.cli import main


def make(master, folder, roster, *options, seed=1):
    path = folder.parent / "class.csv"
    path.write_text(roster, "utf-8")
    words = [master, "--roster", path, "--seed", seed, "-o", folder, *options]
    return main(["assignment", "make", *map(str, words)])


def grade(folder, sent, sheet, *options, seconds=1):
    words = [folder, sent, "-o", sheet, "--time-limit", seconds, "--memory-limit", 700]
    return main(["assignment", "grade", *map(str, [*words, *options])])


def solution(folder, student, *changes):
    """Return a student's solution, with each (old, new) of `changes` made in it."""
    notebook = nbformat.read(folder / "solutions" / f"{student}.ipynb", 4)
    notebook.cells = [c for c in notebook.cells if "Marking guide" not in c.source]
    for old, new in changes:
        assert any(old in cell.source for cell in notebook.cells), old
        for cell in notebook.cells:
            cell.source = cell.source.replace(old, new)
    return notebook


def table(sheet):
    with sheet.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def rows_of(sheet):
    head, *rows = table(sheet)
    return {row[0].lstrip("'"): dict(zip(head, row, strict=True)) for row in rows}
