"""Showing how many tasks are done, to whoever watches and never in a page."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

from tqdm import tqdm

_INTERVAL = 0.5  # s before the first line, and between lines
_LINE = "{n} of {total} tasks, {remaining} left"


def notebook_shell() -> Any:
    """Return IPython's shell if this process is a notebook's kernel, and else None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if getattr(shell, "kernel", None) else None


def _screen() -> TextIO | None:
    """Return the stream that a person is watching, if any."""
    if shell := notebook_shell():
        # Jupyter can ask its user for input. Programs that execute a notebook cannot.
        watched = shell.kernel.get_parent().get("content", {}).get("allow_stdin")
        return sys.stdout if watched else None
    return sys.stderr if sys.stderr and sys.stderr.isatty() else None


@contextlib.contextmanager
def meter(total: int) -> Iterator[Callable[[int], None]]:
    """Give a function that shows the count of finished tasks, and erase it after.

    The ``pyctl`` command names a file in ``PYCTL_PROGRESS``, and shows its content.
    """
    # Taken out meanwhile, so that the tasks' own meters do not write there as well.
    file, screen = os.environ.pop("PYCTL_PROGRESS", ""), _screen()
    start = last = time.monotonic()
    shown = ""

    def write(line: str) -> None:
        nonlocal shown
        if file:
            with contextlib.suppress(OSError):
                Path(file).write_text(line, "utf-8")
        elif screen:
            print(f"\r{line:{len(shown)}}\r", end="", file=screen, flush=True)
        shown = line

    def show(done: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _INTERVAL:
            last = time.monotonic()
            write(tqdm.format_meter(done, total, last - start, bar_format=_LINE))

    if file:  # The first task may take minutes.
        write(f"0 of {total} tasks")
    try:
        yield show
    finally:
        if shown:
            write("")
        if file:
            os.environ["PYCTL_PROGRESS"] = file
