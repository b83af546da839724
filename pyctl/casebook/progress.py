"""Telling the user how far the work has come."""

import shutil
import sys
import threading
import time

_QUIET_TIME = 15.0  # s between the lines that a log file gets


class Progress:
    """Lines on standard error, and below them the cell that each chapter is at."""

    def __init__(self) -> None:
        self._running: dict[str, str] = {}
        self._lock = threading.Lock()
        self._shown = 0  # characters of the status line on the terminal
        self._last_line = time.monotonic()

    def say(self, line: str) -> None:
        """Print a line that stays."""
        with self._lock:
            self._status("")
            print(line, file=sys.stderr, flush=True)
            self._last_line = time.monotonic()

    def at(self, chapter: str, cell: int, cells: int) -> None:
        """Note the cell that a chapter has reached."""
        with self._lock:
            self._running[chapter] = f"{chapter}: cell {cell} of {cells}"

    def ended(self, chapter: str) -> None:
        """Note that a chapter no longer runs."""
        with self._lock:
            self._running.pop(chapter, None)
            self._status("")

    def refresh(self) -> None:
        """Show where the chapters are."""
        with self._lock:
            line = ", ".join(self._running.values())
            self._status(line)
        overdue = time.monotonic() - self._last_line > _QUIET_TIME
        if line and overdue and not sys.stderr.isatty():
            self.say(line)

    def _status(self, line: str) -> None:
        if sys.stderr.isatty():
            line = line[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line:{self._shown}}\r", end="", file=sys.stderr, flush=True)
            self._shown = len(line)
