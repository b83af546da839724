"""Kernels that are forked from one process, so that the libraries are loaded only once.

That process runs no chapter, so each kernel starts warm and clean. This is for Linux:
Windows cannot fork, and on macOS the system's libraries may not survive it.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from typing import Any

import psutil
from jupyter_client.provisioning.local_provisioner import LocalProvisioner

from pyctl.startup import collect_garbage_seldom


class _Forked:
    """As much of `subprocess.Popen` as Jupyter needs, for another process's child."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid, self._process = pid, None
        with contextlib.suppress(psutil.NoSuchProcess):
            self._process = psutil.Process(pid)

    def poll(self) -> int | None:
        with contextlib.suppress(psutil.NoSuchProcess):
            process = self._process
            if process and process.is_running() and process.status() != "zombie":
                return None
        return 1

    wait = poll  # Jupyter asks only once the process has ended.

    def send_signal(self, number: int) -> None:
        if self._process:
            with contextlib.suppress(psutil.NoSuchProcess):
                self._process.send_signal(number)


class Forker:
    """The process that kernels are forked from. It ends with this one."""

    def __init__(self, folder: str, environment: Mapping[str, str]) -> None:
        self._lock = threading.Lock()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as f; f._serve()"],
            cwd=folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # A kernel that starts afresh shows the fault.
            text=True,
            encoding="ascii",
            start_new_session=True,
        )

    def fork(self, **request: Any) -> _Forked | None:
        """Return a new kernel's process, or None if there is nothing to fork from."""
        asks, answers = self._process.stdin, self._process.stdout
        with self._lock, contextlib.suppress(OSError, ValueError):
            print(json.dumps(request), file=asks, flush=True)
            return _Forked(int(answers.readline() if answers else ""))
        return None

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        with self._lock:
            self._process.communicate()


class ForkingProvisioner(LocalProvisioner):
    """Forks a kernel where that can be done, and otherwise starts it afresh."""

    forker: Forker

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        """Start the kernel that this command would, and return how to reach it."""
        process: Any = self.forker.fork(
            arguments=cmd[cmd.index("-f") :],
            folder=options["cwd"],
            environment=options["env"],
            log=options["stdout"].name,
        )
        if process is None:
            return await super().launch_kernel(cmd, **options)
        self.process, self.pid, self.pgid = process, process.pid, process.pid
        return self.connection_info


def _serve() -> None:
    """Fork a kernel for each line of input, until the input ends."""
    collect_garbage_seldom()
    answers = os.dup(1)
    os.dup2(2, 1)  # so that no library's greeting is taken for an answer
    from ipykernel.kernelapp import IPKernelApp

    import pyctl.running.warm_up  # noqa: F401

    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # The system then reaps the kernels.
    for line in sys.stdin:
        if os.fork() == 0:
            _become_kernel(answers, **json.loads(line))
            IPKernelApp.launch_instance(parent_handle=os.getppid())
            return


def _become_kernel(
    answers: int, arguments: list[str], folder: str, environment: Any, log: str
) -> None:
    os.setsid()
    os.write(answers, b"%d\n" % os.getpid())
    os.close(answers)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    with open(os.devnull, "rb") as nothing, open(log, "ab") as output:  # noqa: PTH123
        for number, file in enumerate([nothing, output, output]):
            os.dup2(file.fileno(), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None  # to be found anew
    sys.argv = ["ipykernel_launcher", *arguments]
