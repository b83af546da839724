"""Model predictive control of a linear plant."""

from copy import copy
from typing import Any

import numpy as np

from pyctl.arrays import Array
from pyctl.controllers.mpc.fixed_planner import FixedPlanner
from pyctl.controllers.mpc.moves import dynamic_matrix, held_effect
from pyctl.controllers.mpc.prediction import StatePredictor, StepPredictor
from pyctl.controllers.mpc.receding import RecedingHorizon, learn
from pyctl.controllers.mpc.targets import Target, TargetLayer
from pyctl.controllers.mpc.tuning import MPCTuning, Objective
from pyctl.errors import InputError
from pyctl.models import NonlinearPlant, StateSpace, StepCoefficients, TransferMatrix


class LinearMPC(RecedingHorizon):
    """A predictive controller for a stable or integrating linear plant.

    At each sample it corrects its forecast by the latest prediction error, finds the
    best steady state, plans the moves that lead there, and applies the first.

    Limits come from the model's variables. Those on inputs and moves are hard, and
    those on outputs are soft. Inputs marked as disturbances are measured, if `step` is
    given their values, and are expected to stay where they are. To treat them as
    unmeasured, leave them out of the model.

    Parameters
    ----------
    model
        A transfer matrix, step coefficients or a state-space model. A python-control
        system is taken too, with no limits and an operating point of zero.
    dt
        The sample time, in the model's time unit.
    tuning
        Horizons and weights.
    targets
        Whether to use the steady-state target layer. With it, limits outrank set
        points, and input costs only spend the freedom that is left. Without it, the
        set points and the costs over the control horizon share one objective.

    Attributes
    ----------
    failed_solves : int
        How often, since `reset`, the last good plan had to stand in for a new one.
    bad_readings : int
        How many values since `reset` were not finite. The model stands in for such a
        measurement, and the last good value for any other signal.

    References
    ----------
    Cutler and Ramaker (1979), and Qin and Badgwell (2003) for the targets. The solver
    is that of Arnström, Bemporad and Axehill (2022).

    Examples
    --------
    >>> from pyctl.models import Channel, Variable
    >>> from pyctl.simulation import simulate
    >>> heater = Channel.from_lags(0.4, lags=[140.0], dead_time=15.0)
    >>> power = Variable("power", min=0, max=100)
    >>> plant = TransferMatrix([power], ["heat"], {("heat", "power"): heater})
    >>> mpc = LinearMPC(plant, 10.0, MPCTuning(40, control_horizon=5))
    >>> run = simulate(plant, mpc, duration=900.0, setpoints=55.0)
    >>> mpc.target.outputs.round(3), mpc.target.binding
    (array([40.]), ('power max',))
    """

    def __init__(
        self,
        model: TransferMatrix | StepCoefficients | StateSpace,
        dt: float,
        tuning: MPCTuning,
        *,
        targets: bool = True,
    ) -> None:
        if isinstance(model, NonlinearPlant):
            raise InputError("Give LinearMPC plant.linearize(), or use NonlinearMPC.")
        if not isinstance(model, TransferMatrix | StepCoefficients | StateSpace):
            model = StateSpace.from_control(model)
        objective = Objective(tuning, model.inputs.manipulated, model.outputs, targets)
        super().__init__(model.inputs, objective, dt, tuning)
        self._predictor = (
            StepPredictor(model, dt, objective.horizon)
            if isinstance(model, StepCoefficients)
            else StatePredictor(model.sample(dt), objective.horizon)
        )
        response = self._predictor.step_forecast
        ramps = response[-1].any(axis=1)
        response = response[..., [not v.disturbance for v in model.inputs]]
        too_late = response[-2:].any(axis=(0, 2)) & ~response[:-2].any(axis=(0, 2))
        if too_late.any():
            raise InputError(
                f"No move reaches {model.outputs[too_late.argmax()].name!r} within "
                f"{objective.horizon} samples. Lengthen prediction_horizon, or dt."
            )
        self._effect = dynamic_matrix(response[:-2], objective.blocks)
        # The planner aims at the target's outputs, and the set points are kept.
        self._aim = copy(self._now)
        if targets:
            self._aim.setpoint = np.zeros(len(ramps))
        effect = held_effect(objective, self._effect)
        self._planner = FixedPlanner(objective, effect, self._aim)
        if isinstance(self._predictor, StatePredictor):
            self._planner.abridge(self._predictor.responses, self._predictor.known)
        self._targets = TargetLayer(objective, *response[-2:]) if targets else None
        self._nominal = model.inputs.nominal
        forecast = self._predictor.outputs
        self._learn = self._learning(ramps, _present, learn, _free, forecast=forecast)

    @property
    def target(self) -> Target | None:
        """The latest steady target, if there is one."""
        return self._targets.latest() if self._targets else None

    @property
    def dynamic_matrix(self) -> Array:
        """The effect of each planned move on each predicted output, in their units.

        Rows run over samples and, within each, outputs. Columns run over moves and,
        within each, manipulated inputs.
        """
        return self._effect.copy()

    def _start(self) -> Array:
        self._planner.forget()
        if self._targets:
            self._targets.forget()
        deviation = self._now.inputs - self._nominal
        self._predictor.reset(deviation)
        forecast = self._predictor.forecast(deviation)
        self._now.drift[...] = -forecast[-1]  # the plant is taken to be in balance
        return forecast[0]  # so the bias holds the outputs' nominal values

    def _advance(self) -> None:
        self._predictor.advance(self._now.inputs - self._nominal)

    def _optimize(self) -> bool:
        now, aim = self._now, self._aim
        forecast = self._predictor.forecast(now.inputs - self._nominal)
        self._learn.evaluate()
        if self._targets:
            level, slope = forecast[-2] + now.bias, forecast[-1] + now.drift
            goal = self._targets.solve(level, slope, now.applied, now.setpoint.copy())
            if goal is None:
                return False
            aim.setpoint[...], aim.input_target[...], aim.low[...], aim.high[...] = goal
        return self._planner.plan()


def _present(forecast: Any) -> dict[str, Any]:
    return {"modelled": forecast[:, 0]}


def _free(forecast: Any, correction: Any) -> dict[str, Any]:
    return {"free": forecast[:, 1:-2] + correction}
