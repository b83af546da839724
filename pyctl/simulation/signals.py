"""Set points, disturbances and noise, as functions of time."""

import bisect
import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.errors import InputError, require_positive

#: A constant, or a function of time.
Signal = ArrayLike | Callable[[float], ArrayLike]

_ROUNDING = 1 + 1e-12  # so that 3 × 0.3 has reached 0.9


def steps(levels: Mapping[float, ArrayLike]) -> Callable[[float], Array]:
    """Return a signal that takes each level at its time, and holds it.

    Examples
    --------
    >>> setpoint = steps({0: [65.0], 100: [63.0]})
    >>> setpoint(99), setpoint(100)
    (array([65.]), array([63.]))
    """
    times = sorted(levels)
    if not times or times[0] > 0:
        raise InputError("A signal made of steps needs a level at time 0.")
    values = np.broadcast_arrays(*(np.asarray(levels[t], float) for t in times))
    return lambda time: values[bisect.bisect_right(times, time * _ROUNDING) - 1]


def white_noise(
    deviation: ArrayLike, interval: float, seed: int
) -> Callable[[float], Array]:
    """Return Gaussian noise that takes a new value every `interval` time units.

    `deviation` gives the signal's shape and standard deviation. The value depends on
    the seed and the time alone, so controllers can be compared on the same noise.
    """
    require_positive(interval=interval)
    scale = np.asarray(deviation, dtype=float)
    length = 256  # values drawn at a time
    drawn: dict[int, Array] = {}

    def value(time: float) -> Array:
        block, place = divmod(math.floor(time * _ROUNDING / interval), length)
        if block not in drawn:
            drawn.clear()
            generator = np.random.default_rng([seed, block])
            drawn[block] = scale * generator.standard_normal((length, *scale.shape))
        return np.asarray(drawn[block][place])

    return value
