"""Executing chapters with papermill, side by side."""

import json
import logging
import re
import textwrap
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import asdict, dataclass, field
from threading import Event, Semaphore
from typing import Any

import nbformat
import papermill
from loky import cpu_count
from nbformat import NotebookNode
from papermill.translators import PythonTranslator

from pyctl.casebook.results import versions
from pyctl.casebook.source import Source
from pyctl.errors import CellInputError, RunError
from pyctl.pages.cells import calcs_of, has_tag, number_cells, read_cells, set_cells
from pyctl.running.kernels import Kernel, kernels_for
from pyctl.running.progress import Progress

_PROBE = "casebook-probe"  # tags a cell of ours, which is taken out again afterwards


@dataclass(frozen=True)
class Job:
    """A chapter, and the checked parameter values to run it with."""

    source: Source
    overrides: dict[str, Any]
    label: str = ""  # tells apart several runs of one chapter


@dataclass(frozen=True)
class Execution:
    """A chapter that ran to its end."""

    notebook: NotebookNode  # each cell's `calc` metadata has the results of its roles
    results: dict[str, Any]
    faults: list[str]  # warnings, and verdicts that are not what the data file says
    files_read: list[str]
    duration: float  # s
    files: dict[str, str] = field(default_factory=dict)  # offered texts, by name

    def renamed(self, names: Mapping[str, str]) -> "Execution":
        """Return this with each file's path, wherever it stands, as its new name."""
        text = json.dumps(asdict(self))
        for path, name in names.items():
            for spell in (str, _as_in_code):
                old, new = (json.dumps(spell(each))[1:-1] for each in (path, name))
                text = text.replace(old, new)
        entry = json.loads(text)
        return Execution(**entry | {"notebook": nbformat.from_dict(entry["notebook"])})


def _as_in_code(text: str) -> str:
    """Return text as papermill writes it between quotes."""
    return PythonTranslator.translate_str(text)[1:-1]


def _probe(call: str, place: str) -> NotebookNode:
    imports = "import pyctl.casebook.chapter, pyctl.casebook.prose"
    code = f"{imports}\npyctl.casebook.prose.send(pyctl.casebook.{call})"
    return nbformat.v4.new_code_cell(code, metadata={"tags": [_PROBE], "place": place})


def _with_probes(source: Source) -> NotebookNode:
    """Return the notebook, with cells that evaluate its roles and fetch its results."""
    notebook, lines = read_cells(source)
    cells = []
    for cell, line in zip(notebook.cells, lines, strict=True):
        place = cell.metadata["place"] = f"chapters/{source.id}.md, line {line}"
        cells.append(cell)
        if contents := calcs_of(cell):
            cells.append(_probe(f"prose.evaluate({contents!r}, globals())", place))
    whole = f"chapters/{source.id}.md"
    cells.append(_probe(f"chapter.outcome({source.id!r}, globals())", whole))
    set_cells(notebook, cells)
    return notebook


def _without_probes(notebook: NotebookNode) -> tuple[dict[str, Any], list[str]]:
    """Take our cells out again. Return the chapter's outcome, and its warnings."""
    cells: list[NotebookNode] = []
    outcome, warnings = {}, []
    for cell in notebook.cells:
        place = cell.metadata.pop("place", "The parameters")
        for key in ("papermill", "execution"):
            cell.metadata.pop(key, None)
        outputs = cell.get("outputs", [])
        if text := "".join(o.text for o in outputs if o.get("name") == "stderr"):
            warnings.append(f"{place}: the cell warns:\n{_quoted(text)}")
        if has_tag(cell, _PROBE):
            sent = [o.data["text/plain"] for o in outputs if "data" in o]
            if not sent:
                raise RunError(f"{place} was not reached, as a cell before it exits.")
            if cell is notebook.cells[-1]:
                outcome = json.loads(sent[-1])
            else:
                cells[-1].metadata["calc"] = json.loads(sent[-1])
            continue
        cells.append(cell)
    notebook.metadata.papermill = {
        "parameters": notebook.metadata.papermill.get("parameters", {})
    }
    set_cells(notebook, cells)
    number_cells(cells)
    return outcome, warnings


def _quoted(text: str) -> str:
    return textwrap.indent(text.strip(), "    ")


def _failure(source: Source, cell: NotebookNode, error: Any) -> RunError:
    trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
    if error.ename == "InputError":
        return CellInputError(f"{source.id}: {error.evalue}", trace)
    place = cell.metadata.get("place", source.id)
    if has_tag(cell, _PROBE):
        return RunError(f"{place}: {error.evalue}", trace)
    return RunError(
        f"{place}: this cell failed:\n{_quoted(cell.source)}\n"
        f"{error.ename}: {error.evalue}",
        trace,
    )


def prepare() -> None:
    """Make this process ready to start kernels."""
    for name in ("papermill", "matplotlib.font_manager"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    # The first import builds the font cache, which in a kernel would be a warning.
    import matplotlib.font_manager  # noqa: F401


def execute_on(
    kernel: Kernel, job: Job, progress: Progress, retries: int = 2
) -> Execution:
    """Run a job on a kernel that has run no other. The caller closes the kernel."""
    source, start = job.source, time.monotonic()
    notebook, name = _with_probes(source), job.label or source.id
    total = sum(c.cell_type == "code" for c in notebook.cells) + bool(job.overrides)
    begun: list[NotebookNode] = []

    def begin(cell: NotebookNode, cell_index: int) -> None:
        begun.append(cell)
        progress.at(name, len(begun), total, kernel.progress_file)

    progress.say(f"{name}: running")
    try:
        notebook = papermill.execute_notebook(
            notebook,
            None,
            # Papermill would write a tuple as text. Chapter turns the list back.
            parameters=json.loads(json.dumps(job.overrides)),
            progress_bar=False,
            request_save_on_cell_execute=False,
            km=kernel.start(),
            on_cell_execute=begin,
        )
    except papermill.PapermillExecutionError as error:
        raise _failure(source, begun[-1], error) from None
    except RuntimeError as error:  # what nbclient raises when the kernel is gone
        if retries and not begun and not kernel.killed:
            # Another process can take a kernel's ports before it has bound them.
            kernel.close()
            return execute_on(kernel, job, progress, retries - 1)
        place = begun[-1].metadata.get("place", source.id) if begun else source.id
        raise RunError(
            f"{place}: Python stopped ({error}). It may have run out of memory.",
            kernel.log(),
        ) from None
    finally:
        progress.ended(name)
    outcome, warnings = _without_probes(notebook)
    duration = time.monotonic() - start
    progress.say(f"{name}: ran in {duration:.0f} s")
    return Execution(
        notebook,
        outcome["results"] | {"versions": versions()},
        warnings + [f"{source.id}: {fault}" for fault in outcome["faults"]],
        outcome["files_read"],
        duration,
        outcome["files"],
    )


def execute(
    jobs: Sequence[Job],
    finished: Callable[[Job, Execution], None],
    failed: Callable[[Job, RunError], None] | None = None,
    workers: int | None = None,
    cores: int | None = None,
    meanwhile: Callable[[], None] | None = None,
) -> None:
    """Run the jobs in their order, one on each core, and call `finished` for each.

    A chapter that fails does not stop the others. Its `RunError`, or one that
    `finished` raises, goes to `failed`, or else is raised once they have all ended.
    `workers` limits the jobs that run at a time, and `cores` what each one's
    `run_all` takes by default. `meanwhile` is called while the first kernel loads.
    """

    def work(place: int, kernel: Kernel) -> Execution:
        # A kernel mostly waits while it starts and ends, so neither takes up a turn.
        with closing(kernel):
            try:
                if kernel.forked:
                    kernel.warm_up(libraries=False)
                if place:
                    begun[place - 1].wait()
                turns.acquire()
            finally:
                begun[place].set()
            try:
                if kernel.killed:
                    raise CancelledError
                return execute_on(kernel, jobs[place], progress)
            finally:
                turns.release()

    prepare()
    progress, workers = Progress(), workers or cpu_count()
    failures: list[RunError] = []
    pending, turns, begun = {}, Semaphore(workers), [Event() for _ in jobs]
    with (
        ThreadPoolExecutor(2 * workers) as pool,
        kernels_for(len(jobs), workers, cores or cpu_count()) as kernels,
    ):
        try:
            if meanwhile:
                meanwhile()
            for place, kernel in enumerate(kernels):
                pending[pool.submit(work, place, kernel)] = jobs[place]
            while pending:
                for future in wait(pending, 0.2, FIRST_COMPLETED).done:
                    job = pending.pop(future)
                    try:
                        finished(job, future.result())
                    except RunError as failure:
                        if failed is None:
                            failures.append(failure)
                        else:
                            failed(job, failure)
                progress.refresh()
        finally:
            for future in pending:
                future.cancel()
    if len(failures) == 1:
        raise failures[0]
    if failures:
        traces = "\n".join(failure.cell_traceback for failure in failures)
        raise RunError("\n\n".join(map(str, failures)), traces.strip())
