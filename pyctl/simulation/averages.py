"""Scores of many runs side by side, kept as running sums so that memory stays flat."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.controllers import Bank, Controller
from pyctl.display.summaries import Fields
from pyctl.errors import InputError
from pyctl.models import Plant
from pyctl.simulation.loop import closed_loop
from pyctl.simulation.signals import Signal


@dataclass(frozen=True, eq=False, repr=False)
class Averages(Fields):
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
    saturate: bool = False,
) -> Averages:
    """Run closed loops as `simulate` does, each for its own duration, and average them.

    Nothing is recorded, so memory does not grow with the length of a run.

    Returns
    -------
    Averages
        Each field has the shape (..., variables), with the scenarios first, in
        engineering units.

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
        saturate=saturate,
    )
    previous, ends = plant.inputs.manipulated.nominal, set(counts.ravel().tolist())
    # The sums of the inputs and of their moves, and the largest error.
    total = travel = worst = np.zeros(1)
    final = [total, travel, worst]
    with np.errstate(all="ignore"):  # a scenario that has ended may do as it likes
        for k, sample in zip(range(int(counts.max())), samples, strict=False):
            time, wanted, outputs, _, inputs, _ = sample
            error = np.abs(outputs - wanted)
            total, worst = total + inputs, np.maximum(worst, error)
            size = np.vdot(error, error)
            if inputs is not previous:  # They are held between the controller's samples
                moves, previous = np.abs(inputs - previous), inputs
                travel, size = travel + moves, size + np.vdot(moves, moves)
            if not math.isfinite(size):
                sound = np.isfinite(error.sum(axis=-1) + inputs.sum(axis=-1))
                if failed := np.flatnonzero(~sound & (k < counts[..., 0])).tolist():
                    raise FloatingPointError(
                        f"Scenario {failed} of this batch stopped being finite at "
                        f"time {time:g}."
                    )
            if k + 1 in ends:
                pairs = zip((total, travel, worst), final, strict=True)
                final = [np.where(k < counts, now, kept) for now, kept in pairs]
                # At the very end, all go back to work.
                ended = (counts <= k + 1) & np.full(inputs.shape, k + 1 < counts.max())
                if isinstance(controller, Bank) and ended.shape == inputs.shape:
                    controller._retire(ended)
    total, travel, worst = final
    return Averages(total / counts, travel / (counts * dt), worst)
