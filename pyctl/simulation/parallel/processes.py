"""Worker processes on this machine, which serve many calls and end with their owner."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from multiprocessing import active_children, resource_tracker
from typing import Any
from weakref import WeakSet

import loky
import psutil
from loky.backend import resource_tracker as loky_tracker

from pyctl.simulation.parallel.pickling import call, pack, unpack
from pyctl.simulation.parallel.progress import notebook_shell
from pyctl.startup import ONE_THREAD, collect_garbage_seldom

_IDLE_TIME = 300  # s after which a worker gives its memory back
_pools: WeakSet[Any] = WeakSet()


def _end_with(owner: int) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(owner)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def _start_worker(owner: int) -> None:
    # Ctrl-C reaches every process of the group, and the owner answers for them all.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_seldom()
    threading.Thread(target=_end_with, args=[owner], daemon=True).start()


def _end_helpers(_: object) -> None:
    """End the workers, and the two processes that tidy up after them."""
    for pool in list(_pools):
        pool.shutdown(kill_workers=True)
    if active_children():  # The user has others, which still need those two.
        return
    for thread in threading.enumerate():
        if thread.name == "QueueFeederThread":  # It holds locks that they would miss.
            thread.join(1.0)
    for module in (loky_tracker, resource_tracker):
        # Neither library has a public way. Without one, the kernel only ends later.
        with contextlib.suppress(AttributeError, OSError):
            module._resource_tracker._stop()


def _end_with_the_kernel(pool: Any) -> None:
    """Spare a notebook's kernel from waiting for helpers that are waiting for it."""
    if shell := notebook_shell():
        _pools.add(pool)
        shell.observe(_end_helpers, "exit_now")


def on_processes(
    function: Callable[[Any], Any], tasks: Sequence[Any], workers: int
) -> Generator[tuple[int, Any], None, None]:
    """Yield the index and the result of each task as it ends."""
    packed = pack(function)
    pool = loky.get_reusable_executor(
        workers,
        timeout=_IDLE_TIME,
        initializer=_start_worker,
        initargs=(os.getpid(),),
        # The cores are taken, so a task's own run_all stays in its process.
        env=ONE_THREAD | {"LOKY_MAX_CPU_COUNT": "1"},
    )
    _end_with_the_kernel(pool)
    waiting = enumerate(tasks)
    running: dict[Future[bytes], int] = {}
    try:
        while True:
            for index, task in islice(waiting, 2 * workers - len(running)):
                running[pool.submit(call, packed, pack(task))] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), unpack(future.result())
    except loky.BrokenProcessPool as error:
        raise RuntimeError(
            "A worker process stopped. It may have run out of memory: "
            "try fewer workers."
        ) from error
    finally:
        if running:
            pool.shutdown(kill_workers=True)
