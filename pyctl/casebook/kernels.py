"""Kernels that run this very interpreter, and that can all be stopped at once."""

import contextlib
import os
import signal
import sys
from pathlib import Path
from typing import IO, Any

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

import pyctl

# Chapters run side by side, and their matrices are too small to gain from threads.
_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "NUMEXPR")


class _ThisInterpreter(KernelSpecManager):
    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher"]
        command += ["-f", "{connection_file}", "--HistoryManager.enabled=False"]
        return KernelSpec(argv=command, language="python", display_name="Python 3")


def _environment(scratch: Path) -> dict[str, str]:
    environment = os.environ | {f"{name}_NUM_THREADS": "1" for name in _ONE_THREAD}
    environment["VECLIB_MAXIMUM_THREADS"] = "1"
    # The user's start-up scripts and plot window must not reach into a chapter.
    environment["IPYTHONDIR"] = str(scratch / ".ipython")
    environment["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    package = Path(pyctl.__file__).resolve().parent
    if not (package / "_sources").is_dir():
        # This checkout may not be the one that the environment has installed.
        paths = [str(package.parent), environment.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return environment


class Kernels:
    """The kernels that one command has started."""

    def __init__(self) -> None:
        self._managers: list[AsyncKernelManager] = []

    def manager_class(self, scratch: Path, log: IO[str]) -> type[AsyncKernelManager]:
        """Return a manager whose kernel works in `scratch`, and logs to `log`."""
        managers = self._managers

        class Manager(AsyncKernelManager):
            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                self.kernel_spec_manager = _ThisInterpreter()
                managers.append(self)
                options |= {"cwd": str(scratch), "env": _environment(scratch)}
                await super().start_kernel(**options, stdout=log, stderr=log)

        return Manager

    def kill(self) -> None:
        """End every kernel that still runs, and the processes that it has started."""
        for manager in self._managers:
            process = getattr(manager.provisioner, "process", None)
            if process is not None and process.poll() is None:
                with contextlib.suppress(ProcessLookupError):
                    if sys.platform == "win32":
                        process.kill()
                    else:
                        os.killpg(process.pid, signal.SIGKILL)
