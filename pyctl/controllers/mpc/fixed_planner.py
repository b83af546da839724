"""The choice of future moves, for a model that never changes."""

from typing import Any

import casadi
import numpy as np

from pyctl.arrays import Array
from pyctl.controllers.mpc.moves import MovePlanner
from pyctl.controllers.mpc.situation import Situation
from pyctl.controllers.mpc.tuning import Objective


class FixedPlanner(MovePlanner):
    """A `MovePlanner` that keeps its effect, and so works out its gains beforehand.

    The best plan without limits is then one matrix product. The solver is asked only
    for the cheapest way from there into the limits, which spares it the gradient.
    """

    def __init__(self, objective: Objective, effect: Array, now: Situation) -> None:
        super().__init__(objective, effect, now)
        # From the causes to the opposite of the best plan without limits.
        self._gains = np.linalg.solve(self._hessian, self._gradients.T)
        self._shift = np.zeros(self._limits.shape[1])  # that, and the rows times it
        self._abridged: Array | None = None  # from fewer causes to the whole shift

    def abridge(self, responses: Array, state: Array) -> None:
        """Plan from a model's `state`, if that is less work than from `free`.

        The free outputs must be `responses` times the state, plus their correction.
        """
        o = self._objective
        samples = np.c_[np.ones(o.horizon), np.arange(1, o.horizon + 1)]
        errors = np.c_[responses, np.kron(samples, np.eye(len(o.outputs)))]
        on_errors, others = np.hsplit(self._gains, [len(errors)])
        causes = np.zeros(errors.shape[1] + others.shape[1])
        if len(self._shift) * len(causes) < self._gains.size + self._rows.size:
            gains = np.c_[on_errors @ (errors * self._weights), others]
            self._abridged, self._causes = np.r_[gains, self._rows @ gains], causes
            self._prepare = self._preparing(_fewer_causes, state=state, causes=causes)

    def first_move_gains(self) -> tuple[Array, Array]:
        """Return the first move's gains while no limit is active, for a 2-norm.

        The first gains are on `free` minus the set points, by sample, input and output.
        The second are on the inputs minus their targets.
        """
        o, count = self._objective, len(self._objective.inputs)
        first = -self._gains[:count] * o.input_scale[:, None]
        on_errors, on_inputs, _ = np.hsplit(first, [len(self._weights), -1])
        on_errors = (on_errors * self._weights.T).reshape(count, o.horizon, -1)
        return on_errors.swapaxes(0, 1), on_inputs

    def _solve(self) -> bool:
        limits, shift, size = self._limits, self._shift, len(self._solution)
        if self._abridged is None:
            self._rows.dot(self._gains.dot(self._causes, shift[:size]), shift[size:])
        else:
            self._abridged.dot(self._causes, shift)
        limits += shift
        if (way := self._qp.solve(None, limits[0], limits[1])) is None:
            return False
        np.subtract(way, shift[:size], self._solution)
        return True


def _fewer_causes(
    state: Any, bias: Any, drift: Any, setpoint: Any, applied: Any, input_target: Any
) -> dict[str, Any]:
    errors = state, bias - setpoint, drift
    return {"causes": casadi.vertcat(*errors, applied - input_target, 1)}
