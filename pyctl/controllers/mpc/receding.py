"""What every predictive controller does around its optimization."""

import math
from abc import ABC, abstractmethod
from copy import deepcopy
from typing import Any, Self

import casadi
import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyctl.arrays import Array, one_each
from pyctl.controllers.mpc.situation import Situation
from pyctl.controllers.mpc.tuning import MPCTuning, Objective
from pyctl.errors import InputError, require_positive
from pyctl.models import Variables
from pyctl.models.compiled import Compiled
from pyctl.models.in_place import Formula, in_place
from pyctl.models.symbolic import between

_ABSURD = 1e30  # instruments and drivers report a fault as a value beyond this


class RecedingHorizon(ABC):
    """Screens the readings, learns from prediction errors and guards the output."""

    def __init__(
        self, inputs: Variables, objective: Objective, dt: float, tuning: MPCTuning
    ) -> None:
        require_positive(dt=dt)
        self.dt = dt
        self._objective, self._tuning = objective, tuning
        self._now = Situation(objective, len(inputs.disturbances))
        self._nominal_loads = inputs.disturbances.nominal
        self.failed_solves = 0
        self._age: int | None = None  # samples since the plan was made

        self._wanted = np.zeros(len(objective.inputs))
        most, order = np.array(objective.inputs.max_move), tuple(inputs.ungrouping)
        places = vars(self._now) | {"most": most, "order": order}
        self._join = in_place(places, _joined)
        self._screen = in_place(places, _screened, _joined)
        self._adopt = in_place(places, _adopted, _limited, _joined)
        self._apply = in_place(places | {"wanted": self._wanted}, _limited, _joined)

    def __copy__(self) -> Self:
        return deepcopy(self)  # Two controllers must not share one memory.

    @property
    def bad_readings(self) -> int:
        """How many values since `reset` were not finite."""
        return int(self._now.bad.item())

    @bad_readings.setter
    def bad_readings(self, count: int) -> None:
        self._now.bad[...] = count

    def _learning(self, ramps: Any, *formulas: Formula, **places: Any) -> Compiled:
        """Return `formulas`, with `learn` among them, for outputs that may be ramps."""
        gains = {
            "bias_gain": np.array([self._tuning.bias_gain], float),
            "drift_gains": self._tuning.drift_gain * np.array(ramps, float),
            "horizon": self._objective.horizon,
        }
        return in_place(vars(self._now) | gains | places, *formulas)

    @abstractmethod
    def _start(self) -> Array:
        """Put the model at rest under the inputs, and return its outputs."""

    @abstractmethod
    def _advance(self) -> None:
        """Move the model on by one sample, during which the inputs were held."""

    @abstractmethod
    def _optimize(self) -> bool:
        """Learn from the measurement, make a proposal, and say if that succeeded."""

    def reset(
        self, inputs: ArrayLike, measurement: ArrayLike, setpoint: ArrayLike
    ) -> None:
        """Take over a steady plant whose manipulated inputs stand at `inputs`."""
        if np.ndim(inputs) > 1:
            raise InputError("An MPC controls one plant: run scenarios one at a time.")
        o, now = self._objective, self._now
        applied = one_each(inputs, len(o.inputs), "inputs")
        self._first_measurement = one_each(measurement, len(o.outputs), "measurement")
        wanted = one_each(setpoint, len(o.outputs), "setpoint")
        if np.abs(np.r_[applied, self._first_measurement, wanted]).max() >= _ABSURD:
            raise InputError("An MPC can only take over from good readings.")
        now.applied[...] = now.plan[...] = now.proposal[...] = applied
        now.last_good[...] = np.r_[wanted, self._nominal_loads]
        now.loads[...], now.drift[...] = self._nominal_loads, 0.0
        self._restore()
        self._age, self._running = 0, False
        self.failed_solves = self.bad_readings = 0

    def _restore(self) -> None:
        """Take the limits and the inputs' target from the model."""
        o, now = self._objective, self._now
        now.input_low[...], now.input_high[...] = o.inputs.min, o.inputs.max
        now.low[...], now.high[...], now.input_target[...] = o.low, o.high, o.nominal

    def track(self, applied: ArrayLike) -> None:
        """Say what became of the last output, if something downstream changed it."""
        self._now.applied[...] = self._good(applied, self._now.applied, "applied")
        self._join.evaluate()

    @property
    def plan(self) -> Array:
        """The manipulated inputs of the last good plan, a row for each sample."""
        return self._planned(np.arange(self._objective.blocks.sum()))

    def _planned(self, samples: int | NDArray[np.intp]) -> Array:
        """Return the plan's inputs at these samples. Past its end they are held."""
        blocks = self._objective.block_of_sample.take(samples, mode="clip")
        return self._now.plan[blocks]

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
        now = self._now
        now.measurement[...] = _for_each(measurement, now.measurement, "measurement")
        now.setpoint[...] = _for_each(setpoint, now.setpoint, "setpoint")
        if disturbances is not None and now.loads.size:
            now.loads[...] = _for_each(disturbances, now.loads, "disturbances")
        if self._running:
            self._advance()
        self._screen.evaluate()
        if not self._running:  # only now are the disturbances known
            now.next_bias[...] = self._first_measurement - self._start()
            self._running = True

        if self._optimize():
            self._age = 0
            self._adopt.evaluate()
        else:
            self.failed_solves += 1
            self._age += 1
            self._wanted[...] = self._planned(self._age)
            self._apply.evaluate()
        return now.applied.copy()

    def _good(
        self, values: ArrayLike, stand_in: Array, name: str, most: float = math.inf
    ) -> Array:
        """Return the values, with `stand_in` in the place of any that is no number.

        Before that, a value beyond the size `most` is cut to it.
        """
        array = _for_each(values, stand_in, name)
        if not math.hypot(*array.tolist()) < _ABSURD:  # quicker than NumPy, for a few
            array = array.clip(-most, most)
            good = np.abs(array) < _ABSURD
            self.bad_readings += int(np.sum(~good))
            array = np.where(good, array, stand_in)
        return array


def _for_each(values: ArrayLike, like: Array, name: str) -> Array:
    array = np.asarray(values, float)
    if array.shape == like.shape:
        return array
    if array.ndim:  # only a bare number stands for all
        raise InputError(f"{name} needs {len(like)} numbers.")
    return array.repeat(len(like))


def _screened(setpoint: Any, loads: Any, last_good: Any, bad: Any) -> dict[str, Any]:
    given = casadi.vertcat(setpoint, loads)
    good = casadi.fabs(given) < _ABSURD
    kept = casadi.if_else(good, given, last_good)
    setpoint, loads = casadi.vertsplit(kept, [0, setpoint.numel(), kept.numel()])
    bad += kept.numel() - casadi.sum1(good)
    return {"setpoint": setpoint, "loads": loads, "last_good": kept, "bad": bad}


def _joined(applied: Any, loads: Any, order: tuple[int, ...]) -> dict[str, Any]:
    return {"inputs": casadi.vertcat(applied, loads)[list(order)]}


def learn(
    modelled: Any,
    measurement: Any,
    next_bias: Any,
    drift: Any,
    bad: Any,
    bias_gain: Any,
    drift_gains: Any,
    horizon: int,
) -> dict[str, Any]:
    """Put the prediction error down to a step, and on a ramp to a slope too."""
    good = casadi.fabs(measurement) < _ABSURD
    error = casadi.if_else(good, measurement - (modelled + next_bias), 0)
    bias, drift = next_bias + bias_gain * error, drift + error * drift_gains
    return {
        "correction": bias + drift @ np.arange(1.0, horizon + 1)[None],
        "bias": bias,
        "next_bias": bias + drift,
        "drift": drift,
        "bad": bad + good.numel() - casadi.sum1(good),
    }


def _adopted(proposal: Any) -> dict[str, Any]:
    return {"plan": proposal, "wanted": proposal[:, 0]}


def _limited(
    wanted: Any, applied: Any, input_low: Any, input_high: Any, most: Any
) -> dict[str, Any]:
    inside = between(wanted, input_low, input_high)
    return {"applied": between(inside, applied - most, applied + most)}
