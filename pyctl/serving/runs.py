"""The runs of a visit, one at a time, each on a fresh kernel that has waited for it."""

import gc
import itertools
import queue
import shutil
import tempfile
import threading
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from loky import cpu_count
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from pyctl.casebook.source import chapter_ids, find_chapter
from pyctl.errors import InputError, RunError
from pyctl.files.text import write_text
from pyctl.pages.report import Rendered
from pyctl.running.execution import Job, execute_on, prepare
from pyctl.running.kernels import Kernel
from pyctl.running.progress import Progress
from pyctl.running.run import file_names, files_of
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
    results: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    saved: threading.Event = field(default_factory=threading.Event)  # those files
    seen: threading.Event = field(default_factory=threading.Event)  # its page
    offered: dict[str, Upload] = field(default_factory=dict)  # for another chapter
    kernel: Kernel | None = None
    begun: bool = False  # whether a cell has been seen to run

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
        # Two, so that one is ready for a run that follows another at once.
        self._spares = [Kernel(cpu_count()) for _ in range(2)]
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
        state, share = run.state, 0.0
        words = {"failed": run.failure, "cancelled": "The run was cancelled."}
        if state == "waiting":
            first = next((r for r in self.kept.values() if r.active), run)
            ahead = f"Waiting for run {first.number}, of {first.values.source.id}."
            words[state] = "Starting Python." if first is run else ahead
        elif state == "running":
            if place := self._progress.place(run.values.source.id):
                words[state], share, run.begun = f"Running {place[0]}.", place[1], True
            elif run.begun or run.results:
                words[state], share = "Writing the page.", 1.0
            else:
                words[state] = "Starting Python."
        return {"state": state, "words": words.get(state, "Done."), "share": share}

    def close(self) -> None:
        """Cancel the runs, and wait until every kernel has gone."""
        for run in self.kept.values():
            self.cancel(run)
        for spare in self._spares:
            spare.kill()
        self._queue.put(None)
        self._thread.join()

    def _start(self, spare: Kernel) -> None:
        with suppress(OSError):  # A run will try again, and can report it.
            spare.start(warm=True)

    def _work(self) -> None:
        self._start(self._spares[0])
        _render_once(self._folder / "first")
        while True:
            self._spares[0].warm_up()
            self._start(self._spares[1])  # only now, as it would slow a run
            if (run := self._queue.get()) is None:
                break
            with self._lock:
                if run.state != "waiting":
                    continue
                run.state, run.kernel = "running", self._spares.pop(0)
                self._spares.append(Kernel(cpu_count()))
            with closing(run.kernel) as kernel:
                try:
                    self._produce(run, kernel)
                except Exception as error:  # whatever it is, the next run is served
                    ours = isinstance(error, InputError | RunError)
                    words = str(error) if ours else repr(error)
                    run.failure = run.values.without_folders(words)
                    self._end(run, "failed")
                run.saved.set()
        for spare in self._spares:
            spare.close()

    def _end(self, run: Run, state: Literal["done", "failed"]) -> None:
        with self._lock:
            run.kernel = None
            if run.state != "cancelled":
                run.state = state

    def _produce(self, run: Run, kernel: Kernel) -> None:
        values, source = run.values, run.values.source
        execution = execute_on(kernel, Job(source, values.changed), self._progress)
        if paths := [file.path for file in values.files.values()]:
            # What the reader saves will outlive the server's copies.
            execution = execution.renamed({str(path): path.name for path in paths})
        for name, text in execution.files.items():
            run.offered[name] = self._uploads.add(name, len(text.encode()))
            write_text(run.offered[name].path, text)
        run.files = [*file_names(source), *execution.files]
        run.results, run.warnings = execution.results, execution.faults
        with tempfile.TemporaryDirectory() as scratch:
            page = Rendered(source, execution.notebook, values.shown, Path(scratch))
            write_text(run.folder / ARTICLE, page.article)
            self._end(run, "done")
            run.seen.wait(1)  # The page goes first, as the files would slow it.
            for name, text in files_of(source, execution, page).items():
                write_text(run.folder / name, text)


def _render_once(work: Path) -> None:
    """Render a page for nothing, since the first takes twice as long as the others."""
    cells = [new_markdown_cell("# A page"), new_code_cell("print(1)")]
    metadata = {"language_info": {"name": "python", "pygments_lexer": "ipython3"}}
    with suppress(Exception):  # A run will meet the same fault, and can report it.
        source = find_chapter(chapter_ids()[0])
        Rendered(source, new_notebook(cells=cells, metadata=metadata), {}, work)
    gc.freeze()  # The collector need not look at the libraries again.
