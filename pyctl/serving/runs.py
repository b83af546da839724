"""The runs of a visit, one at a time, each on a fresh kernel that has waited for it."""

import itertools
import queue
import shutil
import threading
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from loky import cpu_count

from pyctl.errors import InputError, RunError
from pyctl.files.text import write_text
from pyctl.pages.report import report
from pyctl.running.execution import Job, execute_on, prepare
from pyctl.running.kernels import Kernel
from pyctl.running.progress import Progress
from pyctl.running.run import files_of
from pyctl.serving.uploads import Upload, Uploads
from pyctl.serving.values import Values

MOST_WAITING = 4  # behind the one that runs
MOST_KEPT = 50

ARTICLE = ".article.html"  # in a run's folder, beside the files that it hands over


@dataclass
class Run:
    """One press of the button."""

    number: int
    values: Values
    folder: Path
    state: Literal["waiting", "running", "done", "failed", "cancelled"] = "waiting"
    failure: str = ""
    warnings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    offered: dict[str, Upload] = field(default_factory=dict)  # for another chapter
    kernel: Kernel | None = None

    @property
    def active(self) -> bool:
        """Whether it has yet to end."""
        return self.state in ("waiting", "running")


class Runs:
    """A thread that works through the runs, and keeps their files below `folder`."""

    def __init__(self, folder: Path, uploads: Uploads) -> None:
        self.kept: dict[int, Run] = {}  # by number, the oldest first
        self._folder, self._uploads = folder, uploads
        self._numbers, self._progress = itertools.count(1), Progress()
        self._queue: queue.SimpleQueue[Run | None] = queue.SimpleQueue()
        self._lock = threading.Lock()  # for changes of state
        prepare()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def add(self, values: Values) -> Run | None:
        """Put a run in the queue, or return None if that is full."""
        if sum(run.active for run in self.kept.values()) > MOST_WAITING:
            return None
        if len(self.kept) >= MOST_KEPT:
            oldest = next(run for run in self.kept.values() if not run.active)
            shutil.rmtree(self.kept.pop(oldest.number).folder, ignore_errors=True)
        number = next(self._numbers)
        run = self.kept[number] = Run(number, values, self._folder / str(number))
        self._queue.put(run)
        return run

    def cancel(self, run: Run) -> None:
        """Stop a run, unless it has ended."""
        with self._lock:
            if run.active:
                run.state = "cancelled"
                if run.kernel:
                    run.kernel.kill()

    def status(self, run: Run) -> dict[str, object]:
        """Return a run's state, the same in words, and the share that is done."""
        state, share = run.state, None
        words = {"failed": run.failure, "cancelled": "The run was cancelled."}
        if state == "waiting":
            first = next((r for r in self.kept.values() if r.active), run)
            ahead = f"Waiting for run {first.number}, of {first.values.source.id}."
            words[state] = "Running." if first is run else ahead
        elif state == "running":
            place, share = self._progress.place(run.values.source.id) or ("", None)
            words[state] = f"Running {place}".strip() + "."
        return {"state": state, "words": words.get(state, "Done."), "share": share}

    def close(self) -> None:
        """Cancel the runs, and wait until every kernel has gone."""
        for run in self.kept.values():
            self.cancel(run)
        self._queue.put(None)
        self._thread.join()

    def _work(self) -> None:
        spare = _warm_kernel()
        while run := self._queue.get():
            with self._lock:
                if run.state != "waiting":
                    continue
                run.state, run.kernel = "running", spare
            with closing(spare) as kernel:
                spare = _warm_kernel()
                self._attempt(run, kernel)
        spare.kill()
        spare.close()

    def _attempt(self, run: Run, kernel: Kernel) -> None:
        try:
            self._produce(run, kernel)
        except Exception as error:  # whatever it is, the next run must be served
            kind = "" if isinstance(error, InputError | RunError) else f"{error!r}"
            run.failure = run.values.without_folders(kind or str(error))
        with self._lock:
            if run.state == "running":
                run.state = "failed" if run.failure else "done"
            run.kernel = None

    def _produce(self, run: Run, kernel: Kernel) -> None:
        values, source = run.values, run.values.source
        execution = execute_on(kernel, Job(source, values.changed), self._progress)
        if paths := [file.path for file in values.files.values()]:
            # What the reader saves will outlive the server's copies.
            execution = execution.renamed({str(path): path.name for path in paths})
        page = report(source, execution.notebook, values.shown)
        files = files_of(source, execution, page)
        for name, text in (files | {ARTICLE: page.article}).items():
            write_text(run.folder / name, text)
        for name, text in execution.files.items():
            run.offered[name] = self._uploads.add(name, len(text.encode()))
            write_text(run.offered[name].path, text)
        run.files, run.warnings = list(files), execution.faults


def _warm_kernel() -> Kernel:
    kernel = Kernel(cpu_count())
    try:
        kernel.start(warm=True)
    except OSError:  # The run will try again, and can tell the reader.
        kernel.close()
    return kernel
