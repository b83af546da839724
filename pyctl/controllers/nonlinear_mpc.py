"""Model predictive control of a nonlinear plant."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.controllers.gauss_newton import GaussNewton
from pyctl.controllers.mpc_tuning import MPCTuning, Objective
from pyctl.controllers.prediction import StatePredictor
from pyctl.controllers.receding import RecedingHorizon
from pyctl.controllers.shooting import MultipleShooting, Situation
from pyctl.errors import InputError, suggestion
from pyctl.models import NonlinearPlant
from pyctl.models.nonlinear import Equations, operating_point
from pyctl.models.symbolic import Compiled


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

    Attributes
    ----------
    failed_solves, bad_readings
        As for `LinearMPC`.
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
    ) -> None:
        objective = Objective(tuning, model.inputs.manipulated, model.outputs, False)
        super().__init__(model.inputs, objective, dt, tuning)
        if min(iterations, linearize_every) < 1:
            raise InputError("iterations and linearize_every must be at least 1.")
        self._operating_point = operating_point(model)
        self._names = list(model.parameters)
        linear = StatePredictor(model.linearize().sample(dt), objective.horizon)
        self._ramps = linear.step_forecast[-1].any(axis=1)
        equations = Equations(model)
        self._step = Compiled(equations.step(dt))
        self._observe = Compiled(equations.observe)
        self._planner: GaussNewton | MultipleShooting
        if solver == "gauss-newton":
            self._planner = GaussNewton(
                model, equations, dt, objective, iterations, linearize_every
            )
        elif solver == "ipopt":
            self._planner = MultipleShooting(model, equations, dt, objective)
        else:
            raise InputError(f"solver is 'gauss-newton' or 'ipopt', not {solver!r}.")
        self._state, self._parameters = self._operating_point
        self._estimate: Array | None = None

    def reset(
        self, inputs: ArrayLike, measurement: ArrayLike, setpoint: ArrayLike
    ) -> None:
        """Take over, with the model and its parameters at their operating point."""
        super().reset(inputs, measurement, setpoint)
        self._state, self._parameters = self._operating_point
        self._estimate = None
        self._planner.forget()

    def update(
        self,
        parameters: Mapping[str, float] | None = None,
        state: ArrayLike | None = None,
    ) -> None:
        """Give the model new parameters, or an estimate of the state at the next step.

        Both are in the model's units. A value that is not finite is passed over.
        """
        values = self._parameters.copy()
        for name, value in (parameters or {}).items():
            if name not in self._names:
                hint = suggestion(name, self._names) or f" It has {self._names}."
                raise InputError(f"The model has no parameter {name!r}.{hint}")
            values[self._names.index(name)] = value
        self._parameters = self._screened(values, self._parameters, "parameters")
        if state is not None:
            self._estimate = self._screened(state, self._state, "state")

    def _start(self, inputs: Array) -> Array:
        if self._estimate is not None:
            self._state = self._estimate
        return self._observe(self._state, self._parameters)[0][0]

    def _advance(self, inputs: Array) -> None:
        self._state = self._step(self._state, inputs, self._parameters)[0][0]

    def _optimize(self, inputs: Array, measurement: Array) -> Array | None:
        if self._estimate is not None:
            self._state, self._estimate = self._estimate, None
        modelled = self._observe(self._state, self._parameters)[0][0]
        if not np.isfinite(modelled.sum()):
            return None  # until `update` brings a state that makes sense
        correction = self._correct(modelled, measurement)
        now = Situation(
            self._state, inputs, self._parameters, self._setpoint, correction
        )
        if self._age == 0:
            # Not shifted: under a lasting load, each plan looks much like the last.
            guess = self._plan
        else:  # the plan that led to a failure is no place to start from
            guess = np.tile(self._applied, (len(self._plan), 1))
        return self._planner.plan(now, guess)
