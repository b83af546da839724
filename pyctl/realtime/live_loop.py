"""The controller's side of the loop."""

import math
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyctl.arrays import Array
from pyctl.errors import InputError
from pyctl.realtime.links.link import Reading
from pyctl.realtime.live_plant import LONGEST_STRIDE
from pyctl.realtime.timing import Timing
from pyctl.realtime.watch import Watch

if TYPE_CHECKING:
    from pyctl.controllers import Controller

RAMP = 20  # samples in which the set point returns from the measurement


class Sample(NamedTuple):
    """One answer of the controller. `time` is the plant's, and `clock` is Unix time.

    `state` is ``auto``, ``takeover`` for the first sample after a start or an outage,
    ``stale`` while the inputs are held, or ``unconfirmed`` if the write got no answer.
    """

    clock: float
    time: float
    state: str
    setpoints: Array
    measured: Array
    inputs: Array
    disturbances: Array


def _stride(dt: float, reading: Reading) -> int:
    """Return how many of the plant's samples make one of the controller's."""
    stride = round(dt / reading.dt)
    if stride > LONGEST_STRIDE or not math.isclose(
        stride * reading.dt, dt, rel_tol=1e-6
    ):
        raise InputError(
            f"The controller's sample time ({dt:g}) must be a whole multiple of "
            f"the plant's ({reading.dt:g}), up to {LONGEST_STRIDE} times. Use --dt."
        )
    return stride


def live_loop(
    watch: Watch,
    controller: "Controller",
    setpoint_at: Callable[[float], Array],
    duration: float,
    timing: Timing,
    notify: Callable[[str], None],
) -> Iterator[Sample]:
    """Answer the plant's samples for `duration` of its time, and yield each answer.

    The controller steps only on a new, good sample, so an outage cannot wind it up.
    If the plant has gone on alone, the controller takes over as from manual: from the
    inputs that the plant holds, with a set point that starts at the measurement.
    """
    reading, in_control, elapsed, answered = watch.first(), False, 0.0, None
    gap, ramp = np.zeros(()), 0
    while True:
        stride = _stride(controller.dt, reading)
        dt = controller.dt / stride
        now, measured = reading.sample * dt, reading.outputs
        setpoint, state = setpoint_at(now), "auto"
        if reading.stale:
            watch.report("A measurement is stale or bad. The inputs are held.")
            inputs, state, in_control = reading.inputs, "stale", False
        else:
            if watch.recover():
                notify("In control again.")
            if not in_control:
                controller.reset(reading.inputs, measured, measured)
                # A plant at its first sample is at rest, as in a simulation.
                fresh = reading.sample == timing.samples == 0
                gap, ramp = measured - setpoint, 0 if fresh else RAMP
                state, in_control = "takeover", True
            setpoint, ramp = setpoint + gap * ramp / RAMP, max(ramp - 1, 0)
            inputs = controller.step(measured, setpoint, reading.disturbances)
            if np.size(inputs) != len(reading.inputs):
                raise InputError(
                    f"The controller returned {np.size(inputs)} values, and the plant "
                    f"takes {len(reading.inputs)}."
                )
            if not np.isfinite(inputs).all():
                raise ArithmeticError("The controller's output is not finite.")

        due, outages = (reading.sample // stride + 1) * stride, timing.outages
        after, sent = watch.send(inputs, due), time.perf_counter()
        timing.samples += 1
        if after is None:
            state = "unconfirmed"
        elif reading.period:
            timing.missed += after.sample >= due
            if answered and state == "auto":
                interval = (reading.sample - answered[0]) * reading.period
                timing.add_interval(sent - answered[1], interval)
        answered = reading.sample, sent
        yield Sample(
            time.time(), now, state, setpoint, measured, inputs, reading.disturbances
        )
        if elapsed >= duration * (1 - 1e-9):
            return

        last, reading = reading, watch.next(reading, due)
        if reading.run != last.run or reading.sample < last.sample:
            in_control = False
            continue
        elapsed += (reading.sample - last.sample) * dt
        skipped = (reading.sample - due) // stride
        timing.missed += skipped
        if timing.outages > outages:
            answered = None
            in_control &= not skipped
        elif watch.overslept(skipped * stride * reading.period):
            in_control = False
