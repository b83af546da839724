"""The closed loop, which every study uses."""

import math
from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np

from pyctl.arrays import Array, within_limits
from pyctl.controllers import Controller
from pyctl.controllers.protocol import tell
from pyctl.errors import InputError, located, require_positive
from pyctl.models import Plant
from pyctl.models.transfer_matrix import refuse_bare_channel
from pyctl.models.variables import wrong_count
from pyctl.simulation.record import Run
from pyctl.simulation.signals import (
    Signal,
    Values,
    in_order,
    of_time,
    sampled,
    scenario_shape,
)
from pyctl.sizes import MOST_SAMPLES, require_few_numbers, require_few_samples

#: The loop at one instant: the time, the set points, the outputs, their measurements,
#: the inputs that are held from then on, and the disturbances.
Sample = tuple[float, Array, Array, Array, Array, Array]


def closed_loop(
    plant: Plant,
    controller: Controller,
    duration: float,
    *,
    setpoints: Signal | None = None,
    disturbances: Signal | None = None,
    noise: Signal = 0.0,
    dt: float | None = None,
    saturate: bool = False,
) -> Iterator[Sample]:
    """Run a closed loop as `simulate` does, but yield each sample and keep none.

    The outputs may be the plant's own array, so copy them to keep them.
    """
    dt = controller.dt if dt is None else dt
    require_positive(duration=duration, dt=dt)
    require_few_samples("A duration", duration, dt, MOST_SAMPLES)
    every = round(controller.dt / dt)
    if not every or not np.isclose(every, controller.dt / dt):
        raise InputError(
            f"The controller's sample time ({controller.dt:g}) must be a whole "
            f"multiple of dt ({dt:g})."
        )
    refuse_bare_channel(plant)
    if not hasattr(plant, "start"):
        raise InputError(
            f"A {type(plant).__name__} cannot be simulated. Convert step coefficients "
            "with fit_model, or a python-control system with StateSpace.from_control."
        )
    process = plant.start(dt)
    outputs = process.measure()
    moved, loads = plant.inputs.manipulated, plant.inputs.disturbances
    inputs, low, high, most = moved.nominal, moved.min, moved.max, moved.max_move
    signals = (
        of_time(setpoints, plant.outputs, outputs, "setpoints"),
        of_time(disturbances, loads, loads.nominal, "disturbances"),
        of_time(noise, plant.outputs, 0.0, "noise"),
    )
    first = outputs, *(signal(0) for signal in signals)
    with located("The scenarios of the plant and its signals"):
        scenarios = scenario_shape(*(signal.shape[:-1] for signal in first))
    blank = np.zeros((*scenarios, 1))  # adding it gives a signal the scenarios' axes
    shape_out, shape_in = (outputs + blank).shape, (*scenarios, len(moved))
    count = round(duration / dt) + 1
    # A controller may change what it is given, so it gets arrays of its own.
    values = [
        sampled(signals[0], dt, count, blank, own=True),
        sampled(signals[1], dt, count, blank, own=bool(loads)),
        sampled(signals[2], dt, count, blank, own=False),
    ]

    controller.reset(inputs + blank, outputs + blank, outputs + blank)
    for k, setpoint, load, error in zip(range(count), *values, strict=True):
        if (outputs := process.measure()).shape != shape_out:
            outputs = outputs + blank
        measured = outputs + error
        if k % every == 0:
            if (answer := controller.step(measured, setpoint, load)) is None:
                raise InputError("The controller's step returned None, not the inputs.")
            wanted = np.array(answer, float)
            if wanted.shape != shape_in:
                wanted = wanted + blank
                if (given := wanted.shape[-1]) != len(moved):
                    raise wrong_count("The controller returned", given, moved)
            if not saturate:
                inputs = wanted
            else:
                inputs = within_limits(wanted, inputs, low, high, most)
                if np.count_nonzero(inputs != wanted):
                    tell(controller, inputs.copy())
        yield k * dt, setpoint, outputs, measured, inputs, load
        process.advance(inputs, load)


def simulate(
    plant: Plant,
    controller: Controller,
    duration: float,
    *,
    setpoints: Signal | None = None,
    disturbances: Signal | None = None,
    noise: Signal = 0.0,
    dt: float | None = None,
    saturate: bool = False,
) -> Run:
    """Run a closed loop from the plant's operating point, and record it.

    Parameters
    ----------
    plant, controller
        The controller is reset first, so one object serves for many runs.
    duration
        In the plant's time unit.
    setpoints, disturbances, noise
        In engineering units, by the variables' names, as in ``{"heat": 10.0}``. Each
        value is a number, a function of time, or an array of scenarios, which run side
        by side. What is not named stays at the operating point. Each may also be an
        array with the variables on its last axis, or a function of time that gives
        either form, as `steps` does.
    dt
        The plant's time step. The default is the controller's sample time.
    saturate
        Whether the inputs are held to the plant's `min`, `max` and `max_move`. A
        controller that has `track` is told what was applied, so that it does not wind
        up. Without this the plant gets whatever the controller asks for, and
        `Run.limits_broken` names the inputs that left their limits.

    Returns
    -------
    Run
        With a sample every `dt`, from time 0 to `duration`.

    Raises
    ------
    InputError
        At once, for more than 10 million samples, a dead time of more than a million
        samples, or a record of more than a billion numbers.

    Examples
    --------
    >>> from pyctl.controllers import PID
    >>> from pyctl.design import imc_pid
    >>> from pyctl.models import Channel, TransferMatrix
    >>> heater = Channel.from_lags(0.4, lags=[140.0], dead_time=15.0)
    >>> plant = TransferMatrix(["power"], ["heat"], {("heat", "power"): heater})
    >>> pid = PID(imc_pid(heater, closed_loop_time=45.0), dt=1.0)
    >>> run = simulate(plant, pid, duration=900.0, setpoints={"heat": 10.0})
    >>> print(run["power"][-1].round(2))
    25.0
    """
    samples = closed_loop(
        plant,
        controller,
        duration,
        setpoints=setpoints,
        disturbances=disturbances,
        noise=noise,
        dt=dt,
        saturate=saturate,
    )
    first, count = next(samples), round(duration / (dt or controller.dt)) + 1
    shapes = [(), *(signal.shape for signal in first[1:])]
    advice = "Use average, which keeps only sums, or run fewer scenarios at a time."
    require_few_numbers("This run", count * sum(map(math.prod, shapes)), advice)
    record = [np.empty((count, *shape)) for shape in shapes]
    t, r, y, measured, u, d = record
    for k, sample in enumerate(chain([first], samples)):
        t[k], r[k], y[k], measured[k], u[k], d[k] = sample
    return Run(plant, *record)


def open_loop(plant: Plant, inputs: Values, dt: float) -> Array:
    """Drive a plant with a table of inputs, each row of which is held for `dt`.

    Parameters
    ----------
    plant
        It starts at its operating point.
    inputs
        In engineering units. Give columns by name, and any other input stays at its
        nominal value. Or give an array with a column for each of the plant's inputs,
        disturbances included.
    dt
        In the plant's time unit.

    Returns
    -------
    ndarray, shape (rows, ..., outputs)
        In engineering units. Row k is measured just before row k is applied.
    """
    if any(map(callable, inputs.values() if isinstance(inputs, Mapping) else [inputs])):
        raise InputError("open_loop takes columns of numbers, not functions of time.")
    rows = in_order(inputs, plant.inputs, plant.inputs.nominal, "inputs")
    if rows.ndim < 2 or rows.shape[-1] != len(plant.inputs):
        raise InputError(f"inputs needs a column for each of {plant.inputs.names}.")
    is_load = np.array([variable.disturbance for variable in plant.inputs])
    process = plant.start(dt)
    outputs = []
    for row in rows:
        outputs.append(process.measure())
        process.advance(row[..., ~is_load], row[..., is_load])
    return np.array(np.broadcast_arrays(*outputs))
