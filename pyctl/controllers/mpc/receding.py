"""What every predictive controller does around its optimization."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyctl.arrays import Array, one_each, within_limits
from pyctl.controllers.mpc.tuning import MPCTuning, Objective
from pyctl.errors import InputError, require_positive
from pyctl.models import Variables
from pyctl.models.compiled import Compiled, shared, traced

_ABSURD = 1e30  # instruments and drivers report a fault as a value beyond this


class RecedingHorizon(ABC):
    """Screens the readings, learns from prediction errors and guards the output."""

    def __init__(
        self, inputs: Variables, objective: Objective, dt: float, tuning: MPCTuning
    ) -> None:
        require_positive(dt=dt)
        self.dt = dt
        self.failed_solves = self.bad_readings = 0
        self._objective, self._tuning = objective, tuning
        self._order = np.array(inputs.ungrouping)
        self._nominal_loads = inputs.disturbances.nominal
        movable = objective.inputs
        self._limits = movable.min, movable.max, movable.max_move
        self._ramps = np.zeros(len(objective.outputs), dtype=bool)
        self._any_max_move = bool(np.isfinite(movable.max_move).any())
        self._age: int | None = None  # samples since the plan was made

    @abstractmethod
    def _start(self, inputs: Array) -> Array:
        """Put the model at rest under all its `inputs`, and return its outputs."""

    @abstractmethod
    def _advance(self, inputs: Array) -> None:
        """Move the model on by one sample, during which `inputs` were held."""

    @abstractmethod
    def _optimize(self, inputs: Array, measurement: Array) -> Array | None:
        """Return the manipulated inputs for each block, or None if the solve fails."""

    def reset(
        self, inputs: ArrayLike, measurement: ArrayLike, setpoint: ArrayLike
    ) -> None:
        """Take over a steady plant whose manipulated inputs stand at `inputs`."""
        if np.ndim(inputs) > 1:
            raise InputError("An MPC controls one plant: run scenarios one at a time.")
        outputs = len(self._objective.outputs)
        self._applied = one_each(inputs, len(self._objective.inputs), "inputs")
        self._first_measurement = one_each(measurement, outputs, "measurement")
        self._setpoint = one_each(setpoint, outputs, "setpoint")
        given = np.r_[self._applied, self._first_measurement, self._setpoint]
        if np.abs(given).max() >= _ABSURD:
            raise InputError("An MPC can only take over from good readings.")
        self._loads, self._drift = self._nominal_loads, np.zeros(outputs)
        self._plan = np.tile(self._applied, (len(self._objective.blocks), 1))
        self._age, self._running = 0, False
        self.failed_solves = self.bad_readings = 0

    def track(self, applied: ArrayLike) -> None:
        """Say what became of the last output, if something downstream changed it."""
        self._applied = self._screened(applied, self._applied, "applied")

    @property
    def plan(self) -> Array:
        """The manipulated inputs of the last good plan, a row for each sample."""
        return self._planned(np.arange(self._objective.blocks.sum()))

    def _planned(self, samples: int | NDArray[np.intp]) -> Array:
        """Return the plan's inputs at these samples. Past its end they are held."""
        return self._plan[self._objective.block_of_sample.take(samples, mode="clip")]

    def step(
        self,
        measurement: ArrayLike,
        setpoint: ArrayLike,
        disturbances: ArrayLike | None = None,
    ) -> Array:
        """Return the manipulated inputs to hold until the next sample.

        Returns
        -------
        ndarray, shape (manipulated inputs,)
            In engineering units, within their limits as far as `max_move` allows.
        """
        if self._age is None:
            raise InputError("Call reset() first, to say where the inputs stand.")
        if self._running:
            self._advance(self._all_inputs())
        self._setpoint = self._screened(setpoint, self._setpoint, "setpoint")
        if disturbances is not None and self._loads.size:
            self._loads = self._screened(disturbances, self._loads, "disturbances")
        inputs = self._all_inputs()
        if not self._running:  # only now are the disturbances known
            self._next_bias = self._first_measurement - self._start(inputs)
            self._running = True

        plan = self._optimize(inputs, np.asarray(measurement, dtype=float))
        if plan is None:
            self.failed_solves += 1
            self._age += 1
            wanted = self._planned(self._age)
        else:
            self._plan, self._age, wanted = plan, 0, plan[0]
        low, high, most = self._limits
        if self._any_max_move:
            self._applied = within_limits(wanted, self._applied, low, high, most)
        else:
            self._applied = np.minimum(np.maximum(wanted, low), high)
        return self._applied.copy()

    def _all_inputs(self) -> Array:
        if not self._loads.size:
            return self._applied
        return np.concatenate((self._applied, self._loads))[self._order]

    def _screened(
        self, values: ArrayLike, stand_in: Array, name: str, most: float = math.inf
    ) -> Array:
        """Return the values, with `stand_in` in the place of any that is no number.

        Before that, a value beyond the size `most` is cut to it.
        """
        array = np.array(values, float)
        if array.shape != stand_in.shape:
            array = _for_each(array, len(stand_in), name)
        if not math.hypot(*array.tolist()) < _ABSURD:  # quicker than NumPy, for a few
            array = array.clip(-most, most)
            good = np.abs(array) < _ABSURD
            self.bad_readings += int(np.sum(~good))
            array = np.where(good, array, stand_in)
        return array

    def _correct(self, modelled: Array, measurement: Array) -> Array:
        """Return what to add to the model's outputs at each sample of the horizon.

        The prediction error is put down to a step, and on a ramp to a slope too.
        """
        if measurement.shape != modelled.shape:
            measurement = _for_each(measurement, len(modelled), "measurement")
        results = self._learn.borrow(
            modelled, measurement, self._next_bias, self._drift
        )
        correction, self._bias, self._next_bias, self._drift, bad = results
        self.bad_readings += int(bad.item())
        return correction

    @cached_property
    def _learn(self) -> Compiled:
        gains = self._tuning.bias_gain, self._tuning.drift_gain * self._ramps
        return _learning(self._objective.horizon, *gains)[0]


@shared
def _learning(horizon: int, bias_gain: float, drift_gains: Array) -> list[Compiled]:
    count = len(drift_gains)

    def learn(modelled: Any, measured: Any, bias: Any, drift: Any) -> list[Any]:
        good = casadi.fabs(measured) < _ABSURD
        error = casadi.if_else(good, measured - (modelled + bias), 0)
        bias, drift = bias + bias_gain * error, drift + error * drift_gains
        ahead = bias + drift @ np.arange(1.0, horizon + 1)[None]
        return [ahead, bias, bias + drift, drift, count - casadi.sum1(good)]

    return [traced(learn, [count] * 4, [(horizon, count), count, count, count, 1])]


def _for_each(number: Array, count: int, name: str) -> Array:
    if number.ndim:  # only a bare number stands for all
        raise InputError(f"{name} needs {count} numbers.")
    return number.repeat(count)
