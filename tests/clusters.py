"""A real Dask scheduler and its workers, each a process that listens on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil

# No dashboards, and no nanny to bring a killed worker back.
_SCHEDULER = """
import asyncio, distributed
async def main():
    async with distributed.Scheduler(
        host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0",
        scheduler_file="scheduler.json",
    ) as scheduler:
        await scheduler.finished()
asyncio.run(main())
"""
_WORKER = """
import asyncio, distributed, pathlib, os, sys
async def main():
    async with distributed.Worker(
        sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False,
        dashboard_address="127.0.0.1:0", local_directory=".",
    ) as worker:
        pathlib.Path(f"ready-{os.getpid()}").touch()
        await worker.finished()
asyncio.run(main())
"""


def wait_for(condition, *processes):
    """Return the condition's value once it holds. The processes must live till then."""
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert all(process.poll() is None for process in processes)
        assert time.monotonic() < deadline, "It will never happen."
        time.sleep(0.05)
    return value


def ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def deaf_address():
    """An address of ours on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


class Cluster:
    def __init__(self, folder):
        self._folder, self._processes = folder, []
        self.scheduler = self._start(_SCHEDULER)
        file = folder / "scheduler.json"
        wait_for(lambda: file.exists() and file.read_text()[-1:] == "}", self.scheduler)
        self.address = json.loads(file.read_text())["address"]

    def add_workers(self, count, package_root):
        """Start workers that import pyctl from `package_root`. Return them by id."""
        path = str(package_root)
        new = [
            self._start(_WORKER, self.address, PYTHONPATH=path) for _ in range(count)
        ]
        for worker in new:
            wait_for((self._folder / f"ready-{worker.pid}").exists, worker)
        return {worker.pid: worker for worker in new}

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, code, *arguments, **variables):
        process = subprocess.Popen(
            [sys.executable, "-c", code, *arguments],
            cwd=self._folder,
            env=os.environ | variables,
            stderr=subprocess.DEVNULL,
        )
        self._processes.append(process)
        return process
