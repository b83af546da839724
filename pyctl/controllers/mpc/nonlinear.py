"""Model predictive control of a nonlinear plant."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.controllers.mpc.gauss_newton import GaussNewton
from pyctl.controllers.mpc.prediction import StatePredictor
from pyctl.controllers.mpc.receding import RecedingHorizon
from pyctl.controllers.mpc.shooting import MultipleShooting, Situation
from pyctl.controllers.mpc.tuning import MPCTuning, Objective
from pyctl.errors import InputError
from pyctl.models import NonlinearPlant
from pyctl.models.compiled import Compiled
from pyctl.models.equations import Equations
from pyctl.models.nonlinear import Parameters, operating_point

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
        linear = StatePredictor(model.linearize().sample(dt), objective.horizon)
        self._ramps = linear.step_forecast[-1].any(axis=1)
        equations = Equations(model)
        n, m, count = (symbol.numel() for symbol in equations.symbols)
        outputs = len(model.outputs)
        self._step = Compiled(equations.step(dt), [n, m, count], [n, outputs])
        self._observe = Compiled(equations.observe, [n, count], [outputs])
        self._planner: GaussNewton | MultipleShooting
        if solver == "gauss-newton":
            self._planner = GaussNewton(
                model, equations, dt, objective, iterations, linearize_every
            )
        elif solver == "ipopt":
            self._planner = MultipleShooting(model, equations, dt, objective)
        else:
            raise InputError(f"solver is 'gauss-newton' or 'ipopt', not {solver!r}.")
        self._estimate: Array | None
        self._restore()

    def _restore(self) -> None:
        o = self._objective
        self._state, self._parameters = self._operating_point
        self._estimate, self._input_target = None, o.nominal
        self._limits = o.inputs.min, o.inputs.max, o.inputs.max_move
        self._output_limits = o.low, o.high

    def reset(
        self, inputs: ArrayLike, measurement: ArrayLike, setpoint: ArrayLike
    ) -> None:
        """Take over, with the model at its operating point and no `update` in force."""
        super().reset(inputs, measurement, setpoint)
        self._restore()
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
        if parameters:
            values = self._names.merged(parameters, self._parameters)
            self._parameters = self._screened(values, self._parameters, "parameters")
        if state is not None:
            self._estimate = self._screened(state, self._state, "state")
        if input_target is not None:
            before = self._input_target
            self._input_target = self._screened(input_target, before, "input_target")
        if input_limits is not None:
            pair = self._pair(input_limits, self._limits[:2], "input_limits")
            self._limits = *pair, self._limits[2]
        if output_limits is not None:
            kept = self._output_limits
            self._output_limits = self._pair(output_limits, kept, "output_limits")

    def _pair(
        self,
        limits: tuple[ArrayLike, ArrayLike],
        before: tuple[Array, Array],
        name: str,
    ) -> tuple[Array, Array]:
        # An infinity is no fault here: it says that there is no limit.
        low, high = limits
        low = self._screened(low, before[0], name, _NO_LIMIT)
        high = self._screened(high, before[1], name, _NO_LIMIT)
        if np.count_nonzero(low > high):
            raise InputError(f"In {name}, low ({low}) must not be above high ({high}).")
        return low, high

    def _start(self, inputs: Array) -> Array:
        if self._estimate is not None:
            self._state = self._estimate
        return self._observe(self._state, self._parameters)[0]

    def _advance(self, inputs: Array) -> None:
        if self._estimate is None:
            self._state = self._step(self._state, inputs, self._parameters)[0]

    def _optimize(self, inputs: Array, measurement: Array) -> Array | None:
        if self._estimate is not None:
            self._state, self._estimate = self._estimate, None
        (modelled,) = self._observe.borrow(self._state, self._parameters)
        if not math.isfinite(sum(modelled.tolist())):
            return None  # until `update` brings a state that makes sense
        correction = self._correct(modelled, measurement)
        now = Situation(
            self._state,
            inputs,
            self._parameters,
            self._setpoint,
            self._input_target,
            *self._limits[:2],
            *self._output_limits,
            correction,
        )
        if self._age == 0:
            # Not shifted: under a lasting load, each plan looks much like the last.
            guess = self._plan
        else:  # the plan that led to a failure is no place to start from
            guess = np.tile(self._applied, (len(self._plan), 1))
        low, high, _ = self._limits
        guess = np.minimum(np.maximum(guess, low), high)
        return self._planner.plan(now, guess, self.hard_limits)
