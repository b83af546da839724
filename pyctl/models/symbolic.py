"""Algebra that reads the same for NumPy and CasADi.

Equations keep their variables on the first axis. With NumPy a second axis holds the
scenarios, and with CasADi each quantity is a column.
"""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from pyctl.arrays import Array

__all__ = ["apply", "between", "magnitude", "stack"]

_SYMBOL: Any = casadi.SX, casadi.MX


def stack(*parts: Any) -> Any:
    """Join rows and blocks of rows.

    Returns
    -------
    array or symbol, with the rows of all the parts
        A symbol if any part is one.
    """
    if any(isinstance(part, _SYMBOL) for part in parts):
        return casadi.vertcat(*parts)
    return np.vstack(parts)


def apply(matrix: Array, vector: Any) -> Any:
    """Multiply by a constant matrix.

    Returns
    -------
    array or symbol, with a row for each row of `matrix`
        Of the same kind as `vector`.
    """
    if isinstance(vector, _SYMBOL):
        return casadi.sparsify(casadi.DM(matrix)) @ vector
    return matrix @ vector


def magnitude(value: Any) -> Any:
    """Return the absolute value.

    Returns
    -------
    array or symbol
        Of the kind, shape and unit of `value`.
    """
    return casadi.fabs(value) if isinstance(value, _SYMBOL) else np.abs(value)


def between(value: Any, low: Any, high: Any) -> Any:
    """Return the value, clipped to two limits.

    Returns
    -------
    array or symbol
        Of the kind, shape and unit of `value`.
    """
    if isinstance(value, _SYMBOL):
        return casadi.fmin(casadi.fmax(value, low), high)
    return np.minimum(np.maximum(value, low), high)


def finite(value: Any) -> Any:
    """Return the symbol that is 1 where `value` is a number, and 0 elsewhere."""
    return casadi.fabs(value) < np.inf


def runge_kutta(rates: Callable[[Any], Any], state: Any, dt: float, steps: int) -> Any:
    """Return the state `dt` later, by `steps` steps of the classical fourth order."""
    h = dt / steps
    for _ in range(steps):
        first = rates(state)
        second = rates(state + h / 2 * first)
        third = rates(state + h / 2 * second)
        fourth = rates(state + h * third)
        state = state + h / 6 * (first + 2 * (second + third) + fourth)
    return state
