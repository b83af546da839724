"""The steady state that a predictive controller should head for."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np
import scipy

from pyctl.arrays import Array
from pyctl.controllers.mpc.tuning import Objective
from pyctl.controllers.qp import QP
from pyctl.errors import InputError
from pyctl.models.compiled import Compiled, traced
from pyctl.models.symbolic import between

_NEAR = 1e-6  # of a scale: closer than this counts as there
_FAR = 1e-2  # of a scale: a set point that is missed by more is out of reach
_SLACK = 1e-9  # of a scale: the room that one stage leaves for the next
# The weights that, among equal choices, prefer no move. Beside a price, which has no
# curvature of its own, it has to be larger.
_STAY, _STAY_PRICED = 1e-9, 1e-6


@dataclass(frozen=True, eq=False)
class Target:
    """The best steady state within the limits.

    Attributes
    ----------
    inputs, outputs
        The manipulated inputs and the outputs there, in engineering units.
    missed
        The outputs whose set points cannot be met.
    binding
        The limits that stand in the way of a set point, of another limit or of a lower
        cost, such as ``"feed min"``. The need to keep an integrating output from
        drifting is a limit too, and is named as ``"level balance"``.
    broken
        The outputs' limits that cannot be kept.
    """

    inputs: Array
    outputs: Array
    missed: tuple[str, ...]
    binding: tuple[str, ...]
    broken: tuple[str, ...]


class _Solved(NamedTuple):
    """A stage's answer, and what it takes to say which limits decided it."""

    point: Array  # the changes of the inputs, and then of the rows
    rest: Array
    multipliers: Array
    stage: "_Stage"

    def pressure(self) -> Array:
        """Return the limits' multipliers, without those that only break a tie."""
        stay, lengths = self.stage.stay, np.linalg.norm(self.stage.changes, axis=1)
        tie_force = stay * (self.point[: len(stay)] - self.rest)
        least = 30 * np.abs(tie_force).max() + 1e-14
        return self.multipliers * (np.abs(self.multipliers) * lengths > least)


class _Stage:
    """One rank of wishes: a quadratic program in the inputs' scaled changes."""

    def __init__(
        self, hessian: Array, stay: Array, rows: Array, softness: Array
    ) -> None:
        self.qp = QP(hessian + np.diag(stay), rows, softness)
        self.stay, self.changes = stay, np.vstack([np.eye(len(stay)), rows])

    def solve(
        self, gradient: Array, low: Array, high: Array, rest: Array
    ) -> _Solved | None:
        """Return the best changes. Ties go to the nearest to `rest`."""
        change = self.qp.solve(gradient - self.stay * rest, low, high)
        if change is None:
            return None
        return _Solved(self.changes.dot(change), rest, self.qp.multipliers, self)


class _Formulas(NamedTuple):
    """The arithmetic around the stages."""

    room: Compiled
    narrowed: Compiled
    widened: Compiled
    outside: Compiled
    goal: Compiled


class TargetLayer:
    """Ranks what is wanted at steady state: limits, then set points, then cost.

    Each stage keeps what the stage before has won. Its limits are on the inputs and
    then on the rows. A row is a settled output or, for one that integrates, its drift
    over the horizon, which must be zero.
    """

    def __init__(self, objective: Objective, gain: Array, slope: Array) -> None:
        o = self._objective = objective
        ramps = self._ramps = np.asarray(slope.any(axis=1))
        rows = np.where(ramps[:, None], slope * o.horizon, gain)
        rows = rows * o.input_scale / o.output_scale[:, None]
        count = self._count = len(o.inputs)
        self._scale = np.r_[o.input_scale, o.output_scale]
        self._low = np.r_[o.inputs.min, np.where(ramps, 0, o.low)]
        self._high = np.r_[o.inputs.max, np.where(ramps, 0, o.high)]
        self._kept = np.r_[np.zeros(count, dtype=bool), (o.tracking > 0) & ~ramps]
        price = o.price * o.input_scale
        self._price = price / (np.abs(price).max() or 1.0)
        self._priced = bool(price.any())
        self._refuse_endless_profit(rows)

        def relative(weights: Array) -> Array:
            """Return squared weights that give the Hessian a diagonal of at most 1."""
            return weights**2 / ((weights**2 @ rows**2).max() or 1.0)

        flat, each = np.zeros((count, count)), np.ones(count)
        hard = np.full(len(self._scale), np.inf)
        priority = o.limit * o.output_scale * (o.limited & ~ramps)
        priority[ramps] = 10 * (priority.max() or 1.0)
        softness = np.r_[hard[:count], np.where(priority, relative(priority), np.inf)]
        self._limits = _Stage(flat, 10 * _STAY * each, rows, softness)

        tracking = o.tracking * o.output_scale
        self._gradient = relative(tracking * ~ramps)[:, None] * rows
        hessian = rows.T @ self._gradient
        curvature = np.where(hessian.diagonal() > 0, hessian.diagonal(), 1.0)
        self._setpoints = _Stage(hessian, _STAY * curvature, rows, hard)
        self._cost = _Stage(flat, _STAY_PRICED * each, rows, hard)

        # Levels that one input fills and drains together cannot be set apart.
        weights = (o.tracking * ramps)[:, None]
        self._level_shift = slope @ np.linalg.pinv(weights * slope, 1e-9) * weights.T
        self._still = np.zeros(count)
        self.forget()

    def _refuse_endless_profit(self, rows: Array) -> None:
        if not self._priced:
            return
        changes = np.vstack([np.eye(self._count), rows])
        upward = changes[np.isfinite(self._high) | self._kept]
        downward = changes[np.isfinite(self._low) | self._kept]
        walls = np.vstack([upward, -downward, np.zeros(self._count)])
        walls /= np.abs(walls).max(axis=1, keepdims=True).clip(min=1e-300)
        escape = scipy.optimize.linprog(
            self._price, walls, np.zeros(len(walls)), bounds=(-1, 1)
        )
        if escape.fun < -_NEAR:
            name = self._objective.inputs[(self._price * escape.x).argmin()].name
            raise InputError(
                f"No limit stops the cost of {name!r} from falling for ever. "
                "Give it a min and a max, or remove its cost."
            )

    def forget(self) -> None:
        """Let no earlier solve influence the next."""
        self._last_inputs: Array | None = None
        self._far = False
        self._latest: Target | tuple[Any, ...] | None = None
        for stage in (self._limits, self._setpoints, self._cost):
            stage.qp.forget()

    def solve(
        self, level: Array, slope: Array, inputs: Array, setpoint: Array
    ) -> list[Array] | None:
        """Return the target's outputs and inputs, and the outputs' limits there.

        If the manipulated inputs stayed at `inputs`, each output would settle at its
        `level`, or if it integrates change by its `slope` per sample. A limit that the
        target gives up is moved to it, so as not to pull the plant away. The result is
        None if the solve fails.
        """
        f = self._formulas
        start, low, high, wanted = f.room(level, slope, inputs, setpoint)
        # Usually everything can be had, and only the last stage is needed. To find
        # that it cannot takes long, so that is not asked while a set point stays far.
        stages = self._compromise(wanted, low, high, inputs) if self._far else []
        if not (stages and self._is_far(stages, wanted)):
            if cheapest := self._cheapest(wanted, low, high):
                stages = [cheapest]
            stages = stages or self._compromise(wanted, low, high, inputs)
            if not stages:
                return None
            self._far = not cheapest and self._is_far(stages, wanted)
        goal = f.goal(start, stages[-1].point, level, setpoint)
        self._last_inputs = goal[1]
        self._latest = stages, low, high, setpoint, *goal[:2]
        return goal

    def _is_far(self, stages: list[_Solved], wanted: Array) -> bool:
        misses = ((stages[-1].point - wanted) * self._kept).tolist()
        return math.hypot(*misses) > _FAR

    def _cheapest(self, point: Array, low: Array, high: Array) -> _Solved | None:
        """Return the cheapest point whose tracked rows are those of `point`."""
        low, high, crossed = self._formulas.narrowed.borrow(point, low, high)
        if crossed.item():
            return None
        found = self._cost.solve(self._price, low, high, self._still)
        # DAQP passes over a row that no input can change, so look again.
        if found is None or self._formulas.outside.borrow(found.point, low, high)[0][0]:
            return None
        return found

    def _compromise(
        self, wanted: Array, low: Array, high: Array, inputs: Array
    ) -> list[_Solved]:
        """Return the answer of each stage that finds one. The last is the best."""
        # Ties go to the last target, so that the moves towards it cannot shift it.
        last = inputs if self._last_inputs is None else self._last_inputs
        rest = (last - inputs) / self._objective.input_scale
        if (first := self._limits.solve(self._still, low, high, rest)) is None:
            return []
        stages = [first]
        low, high = self._formulas.widened.borrow(first.point, low, high)
        gradient = -wanted[self._count :].dot(self._gradient)
        if nearest := self._setpoints.solve(gradient, low, high, rest):
            stages.append(nearest)
        if self._priced and (cheapest := self._cheapest(stages[-1].point, low, high)):
            stages.append(cheapest)
        return stages

    @cached_property
    def _formulas(self) -> _Formulas:
        o, m, ramps = self._objective, self._count, 1.0 * self._ramps
        p, size, kept = len(ramps), len(self._scale), 1.0 * self._kept
        slack = np.r_[np.zeros(m), np.full(p, _SLACK)]

        def room(level: Any, slope: Any, inputs: Any, setpoint: Any) -> list[Any]:
            start = casadi.vertcat(
                inputs, casadi.if_else(ramps, slope * o.horizon, level)
            )
            wanted = casadi.vertcat(np.zeros(m), setpoint - level)
            distances = self._low - start, self._high - start, wanted
            return [start, *(each / self._scale for each in distances)]

        def narrowed(point: Any, low: Any, high: Any) -> list[Any]:
            low = casadi.if_else(kept, casadi.fmax(low, point - _SLACK), low)
            high = casadi.if_else(kept, casadi.fmin(high, point + _SLACK), high)
            return [low, high, casadi.sum1(low > high)]

        def widened(point: Any, low: Any, high: Any) -> list[Any]:
            return [casadi.fmin(low, point) - slack, casadi.fmax(high, point) + slack]

        def outside(point: Any, low: Any, high: Any) -> list[Any]:
            return [casadi.sum1((point > high + _NEAR) + (point < low - _NEAR))]

        def goal(start: Any, point: Any, level: Any, setpoint: Any) -> list[Any]:
            values = start + point * self._scale
            shift = self._level_shift @ (between(setpoint, o.low, o.high) - level)
            levels = between(level + shift, o.low, o.high)
            outputs = casadi.if_else(ramps, levels, values[m:])
            inputs = between(values[:m], o.inputs.min, o.inputs.max)
            limits = casadi.fmin(o.low, outputs), casadi.fmax(o.high, outputs)
            return [outputs, inputs, *limits]

        return _Formulas(
            traced(room, [p, p, m, p], [size] * 4),
            traced(narrowed, [size] * 3, [size, size, 1]),
            traced(widened, [size] * 3, [size] * 2),
            traced(outside, [size] * 3, [1]),
            traced(goal, [size, size, p, p], [p, m, p, p]),
        )

    def latest(self) -> Target | None:
        """Return the last target that was found. Its names are worked out only now."""
        if isinstance(self._latest, tuple):
            self._latest = self._described(*self._latest)
        return self._latest

    def _described(
        self,
        stages: list[_Solved],
        low: Array,
        high: Array,
        setpoint: Array,
        outputs: Array,
        inputs: Array,
    ) -> Target:
        sides = np.zeros(len(low))  # positive where an upper limit is in the way
        for solved in stages:
            counts = sides == 0
            if solved.stage is self._limits:
                counts &= _beyond(solved.point, low, high).any()
            elif solved.stage is self._cost:
                counts &= self._priced & ~self._kept
            np.copyto(sides, solved.pressure(), where=counts)

        o, beyond = self._objective, _beyond(stages[-1].point, low, high)
        far = np.abs(outputs - setpoint) > 100 * _NEAR * o.output_scale
        far &= o.tracking > 0
        binding = [
            self._name(i, sides[i]) for i in np.flatnonzero(sides * (beyond == 0))
        ]
        binding += [
            f"{o.outputs[i].name} {'max' if setpoint[i] > o.high[i] else 'min'}"
            for i in np.flatnonzero(far & self._ramps)
            if not o.low[i] <= setpoint[i] <= o.high[i]
        ]
        return Target(
            inputs.copy(),
            outputs,
            missed=tuple(o.outputs[i].name for i in np.flatnonzero(far)),
            binding=tuple(binding),
            broken=tuple(self._name(i, beyond[i]) for i in np.flatnonzero(beyond)),
        )

    def _name(self, index: np.intp, side: float) -> str:
        """Name the upper or lower limit of an input or, after those, a row."""
        name = (self._objective.inputs + self._objective.outputs)[index].name
        if index >= self._count and self._ramps[index - self._count]:
            return f"{name} balance"
        return f"{name} {'max' if side > 0 else 'min'}"


def _beyond(point: Array, low: Array, high: Array) -> Array:
    """Return 1 where `point` is above its limit, -1 where it is below, and else 0."""
    return np.asarray((point > high + _NEAR) * 1.0 - (point < low - _NEAR))
