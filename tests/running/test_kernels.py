import sys

import psutil
import pytest
from jupyter_client.kernelspec import KernelSpec

import pyctl
from pyctl.casebook.source import find_chapter
from pyctl.errors import RunError
from pyctl.running import forking, kernels
from pyctl.running.execution import Job, execute


def run_with_failed_starts(monkeypatch, count):
    real, starts, done = kernels._ThisInterpreter.get_kernel_spec, [], []

    def spec(self, name):
        starts.append(name)
        dying = KernelSpec(argv=[sys.executable, "-c", "pass"], language="python")
        return dying if len(starts) <= count else real(self, name)

    monkeypatch.setattr(kernels._ThisInterpreter, "get_kernel_spec", spec)
    job = Job(find_chapter("own/valve"), {})
    execute([job], lambda _, execution: done.append(execution))
    return done[0].results


def test_a_kernel_that_dies_as_it_starts_is_started_again(monkeypatch):
    assert (
        run_with_failed_starts(monkeypatch, 1)["values"]["trim"] == "equal-percentage"
    )


def test_a_kernel_that_never_starts_is_reported(monkeypatch):
    with pytest.raises(RunError, match="Python stopped"):
        run_with_failed_starts(monkeypatch, 3)


SPOILS = """
import os, pathlib, sys, tempfile, pyctl
was_warm = "slycot" in sys.modules
chapter.record(
    seen=[getattr(pyctl, "spoiled", False), "SPOILED" in os.environ, was_warm],
    own=os.path.samefile(tempfile.gettempdir(), ".") and not os.path.exists("mark"),
    process=os.getpid(),
)
pyctl.spoiled, os.environ["SPOILED"] = True, "yes"
pathlib.Path("mark").touch()
"""


def three_in_turn(book, monkeypatch):
    monkeypatch.setattr(pyctl, "__file__", str(book.root / "pyctl/__init__.py"))
    done, jobs = [], [Job(find_chapter("tank/valve"), {})] * 3
    execute(jobs, lambda _, run: done.append(run.results["values"]), workers=1)
    return done


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks its kernels.")
@pytest.mark.parametrize("forks", [True, False])
def test_many_kernels_start_warm_and_clean_or_else_afresh(book, monkeypatch, forks):
    book.add_cell(SPOILS)
    if not forks:
        monkeypatch.setattr(forking, "__name__", "a_module_that_fails")
    before = set(psutil.Process().children())
    runs = three_in_turn(book, monkeypatch)
    assert [run["seen"] for run in runs] == [[False, False, forks]] * 3
    assert all(run["own"] for run in runs)
    assert not any(psutil.pid_exists(run["process"]) for run in runs)
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize(("workers", "count"), [(1, 2), (1, 4), (2, 6)])
def test_no_more_jobs_run_at_once_than_there_are_workers(
    book, monkeypatch, workers, count
):
    monkeypatch.setattr(pyctl, "__file__", str(book.root / "pyctl/__init__.py"))
    book.add_cell(
        "import time; start = time.time(); time.sleep(0.3)\n"
        "chapter.record(span=[start, time.time()])"
    )
    spans = {}

    def finished(job, run):
        spans[job.label] = run.results["values"]["span"]

    jobs = [Job(find_chapter("tank/valve"), {}, str(i)) for i in range(count)]
    execute(jobs, finished, workers=workers)
    starts = [spans[job.label][0] for job in jobs]
    assert max(sum(a <= t < b for a, b in spans.values()) for t in starts) <= workers
    assert workers > 1 or starts == sorted(starts)


def test_one_of_many_kernels_that_dies_is_reported(book, monkeypatch):
    book.add_cell("import os; os._exit(1)")
    with pytest.raises(RunError, match=r"(?s)(Python stopped.*){3}"):
        three_in_turn(book, monkeypatch)
