"""Running one test on a student's answers, in the notebook or in the grader."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pyctl.coursework.forbidden import Rule
from pyctl.display.columns import printable

Test = Callable[..., None]

_LONGEST = 300  # characters of a message


def describe(error: BaseException) -> str:
    """Return an exception as one short line."""
    text = printable(" ".join(str(error).split())[:_LONGEST])
    if isinstance(error, AssertionError) and text:
        return text
    if re.search(r"\b(NoneType|ellipsis)\b", text):
        return f"a ... is still to be filled in, or a return is missing ({text})"
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def title(test: Test) -> str:
    """Return what a test is called in feedback: its name, as words."""
    return test.__name__.removeprefix("test_").replace("_", " ")


def shortfall(test: Test, answers: Mapping[str, Any]) -> str:
    """Call a test with the answers that its arguments name. Return "" if it passes."""
    arguments = {name: answers.get(name) for name in inspect.signature(test).parameters}
    for name, value in arguments.items():
        if value is None or value is ...:
            return f"{name} has no value yet"
    try:
        test(**arguments)
    except (Exception, SystemExit) as error:
        return describe(error)
    return ""


def self_check(
    *tests: Test,
    answers: Sequence[str] = (),
    forbidden: Sequence[str] = (),
    allowed: Sequence[str] = (),
) -> None:
    """Run tests on the names of the notebook that defines them, and print each result.

    `pyctl assignment make` ends each part with a cell that calls this. It also warns if
    one of the `answers` rests on a `forbidden` name that is not `allowed`, going by the
    cells that IPython has run.
    """
    for test in tests:
        fault = shortfall(test, test.__globals__)
        print(f"✗ {title(test)}: {fault}" if fault else f"✓ {title(test)}")
    rule = Rule(tuple(answers), tuple(forbidden), tuple(allowed))
    if breach := rule.breach(_cells_run()):
        print(f"✗ Warning: {breach}. The part will earn no points until you mend that.")


def _cells_run() -> list[str]:
    from IPython.core.getipython import get_ipython

    shell = get_ipython()
    history = shell and shell.history_manager
    return history.input_hist_parsed if history else []
