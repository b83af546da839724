"""A kernel that runs this very interpreter, for one chapter, and can be killed."""

import contextlib
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

import pyctl
from pyctl.running.forking import Forker, ForkingProvisioner
from pyctl.startup import ONE_THREAD

# These leave no name in the chapter's namespace.
_FIRST_LINE = "__import__('pyctl.startup').startup.collect_garbage_seldom()"
_WARM_UP = "__import__('pyctl.running.warm_up')"
_PROGRESS, _LOG = ".progress", ".log"
_LONGEST_START = 60  # s


class _ThisInterpreter(KernelSpecManager):
    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher"]
        command += ["-f", "{connection_file}", "--HistoryManager.enabled=False"]
        return KernelSpec(argv=command, language="python", display_name="Python 3")


class _Client(AsyncKernelClient):
    """Connects once, so that this can be done before papermill asks for it."""

    ready = False

    def start_channels(self, *which: bool, **named: bool) -> None:
        if not self.ready:
            super().start_channels(*which, **named)

    async def wait_for_ready(self, timeout: float | None = None) -> None:
        if not self.ready:
            await super().wait_for_ready(timeout)
            self.ready = True


class _Manager(AsyncKernelManager):
    """Keeps its one client, which papermill closes only for a kernel of its own."""

    made: Any = None

    def client(self, **options: Any) -> Any:
        self.client_factory = _Client
        self.made = self.made or super().client(**options)
        return self.made


def _environment(scratch: Path, cores: int) -> dict[str, str]:
    # Chapters run side by side, and their matrices are too small to gain from threads.
    environment = os.environ | ONE_THREAD
    environment["LOKY_MAX_CPU_COUNT"] = str(cores)
    environment["PYCTL_PROGRESS"] = str(scratch / _PROGRESS)
    # The user's start-up scripts and plot window must not reach into a chapter.
    environment["IPYTHONDIR"] = str(scratch / ".ipython")
    environment["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    # A kernel that is killed cannot remove its temporary files.
    environment["TMPDIR"] = str(scratch)
    package = Path(pyctl.__file__).resolve().parent
    if not (package / "_sources").is_dir():
        # This checkout may not be the one that the environment has installed.
        paths = [str(package.parent), environment.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return environment


@contextlib.contextmanager
def kernels_for(count: int, workers: int, cores: int) -> Iterator[list["Kernel"]]:
    """Give `count` kernels, to be used `workers` at a time. Kill them at the end."""
    with contextlib.ExitStack() as stack:
        forker = None
        if sys.platform == "linux" and count > 2 * workers:  # or it would save nothing
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            forker = Forker(folder, _environment(Path(folder), cores))
            stack.callback(forker.close)
        kernels = [Kernel(cores, forker) for _ in range(count)]
        for kernel in kernels:
            stack.callback(kernel.kill)
        yield kernels


def _kill_tree(pid: int) -> None:
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in [root, *root.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                process.kill()


class Kernel:
    """A Python process in a scratch folder, whose tasks may use `cores`.

    One thread must start, use and close it. Any thread may kill it.
    """

    def __init__(self, cores: int, forker: Forker | None = None) -> None:
        self._cores, self._forker, self.killed = cores, forker, False
        self._manager: _Manager | None = None
        self._open = contextlib.ExitStack()

    def start(self, warm: bool = False) -> AsyncKernelManager:
        """Launch the process unless that is done, and return without waiting for it.

        A `warm` one goes on to load the libraries that chapters use.
        """
        if self._manager is not None and run_sync(self._manager.is_alive)():
            return self._manager
        self.close()  # It may have died while it waited.
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._scratch = scratch = Path(self._open.enter_context(folder))
        log = self._open.enter_context((scratch / _LOG).open("w"))
        self._manager = _Manager(
            kernel_spec_manager=_ThisInterpreter(),
            connection_file=str(scratch / ".kernel.json"),
            # A kernel would wait for any process that a chapter has left running.
            shutdown_wait_time=1.0,
        )
        if self._forker:
            provisioner = self._manager.provisioner = ForkingProvisioner(
                kernel_spec=self._manager.kernel_spec, parent=self._manager
            )
            provisioner.forker = self._forker
        code = _FIRST_LINE + f"; {_WARM_UP};" * warm
        run_sync(self._manager.start_kernel)(
            extra_arguments=[f"--IPKernelApp.code_to_run={code}"],
            cwd=str(scratch),
            env=_environment(scratch, self._cores),
            stdout=log,
            stderr=log,
        )
        if self.killed:  # while it was being launched
            self.kill()
        return self._manager

    def warm_up(self, libraries: bool = True) -> None:
        """Start, and wait for an answer. With none, close for a fresh start."""
        try:
            client = self.start(warm=libraries).client()
            client.start_channels()
            run_sync(client.wait_for_ready)(_LONGEST_START)
        except (OSError, RuntimeError):
            self.close()

    @property
    def forked(self) -> bool:
        """Whether it is to be forked, so that it costs little while it waits."""
        return self._forker is not None

    @property
    def progress_file(self) -> Path:
        """The file in which the started kernel counts its tasks."""
        return self._scratch / _PROGRESS

    def log(self) -> str:
        """Return what the started process has printed outside any cell."""
        return (self._scratch / _LOG).read_text(errors="replace")

    def kill(self) -> None:
        """End the process at once, with the processes that it has started."""
        self.killed = True
        provisioner = getattr(self._manager, "provisioner", None)
        process = getattr(provisioner, "process", None)
        if process is not None and process.poll() is None:
            # macOS refuses a signal to a group whose processes have just ended.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                if sys.platform == "win32":
                    _kill_tree(process.pid)
                else:
                    os.killpg(process.pid, signal.SIGKILL)

    def close(self) -> None:
        """End the process in good order, and remove its folder."""
        with self._open:
            if (manager := self._manager) is None:
                return
            if manager.made is not None:
                manager.made.stop_channels()
            if run_sync(manager.is_alive)():
                run_sync(manager.shutdown_kernel)(now=self.killed)
            else:
                run_sync(manager.cleanup_resources)()
            self._manager = None
