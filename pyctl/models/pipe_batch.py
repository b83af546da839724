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
        size, nodes = len(matrix), len(matrix) // 2
        half = np.hstack([matrix, -drag * np.eye(size)[:, nodes:]]) / 2
        self._matrices = half, half, 2 * half, half
        self._scale = np.repeat([speeds, np.ones_like(speeds)], nodes, axis=0)
        self._time = _aligned(size, len(speeds))
        self._time[...] = speeds * dt / steps
        self._steps = steps
        # For each stage: its state, the inputs, and the friction's term.
        self._stages = _aligned(5, half.shape[1], len(speeds))

    def __call__(self, x: Array, u: Array) -> Array:
        """Return the states `dt` later. The pipes are on the last axis."""
        stages, size, nodes = self._stages, len(x), len(x) // 2
        stages[:4, size:-nodes] = u
        start, state = stages[0, :size], x / self._scale
        for _ in range(self._steps):
            start[...] = state
            for i, matrix in enumerate(self._matrices):
                stage, following = stages[i], stages[i + 1, :size]
                flow, friction = stage[nodes:size], stage[-nodes:]
                np.abs(flow, out=friction)
                friction *= flow
                friction /= stage[:nodes]
                np.matmul(matrix, stage, out=following)
                following *= self._time
                if i < 3:
                    following += start
            state = (_COMBINATION @ stages[:, :size].reshape(5, -1)).reshape(x.shape)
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

    second = onward(x + fed, x)
    third = onward(x + fed, second)
    fourth = x + 2 * onward(fed, third)
    stages = casadi.horzcat(x, second, third, fourth, onward(fed, fourth))
    once = casadi.Function("f", [x, fed, M], [stages @ _COMBINATION], {"cse": True})

    def step(state: Any, inputs: Any) -> Any:
        change = casadi.densify(B @ inputs)
        for _ in range(steps):
            state = once(state, change, half)
        return state

    return step
