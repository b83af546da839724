"""Runs whose length is not known beforehand."""

import math
from dataclasses import replace

import numpy as np

from pyctl.controllers import Controller
from pyctl.models import Plant, TransferMatrix
from pyctl.simulation.loop import closed_loop
from pyctl.simulation.record import Run
from pyctl.simulation.signals import Signal, last_step
from pyctl.sizes import MOST_SAMPLES


def within_reach(model: TransferMatrix, duration: float) -> TransferMatrix:
    """Cut dead times that outlast a run, which changes nothing but the memory used."""
    channels = {
        pair: replace(channel, dead_time=min(channel.dead_time, 2 * duration))
        for pair, channel in model.channels.items()
    }
    return replace(model, channels=channels)


def settle(
    plant: Plant,
    controller: Controller,
    least: int,
    most: int,
    *,
    setpoints: Signal | None = None,
    disturbances: Signal | None = None,
    tolerance: float = 1e-3,
    saturate: bool = False,
) -> tuple[Run, bool]:
    """Run a closed loop until it is at rest. Return the run, and whether it was.

    It takes at least `least` samples after the last of any `steps`, and `most` in all.
    At rest, no input or output has moved lately by more than `tolerance` times its
    whole range, over all scenarios. "Lately" is the last quarter of the run, and at
    least twice the longest dead time of a `TransferMatrix`, since a loop can stand
    still while a move is on its way. A run that grows a millionfold is stopped.

    Returns
    -------
    run : Run
        As from `simulate`, whose signals and `saturate` this takes too.
    resting : bool
        False if the run grew, or was still moving after `most` samples.
    """
    most = min(most, MOST_SAMPLES)
    stepped = max(last_step(setpoints), last_step(disturbances)) / controller.dt
    least += math.ceil(min(stepped, most))
    duration = most * controller.dt
    model, quiet = plant, 0
    if isinstance(plant, TransferMatrix):
        model = within_reach(plant, duration)
        moving = plant.inputs.manipulated if disturbances is None else plant.inputs
        delays = [
            c.dead_time for (_, u), c in model.channels.items() if u in moving.names
        ]
        quiet = math.ceil(2 * max(delays, default=0.0) / controller.dt)
    samples, signals = [], []
    check, first, resting = min(least, most), None, False
    for k, sample in enumerate(
        closed_loop(
            model,
            controller,
            duration,
            setpoints=setpoints,
            disturbances=disturbances,
            saturate=saturate,
        )
    ):
        time, wanted, outputs, measured, inputs, loads = sample
        samples.append((time, wanted, outputs.copy(), measured, inputs, loads))
        signals.append(np.concatenate([outputs, inputs], axis=-1))
        if k == check:
            check = min(most, k + 1 + k // 5)
            values = np.reshape(signals, (k + 1, -1, signals[0].shape[-1]))
            ranges = np.ptp(values, axis=0).max(axis=0)
            recent = np.ptp(values[-2 - max(k // 4, quiet) :], axis=0).max(axis=0)
            rounding = 1e-10 * np.abs(values[0]).max(axis=0)
            still = (recent <= tolerance * ranges + rounding).all()
            resting = bool(still and k >= quiet)
            first = first or ranges.max()
            if resting or not ranges.max() <= 1e6 * first:
                break
    run = Run(plant, *map(np.array, zip(*samples, strict=True)))
    return run, resting and stepped <= most
