"""How closely a page's own version of a method agrees with the library's."""

import numpy as np
from numpy.typing import ArrayLike

from pyctl.errors import InputError


def relative_difference(page: ArrayLike, library: ArrayLike) -> float:
    """Divide the largest difference of two results by the library's largest value.

    Parameters
    ----------
    page, library
        Numbers or arrays of one shape, real or complex, in the same unit.

    Returns
    -------
    float
        With no unit.
    """
    if np.shape(page) != np.shape(library):
        raise InputError(
            f"The results have the shapes {np.shape(page)} and {np.shape(library)}."
        )
    return float(np.max(np.abs(np.subtract(page, library))) / np.max(np.abs(library)))
