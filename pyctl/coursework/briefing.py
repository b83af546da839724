"""The text that every handout has, beside its master's own."""

from collections.abc import Sequence

from pyctl.casebook.prose import escaped
from pyctl.coursework.master import Master, Part, otter_tests
from pyctl.pages.addresses import LOCAL

_INSTALL = """\
**Install.** Your instructor gives you a package whose name ends in `.whl`. Open the
`README.html` that comes with it, and follow the steps. In short, with Python 3.11 or
newer, run `python -m pip install FILE.whl jupyterlab` with that file's name."""

_INSTALL_FOR_PRACTICE = """\
**Install.** With Python 3.11 or newer, run `python -m pip install . jupyterlab` in a
copy of the book's repository."""

_SERVED = "The links to the book work while `pyctl serve` runs on your computer."

_CHECK = """\
**Work and check.** Run the cells in order, and replace each `...` with your work. You
may add cells. Keep the names that each part asks for, and do not use them again for
something else. A folded cell ends each part: run it, and it shows ✓ or ✗ for each test,
with what fell short."""

_HIDDEN = """\
The grader also runs hidden tests. They try other cases, within what the part's text
describes. It builds your plant from its own records, so a change to a given cell
changes only your own checks."""

_FORBIDDEN = """\
**Write it yourself.** Some parts list names that you may not use, because they would do
the work for you. If an answer is computed from one of them, that part earns no points,
and its check warns you. You may still print their results, to compare with your own.
Import them under other names then, so that they do not replace your functions."""

_HAND_IN = """\
**Hand in.** Choose *Kernel ▸ Restart Kernel and Run All Cells*, read every check again,
and save. Then upload this `.ipynb` file where your instructor asks. An unfinished cell
may stop that run, but the grader goes on, and counts every part that works.

The grader runs your notebook from the top, in an empty folder, and compares its code
with your classmates'. Unless your instructor sets other limits, it allows 20 s of
computing for each cell or test, and 60 s for all the cells. So if you search for a
tuning, keep the numbers that you found, and delete the search."""


def addressee(student: str, name: str) -> str:
    """Return the line that says whose notebook this is."""
    who = f"{escaped(name)}, id" if name else "id"
    return f"**Made for:** {who} {escaped(student)}. Use only your own notebook."


def points_table(master: Master) -> str:
    """Return each part's points, and how many of them hidden tests give."""
    rows = [
        "| Part | Points | Of those, for hidden tests | Graded by |",
        "|---|--:|--:|---|",
    ]
    for part in master.parts:
        cases = otter_tests(part).test_cases if part.tests else []
        hidden = round(sum(case.points for case in cases if case.hidden), 2)
        grader = "Running your work" if part.tests else "The instructor"
        cells = part.title, f"{part.points:g}", f"{hidden:g}" * bool(cases), grader
        rows.append(f"| {' | '.join(cells)} |")
    total = sum(part.points for part in master.parts)
    return "\n".join([*rows, f"| **In all** | **{total:g}** | | |"])


def instructions(master: Master, practice: bool) -> str:
    """Return how to install, check and hand in, and the points."""
    paragraphs = [
        "## How to work",
        (_INSTALL_FOR_PRACTICE if practice else _INSTALL)
        + f" {_SERVED}" * (master.book == LOCAL),
        f"{_CHECK} {_HIDDEN}",
        _FORBIDDEN * any(part.forbidden for part in master.parts),
        _HAND_IN * (not practice),
        points_table(master),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _listing(names: Sequence[str]) -> str:
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def prohibition(part: Part) -> str:
    """Return the sentence that names what a part forbids."""
    text = f"> **Forbidden in this part:** {_listing(part.forbidden)}."
    return text + (f" You may use {_listing(part.allowed)}." if part.allowed else "")
