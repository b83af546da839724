"""The choice of future moves: one condensed quadratic program."""

import math
from functools import cached_property
from typing import Any

import casadi
import numpy as np
import scipy

from pyctl.arrays import Array
from pyctl.controllers.mpc.tuning import Objective
from pyctl.controllers.qp import QP
from pyctl.models.compiled import Compiled, Shape, shared, traced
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


def _solved(hessian: Array, columns: Array) -> Array:
    """Return the Hessian's inverse times `columns`, or NaN if it is not positive."""
    # Products with the inverse of the Cholesky factor take half the time of a solve.
    factor, failed = scipy.linalg.lapack.dpotrf(hessian)
    inverse, _ = scipy.linalg.lapack.dtrtri(factor)
    return (
        np.full(columns.shape, np.nan)
        if failed
        else inverse.dot(inverse.T.dot(columns))
    )


class MovePlanner:
    """Finds the moves that minimize an objective, given their `held_effect`.

    The variables are the sums of the moves up to each block, divided by the inputs'
    scales. The inputs' limits are then bounds, which cost the solver least. Its rows
    are the outputs that have limits, the moves that have, and for a 1-norm the moves
    again. The outputs' limits are soft, unless `hard` is true.

    The best plan without limits is one matrix product. The solver is asked only for
    the cheapest way from there into the limits, which spares it the gradient.
    """

    def __init__(self, objective: Objective, effect: Array, hard: bool = False) -> None:
        o = self._objective = objective
        count, m, inputs = len(o.blocks), len(o.inputs), o.inputs
        scale = np.tile(o.input_scale, count)
        size = len(scale)
        self._weights = np.tile(o.tracking, o.horizon)[:, None] * 2**0.5
        self._limited = np.flatnonzero(np.tile(o.limited, o.horizon))
        self._output_scale = np.tile(o.output_scale, o.horizon)[self._limited, None]
        self._input_limits = inputs.min, inputs.max
        self._moves = np.eye(size) - np.eye(size, k=-m)

        # A 1-norm is a soft limit of zero on each move. DAQP wants some curvature on
        # such a limit, so it gets half of the Hessian's.
        squared = np.tile(o.move_curvature, count) * scale**2
        linear = np.tile(o.move_price, count) * scale
        charged = linear > 0
        squared[charged] /= 2
        most = np.tile(inputs.max_move, count) / scale
        bounded = np.isfinite(most)
        self._move_rows = np.vstack([self._moves[bounded], self._moves[charged]])
        self._move_limits = np.r_[most[bounded], np.zeros(charged.sum())]

        # The last inputs are held to the end of the horizon.
        pull = 2 * np.outer(np.bincount(o.block_of_sample), o.pull**2).ravel() * scale
        self._steady_hessian = 2 * (self._moves.T * squared) @ self._moves
        self._steady_hessian += np.diag(pull * scale)
        # The gradient for each input's distance from its target, and for the prices.
        price = np.outer(o.blocks, o.running_price).ravel() * scale
        self._steady_gradients = np.vstack([np.tile(np.eye(m), count) * pull, price])
        self._ridged: Array | None = None

        limit = np.tile(o.limit * o.output_scale, o.horizon)[self._limited]
        soft = np.full_like(limit, np.inf) if hard else limit**2
        quadratic = np.r_[np.full(size, np.inf), soft, np.full(bounded.sum(), np.inf)]
        self._qp = QP(
            *self._condense(effect),
            quadratic=np.r_[quadratic, squared[charged]],
            linear=np.r_[np.zeros(len(quadratic)), linear[charged]],
        )

    def _condense(self, effect: Array) -> tuple[Array, Array]:
        weighted = effect * self._weights
        hessian = weighted.T.dot(weighted)
        if self._ridged is None:
            sums = np.linalg.inv(self._moves)
            curvature = np.diag(sums.T @ (hessian + self._steady_hessian) @ sums)
            ridge = _RIDGE * np.where(curvature > 0, curvature, curvature.max() or 1.0)
            self._ridged = self._steady_hessian + (self._moves.T * ridge) @ self._moves
        else:
            hessian.ravel()[:: len(hessian) + 1] *= 1 + _ROUNDING
        hessian += self._ridged
        gradients = np.concatenate([weighted, self._steady_gradients])
        # From what `prepare` lists to the opposite of the best plan without limits.
        self._gains = _solved(hessian, gradients.T)
        outputs = effect.take(self._limited, 0) / self._output_scale
        self._rows = np.concatenate([outputs, self._move_rows])
        return hessian, self._rows

    def change_effect(self, effect: Array) -> None:
        """Plan from now on with another effect of the same shape."""
        self._qp.change(*self._condense(effect))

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

    def forget(self) -> None:
        """Let no earlier solve influence the next."""
        self._qp.forget()
        self._ridged = None

    def plan(
        self,
        free: Array,
        inputs: Array,
        setpoint: Array,
        input_target: Array,
        low: Array,
        high: Array,
        input_limits: tuple[Array, Array] | None = None,
    ) -> Array | None:
        """Return the inputs for each block, or None if the solve fails.

        `free` holds the outputs that would follow, sample by sample, if the inputs
        stayed at `inputs`. `low` and `high` are the outputs' limits.
        `input_limits` replaces the inputs' own.
        """
        prepare, finish = self._formulas
        lowest, highest = input_limits or self._input_limits
        causes, limits, room = prepare.borrow(
            free, setpoint, low, high, input_target, inputs, lowest, highest
        )
        opposite = self._gains.dot(causes)
        limits += np.concatenate((opposite, self._rows.dot(opposite)))
        if (way := self._qp.solve(None, limits[0], limits[1])) is None:
            return None
        plan, check = finish.borrow(way, opposite, inputs, room)
        return plan.copy() if math.isfinite(check.item()) else None

    @cached_property
    def _formulas(self) -> list[Compiled]:
        o = self._objective
        reach = np.outer(o.inputs.max_move, np.arange(1, len(o.blocks) + 1))
        inputs = o.input_scale, reach, self._move_limits
        outputs = self._weights, self._limited, self._output_scale
        return _around_the_solve(o.horizon, *inputs, *outputs)


@shared
def _around_the_solve(
    horizon: int,
    scale: Array,
    reach: Array,
    most: Array,
    weights: Array,
    limited: Array,
    output_scale: Array,
) -> list[Compiled]:
    """Return the arithmetic before and after. A column is a sample, or a block."""
    (m, count), p = reach.shape, len(weights) // horizon

    def prepare(
        free: Any, setpoint: Any, low: Any, high: Any, target: Any, *rest: Any
    ) -> list[Any]:
        def limits(inputs: Any, outputs: Any, moves: Array) -> Any:
            outputs = casadi.vec(outputs - free)[limited.tolist(), 0] / output_scale
            return casadi.vertcat(casadi.vec(inputs / scales), outputs, moves)

        inputs, lowest, highest = rest
        # An input found beyond its limit returns as fast as its move limit allows.
        down = casadi.fmin(lowest - inputs, reach)
        up = casadi.fmax(highest - inputs, -reach)
        return [
            casadi.vertcat(casadi.vec(free - setpoint) * weights, inputs - target, 1),
            casadi.horzcat(limits(down, low, -most), limits(up, high, most)),
            casadi.horzcat(down, up),
        ]

    def finish(way: Any, opposite: Any, inputs: Any, room: Any) -> list[Any]:
        sums = casadi.reshape(way - opposite, m, count) * scales
        # The solver keeps limits to its tolerance. The plant gets them exactly.
        plan = inputs + between(sums, *casadi.horzsplit(room, count))
        return [plan, casadi.sum1(casadi.vec(sums))]

    scales, size, room = np.tile(scale, (count, 1)).T, count * m, (2 * count, m)
    given: list[Shape] = [(horizon, p), p, p, p, m, m, m, m]
    rows = size + len(limited) + len(most)
    made: list[Shape] = [horizon * p + m + 1, (2, rows), room]
    return [
        traced(prepare, given, made),
        traced(finish, [size, size, m, room], [(count, m), 1]),
    ]
