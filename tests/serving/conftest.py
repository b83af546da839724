import os
import shutil

import pytest

from tests.conftest import Book
from tests.servers import serving

# 99 samples never end, and 13 fail. The others show what an earlier run left behind.
CELL = """import os, subprocess, sys, time
chapter.record(pid=os.getpid(), used=hasattr(sys, "used"), warm="casadi" in sys.modules)
chapter.record(files=[name for name in os.listdir() if not name.startswith(".")])
sys.used = open("left.txt", "w")
if samples == 99:
    subprocess.run([sys.executable, "-c", "import time; time.sleep(600)"])
1 / (samples - 13)
chapter.record(warnings=["<b>Few</b> samples."] * (samples < 8))
chapter.offer("size.txt", str(samples))"""


@pytest.fixture(scope="session")
def live_book(tmp_path_factory):
    """The small book, built, with a cluster among its parameters."""
    book = Book.create(tmp_path_factory.mktemp("live") / "book")
    more = 'at least 1\n# A scheduler.\ncluster: str = ""  # -\n'
    book.edit("chapters/tank/valve.md", "at least 1\n", more)
    takes = "casebook:\n  takes: {remarks: size.txt}\nkernelspec:"
    book.edit("chapters/tank/level.md", "kernelspec:", takes)
    book.add_cell(CELL)
    done = book.pyctl("build")
    assert done.returncode == 0, done.stderr
    return book


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    """Where the server keeps its temporary files."""
    folder = tmp_path_factory.mktemp("scratch")
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def server(live_book, scratch):
    with serving(live_book.root, env=os.environ | {"TMPDIR": str(scratch)}) as started:
        yield started
