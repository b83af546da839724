import json
import os
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from jupyter_client.manager import start_new_kernel
from threadpoolctl import threadpool_info

from pyctl import resources
from pyctl.errors import InputError
from pyctl.simulation import run_all
from pyctl.simulation.parallel import cluster as cluster_module
from tests.clusters import deaf_address, ended, wait_for
from tests.conftest import ROOT


def test_results_come_in_order_and_do_not_depend_on_the_workers():
    size = 40

    def study(seed):
        matrix = np.random.default_rng(seed).normal(size=(size, size))
        time.sleep(0.1 * (seed == 0))
        return np.linalg.det(matrix), {p["num_threads"] for p in threadpool_info()}

    expected = [(study(seed)[0], {1}) for seed in range(7)]
    assert run_all(study, range(7), workers=1) == expected
    assert run_all(study, range(7), workers=2) == expected
    assert run_all(study, [], workers=2) == []


def test_two_workers_run_at_once_and_serve_the_next_call(tmp_path):
    def meet(name):
        (tmp_path / name).touch()
        wait_for((tmp_path / name.swapcase()[::-1]).exists)
        return os.getpid()

    first = set(run_all(meet, ["ab", "BA"], workers=2))
    assert len(first - {os.getpid()}) == 2
    assert set(run_all(meet, ["cd", "DC"], workers=2)) == first


def test_data_read_by_a_worker_counts_as_read(monkeypatch):
    monkeypatch.setattr(resources, "files_read", set())
    run_all(resources.data_file, ["a.toml", "b.toml"], workers=2)
    assert {"a.toml", "b.toml"} <= resources.files_read


def test_an_exception_arrives_whole_and_stops_the_rest():
    class SolveError(Exception):
        def __init__(self, scenario, step):
            super().__init__(f"Scenario {scenario} failed at step {step}")

    def task(number):
        if number == 0:
            raise SolveError(number, 12)
        time.sleep(600)

    with pytest.raises(SolveError, match=r"^Scenario 0 failed at step 12$"):
        run_all(task, range(9), workers=2)
    assert run_all(abs, [-1, -2], workers=2) == [1, 2]


def test_a_worker_that_dies_is_an_error():
    with pytest.raises(RuntimeError, match="A worker process stopped"):
        run_all(os._exit, [1, 1], workers=2)


def test_what_cannot_travel_is_refused():
    with pytest.raises(TypeError, match=r"cannot be sent to a worker.*lock"):
        run_all(str, [threading.Lock(), 1], workers=2)


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"workers": 1.5}, {"cluster": "scheduler"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))} must be"):
        run_all(abs, [1], **options)


def test_workers_end_when_their_owner_is_killed(book):
    code = (
        "import os, time; from pyctl.simulation import run_all\n"
        "def task(_): os.write(1, b'%d\\n' % os.getpid()); time.sleep(600)\n"
        "run_all(task, range(2), workers=2)"
    )
    with book.started("-c", code) as owner:
        workers = [int(owner.stdout.readline()) for _ in range(2)]
    wait_for(lambda: all(map(ended, workers)))


@pytest.mark.skipif(sys.platform == "win32", reason="Its kernel is behind a launcher.")
def test_a_notebooks_kernel_ends_by_itself_and_leaves_no_helper(tmp_path):
    with (tmp_path / "log").open("w") as log:
        manager, client = start_new_kernel(stderr=log, cwd=ROOT)
    process, manager.shutdown_wait_time = manager.provisioner.process, 20
    try:
        code = "from pyctl.simulation import run_all; run_all(abs, [1, 2], workers=2)"
        assert client.execute_interactive(code)["content"]["status"] == "ok"
        helpers = psutil.Process(process.pid).children(recursive=True)
    finally:
        client.stop_channels()
        manager.shutdown_kernel()
    assert process.returncode == 0  # Jupyter had no need to kill it.
    assert len(helpers) >= 2
    assert all(ended(helper.pid) for helper in helpers)
    assert "resource_tracker" not in (tmp_path / "log").read_text()


def test_in_a_chapter_progress_reaches_the_command_and_not_the_page(book):
    book.edit("pyctl/running/progress.py", "_QUIET_TIME = 15.0", "_QUIET_TIME = 0.0")
    begun, seen = book.root / "begun", book.root / "seen"
    book.add_cell(
        "import os, time\nfrom pyctl.simulation import run_all\n"
        "def task(number):\n    time.sleep(0.6)\n"
        f"    while not os.path.exists({str(begun)!r}): time.sleep(0.05)\n"
        f"    while number and not os.path.exists({str(seen)!r}): time.sleep(0.05)\n"
        "    return number * samples, os.getpid()\n"
        "chapter.record(tasks=run_all(task, range(3), workers=2))"
    )
    with book.started("-m", "pyctl", "run", "tank/valve", "-o", "out") as command:
        assert any("(0 of 3 tasks" in line for line in command.stderr)
        begun.touch()
        assert any("(1 of 3 tasks" in line for line in command.stderr)
        seen.touch()
        assert "Warning" not in command.stderr.read()
        assert command.wait() == 0
    tasks = json.loads((book.root / "out/results.json").read_text())["values"]["tasks"]
    assert [result for result, _ in tasks] == [0, 10, 20]
    wait_for(lambda: all(ended(pid) for _, pid in tasks))
    cells = json.loads((book.root / "out/valve.ipynb").read_text("utf-8"))["cells"]
    assert cells[-1]["outputs"] == []


def test_a_cluster_finishes_though_a_worker_is_killed(book, cluster):
    workers = cluster.add_workers(2, book.root)
    held = book.root / "held"
    code = f"""
import os, pathlib, time
from pyctl.simulation import run_all
held = pathlib.Path({str(held)!r})
def task(number):
    if number == 2 and not held.exists():
        held.write_text(str(os.getpid()))
        time.sleep(600)
    return number ** 2
print(run_all(task, range(6), cluster={cluster.address!r}))
try:
    run_all(lambda number: 1 / number, range(3), cluster={cluster.address!r})
except ZeroDivisionError as error:
    print(error)
"""
    with book.started("-c", code) as client:
        workers[
            int(wait_for(lambda: held.exists() and held.read_text(), client))
        ].kill()
        assert client.communicate() == ("[0, 1, 4, 9, 16, 25]\ndivision by zero\n", "")


def test_an_unfit_cluster_is_explained(cluster, tmp_path, monkeypatch):
    def refused(message):
        with pytest.raises(InputError, match=message):
            run_all(abs, [1], cluster=cluster.address)

    monkeypatch.setattr(cluster_module, "_WORKER_TIME", 0)
    refused("has no workers")
    monkeypatch.undo()

    (tmp_path / "pyctl.py").write_text("raise ModuleNotFoundError('No pyctl')")
    cluster.add_workers(1, tmp_path)
    refused("cannot import pyctl")
    (tmp_path / "pyctl.py").write_text("__version__ = '0.0.1'")
    refused(r"has version 0\.0\.1 of pyctl")


def test_an_address_where_nothing_answers(monkeypatch):
    monkeypatch.setattr(cluster_module, "_ANSWER_TIME", 0.3)
    with deaf_address() as address, pytest.raises(InputError, match="No Dask sched"):
        run_all(abs, [1], cluster=address)


def test_without_dask_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with deaf_address() as address, pytest.raises(InputError, match=r"'\.\[dask\]'"):
        run_all(abs, [1], cluster=address)
