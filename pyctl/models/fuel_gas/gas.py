"""The components, the feeds, and what makes a blend good to burn."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.errors import InputError
from pyctl.models.symbolic import apply, stack
from pyctl.models.variables import Variable, Variables

#: The components, in the order of every composition. "heavy" is all that is above CH4.
COMPONENTS = "CH4", "heavy", "H2", "N2", "CO", "CO2"

#: The feeds, with their limits and the flows that hold the paper's starting state.
FEEDS = Variables(
    Variable(name, "kNm³/h", nominal, 0.0, most, label=label)
    for name, nominal, most, label in [
        ("NG", 1.417, 15.0, "Natural gas"),
        ("RG", 0.0, 20.0, "Reformed gas"),
        ("H2", 2.0, 5.0, "Hydrogen"),
        ("N2", 0.0, 5.0, "Nitrogen"),
        ("TG1", 0.0, 30.0, "Tail gas 1"),
        ("TG2", 26.583, 30.0, "Tail gas 2"),
    ]
)
PRICES = np.array([0.678, 0.254, 0.0, 0.068, 0.0, 0.0])  # per kNm³

#: The mole fractions of Table 2, a row for each feed.
TYPICAL = np.array(
    [
        [0.911, 0.068, 0.0, 0.015, 0.0, 0.006],
        [0.015, 0.0, 0.62, 0.005, 0.31, 0.05],
        [0.0, 0.0, 1.0, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, 1.0, 0.0, 0.0],
        [0.055, 0.01, 0.62, 0.025, 0.26, 0.03],
        [0.15, 0.01, 0.57, 0.06, 0.13, 0.08],
    ]
)
TYPICAL.flags.writeable = False
VARYING = [0, 1, 4, 5]  # the feeds that are not pure, in the analyser's order

SPECIFICATIONS = Variables(
    [
        Variable("heating_value", "MJ/Nm³", 17.25, 16.5, 18.0, label="Heating value"),
        Variable("wobbe", "MJ/Nm³", 26.0, 25.0, 27.0, label="Wobbe index"),
        Variable("flame_speed", "", 42.5, 39.0, 46.0, label="Flame speed index"),
        Variable("pressure", "kPa", 2100.0, 2000.0, 2200.0, label="Pressure"),
    ]
)

# Table 3, arranged so that each quality is a ratio of sums. Nitrogen and carbon dioxide
# enter the flame speed's denominator with a factor of 5.
_PROPERTIES = np.array(
    [
        [37.78, 126.5, 12.10, 0.0, 11.97, 0.0],  # heating value, MJ/Nm³
        np.array([16.04, 58.12, 2.02, 28.02, 28.01, 44.01]) / 28.8,  # specific gravity
        [148.0, 514.0, 339.0, 0.0, 61.0, 0.0],  # flame speed factor
        np.array([9.55, 31.0, 2.39, 5.0, 2.39, 5.0]) + 1,  # air demand, and the gas
    ]
)
#: Of each component, against air.
SPECIFIC_GRAVITIES = _PROPERTIES[1].copy()
# Table 3's heavy fraction is butane. Alkanes' properties rise evenly from methane's.
BUTANE = 4.0
_PER_CARBON = np.zeros_like(_PROPERTIES)
_PER_CARBON[:, 1] = (_PROPERTIES[:, 1] - _PROPERTIES[:, 0]) / (BUTANE - 1)


def sums(fractions: Any, carbon_number: Any = BUTANE) -> Any:
    """Return the four properties that mix linearly, from components on axis 0."""
    extra = apply(_PER_CARBON, fractions) * (carbon_number - BUTANE)
    return apply(_PROPERTIES, fractions) + extra


def from_sums(mixed: Any) -> Any:
    """Return the heating value, Wobbe index and flame speed index, on axis 0."""
    return stack(mixed[0], mixed[0] / mixed[1] ** 0.5, mixed[2] / mixed[3])


def qualities(fractions: ArrayLike, carbon_number: float = BUTANE) -> Array:
    """Return the heating value and Wobbe index (MJ/Nm³), and the flame speed index.

    `fractions` has the mole fractions of `COMPONENTS` on its last axis.
    `carbon_number` is the mean of the heavy fraction's molecules.

    Returns
    -------
    ndarray, shape (..., 3)
        The heating value in MJ/Nm³, the Wobbe index in MJ/Nm³, and the flame speed
        index, which has no unit.

    References
    ----------
    Sibiya, Wiid, le Roux and Craig (2025), Eq. 4 to 7.

    Examples
    --------
    >>> qualities(TYPICAL[0]).round(2)
    array([43.02, 52.62, 14.25])
    """
    given = np.asarray(fractions, dtype=float)
    if given.shape[-1:] != (len(COMPONENTS),):
        raise InputError(f"A composition needs a fraction for each of {COMPONENTS}.")
    result = from_sums(sums(given.reshape(-1, len(COMPONENTS)).T, carbon_number))
    return np.reshape(result.T, (*given.shape[:-1], 3))
