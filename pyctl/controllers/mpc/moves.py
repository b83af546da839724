"""The choice of future moves: one condensed quadratic program."""

import math
from typing import Any

import casadi
import numpy as np

from pyctl.arrays import Array
from pyctl.controllers.mpc.situation import Situation
from pyctl.controllers.mpc.tuning import Objective
from pyctl.controllers.qp import QP
from pyctl.models.compiled import Compiled
from pyctl.models.in_place import Formula, in_place
from pyctl.models.symbolic import between

# Redundant inputs, or moves that cost nothing, leave the Hessian singular. This share
# of each diagonal entry is added to it.
_RIDGE = 1e-10
_ROUNDING = 1e-13  # a further share, should the Hessian grow after the ridge was made


def dynamic_matrix(step_response: Array, blocks: Array) -> Array:
    """Return the effect of each planned move on each predicted output.

    `step_response` is indexed by sample (from 0), output and input. The result's
    rows run over samples (from 1) and outputs, and its columns over moves and inputs.
    """
    horizon, outputs, _ = step_response[1:].shape
    starts = np.cumsum(blocks) - blocks
    age = np.maximum(np.arange(1, horizon + 1)[:, None] - starts, 0)
    return step_response[age].transpose(0, 2, 1, 3).reshape(horizon * outputs, -1)


def held_effect(objective: Objective, by_move: Array) -> Array:
    """Return the effect of each input's scale, held for each block and no longer.

    `by_move` is the dynamic matrix. To hold is to move, and a block later to move back.
    """
    count, effect = len(objective.inputs), by_move.copy()
    effect[:, :-count] -= by_move[:, count:]
    return effect * np.tile(objective.input_scale, len(objective.blocks))


class MovePlanner:
    """Finds the moves that minimize an objective, given their `held_effect`.

    The variables are the sums of the moves up to each block, divided by the inputs'
    scales. The inputs' limits are then bounds, which cost the solver least. Its rows
    are the outputs that have limits, the moves that have, and for a 1-norm the moves
    again. The outputs' limits are soft, unless `hard` is true.
    """

    def __init__(
        self, objective: Objective, effect: Array, now: Situation, hard: bool = False
    ) -> None:
        o = self._objective = objective
        count, m, inputs = len(o.blocks), len(o.inputs), o.inputs
        scale = np.tile(o.input_scale, count)
        size = len(scale)
        self._weights = np.tile(o.tracking, o.horizon)[:, None] * 2**0.5
        self._limited = np.flatnonzero(np.tile(o.limited, o.horizon))
        self._output_scale = np.tile(o.output_scale, o.horizon)[self._limited, None]
        self._moves = np.eye(size) - np.eye(size, k=-m)

        # A 1-norm is a soft limit of zero on each move. DAQP wants some curvature on
        # such a limit, so it gets half of the Hessian's.
        squared = np.tile(o.move_curvature, count) * scale**2
        linear = np.tile(o.move_price, count) * scale
        charged = linear > 0
        squared[charged] /= 2
        most = np.tile(inputs.max_move, count) / scale
        bounded = np.isfinite(most)
        moves = self._moves[bounded], self._moves[charged]
        self._rows = np.vstack([effect[self._limited], *moves])

        # The last inputs are held to the end of the horizon.
        pull = 2 * np.outer(np.bincount(o.block_of_sample), o.pull**2).ravel() * scale
        self._steady_hessian = 2 * (self._moves.T * squared) @ self._moves
        self._steady_hessian += np.diag(pull * scale)
        # The gradient for each input's distance from its target, and for the prices.
        price = np.outer(o.blocks, o.running_price).ravel() * scale
        steady = np.tile(np.eye(m), count) * pull, price
        # For each of the `_causes`. The errors' rows are filled in by `_condense`.
        self._gradients = np.vstack([np.zeros(effect.shape), *steady])
        self._ridged: Array | None = None

        limit = np.tile(o.limit * o.output_scale, o.horizon)[self._limited]
        soft = np.full_like(limit, np.inf) if hard else limit**2
        quadratic = np.r_[np.full(size, np.inf), soft, np.full(bounded.sum(), np.inf)]
        self._hessian = self._condense(effect)
        self._qp = QP(
            self._hessian,
            self._rows,
            quadratic=np.r_[quadratic, squared[charged]],
            linear=np.r_[np.zeros(len(quadratic)), linear[charged]],
        )

        self._causes = np.zeros(len(self._gradients))
        self._limits = np.zeros((2, size + len(self._rows)))
        self._solution, self._check = np.zeros(size), now.check
        self._places = vars(now) | {
            "causes": self._causes,
            "limits": self._limits,
            "solution": self._solution,
            "room": np.zeros((2 * count, m)),
            "reach": np.outer(np.arange(1, count + 1), inputs.max_move),
            "move_limits": np.r_[most[bounded], np.zeros(charged.sum())],
            "scales": np.tile(o.input_scale, (count, 1)),
            "weights": self._weights.flatten(),
            "limited": tuple(self._limited.tolist()),
            "output_scales": self._output_scale.flatten(),
        }
        self._prepare = self._preparing(_causes)
        self._finish = in_place(self._places, _proposal)

    def _preparing(self, formula: Formula, **places: Array) -> Compiled:
        return in_place(self._places | places, formula, _room, _limits)

    def _condense(self, effect: Array) -> Array:
        """Renew the gradients and the rows, and return the Hessian."""
        weighted = np.multiply(effect, self._weights, self._gradients[: len(effect)])
        hessian: Array = weighted.T.dot(weighted)
        if self._ridged is None:
            sums = np.linalg.inv(self._moves)
            curvature = np.diag(sums.T @ (hessian + self._steady_hessian) @ sums)
            ridge = _RIDGE * np.where(curvature > 0, curvature, curvature.max() or 1.0)
            self._ridged = self._steady_hessian + (self._moves.T * ridge) @ self._moves
        else:
            hessian.ravel()[:: len(hessian) + 1] *= 1 + _ROUNDING
        hessian += self._ridged
        limited = effect.take(self._limited, 0)
        np.divide(limited, self._output_scale, self._rows[: len(limited)])
        return hessian

    def change_effect(self, effect: Array) -> None:
        """Plan from now on with another effect of the same shape."""
        self._qp.change(self._condense(effect), self._rows)

    def forget(self) -> None:
        """Let no earlier solve influence the next."""
        self._qp.forget()
        self._ridged = None

    def plan(self) -> bool:
        """Make the situation's proposal, unless the solve fails."""
        self._prepare.evaluate()
        if not self._solve():
            return False
        self._finish.evaluate()
        return math.isfinite(self._check.item())

    def _solve(self) -> bool:
        gradient, limits = self._causes.dot(self._gradients), self._limits
        if (solution := self._qp.solve(gradient, limits[0], limits[1])) is None:
            return False
        self._solution[...] = solution
        return True


# The arithmetic before the solve, and after it. A column is a sample, or a block.


def _causes(
    free: Any, setpoint: Any, applied: Any, input_target: Any, weights: Any
) -> dict[str, Any]:
    errors = casadi.vec(free - setpoint) * weights
    return {"causes": casadi.vertcat(errors, applied - input_target, 1)}


def _room(applied: Any, input_low: Any, input_high: Any, reach: Any) -> dict[str, Any]:
    # An input found beyond its limit returns as fast as its move limit allows.
    down = casadi.fmin(input_low - applied, reach)
    up = casadi.fmax(input_high - applied, -reach)
    return {"down": down, "up": up, "room": casadi.horzcat(down, up)}


def _limits(
    down: Any,
    up: Any,
    scales: Any,
    free: Any,
    low: Any,
    high: Any,
    limited: tuple[int, ...],
    output_scales: Any,
    move_limits: Any,
) -> dict[str, Any]:
    def side(inputs: Any, outputs: Any, moves: Any) -> Any:
        outputs = casadi.vec(outputs - free)[list(limited), 0] / output_scales
        return casadi.vertcat(casadi.vec(inputs / scales), outputs, moves)

    sides = side(down, low, -move_limits), side(up, high, move_limits)
    return {"limits": casadi.horzcat(*sides)}


def _proposal(solution: Any, scales: Any, applied: Any, room: Any) -> dict[str, Any]:
    sums = casadi.reshape(solution, scales.shape) * scales
    # The solver keeps limits to its tolerance. The plant gets them exactly.
    proposal = applied + between(sums, *casadi.horzsplit(room, scales.shape[1]))
    return {"proposal": proposal, "check": casadi.sum1(casadi.vec(sums))}
