"""Telling the user how far the work has come."""

import contextlib
import shutil
import sys
import threading
import time
from pathlib import Path

_QUIET_TIME = 15.0  # s between the lines that a log file gets


def _detailed(cell: int, cells: int, detail: Path) -> str:
    place = f"cell {cell} of {cells}"
    with contextlib.suppress(OSError):
        if text := detail.read_text("utf-8"):
            return f"{place} ({text})"
    return place


class Progress:
    """Lines on standard error, and below them the cell that each chapter is at."""

    def __init__(self) -> None:
        self._running: dict[str, tuple[int, int, Path]] = {}
        self._lock = threading.Lock()
        self._shown = 0  # characters of the status line on the terminal
        self._last_line = time.monotonic()

    def say(self, line: str) -> None:
        """Print a line that stays."""
        with self._lock:
            self._status("")
            print(line, file=sys.stderr, flush=True)
            self._last_line = time.monotonic()

    def at(self, chapter: str, cell: int, cells: int, detail: Path) -> None:
        """Note the cell that a chapter has reached, and the file that may say more."""
        with self._lock:
            self._running[chapter] = cell, cells, detail

    def ended(self, chapter: str) -> None:
        """Note that a chapter no longer runs."""
        with self._lock:
            self._running.pop(chapter, None)
            self._status("")

    def place(self, chapter: str) -> tuple[str, float] | None:
        """Return where a running chapter is, in words and as a share of its cells."""
        with self._lock:
            found = self._running.get(chapter)
        return found and (_detailed(*found), (found[0] - 1) / found[1])

    def refresh(self) -> None:
        """Show where the chapters are."""
        with self._lock:
            line = ", ".join(
                f"{name}: {_detailed(*at)}" for name, at in self._running.items()
            )
            self._status(line)
        overdue = time.monotonic() - self._last_line > _QUIET_TIME
        if line and overdue and not sys.stderr.isatty():
            self.say(line)

    def _status(self, line: str) -> None:
        if sys.stderr.isatty():
            line = line[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line:{self._shown}}\r", end="", file=sys.stderr, flush=True)
            self._shown = len(line)
