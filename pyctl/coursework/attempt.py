"""Running a submission's cells, and then the tests, in this process."""

import contextlib
import copy
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any

import matplotlib.pyplot as plt
from IPython.core.inputtransformer2 import TransformerManager

from pyctl.coursework.checks import describe, shortfall
from pyctl.coursework.master import Master, otter_tests
from pyctl.coursework.variants import Values

#: A cell as ("", its number), or a test as (its part's name, its place there).
Step = tuple[str, int]
RULE = -1  # the place of the step that looks for what a part forbids


class _Magics:
    """Stands in for IPython. It runs code that is timed, and skips other magics."""

    def __init__(self, names: dict[str, Any]) -> None:
        self._names = names

    def run_cell_magic(self, magic: str, line: str, code: str) -> None:
        if magic in ("time", "capture"):
            exec(TransformerManager().transform_cell(code), self._names)

    def run_line_magic(self, magic: str, line: str) -> None:
        self.run_cell_magic(magic, "", line)

    def system(self, command: str) -> None:
        pass

    getoutput = system


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with (
        Path(os.devnull).open("w", encoding="utf-8") as nowhere,
        contextlib.redirect_stdout(nowhere),
        contextlib.redirect_stderr(nowhere),
        warnings.catch_warnings(action="ignore"),
    ):
        yield
    plt.close("all")


def steps_of(master: Master, cells: Mapping[int, str]) -> list[Step]:
    """Return the steps that grade a notebook with these code cells, in order."""
    return [("", number) for number in cells] + [
        (part.name, place)
        for part in master.graded
        for place in range(
            RULE if part.forbidden else 0, len(otter_tests(part).test_cases)
        )
    ]


def attempt(
    master: Master, values: Values, cells: Mapping[int, str], steps: Sequence[Step]
) -> Iterator[str]:
    """Take the steps in turn, and yield what went wrong in each, or "".

    One "" comes first, when the given cells have run. They run on `values`, in a
    namespace that the submission does not share. A test sees that namespace, and gets
    only its arguments from the submission.
    """
    plt.switch_backend("agg")
    trusted: dict[str, Any] = {"__name__": "__main__", **copy.deepcopy(values)}
    with _quietly():
        for code in master.given:
            exec(code, trusted)
    cases = {part.name: otter_tests(part).test_cases for part in master.graded}
    read: list[str] = []
    answers: dict[str, Any] = {"__name__": "__main__", "display": lambda *_, **__: None}
    answers["get_ipython"] = lambda: _Magics(answers)
    yield ""

    for part, number in steps:
        fault = ""
        with _quietly():
            if part and number == RULE:
                fault = master.rules[part].breach(read)
            elif part:
                test = cases[part][number].body.test_func
                fault = shortfall(FunctionType(test.__code__, trusted), answers)
            else:
                try:
                    read.append(TransformerManager().transform_cell(cells[number]))
                    exec(read[-1], answers)
                except (Exception, SystemExit) as error:
                    fault = describe(error)
        yield fault
