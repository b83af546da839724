"""Grading each submission in a process of its own, within limits.

The processes are forked from one that has imported the libraries and runs no student's
code, so each starts warm and clean. Windows cannot fork, and starts each one afresh.
"""

import contextlib
import multiprocessing
import os
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection

import psutil

from pyctl.coursework.attempt import Step, attempt, steps_of
from pyctl.coursework.checks import describe
from pyctl.coursework.marks import STOPPED, WHOLE
from pyctl.coursework.master import Master
from pyctl.coursework.variants import Values
from pyctl.errors import RunError, require_positive
from pyctl.startup import ONE_THREAD

_GLANCE = 0.1  # s between looks at a process
_PATIENCE = 3  # s on the clock for each s of computing, as the cores are shared
_MOST_STOPS = 3  # cells that may be stopped before the later ones are left out
_ALL_CELLS = 3  # times the limit of one cell
_START_TIME = 120.0  # s for the master's own cells
_NO_WINDOWS = {"MPLBACKEND": "agg"}


@dataclass(frozen=True)
class Limits:
    """What a submission may use."""

    seconds: float = 20.0  # of computing, for each cell and each test
    megabytes: float = 2000.0

    def __post_init__(self) -> None:
        require_positive(
            **{"--time-limit": self.seconds, "--memory-limit": self.megabytes}
        )


@contextlib.contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables for a process that starts now, and then put them back."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


class _StoppedError(Exception):
    """A process broke a limit, or died."""


class MasterError(RunError):
    """The master's own cells failed, so the submission was not run."""


def _too_slow(allowance: float) -> str:
    return (
        f"the notebook as a whole took too long for its time limit of {allowance:g} s"
    )


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(
    pipe: Connection,
    folder: str,
    master: Master,
    values: Values,
    cells: Mapping[int, str],
    steps: Sequence[Step],
) -> None:
    if sys.platform != "win32":
        os.setsid()  # so that whatever it starts can be ended with it
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.chdir(folder)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    try:
        for fault in attempt(master, values, cells, steps):
            pipe.send_bytes(fault.encode(errors="replace"))
    except Exception as error:
        pipe.send_bytes(describe(error).encode(errors="replace"))


def _usage(pid: int) -> tuple[float, float]:
    """Return the seconds and megabytes that a process and its children use."""
    seconds = megabytes = 0.0
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        for each in (process, *process.children(recursive=True)):
            seconds += sum(each.cpu_times()[:2])
            megabytes += each.memory_info().rss / 1e6
    return seconds, megabytes


class Runner:
    """Runs submissions of one assignment. Several threads may share it."""

    def __init__(self, master: Master, limits: Limits) -> None:
        self._master = replace(master, parameters={})  # they cannot be pickled
        self._limits = limits
        self._starting, self._cancelled = threading.Lock(), threading.Event()
        if sys.platform == "win32":
            self._context = multiprocessing.get_context("spawn")
        else:
            self._context = multiprocessing.get_context("forkserver")
            code = "\n".join(master.given)
            used = re.findall(r"^(?:from|import) (\w[\w.]*)", code, re.MULTILINE)
            warm = [__name__, "otter.test_files", "pyctl.casebook.plots", *used]
            self._context.set_forkserver_preload(warm)

    def cancel(self) -> None:
        """End the submissions that are running."""
        self._cancelled.set()

    def run(self, values: Values, cells: Mapping[int, str]) -> dict[Step, str]:
        """Return what went wrong in each step, or "", for a notebook's code cells.

        Each result is kept as it comes. After a step has to be stopped, the notebook
        runs again without it, so a loop in one part does not cost the others.
        """
        steps, faults, stops = steps_of(self._master, cells), dict[Step, str](), 0
        allowance = _ALL_CELLS * self._limits.seconds
        while any(part for part, _ in steps):
            done, spent = 0, 0.0
            try:
                with self._started(values, cells, steps) as (pid, pipe):
                    for step in steps:
                        if not step[0] and spent > allowance and stops < _MOST_STOPS:
                            stops = _MOST_STOPS
                            raise _StoppedError(_too_slow(allowance))
                        faults[step], seconds = self._next(
                            pid, pipe, self._limits.seconds
                        )
                        done += 1
                        spent += 0 if step[0] else seconds
                if spent > allowance and stops < _MOST_STOPS:
                    faults[WHOLE] = f"{_too_slow(allowance)}, but only in its last cell"
                break
            except _StoppedError as stop:
                part, stops = steps[done][0], stops + 1
                # A part's later tests call the same code, and would be stopped too.
                later = [step for step in steps[done + 1 :] if step[0] == part]
                dropped = later if part or stops >= _MOST_STOPS else []
                faults[steps[done]] = f"{STOPPED}{stop}"
                if dropped and not part:
                    faults[steps[done]] += ". The later cells were not run"
                passed = [step for step in steps[:done] if step[0]]
                gone = {steps[done], *dropped, *passed}
                steps = [step for step in steps if step not in gone]
        return faults

    @contextlib.contextmanager
    def _started(
        self, values: Values, cells: Mapping[int, str], steps: Sequence[Step]
    ) -> Iterator[tuple[int, Connection]]:
        """Start a process in an empty folder, and wait until it has built the plant."""
        pipe, far_end = self._context.Pipe(duplex=False)
        with pipe, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            work = far_end, folder, self._master, values, cells, steps
            process = self._context.Process(target=_work, args=work)
            with far_end, self._starting, _environment(ONE_THREAD | _NO_WINDOWS):
                process.start()
            pid = process.pid
            assert pid
            try:
                try:
                    fault = self._next(pid, pipe, _START_TIME)[0]
                except _StoppedError as stop:
                    fault = str(stop)
                if fault:
                    raise MasterError(f"The master's own cells failed: {fault}.")
                yield pid, pipe
            finally:
                if sys.platform != "win32":
                    with contextlib.suppress(OSError):
                        os.killpg(pid, signal.SIGKILL)
                process.kill()
                process.join()

    def _next(self, pid: int, pipe: Connection, limit: float) -> tuple[str, float]:
        """Wait for a step. Return its fault, and the seconds that it counts for."""
        before, start, seconds = _usage(pid)[0], time.monotonic(), 0.0
        while not self._cancelled.is_set():
            try:
                if pipe.poll(_GLANCE):
                    seconds = max(seconds, (time.monotonic() - start) / _PATIENCE)
                    return pipe.recv_bytes(10_000).decode(errors="replace"), seconds
            except (EOFError, OSError):
                raise _StoppedError("Python crashed or quit") from None
            used, megabytes = _usage(pid)
            seconds = max(used - before, (time.monotonic() - start) / _PATIENCE)
            if megabytes > self._limits.megabytes:
                most = self._limits.megabytes
                raise _StoppedError(f"it passed the memory limit of {most:g} MB")
            if seconds > limit:
                raise _StoppedError(f"it passed the time limit of {limit:g} s")
        raise RunError("Grading was cancelled.")
