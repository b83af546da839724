"""Scores of many runs side by side, kept as running sums so that memory stays flat."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.controllers import Controller
from pyctl.errors import InputError
from pyctl.models import Plant
from pyctl.simulation.loop import closed_loop
from pyctl.simulation.signals import Signal


@dataclass(frozen=True, eq=False)
class Averages:
    """What each scenario came to. Variables are on the last axis, in their units.

    Attributes
    ----------
    inputs
        The mean of each manipulated input.
    movement
        The mean size of its rate of change, per time unit.
    largest_error
        The furthest that each output went from its set point.
    """

    inputs: Array
    movement: Array
    largest_error: Array


def average(
    plant: Plant,
    controller: Controller,
    durations: ArrayLike,
    *,
    setpoints: Signal | None = None,
    disturbances: Signal | None = None,
    noise: Signal = 0.0,
    dt: float | None = None,
) -> Averages:
    """Run closed loops as `simulate` does, each for its own duration, and average them.

    Nothing is recorded, so memory does not grow with the length of a run.

    Raises
    ------
    FloatingPointError
        If a scenario's numbers stop being finite. The message says which, and when.
    """
    dt = controller.dt if dt is None else dt
    counts = np.rint(np.asarray(durations, dtype=float) / dt)[..., None]
    if not np.all(counts >= 1):
        raise InputError(f"Each duration must be at least one time step, {dt:g}.")
    samples = closed_loop(
        plant,
        controller,
        counts.max() * dt,
        setpoints=setpoints,
        disturbances=disturbances,
        noise=noise,
        dt=dt,
    )
    previous = plant.inputs.manipulated.nominal
    total = travel = worst = np.zeros(1)
    with np.errstate(all="ignore"):  # a scenario that has ended may do as it likes
        for k, sample in zip(range(int(counts.max())), samples, strict=False):
            running = k < counts
            inputs = np.where(running, sample.inputs, 0)
            error = np.where(running, np.abs(sample.outputs - sample.setpoints), 0)
            total = total + inputs
            travel = travel + running * np.abs(inputs - previous)
            worst, previous = np.maximum(worst, error), inputs
            if not np.isfinite(error.sum() + inputs.sum()):
                sound = np.isfinite(error.sum(axis=-1) + inputs.sum(axis=-1))
                raise FloatingPointError(
                    f"Scenario {np.flatnonzero(~sound).tolist()} of this batch "
                    f"stopped being finite at time {sample.time:g}."
                )
    return Averages(total / counts, travel / (counts * dt), worst)
