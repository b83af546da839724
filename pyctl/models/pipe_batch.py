"""The Runge-Kutta step of gas pipes, rearranged into few operations on whole arrays."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from pyctl.arrays import Array

# The classical method's result, from its four trial states and half its last change.
_COMBINATION = np.array([-1.0, 1.0, 2.0, 1.0, 1.0]) / 3


def _aligned(*shape: int) -> Array:
    """Return zeros that start on a cache line, which vector instructions prefer."""
    size = int(np.prod(shape))
    room = np.zeros(size + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size].reshape(shape)


class PipeBatch:
    """Advances pipes that differ only in their speed of sound, c.

    With the pressure divided by c, every pipe has the same equations but for a factor
    of c in time. One matrix product then serves them all.

    Parameters
    ----------
    matrix
        From the pressures, flows and inputs to the rates, for c = 1 and no friction.
    drag
        The loss in the flow's rate, for each unit of flow squared over pressure.
    speeds
        Each pipe's speed of sound, in m/s.
    dt, steps
        The time to advance, in s, and in how many steps.
    """

    def __init__(
        self, matrix: Array, drag: float, speeds: Array, dt: float, steps: int
    ) -> None:
        self._made_from = matrix, drag, speeds, dt, steps
        size, nodes = len(matrix), len(matrix) // 2
        half = np.hstack([matrix, -drag * np.eye(size)[:, nodes:]]) / 2
        self._scale = np.repeat([speeds, np.ones_like(speeds)], nodes, axis=0)
        self._time = _aligned(size, len(speeds))
        self._time[...] = speeds * dt / steps
        self._steps = steps
        # For each stage: its state, the inputs, and the friction's term.
        stages = _aligned(5, half.shape[1], len(speeds))
        self._inputs, self._start = stages[:4, size:-nodes], stages[0, :size]
        self._states = stages[:, :size].reshape(5, -1)
        self._stages = [
            (matrix, stage, *np.split(stage[:size], 2), stage[-nodes:], later[:size])
            for matrix, stage, later in zip(
                (half, half, 2 * half, half), stages, stages[1:], strict=False
            )
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return PipeBatch, self._made_from  # A copy of a view would lose its link.

    def __call__(self, x: Array, u: Array) -> Array:
        """Return the states `dt` later. The pipes are on the last axis."""
        self._inputs[...] = u
        start, time, last = self._start, self._time, self._stages[-1][-1]
        np.divide(x, self._scale, start)
        for left in reversed(range(self._steps)):
            for matrix, stage, pressure, flow, friction, following in self._stages:
                np.abs(flow, friction)
                friction *= flow
                friction /= pressure
                matrix.dot(stage, following)
                following *= time
                if following is not last:
                    following += start
            state = (_COMBINATION @ self._states).reshape(x.shape)
            if left:
                start[...] = state
        state *= self._scale
        return state


def pipe_step(
    matrix: Array, drag: float, speed: Any, dt: float, steps: int
) -> Callable[[Any, Any], Any]:
    """Return the step of `PipeBatch` for one pipe, in `casadi.MX` symbols."""
    size, nodes = len(matrix), len(matrix) // 2
    scale = casadi.vertcat(casadi.repmat(speed, nodes), np.ones(nodes))
    rows = casadi.diag(scale * speed * dt / steps / 2)
    A, B = (rows @ casadi.sparsify(casadi.DM(M)) for M in np.hsplit(matrix, [size]))
    friction = rows[:, nodes:] * (-drag * speed)
    # From the state and the friction's term to half a step's change, in plain units.
    half = casadi.horzcat(A @ casadi.diag(1 / scale), friction)

    x, fed = casadi.MX.sym("x", size), casadi.MX.sym("fed", size)
    M = casadi.MX.sym("M", half.sparsity())

    def onward(start: Any, state: Any) -> Any:
        pressure, flow = casadi.vertsplit(state, nodes)
        term = flow * casadi.fabs(flow) / pressure
        return casadi.mac(M, casadi.vertcat(state, term), start)

    later = x
    for _ in range(steps):
        start = later + fed
        second = onward(start, later)
        third = onward(start, second)
        fourth = later + 2 * onward(fed, third)
        stages = casadi.horzcat(later, second, third, fourth, onward(fed, fourth))
        later = stages @ _COMBINATION
    whole = casadi.Function("f", [x, fed, M], [later], {"cse": True})
    return lambda state, inputs: whole(state, casadi.densify(B @ inputs), half)
