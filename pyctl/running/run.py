"""Re-running one chapter."""

import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from pyctl.casebook.results import as_json
from pyctl.casebook.source import Source
from pyctl.files.folders import require_writable
from pyctl.files.text import write_text
from pyctl.pages.addresses import read_addresses
from pyctl.pages.notebooks import notebook_text
from pyctl.pages.report import Rendered
from pyctl.running.execution import Execution, Job, execute
from pyctl.running.progress import Progress


def file_names(source: Source) -> tuple[str, ...]:
    """Return the names of the files that every run of a chapter hands over."""
    return f"{source.path.stem}.ipynb", "results.json", "report.html"


def files_of(source: Source, execution: Execution, page: Rendered) -> dict[str, str]:
    """Return the text of each file that a run hands over, by its name."""
    texts = (
        notebook_text(source, execution.notebook, read_addresses()),
        as_json(execution.results),
        page.report(),
    )
    return dict(zip(file_names(source), texts, strict=True)) | execution.files


def run(source: Source, overrides: dict[str, Any], folder: Path) -> list[Path]:
    """Run a chapter with checked parameter values, and return the files written.

    They are the executed notebook, ``results.json``, ``report.html`` and any that the
    chapter offers. None is written until all are ready.
    """
    require_writable(folder, *file_names(source))
    executions: list[Execution] = []
    execute([Job(source, overrides)], lambda _, done: executions.append(done))
    (execution,) = executions

    progress = Progress()
    for fault in execution.faults:
        progress.say(f"Warning: {fault}")
    for claim in execution.results["claims"]:
        progress.say(f"Claim {claim['id']}: {claim['status']}")
    compared = execution.results["comparisons"]
    verdicts = Counter(each["status"] for each in compared if each["kind"] == "test")
    if verdicts:
        counts = ", ".join(f"{status}: {count}" for status, count in verdicts.items())
        progress.say(f"Against the publication: {counts}")

    with tempfile.TemporaryDirectory() as scratch:
        page = Rendered(source, execution.notebook, overrides, Path(scratch))
        files = files_of(source, execution, page)
    require_writable(folder, *files)
    for name, text in files.items():
        write_text(folder / name, text)
    return [folder / name for name in files]
