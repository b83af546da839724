"""A simulated plant that others read and write while it runs."""

import asyncio
import secrets
import sys
import time

import numpy as np

from pyctl.errors import InputError, require_positive
from pyctl.files.tables.timeline import SECONDS
from pyctl.models import TransferMatrix
from pyctl.realtime.links.link import Reading
from pyctl.realtime.scenario import Scenario

LONGEST_STRIDE = 10_000  # samples that one write may advance a plant in lock-step

_LONGEST_CATCH_UP = 1.0  # s. A plant that is held up for longer goes on from there.

# s. The event loop's clock ticks every 16 ms on Windows, so its waits err by two ticks.
_LOOP_ERROR = 0.032 if sys.platform == "win32" else 0.0


async def _sleep_until(deadline: float) -> None:
    """Wait until `time.perf_counter` reaches `deadline`, in seconds."""
    await asyncio.sleep(deadline - time.perf_counter() - _LOOP_ERROR)
    if (rest := deadline - time.perf_counter()) > 0:
        await asyncio.to_thread(time.sleep, rest)


class LivePlant:
    """Holds its last inputs, and advances by the clock or when it is told to.

    `sampled_at` is the Unix time of the latest sample, `measured_at` that of each
    output's last good value, and `written_at` that of each input's last write.

    Parameters
    ----------
    dt
        The time step, in the model's time unit.
    speed
        How many times faster than real time it runs. `None` means lock-step.
    """

    def __init__(
        self, model: TransferMatrix, dt: float, speed: float | None, scenario: Scenario
    ) -> None:
        require_positive(dt=dt)
        scenario.check(model)
        self.model, self.dt, self.period = model, dt, 0.0
        if speed is not None:
            require_positive(speed=speed)
            if model.time_unit not in SECONDS:
                raise InputError(
                    f"The clock cannot pace a time_unit of {model.time_unit!r}. "
                    f"Use one of {', '.join(SECONDS)}."
                )
            self.period = dt * SECONDS[model.time_unit] / speed
        self.run, self.sample = secrets.randbelow(2**16), 0
        self.inputs = model.inputs.manipulated.nominal
        self.outputs = model.outputs.nominal
        self.measured_at = np.full(len(self.outputs), time.time())
        self.written_at = np.full(len(self.inputs), time.time())
        self.written = asyncio.Event()
        self._advanced = asyncio.Event()
        self._process = model.start(dt)
        self._noise = scenario.noise(model, dt)
        self._loads, self._upsets, self._stopped = (
            scenario.signal(kind, model) for kind in ("disturbance", "upset", "stale")
        )
        self._measure()

    def _measure(self) -> None:
        now = self.sample * self.dt
        measured = self._process.measure() + self._noise(now)
        self.stale = (self._stopped(now) != 0) | ~np.isfinite(measured)
        self.outputs = np.where(self.stale, self.outputs, measured)
        self.disturbances = self._loads(now)
        self.sampled_at = time.time()
        self.measured_at[~self.stale] = self.sampled_at

    def advance(self) -> None:
        """Go on to the next sample."""
        upsets = self._upsets(self.sample * self.dt)
        self._process.advance(self.inputs + upsets, self.disturbances)
        self.sample += 1
        self._measure()
        self._advanced.set()

    def set_input(self, position: int, value: float) -> None:
        """Hold a manipulated input at `value` from now on."""
        self.inputs[position], self.written_at[position] = value, time.time()
        self.written.set()

    def run_to(self, sample: int) -> None:
        """In lock-step, advance to the sample that has these low 16 bits.

        A sample that is past is ignored, so a write can safely be sent twice.
        """
        ahead = (sample - self.sample) % 2**16
        if not self.period and ahead <= LONGEST_STRIDE:
            for _ in range(ahead):
                self.advance()

    def reading(self) -> Reading:
        """Return the latest sample."""
        status = self.run, self.sample, self.dt, self.period, int(self.stale.sum())
        return Reading(*status, self.outputs, self.disturbances, self.inputs)

    async def operate(self, duration: float, wait: bool) -> None:
        """Run for `duration` of the plant's time. With `wait`, start at a write."""
        if wait:
            await self.written.wait()
        start = time.perf_counter()
        while self.sample * self.dt < duration:
            if self.period:
                # Each deadline counts from the start, so lateness does not add up.
                await _sleep_until(start + (self.sample + 1) * self.period)
                self.advance()
                late = time.perf_counter() - start - self.sample * self.period
                if late > _LONGEST_CATCH_UP:
                    start += late
            else:
                await self._advanced.wait()
                self._advanced.clear()
