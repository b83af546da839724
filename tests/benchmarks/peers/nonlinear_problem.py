"""A nonlinear MPC's problem, as its peers are given it.

It is built from the plant's equations and from what `MPCTuning` documents, so that the
peers share no code with the controller that they check.
"""

import math

import casadi
import numpy as np


class Problem:
    """The equations and weights, for a plant whose disturbances are its last inputs.

    The state is counted from the operating point, in units of `state_scale`. The
    outputs are counted from their set points, in units of the tuning's scales.

    A peer's `plan(state, before, loads, offsets, high)` returns the inputs for this
    sample. It is given the last inputs, the disturbances, what to add to the outputs
    at each predicted sample, and the inputs' upper limits.
    """

    def __init__(self, plant, dt, tuning, setpoint, state_scale=1.0):
        self.dt, self.horizon = dt, tuning.prediction_horizon
        self.inputs, self.loads = plant.inputs.manipulated, plant.inputs.disturbances
        self.start, self.state_scale = plant.initial_state, state_scale
        blocks = tuning.control_horizon
        self.blocks = np.array(blocks) if np.ndim(blocks) else np.ones(blocks, int)
        self.move_samples = (np.cumsum(self.blocks) - self.blocks).tolist()
        # The last block lasts to the horizon.
        self.held = np.diff([*self.move_samples, self.horizon])
        self.output_scale = _given(tuning.output_scales, plant.outputs.span)
        self.low = (plant.outputs.min - setpoint) / self.output_scale
        self.high = (plant.outputs.max - setpoint) / self.output_scale
        self._weigh(tuning)
        self._write_equations(plant, setpoint)

    def _weigh(self, tuning):
        outputs = np.ones(len(self.low))
        per_unit = np.ones(len(self.inputs)) / tuning.input_scales
        self.tracking = outputs * tuning.output_weights
        self.limit = outputs * _given(tuning.limit_weights, 10 * self.tracking.max())
        self.pull = per_unit * _given(tuning.input_weights, 0.0)  # towards zero
        self.price = np.ones(len(self.inputs)) * tuning.input_costs
        moving = per_unit * tuning.move_weights
        # A move costs move_price × |size| + move_curvature × size².
        if tuning.move_norm == 1:
            self.move_price = moving
            self.move_curvature = 0.01 * (moving + np.abs(self.price)) * per_unit
        else:
            self.move_price, self.move_curvature = 0 * moving, moving**2
        self.charged = np.flatnonzero(self.move_price).tolist()

    def _write_equations(self, plant, setpoint):
        x = casadi.SX.sym("x", len(self.start))
        u = casadi.SX.sym("u", len(self.inputs))
        loads = casadi.SX.sym("loads", len(self.loads))
        constants = {name: float(value) for name, value in plant.parameters.items()}
        state, held = self.start + self.state_scale * x, casadi.vertcat(u, loads)
        rates = plant.rates(state, held, constants) / self.state_scale
        outputs = (plant.observe(state, constants) - setpoint) / self.output_scale
        self.rates = function([x, u, loads], [rates])
        self.observe = function([x], [outputs])

        steps = math.ceil(round(self.dt / plant.longest_step, 9))
        h, later = self.dt / steps, x
        for _ in range(steps):
            slopes = [self.rates(later, u, loads)]
            for share in (0.5, 0.5, 1.0):
                slopes.append(self.rates(later + share * h * slopes[-1], u, loads))
            later += h / 6 * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])
        self.advance = function([x, u, loads], [later])

    def beyond(self, outputs):
        """Return how far the outputs of one sample are beyond their limits."""
        return casadi.fmax(casadi.fmax(self.low - outputs, outputs - self.high), 0)

    def travel_rows(self, travel, move):
        """Return rows that are negative if `travel` is less than a charged move."""
        return casadi.vertcat(travel - move[self.charged], travel + move[self.charged])

    def input_cost(self, block, inputs, move, travel):
        """Return the cost of one block. `travel` is the size of each charged move."""
        cost = self.held[block] * casadi.sumsqr(self.pull * inputs)
        cost += self.blocks[block] * casadi.dot(self.price, inputs)
        cost += casadi.dot(self.move_curvature * move, move)
        return cost + casadi.dot(self.move_price[self.charged], travel)


def function(arguments, results):
    """Return a CasADi function that works out each repeated expression once."""
    return casadi.Function("f", arguments, results, {"cse": True})


def _given(value, default):
    return np.array(default if value is None else value, dtype=float)
