"""What a submission earned, and the feedback that says why."""

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from nbformat import NotebookNode

from pyctl.coursework.attempt import RULE, Step, attempt, steps_of
from pyctl.coursework.checks import title
from pyctl.coursework.handouts import SELF_CHECK
from pyctl.coursework.master import Master, Part, otter_tests
from pyctl.coursework.references import UNREADABLE
from pyctl.coursework.variants import Values
from pyctl.pages.cells import has_tag

STOPPED = "stopped: "  # begins the fault of a step that broke a limit
WHOLE: Step = ("", 0)  # stands for all the cells together


@dataclass(frozen=True)
class Outcome:
    """The result of one test. `fault` is empty if it passed."""

    title: str
    points: float
    hidden: bool
    fault: str


@dataclass(frozen=True)
class PartMarks:
    """The result of one graded part."""

    part: Part
    score: float
    outcomes: list[Outcome]

    def lines(self) -> list[str]:
        """Return a line for each test."""
        return [
            f"✗ {o.title}: {o.fault} (0 of {o.points:.3g})"
            if o.fault
            else f"✓ {o.title} ({o.points:.3g} of {o.points:.3g})"
            for o in self.outcomes
        ]


@dataclass(frozen=True)
class Marks:
    """The result of a submission. `notes` say what kept it from running cleanly."""

    parts: dict[str, PartMarks]
    notes: list[str]
    written: float = 0.0  # the points that the instructor gives

    @property
    def score(self) -> float:
        """The points earned in all graded parts."""
        return round(sum(marks.score for marks in self.parts.values()), 2)

    def summary(self) -> str:
        """Return the first few notes, on one line."""
        more = f"{len(self.notes) - 3} more in the feedback"
        shown = [note.rstrip(".") for note in self.notes[:3]]
        return "; ".join(shown + [more] * (len(self.notes) > 3))

    def feedback(self) -> str:
        """Return the text for the student."""
        possible = sum(marks.part.points for marks in self.parts.values())
        blocks = [[f"Graded code: {self.score:g} of {possible:g}"], self.notes]
        if self.written:
            blocks[0].append(
                f"Your instructor marks the other {self.written:g} points."
            )
        for marks in self.parts.values():
            heading = f"{marks.part.title}: {marks.score:g} of {marks.part.points:g}"
            blocks.append([heading, *(f"  {line}" for line in marks.lines())])
        return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _without_checks(code: str) -> str:
    """Return whatever a student has typed into a self-check's cell."""
    # A test's name need not begin with test_, but the check names each of them.
    tests = re.findall(r"\w+", "".join(re.findall(r"(?m)^self_check\([\w, ]*", code)))
    ours = (
        *(f"def {name}(" for name in tests),
        *("self_check(", "from pyctl.coursework import self_check", "print("),
    )
    try:
        statements = list(map(ast.unparse, ast.parse(code[:100_000]).body))
    except UNREADABLE:
        return ""
    return "\n".join(text for text in statements if not text.startswith(ours))


def code_cells(notebook: NotebookNode) -> dict[int, str]:
    """Return the code that the grader runs, by its cell's number from 1."""
    cells = {}
    for number, cell in enumerate(notebook.cells, start=1):
        if cell.cell_type == "code" and not has_tag(cell, SELF_CHECK):
            cells[number] = "".join(cell.source)
        elif cell.cell_type == "code" and (typed := _without_checks(cell.source)):
            cells[number] = typed
    return cells


def tally(
    master: Master, faults: Mapping[Step, str], notes: Sequence[str] = ()
) -> Marks:
    """Have Otter score the parts. A test that `faults` lacks was not run, and fails."""
    from otter.test_files.abstract_test import TestCaseResult

    parts, withheld = {}, []
    for part in master.graded:
        tests, outcomes = otter_tests(part), []
        if breach := faults.get((part.name, RULE), ""):
            withheld.append(f"No points for {part.name}: {breach}")
        for place, case in enumerate(tests.test_cases):
            fault = breach or faults.get((part.name, place), "not run")
            tests.test_case_results.append(TestCaseResult(case, fault, not fault))
            name = title(case.body.test_func)
            outcomes.append(Outcome(name, case.points, case.hidden, fault))
        parts[part.name] = PartMarks(part, round(tests.score, 2), outcomes)
    failed = [
        f"Cell {number}: {fault}" if number else fault.capitalize()
        for (part, number), fault in faults.items()
        if fault and not part
    ]
    failed += [
        f"A test of {part} was {fault}"
        for (part, place), fault in faults.items()
        if part and place != RULE and fault.startswith(STOPPED)
    ]
    # What was stopped comes first, as it is often why other cells failed.
    failed.sort(key=lambda fault: STOPPED not in fault)
    written = sum(part.points for part in master.written)
    return Marks(parts, [*notes, *withheld, *failed], written)


def mark(master: Master, values: Values, notebook: NotebookNode) -> Marks:
    """Grade a trusted notebook on the plant of `values`, here and with no limits."""
    cells = code_cells(notebook)
    steps = steps_of(master, cells)
    _, *faults = attempt(master, values, cells, steps)
    return tally(master, dict(zip(steps, faults, strict=True)))
