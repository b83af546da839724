"""The array type, and the shaping of arguments into it."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from pyctl.errors import InputError

Array = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]


def one_each(values: ArrayLike, count: int, name: str) -> Array:
    """Return `count` numbers, from that many or from one that serves for all."""
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (1,), (count,)):
        raise InputError(f"{name} needs 1 or {count} numbers, not {array.size}.")
    if any(map(math.isnan, array.ravel().tolist())):
        raise InputError(f"{name} must not be NaN.")
    return array.repeat(count) if array.size == 1 else array.copy()


def limits(low: ArrayLike, high: ArrayLike) -> tuple[Array, Array]:
    """Return lower and upper limits as arrays, refusing any that cross."""
    bottom, top = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    if not np.all(bottom <= top):
        raise InputError(f"low ({bottom}) must not be above high ({top}).")
    return bottom, top


def within_limits(
    wanted: Array, before: Array, low: Array, high: Array, most: Array
) -> Array:
    """Return the inputs nearest to `wanted` within limits, at `most` a move away."""
    inside = np.minimum(np.maximum(wanted, low), high)
    return np.minimum(np.maximum(inside, before - most), before + most)


def evened(matrix: Array) -> tuple[Array, Array]:
    """Return a similar matrix whose rows and columns are even, and the scale."""
    # SciPy casts the scales to whole numbers, for a permutation that is not used.
    with np.errstate(invalid="ignore"):
        result, (scale, _) = scipy.linalg.matrix_balance(
            matrix, permute=False, separate=True
        )
    return result, scale
