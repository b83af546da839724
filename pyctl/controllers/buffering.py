"""Controllers that let a level or pressure wander, to keep the outflow smooth.

Each measures one level and demands one outflow. Wrap it in `DeviationControl` to deal
with demands that the outflow cannot meet. The feed, where it is used, is the first
measured disturbance. Times are in the time unit of the buffer's gain.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyctl.arrays import Array
from pyctl.controllers import buffering_laws as laws
from pyctl.controllers.mpc.tuning import MPCTuning
from pyctl.controllers.pid import PID
from pyctl.controllers.protocol import Controller, tell
from pyctl.design import Buffer, Tuning
from pyctl.errors import (
    InputError,
    require_not_negative,
    require_positive,
    require_within,
)
from pyctl.models.compiled import Recursion

__all__ = [
    "DeviationControl",
    "ErrorSquared",
    "Gap",
    "Overrides",
    "Polynomial",
    "Range",
    "VariableSetpoint",
    "mpc_tuning",
]

_NET_OUTFLOW = np.array([[1.0], [1.0], [-1.0]])  # relief + outflow - make-up


class Gap(PID):
    """A PI whose gain is cut to `ratio` within `gap` (a share of the level margin).

    Its proportional action still spends the flow margin over the level margin.

    References
    ----------
    King (2016).
    """

    def __init__(
        self, buffer: Buffer, dt: float, ratio: float = 0.5, gap: float = 0.5
    ) -> None:
        require_within(0, 1, ratio=ratio, gap=gap)
        require_positive(ratio=ratio)
        plain = buffer.simc()
        self._gain_factor = partial(laws.within_gap, ratio, gap * buffer.level_margin)
        super().__init__(replace(plain, gain=plain.gain / (1 - (1 - ratio) * gap)), dt)


class ErrorSquared(PID):
    """A PI whose gain grows with the error: not at all for `weight` 0, wholly for 1.

    The error is measured in level margins. Its proportional action still spends the
    flow margin over the level margin.

    References
    ----------
    King (2016).
    """

    def __init__(self, buffer: Buffer, dt: float, weight: float = 0.9) -> None:
        require_within(0, 1, weight=weight)
        plain = buffer.simc()
        self._gain_factor = partial(laws.growing, weight, buffer.level_margin)
        super().__init__(replace(plain, gain=plain.gain * 2 / (2 - weight)), dt)


class Range:
    """The middle demand of three PIs: a gentle one, and one of `guard_gain` per limit.

    All three have reset feedback from the outflow, as far as its margin allows.
    `guard_gain` is a positive number, in flow per unit of level.

    References
    ----------
    Reyes-Lúa, Backi and Skogestad (2018).
    """

    def __init__(self, buffer: Buffer, dt: float, guard_gain: float) -> None:
        require_positive(guard_gain=guard_gain)
        gentle = buffer.simc()
        guard = replace(gentle, gain=-guard_gain)
        self.dt, self._buffer = dt, buffer
        self._pid = PID([guard, gentle, guard], dt)
        self._offsets = buffer.level_margin * np.array([-1.0, 0.0, 1.0])

    def reset(self, inputs: Array, measurement: Array, setpoint: Array) -> None:
        """Take over. The guards stand off by one proportional step at the next call."""
        self._pid.reset(inputs, measurement, setpoint)

    def track(self, applied: Array) -> None:
        """Say what became of the last output, if something downstream changed it."""
        self._pid.track(_outflow(applied, self._buffer))

    def step(
        self, measurement: Array, setpoint: Array, disturbances: Array | None = None
    ) -> Array:
        """Return the outflow that is demanded.

        Returns
        -------
        ndarray, shape (..., 1)
            In the buffer's unit of flow.
        """
        demands = self._pid.step(measurement, setpoint + self._offsets)
        middle = np.sort(demands, axis=-1)[..., 1:2]
        self._pid.track(_outflow(middle, self._buffer))
        return middle


def _feed_of(disturbances: Array | None) -> Array:
    if disturbances is None or not (loads := np.asarray(disturbances)).shape[-1]:
        raise InputError("This controller needs the feed as a measured disturbance.")
    return loads[..., :1]


def _feed_filter(buffer: Buffer, dt: float, lag: float) -> list[float]:
    """Return the usual flow and the rate of the filter on the feed."""
    require_not_negative(feed_lag=lag)
    return [buffer.flow, dt / (lag + dt)]


class Polynomial:
    """Outflow as a quartic in the level, which is flat where it equals the mean feed.

    Level and flow are scaled from 0 to 1 over their margins. The flat point has the
    given `slope`, and moves by `shift` times the change in the feed, which is averaged
    over `feed_lag`.

    References
    ----------
    Sanchis and others (2011).
    """

    def __init__(
        self,
        buffer: Buffer,
        dt: float,
        feed_lag: float,
        shift: float = 0.5,
        slope: float = 0.0,
    ) -> None:
        require_positive(dt=dt)
        if not 0 <= shift < 1:
            raise InputError(f"shift must be from 0 to below 1, not {shift}.")
        require_within(0, 1, slope=slope)
        self.dt, self._buffer, self._shift, self._slope = dt, buffer, shift, slope
        margins = buffer.level_margin, buffer.feed_margin
        self._law = Recursion(laws.along_curve)
        self._law.tune([*_feed_filter(buffer, dt, feed_lag), *margins, shift, slope])

    def curve(self, level: Array, feed: Array) -> Array:
        """Return the scaled outflow, for a scaled level and mean feed.

        Returns
        -------
        ndarray, in the shape of `level` and `feed` together
            From 0 to 1 over the feed's margin.
        """
        return laws.quartic(level, feed, self._shift, self._slope)

    def reset(self, inputs: Array, measurement: Array, setpoint: Array) -> None:
        """Take over. With no integral, the outflow goes straight to its curve."""
        self._law.start([0.0, 0.0, 0.0, inputs])
        self._demand = np.array(inputs, dtype=float)

    def step(
        self, measurement: Array, setpoint: Array, disturbances: Array | None = None
    ) -> Array:
        """Return the outflow that is demanded.

        Returns
        -------
        ndarray, shape (..., 1)
            In the buffer's unit of flow.
        """
        demand = self._law.step(measurement, setpoint, _feed_of(disturbances))
        if getattr(self.curve, "__func__", None) is Polynomial.curve:
            return demand
        # A curve of the user's own may not take CasADi's symbols.
        b, share = self._buffer, self.curve(*self._law.memory[1:3].copy())
        demand = b.flow + b.feed_margin * (2 * share - 1)
        self._demand = np.where(np.isfinite(measurement), demand, self._demand)
        return self._demand


class VariableSetpoint(PID):
    """A PI whose set point rises with the feed, by the rule of Rosander and others.

    A high feed can only fall, so the room is best kept below the level. `feed_lag`
    filters the feed. The rule assumes that the level answers at once. If it asks for
    more than `largest_gain` (flow per unit of level), the PI is slowed to that, with
    the same damping. The rule was derived for proportional action on the measurement,
    which is a `proportional_weight` of 0. With 1, each move of the set point kicks the
    outflow the wrong way.

    References
    ----------
    Rosander, Isaksson, Löfberg and Forsman (2012).
    """

    def __init__(
        self,
        buffer: Buffer,
        dt: float,
        feed_lag: float = 0.0,
        largest_gain: float = np.inf,
        proportional_weight: float = 1.0,
    ) -> None:
        self._slope = buffer.level_margin / buffer.feed_margin
        gain = min(10 / (3 * self._slope), largest_gain)
        require_positive(largest_gain=gain)
        tuning = Tuning(-gain, 4 / (buffer.gain * gain))
        super().__init__(tuning, dt, proportional_weight=proportional_weight)
        self._moving = Recursion(laws.moved_setpoint)
        self._moving.tune([*_feed_filter(buffer, dt, feed_lag), self._slope])
        self._moving.start([0.0, 0.0])

    def reset(self, inputs: Array, measurement: Array, setpoint: Array) -> None:  # type: ignore[override]
        """Take over from manual, where the outflow stood at `inputs`."""
        super().reset(inputs, measurement, setpoint)
        self._moving.start([0.0, 0.0])

    def step(  # type: ignore[override]
        self, measurement: Array, setpoint: Array, disturbances: Array | None = None
    ) -> Array:
        """Return the outflow that is demanded.

        Returns
        -------
        ndarray, shape (..., 1)
            In the buffer's unit of flow.
        """
        moved = self._moving.step(setpoint, _feed_of(disturbances))
        return super().step(measurement, moved)


def _outflow(demand: Array, buffer: Buffer) -> Array:
    low, high = buffer.flow - buffer.flow_margin, buffer.flow + buffer.flow_margin
    return np.minimum(np.maximum(demand, low), high)


class DeviationControl:
    """Shares a controller's demand between a relief, the outflow and a make-up.

    The outflow takes what its margin allows. The relief takes any more, and the
    make-up supplies any less. Those three, in that order, are the plant's inputs.
    If `overrides` is a tuning, then `Overrides` run beside the controller, and the
    relief and the make-up each follow the larger of their two demands.
    """

    def __init__(
        self, controller: Controller, buffer: Buffer, overrides: Tuning | None = None
    ) -> None:
        self.dt, self._controller, self._buffer = controller.dt, controller, buffer
        self._overrides = overrides and Overrides(buffer, self.dt, overrides)
        self._added: Array = np.zeros(3)  # by the overrides, at the last step
        self._relieving: Array = np.zeros(3)  # what they asked for

    def reset(self, inputs: Array, measurement: Array, setpoint: Array) -> None:
        """Take over the three flows."""
        demand = np.asarray(inputs) @ _NET_OUTFLOW
        self._controller.reset(demand, measurement, setpoint)
        self._added, self._relieving = np.zeros(3), np.zeros(3)
        if self._overrides:  # idle, since the controller has taken over the flows
            self._overrides.reset(np.zeros(np.shape(inputs)), measurement, setpoint)

    def track(self, applied: Array) -> None:
        """Say what became of the last output, if something downstream changed it."""
        if self._overrides:
            self._overrides.track(np.minimum(applied, self._relieving))
            applied = applied - np.clip(applied, 0.0, self._added)
        tell(self._controller, applied @ _NET_OUTFLOW)

    def step(
        self, measurement: Array, setpoint: Array, disturbances: Array | None = None
    ) -> Array:
        """Return the relief, the outflow and the make-up.

        Returns
        -------
        ndarray, shape (..., 3)
            In the buffer's unit of flow.
        """
        demand = self._controller.step(measurement, setpoint, disturbances)
        outflow = _outflow(demand, self._buffer)
        excess = demand - outflow
        relief = np.maximum(excess, 0.0)
        flows = np.concatenate((relief, outflow, relief - excess), -1)
        if self._overrides:
            self._relieving = self._overrides.step(measurement, setpoint)
            self._added = np.maximum(self._relieving - flows, 0.0) * [1.0, 0.0, 1.0]
            return flows + self._added
        return flows


class Overrides:
    """A fixed outflow, and two PIs that open the relief or the make-up at a limit.

    `tuning` is the relief's. The plant's inputs are as for `DeviationControl`.
    """

    def __init__(self, buffer: Buffer, dt: float, tuning: Tuning) -> None:
        self.dt = dt
        idle, make_up = Tuning(0.0), replace(tuning, gain=-tuning.gain)
        self._pid = PID([tuning, idle, make_up], dt, low=0.0)
        self._offsets = buffer.level_margin * np.array([1.0, 0.0, -1.0])

    def reset(self, inputs: Array, measurement: Array, setpoint: Array) -> None:
        """Take over. The PIs stand off by one proportional step at the next call."""
        self._pid.reset(inputs, measurement, setpoint)

    def track(self, applied: Array) -> None:
        """Say what became of the last output, if something downstream changed it."""
        self._pid.track(applied)

    def step(
        self, measurement: Array, setpoint: Array, disturbances: Array | None = None
    ) -> Array:
        """Return the relief, the outflow and the make-up.

        Returns
        -------
        ndarray, shape (..., 3)
            In the buffer's unit of flow.
        """
        return self._pid.step(measurement, setpoint + self._offsets)


def mpc_tuning(
    settings: Mapping[str, Any], level_scale: float, move_norm: int = 1
) -> MPCTuning:
    """Turn the cost of buffering into the tuning of an MPC.

    The cost is W_P E² + W_S s² at each predicted sample, where E is the level's error
    and s its distance beyond a limit. Each flow adds its price, and a weight times the
    size of each of its moves.

    Parameters
    ----------
    settings
        ``prediction_horizon`` and ``control_horizon`` in samples, ``error_weight``
        (W_P) and ``slack_weight`` (W_S), and for the relief, the outflow and the
        make-up their ``move_weights`` and ``prices``, per unit of flow.
    level_scale
        The unit in which the cost counts the level: 1000 for kPa, if it is in Pa.
    move_norm
        With 2, the weight multiplies the square of each move in place of its size.

    Returns
    -------
    MPCTuning
        For `LinearMPC` with ``targets=False``, or for `NonlinearMPC`.

    References
    ----------
    Wiid, le Roux and Craig, Appendix B.
    """
    moves = settings["move_weights"]
    return MPCTuning(
        settings["prediction_horizon"],
        settings["control_horizon"],
        output_weights=settings["error_weight"] ** 0.5,  # ours are squared
        limit_weights=settings["slack_weight"] ** 0.5,
        move_weights=np.sqrt(moves) if move_norm == 2 else moves,
        move_norm=move_norm,
        input_costs=settings["prices"],
        output_scales=level_scale,
        input_scales=1.0,
    )
