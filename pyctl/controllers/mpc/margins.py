"""The exact stability and peak sensitivity of a linear MPC while no limit is active.

Its first move is then a linear function of its forecast. That makes it an internal
model controller, u = Q d, where d is the measurement minus the output of its model M.
On a plant P the loop's poles are those of Q and the zeros of det(I − (P − M) Q).
"""

import math
from functools import cache

import numpy as np

from pyctl.arrays import Array, ComplexArray
from pyctl.controllers.mpc.fixed_planner import FixedPlanner
from pyctl.controllers.mpc.moves import dynamic_matrix, held_effect
from pyctl.controllers.mpc.situation import Situation
from pyctl.controllers.mpc.targets import TargetLayer
from pyctl.controllers.mpc.tuning import MPCTuning, Objective
from pyctl.design.interaction import integrating_channels
from pyctl.design.plain_model import without_disturbances
from pyctl.models import Channel, TransferMatrix, Variable, Variables
from pyctl.models.intervals import total_lag
from pyctl.models.sampled import sample

# Half of a circle that is just wider than the unit circle, so that it goes around the
# integrators' poles at z = 1. Its angles are in radians per sample.
_ANGLES = np.r_[0, np.geomspace(1e-7, 1e-3, 100, False), np.geomspace(1e-3, np.pi, 700)]
_LOG_Z = 1e-6 + 1j * _ANGLES
_BACK = np.exp(-_LOG_Z)[:, None, None]  # 1 / z, a delay of one sample
_SUM = -1 / np.expm1(-_LOG_Z)[:, None, None]  # 1 / (1 − 1 / z), a running sum


class Margins:
    """Judges tunings of a `LinearMPC` with targets, on plants that are not its model.

    `dt` is in the model's time unit.
    """

    def __init__(self, model: TransferMatrix, dt: float) -> None:
        self._drifting = integrating_channels(model).any(axis=1)
        model = without_disturbances(model)
        self._model, self._dt = model, dt
        self._unit_response = cache(self._unit_response_of)
        self._steps = cache(
            lambda count: model.step_response(dt * np.arange(count + 1))
        )
        self._response = self.response(model)
        # Each step response approaches the line: level + slope × samples.
        self._slope = dt * model.gain * integrating_channels(model)
        self._level = np.array(
            [
                [_level(model[y, u]) for u in model.inputs.names]
                for y in model.outputs.names
            ]
        )

    def _unit_response_of(self, channel: Channel) -> ComplexArray:
        held = sample({(0, 0): channel}, (1, 1), self._dt, "zoh")
        taps = np.exp(-np.outer(_LOG_Z, [ago for _, ago in held.taps]))
        states = np.linalg.solve(
            np.eye(len(held.A)) / _BACK - held.A, (taps @ held.B.T)[..., None]
        )
        return np.asarray(states[..., 0] @ held.C[0] + taps @ held.D[0])

    def response(self, plant: TransferMatrix) -> ComplexArray:
        """Return the sampled plant's transfer matrix, at each point of the circle."""
        plant = without_disturbances(plant)
        response = np.zeros((len(_LOG_Z), *plant.shape), dtype=complex)
        for (y, u), channel in plant.channels.items():
            # Many plants have this channel with another gain, so it is worked out once.
            size = channel.numerator[0]
            shape = np.round(np.array(channel.numerator) / size, 14)
            at = plant.outputs.position(y), plant.inputs.position(u)
            unit = Channel(shape, channel.denominator, channel.dead_time)
            response[:, *at] = size * self._unit_response(unit)
        return response

    def controller(self, tuning: MPCTuning) -> ComplexArray | None:
        """Return Q at each point of the circle, or None if it is itself unstable."""
        model = self._model
        objective = Objective(tuning, _free(model.inputs), _free(model.outputs), True)
        steps = self._steps(objective.horizon)
        effect = held_effect(objective, dynamic_matrix(steps, objective.blocks))
        planner = FixedPlanner(objective, effect, Situation(objective))
        on_errors, on_distance = planner.first_move_gains()
        on_level, on_slope = self._through_targets(objective, on_errors, on_distance)

        # A past move reaches the forecast as the rest of its step response.
        ahead = np.arange(1, objective.horizon + 1)
        powers = np.exp(np.outer(_LOG_Z, ahead))
        whole = np.tensordot(powers, on_errors, 1) @ self._response * _SUM
        spent = np.zeros((objective.horizon, *on_distance.shape))
        for k in ahead:
            spent[: len(ahead) + 1 - k] += on_errors[k - 1 :] @ steps[k]
        on_moves = whole - _BACK * np.tensordot(powers, spent, 1)
        slope = self._slope * _BACK * _SUM
        level = self._level * _BACK * _SUM + slope * _SUM
        on_moves += on_level @ level + on_slope @ slope
        inner = np.eye(len(model.inputs)) - on_moves
        if not _without_zeros_outside(inner):
            return None

        # The bias and the drift each take a share of the prediction error.
        drift = tuning.drift_gain * self._drifting * _SUM
        bias = (tuning.bias_gain + _BACK * drift) * _SUM
        on_bias = on_errors.sum(axis=0) + on_level
        on_drift = np.tensordot(ahead, on_errors, 1) + on_slope
        on_d = (on_bias * bias + on_drift * drift) / (1 + _BACK * (bias + drift))
        return np.asarray(_SUM * np.linalg.solve(inner, on_d))

    def _through_targets(
        self, objective: Objective, on_errors: Array, on_distance: Array
    ) -> tuple[Array, Array]:
        """Return the first move per unit of each forecast level, and of each slope."""
        layer = TargetLayer(objective, self._level, self._slope)
        outputs, inputs = self._model.shape
        sizes = np.r_[
            objective.output_scale, objective.output_scale / objective.horizon
        ]
        moves = np.zeros((inputs, 2 * outputs))
        for k, probe in enumerate(np.diag(sizes)):
            layer.forget()
            level, slope = np.split(probe, 2)
            if goal := layer.solve(level, slope, np.zeros(inputs), np.zeros(outputs)):
                y, u, _, _ = goal
                move = on_errors.sum(axis=0) @ y + on_distance @ u
                moves[:, k] = -move / sizes[k]
        return moves[:, :outputs], moves[:, outputs:]

    def peak(self, controller: ComplexArray | None, plant: ComplexArray) -> float:
        """Return the largest Ms of any output, or infinity if the loop is unstable."""
        if controller is None:
            return math.inf
        # An output that the controller ignores has a sensitivity of 1.
        read = controller.any(axis=(0, 1))
        controller, model = controller[..., read], self._response[:, read]
        identity = np.eye(read.sum())
        difference = identity - (plant[:, read] - model) @ controller
        if not _without_zeros_outside(difference):
            return math.inf
        on_model = identity + model @ controller
        diagonal = np.einsum("wij,wji->wi", on_model, np.linalg.inv(difference))
        return float(np.abs(diagonal).max(initial=1.0))


def _free(variables: Variables) -> Variables:
    return Variables(Variable(v.name) for v in variables)


def _level(channel: Channel) -> float:
    """Return the value at time zero of the line that a step response approaches."""
    if not channel.integrating:
        return channel.gain
    lead = (0.0, *channel.numerator)[-2] / channel.numerator[-1]
    return channel.gain * (lead - total_lag(channel) - channel.dead_time)


def _without_zeros_outside(matrices: ComplexArray) -> bool:
    """Apply Nyquist's test to a stable determinant that is 1 at infinity."""
    phase = np.unwrap(np.angle(np.linalg.slogdet(matrices)[0]))
    return bool(abs(phase[0]) < 1 and abs(phase[-1]) < 1)
