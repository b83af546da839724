"""Model predictive control of a nonlinear plant."""

import math
import operator
from collections.abc import Mapping
from typing import Any, Literal

import casadi
import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.controllers.mpc.gauss_newton import GaussNewton
from pyctl.controllers.mpc.prediction import StatePredictor
from pyctl.controllers.mpc.receding import RecedingHorizon, learn
from pyctl.controllers.mpc.shooting import MultipleShooting
from pyctl.controllers.mpc.tuning import MPCTuning, Objective
from pyctl.errors import InputError
from pyctl.models import NonlinearPlant
from pyctl.models.equations import Equations
from pyctl.models.in_place import in_place
from pyctl.models.nonlinear import Parameters, linearized, operating_point
from pyctl.models.symbolic import between

_NO_LIMIT = 1e25


class NonlinearMPC(RecedingHorizon):
    """A predictive controller that forecasts with a plant's own equations.

    Its objective, limits, feedback and handling of faults are those of `LinearMPC`
    without the target layer. The model starts at its operating point, where it must
    be stable or integrating, and runs beside the plant.

    Parameters
    ----------
    model
        The plant's equations, for one scenario.
    dt
        The sample time, in the model's time unit.
    tuning
        Horizons and weights.
    solver
        ``"gauss-newton"`` improves the last plan by quadratic programs. ``"ipopt"``
        solves to convergence, and is the slow reference.
    iterations
        How many Gauss-Newton steps to take at each sample.
    linearize_every
        For how many samples the derivatives are kept. The forecast itself is always
        fresh and nonlinear, so more than 1 suits a plant that changes slowly.
    hard_limits
        Whether the predicted outputs must keep their limits. A solve then fails if no
        plan keeps them. By default a violation is allowed, at the tuning's price.

    Attributes
    ----------
    failed_solves, bad_readings
        As for `LinearMPC`.
    hard_limits
        It may be changed between samples, to recover from failed solves.

    References
    ----------
    Diehl, Bock and Schlöder (2005), for one iteration a sample.
    """

    def __init__(
        self,
        model: NonlinearPlant,
        dt: float,
        tuning: MPCTuning,
        *,
        solver: Literal["gauss-newton", "ipopt"] = "gauss-newton",
        iterations: int = 1,
        linearize_every: int = 1,
        hard_limits: bool = False,
    ) -> None:
        objective = Objective(tuning, model.inputs.manipulated, model.outputs, False)
        super().__init__(model.inputs, objective, dt, tuning)
        if min(iterations, linearize_every) < 1:
            raise InputError("iterations and linearize_every must be at least 1.")
        self.hard_limits = hard_limits
        self._operating_point = operating_point(model)
        self._names = Parameters(model)
        equations = Equations(model)
        linear = StatePredictor(linearized(equations).sample(dt), objective.horizon)
        ramps = linear.step_forecast[-1].any(axis=1)
        self._state, self._parameters = (a.astype(float) for a in self._operating_point)
        self._modelled = np.zeros(len(model.outputs))
        places = vars(self._now) | {
            "state": self._state,
            "parameters": self._parameters,
            "modelled": self._modelled,
            "equations": equations,
            "step": equations.step(dt),
        }
        self._step = in_place(places, _later)
        self._observe = in_place(places, _observed)
        self._learn = self._learning(ramps, learn, _guess, modelled=self._modelled)
        parts = self._now, self._state, self._parameters, equations, dt, objective
        self._planner: GaussNewton | MultipleShooting
        if solver == "gauss-newton":
            self._planner = GaussNewton(*parts, iterations, linearize_every)
        elif solver == "ipopt":
            self._planner = MultipleShooting(*parts)
        else:
            raise InputError(f"solver is 'gauss-newton' or 'ipopt', not {solver!r}.")
        self._estimate: Array | None
        self._restore()

    def _restore(self) -> None:
        super()._restore()
        self._state[...], self._parameters[...] = self._operating_point
        self._estimate = None

    def reset(
        self, inputs: ArrayLike, measurement: ArrayLike, setpoint: ArrayLike
    ) -> None:
        """Take over, with the model at its operating point and no `update` in force."""
        super().reset(inputs, measurement, setpoint)
        self._planner.forget()

    def update(
        self,
        parameters: Mapping[str, float] | None = None,
        state: ArrayLike | None = None,
        *,
        input_target: ArrayLike | None = None,
        input_limits: tuple[ArrayLike, ArrayLike] | None = None,
        output_limits: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        """Give the model new parameters, or an estimate of the state at the next step.

        `input_target` is where the tuning's `input_weights` draw the inputs. Each pair
        of limits, low and high, replaces the model's own. An output that had no limit
        cannot gain one. All are in the model's units, and all but the state last until
        they are changed. NaN is passed over, and so is an infinity that is no limit.
        """
        now = self._now
        if parameters:
            values = self._names.merged(parameters, self._parameters)
            self._parameters[...] = self._good(values, self._parameters, "parameters")
        if state is not None:
            self._estimate = self._good(state, self._state, "state").copy()
        if input_target is not None:
            target = self._good(input_target, now.input_target, "input_target")
            now.input_target[...] = target
        if input_limits is not None:
            self._limit(input_limits, now.input_low, now.input_high, "input_limits")
        if output_limits is not None:
            self._limit(output_limits, now.low, now.high, "output_limits")

    def _limit(
        self, limits: tuple[ArrayLike, ArrayLike], lower: Array, upper: Array, name: str
    ) -> None:
        # An infinity is no fault here: it says that there is no limit.
        low, high = limits
        low = self._good(low, lower, name, _NO_LIMIT)
        high = self._good(high, upper, name, _NO_LIMIT)
        if any(map(operator.gt, low.tolist(), high.tolist())):
            raise InputError(f"In {name}, low ({low}) must not be above high ({high}).")
        lower[...], upper[...] = low, high

    def _start(self) -> Array:
        if self._estimate is not None:
            self._state[...] = self._estimate
        self._observe.evaluate()
        return self._modelled

    def _advance(self) -> None:
        if self._estimate is None:
            self._step.evaluate()

    def _optimize(self) -> bool:
        now = self._now
        if self._estimate is not None:
            self._state[...], self._estimate = self._estimate, None
        self._observe.evaluate()
        if not math.isfinite(now.check.item()):
            return False  # until `update` brings a state that makes sense
        if self._age:  # The plan that led to a failure is no place to start from.
            now.proposal[...] = now.applied
        self._learn.evaluate()
        return self._planner.plan(self.hard_limits)


def _later(step: Any, state: Any, inputs: Any, parameters: Any) -> dict[str, Any]:
    return {"state": step(state, inputs, parameters)[0]}


def _observed(equations: Equations, state: Any, parameters: Any) -> dict[str, Any]:
    modelled = equations.observe(state, parameters)
    return {"modelled": modelled, "check": casadi.sum1(modelled)}


def _guess(proposal: Any, input_low: Any, input_high: Any) -> dict[str, Any]:
    # Not shifted: under a lasting load, each plan looks much like the last.
    return {"proposal": between(proposal, input_low, input_high)}
