"""Fixtures that give a test a small book of its own, in place of the real one."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from pyctl import resources
from pyctl.simulation.parallel.threads import one_thread
from tests.clusters import Cluster

# The tests share the cores already, so more threads would only slow them.
one_thread()

# The tests read what a command prints as UTF-8, which Windows uses only when told.
os.environ["PYTHONIOENCODING"] = "utf-8"

# A shell's background job ignores Ctrl-C, and so would the commands that are sent one.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).resolve().parent.parent

# The same examples on every run, and no failure for being slow on a busy machine.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


# These build a book, run chapters or long studies, or start many other processes.
# `make check` runs them, with each file named check_*.py, and `make test` the others.
SLOW = (
    "tests/release/check_",
    "tests/check_",
    "tests/coursework/test_assignments.py",
    "tests/pages/check_",
    "tests/serving/test_runs.py",
    "tests/running/test_run.py",
    "tests/running/test_build.py",
    "tests/design/plant_test/test_study.py",
    "tests/test_installed.py",
    "tests/running/sweep/",
    "tests/running/test_kernels.py",
    "tests/serving/test_guards.py",
    "tests/realtime/test_faults.py",
    "tests/design/plant_test/test_troubles.py",
    "tests/realtime/export/",
    "tests/coursework/test_class.py",
    "tests/coursework/test_handing_out.py",
    "tests/simulation/parallel/",
    "tests/release/test_stored.py",
    "tests/controllers/mpc/test_header_nmpc.py",
    "tests/controllers/mpc/test_nonlinear.py::test_on_the_header_old_derivatives",
    "tests/design/plant_test/test_plant_fit.py",
    "tests/coursework/test_commands.py",
    "tests/casebook/identify/test_tables.py",
    "tests/chapters/test_own_identify.py",
    "tests/pages/test_workflow.py::test_colab_and_binder",
    "tests/browser/",
)
_LONG = (
    *SLOW,
    "tests/chapters/",
    "tests/design/",
    "tests/realtime/",
    "tests/coursework/",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the slow tests. Start the long files first, so the cores end together."""

    def place(item):
        places = [i for i, start in enumerate(_LONG) if item.nodeid.startswith(start)]
        return min(places, default=len(_LONG))

    for item in items:
        # The fixture `results` runs a real chapter.
        if item.nodeid.startswith(SLOW) or "results" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
    items.sort(key=place)


@dataclass(frozen=True)
class Book:
    """A checkout with the real package and settings, and two short chapters."""

    root: Path

    @classmethod
    def create(cls, root):
        shutil.copytree(ROOT / "tests/casebook/example", root)
        shutil.copytree(ROOT / "book/_static", root / "book/_static")
        shutil.copytree(ROOT / "pyctl", root / "pyctl")
        for name in ("_config.yml", "pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, root)
        return cls(root)

    def edit(self, name, old, new):
        path = self.root / name
        text = path.read_text("utf-8")
        assert old in text
        path.write_text(text.replace(old, new), "utf-8")

    def add_cell(self, code):
        """End the chapter tank/valve with a cell."""
        with (self.root / "chapters/tank/valve.md").open("a") as file:
            file.write(f"\n```{{code-cell}} ipython3\n{code}\n```\n")

    def python(self, *arguments, cwd=None, **variables):
        """Run Python so that it imports this book's copy of the package."""
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=cwd or self.root,
            env=os.environ | {"PYTHONPATH": str(self.root)} | variables,
            capture_output=True,
            encoding="utf-8",
        )

    def pyctl(self, *arguments, **options):
        return self.python("-m", "pyctl", *arguments, **options)

    @contextmanager
    def started(self, *arguments):
        """Start Python in the book, and end it afterwards if it still runs."""
        with subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=self.root,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        ) as process:
            try:
                yield process
            finally:
                process.kill()


@pytest.fixture(scope="module")
def shared_book(tmp_path_factory):
    """A small book for a module's tests to run commands on, and not to edit."""
    return Book.create(tmp_path_factory.mktemp("shared") / "book")


@pytest.fixture
def book(tmp_path, monkeypatch):
    """A small book that this process takes for its sources. The test may edit it."""
    made = Book.create(tmp_path / "book")
    monkeypatch.setattr(resources, "sources", lambda: made.root)
    monkeypatch.chdir(tmp_path)
    return made


@pytest.fixture
def cluster(tmp_path_factory):
    """A Dask scheduler that has no workers yet."""
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as made:
        yield made
