"""Runs of a chapter on a cluster, which shares no files with this machine."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from pyctl import resources
from pyctl.casebook.source import find_chapter
from pyctl.errors import InputError, RunError
from pyctl.files.text import read_bytes
from pyctl.running.execution import Execution, Job, execute
from pyctl.running.progress import Progress
from pyctl.running.sweep.attachments import files_in, with_files
from pyctl.simulation.parallel.cluster import on_cluster

LARGEST_LOAD = 200_000_000  # bytes, of each run's files added up over the runs


def _book(chapter: str) -> tuple[str, dict[str, str]]:
    return find_chapter(chapter).text, resources.digests(resources.sources() / "data")


def _run_on_worker(
    chapter: str, book: object, task: tuple[dict[str, Any], dict[str, bytes]]
) -> Execution | RunError:
    overrides, contents = task
    try:
        same = _book(chapter) == book
    except InputError:
        same = False
    if not same:
        raise InputError(
            f"A worker has another chapter {chapter}, or other data, than this "
            "machine. Install this copy of pyctl-casebook on every worker."
        )
    outcomes: list[Execution | RunError] = []
    with tempfile.TemporaryDirectory() as scratch:
        copies = {}
        for number, (name, content) in enumerate(contents.items()):
            # A Windows path reads either kind of slash, whatever the client runs on.
            copy = Path(scratch, str(number), PureWindowsPath(name).name)
            copy.parent.mkdir()
            copy.write_bytes(content)
            copies[name] = str(copy)
        execute(
            [Job(find_chapter(chapter), with_files(overrides, copies.get))],
            lambda _, execution: outcomes.append(execution),
            lambda _, failure: outcomes.append(failure),
            cores=1,
        )
    (outcome,) = outcomes
    if isinstance(outcome, Execution):
        outcome.notebook.clear()  # large, and of no use to a sweep
        return outcome.renamed({copied: name for name, copied in copies.items()})
    for name, copied in copies.items():
        outcome.args = (str(outcome).replace(copied, name),)
    return outcome


def execute_on_cluster(
    jobs: Sequence[Job],
    finished: Callable[[Job, Execution], None],
    failed: Callable[[Job, RunError], None],
    address: str,
) -> None:
    """Run jobs of one chapter on a Dask cluster, and report each as it ends."""
    names = [files_in(job.overrides) for job in jobs]
    contents = {name: read_bytes(name) for name in set().union(*names)}
    load = sum(len(contents[name]) for each in names for name in each)
    if load > LARGEST_LOAD:
        raise InputError(
            f"Each run's files go to the cluster, which makes {load / 1e6:.0f} MB. The "
            f"limit is {LARGEST_LOAD / 1e6:.0f} MB. Sweep a part of the grid at a time."
        )
    tasks = [
        (job.overrides, {name: contents[name] for name in each})
        for job, each in zip(jobs, names, strict=True)
    ]
    chapter, progress = jobs[0].source.id, Progress()
    run = partial(_run_on_worker, chapter, _book(chapter))
    with closing(on_cluster(run, tasks, address, lost=RunError)) as outcomes:
        for index, outcome in outcomes:
            job = jobs[index]
            if isinstance(outcome, RunError):
                failed(job, outcome)
            else:
                progress.say(f"{job.label}: ran in {outcome.duration:.0f} s")
                finished(job, outcome)
