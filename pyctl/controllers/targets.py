"""The steady state that a predictive controller should head for."""

from dataclasses import dataclass

import numpy as np

from pyctl.arrays import Array
from pyctl.controllers.mpc_tuning import Objective
from pyctl.controllers.qp import QP

_NEAR = 1e-6  # of a scale: closer than this counts as there
_SLACK = 1e-9  # of a scale: the room that one stage leaves for the next
_STAY = 1e-8  # the relative weight that, among equal choices, prefers no move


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
        cost, such as ``"feed min"``.
    broken
        The outputs' limits that cannot be kept. An integrating output that no inputs
        can stop appears as ``"level balance"``.
    """

    inputs: Array
    outputs: Array
    missed: tuple[str, ...]
    binding: tuple[str, ...]
    broken: tuple[str, ...]


class TargetLayer:
    """Ranks what is wanted at steady state: limits, then set points, then cost.

    Each stage is a small quadratic program in the inputs' scaled changes, and keeps
    what the stage before has won. A row is a settled output or, for one that
    integrates, its drift over the horizon, which must be zero.
    """

    def __init__(self, objective: Objective, gain: Array, slope: Array) -> None:
        o = self._objective = objective
        self._ramps = np.asarray(slope.any(axis=1))
        self._gain = np.where(self._ramps[:, None], slope * o.horizon, gain)
        rows = self._rows = self._gain * o.input_scale / o.output_scale[:, None]
        self._input_limits = o.inputs.min, o.inputs.max
        self._tracked = (o.tracking > 0) & ~self._ramps
        count = len(o.inputs)
        identity, hard = np.eye(count), np.full(count + len(rows), np.inf)

        def relative(weights: Array) -> Array:
            """Return squared weights that give the Hessian a diagonal of at most 1."""
            squared = (weights * o.output_scale) ** 2
            return squared / ((squared @ rows**2).max() or 1.0)

        priority = np.where(o.limited, o.limit, 0)
        priority[self._ramps] = 0
        most = (priority * o.output_scale).max() or 1.0
        priority[self._ramps] = 10 * most / o.output_scale[self._ramps]
        softness = np.r_[hard[:count], np.where(priority, relative(priority), np.inf)]
        self._limits = QP(2 * _STAY * identity, rows, softness)

        self._gradient = relative(o.tracking * self._tracked)[:, None] * rows
        self._setpoints = QP(rows.T @ self._gradient + _STAY * identity, rows, hard)
        price = o.price * o.input_scale
        self._price = price / (np.abs(price).max() or 1.0)
        self._cost = QP(1e-4 * identity, rows, hard)
        self._kept = np.concatenate([np.zeros(count, dtype=bool), self._tracked])
        self._priced = ~self._kept & self._price.any()  # limits that can cost money

    def forget(self) -> None:
        """Let no earlier solve influence the next."""
        for stage in (self._limits, self._setpoints, self._cost):
            stage.forget()

    def solve(
        self, level: Array, slope: Array, inputs: Array, setpoint: Array
    ) -> Target | None:
        """Return the target, or None if the solve fails.

        If the manipulated inputs stayed at `inputs`, each output would settle at its
        `level`, or if it integrates change by its `slope` per sample.
        """
        o, count, ramps = self._objective, len(inputs), self._ramps
        start = np.concatenate([inputs, np.where(ramps, slope * o.horizon, level)])
        scale = np.concatenate([o.input_scale, o.output_scale])
        lowest = np.concatenate([self._input_limits[0], np.where(ramps, 0, o.low)])
        highest = np.concatenate([self._input_limits[1], np.where(ramps, 0, o.high)])
        low, high = (lowest - start) / scale, (highest - start) / scale
        error = (level - setpoint) / o.output_scale

        # Usually everything can be had, and only the last stage is needed.
        point = self._cheapest(-error, low, high)
        pressure = [self._cost.multipliers * self._priced]
        if point is None:
            point, pressure = self._compromise(error, low, high)
        if point is None:
            return None
        beyond = np.where(point > high + _NEAR, 1, 0) - (point < low - _NEAR)
        broken = beyond != 0

        values = start + point * scale
        outputs = np.where(ramps, np.clip(setpoint, o.low, o.high), values[count:])
        far = np.abs(outputs - setpoint) > 100 * _NEAR * o.output_scale
        sides = np.zeros(len(point))
        for multipliers in pressure:
            sides = np.where(np.abs(multipliers) > 10 * _STAY, multipliers, sides)
        sides[count:][ramps] = (setpoint - outputs)[ramps] * (o.tracking > 0)[ramps]
        return Target(
            np.clip(values[:count], *self._input_limits),
            outputs,
            tuple(o.outputs[i].name for i in np.flatnonzero(far & (o.tracking > 0))),
            tuple(self._name(i, sides[i]) for i in np.flatnonzero(sides * ~broken)),
            tuple(
                self._name(i, beyond[i], ramp="balance") for i in np.flatnonzero(broken)
            ),
        )

    def _solved(
        self, stage: QP, gradient: Array, low: Array, high: Array
    ) -> Array | None:
        """Return the scaled changes of the inputs and the rows at a stage's optimum."""
        change = stage.solve(gradient, low, high)
        return None if change is None else np.concatenate([change, self._rows @ change])

    def _cheapest(self, rows: Array, low: Array, high: Array) -> Array | None:
        """Return the cheapest point at which the tracked rows change by `rows`."""
        wanted = np.concatenate([np.zeros(len(self._price)), rows])
        low = np.where(self._kept, np.maximum(low, wanted - _SLACK), low)
        high = np.where(self._kept, np.minimum(high, wanted + _SLACK), high)
        if (low > high).any():
            return None
        point = self._solved(self._cost, self._price, low, high)
        if point is None or (np.maximum(low - point, point - high) > _NEAR).any():
            return None  # DAQP passes over a row that no input can change
        return point

    def _compromise(
        self, error: Array, low: Array, high: Array
    ) -> tuple[Array | None, list[Array]]:
        """Return the best point by rank, and the multipliers of what holds it back."""
        count = len(self._price)
        point = self._solved(self._limits, np.zeros(count), low, high)
        if point is None:
            return None, []
        pressure = []
        if (np.maximum(low - point, point - high) > _NEAR).any():
            pressure.append(self._limits.multipliers)
        low, high = np.minimum(low, point), np.maximum(high, point)
        low[count:] -= _SLACK
        high[count:] += _SLACK

        nearest = self._solved(self._setpoints, error @ self._gradient, low, high)
        if nearest is not None:
            point = nearest
            pressure.append(self._setpoints.multipliers)
        if self._price.any():
            cheapest = self._cheapest(point[count:], low, high)
            if cheapest is not None:
                point = cheapest
                pressure.append(self._cost.multipliers * self._priced)
        return point, pressure

    def _name(self, index: np.intp, side: float, ramp: str = "") -> str:
        """Name the upper or lower limit of an input or, after those, an output."""
        o = self._objective
        is_ramp = index >= len(o.inputs) and self._ramps[index - len(o.inputs)]
        word = ramp if is_ramp and ramp else "max" if side > 0 else "min"
        return f"{(o.inputs + o.outputs)[index].name} {word}"
