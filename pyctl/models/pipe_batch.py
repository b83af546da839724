"""The Runge-Kutta step of many gas pipes at once, in few passes over the arrays."""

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
