"""A plant in a process of its own, for the length of a ``with`` block."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pyctl.errors import InputError
from pyctl.realtime.links.scaling import Scale
from pyctl.realtime.scenario import Scenario, write_scenario
from pyctl.realtime.serve import READY
from pyctl.startup import ONE_THREAD


@dataclass
class PlantProcess:
    """A running ``pyctl plant``."""

    process: "subprocess.Popen[str]"
    _errors: Path

    @cached_property
    def banner(self) -> str:
        """What the plant prints when it starts. This waits until it listens."""
        lines = []
        for line in self.process.stdout or ():
            lines.append(line)
            if line.startswith(READY):
                return "".join(lines)
        failure = InputError if self.process.wait() == 2 else ConnectionError
        message = self._errors.read_text("utf-8").removeprefix("pyctl: ").strip()
        raise failure(message or "The plant stopped before it listened.")

    @property
    def url(self) -> str:
        """Its address. This waits until it listens."""
        return self.banner.splitlines()[-1].removeprefix(READY)


@contextmanager
def plant_process(
    model: str | Path,
    protocol: str = "modbus",
    *,
    speed: float | None = None,
    dt: float | None = None,
    scenario: Scenario | None = None,
    scales: Mapping[str, Scale] | None = None,
    port: int = 0,
) -> Iterator[PlantProcess]:
    """Start ``pyctl plant`` on a free loopback port, and stop it when the block ends.

    The block begins at once, so several plants can start side by side. The plant also
    stops if this process is killed.

    Parameters
    ----------
    speed
        How many times faster than real time it runs, from the first write on. The
        default is lock-step.
    dt
        Its time step, in the model's time unit.
    scenario
        Its disturbances, upsets, noise and stale values.
    scales
        Modbus ranges by name, in place of the defaults, on this side only.

    Returns
    -------
    PlantProcess
        As the value of the ``with`` block. Its `url` is for `run_control`.
    """
    words = [f"--protocol={protocol}", f"--port={port}", "--wait", "--attached"]
    words += ["--lock-step" if speed is None else f"--speed={speed}"]
    words += [] if dt is None else [f"--dt={dt}"]
    for name, s in (scales or {}).items():
        words += [f"--range={name}={s.low}:{s.high}:{s.raw_low}:{s.raw_high}"]
    # On Windows, the plant may hold its files for a moment after its launcher has died.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        errors, events = Path(folder, "errors"), Path(folder, "scenario.toml")
        write_scenario(events, scenario or Scenario())
        words += [f"--scenario={events}", "--", str(model)]
        with (
            errors.open("wb") as stderr,
            subprocess.Popen(
                [sys.executable, "-m", "pyctl", "plant", *words],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stderr,
                encoding="utf-8",
                env=os.environ | ONE_THREAD | {"PYTHONUTF8": "1"},
            ) as process,
        ):
            try:
                yield PlantProcess(process, errors)
            finally:
                process.kill()  # It has nothing to save.
