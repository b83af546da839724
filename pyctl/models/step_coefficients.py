"""A plant described by its sampled step responses, as dynamic matrix control has it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.errors import InputError, require_positive
from pyctl.models.variables import Variable, Variables


@dataclass(frozen=True, init=False, eq=False)
class StepCoefficients:
    """The unit step response of every channel, at equal intervals.

    Parameters
    ----------
    inputs, outputs
        The variables, or just their names.
    values
        Indexed by time, output and input. The first is one `interval` after the step.
    interval
        The time between coefficients, in `time_unit`.
    ramps
        The names of the outputs that integrate, and so keep their last slope.
    """

    inputs: Variables
    outputs: Variables
    values: Array
    interval: float
    time_unit: str
    ramps: frozenset[str]

    def __init__(
        self,
        inputs: Iterable[Variable | str],
        outputs: Iterable[Variable | str],
        values: ArrayLike,
        interval: float,
        time_unit: str = "s",
        ramps: Iterable[str] = (),
    ) -> None:
        object.__setattr__(self, "inputs", Variables(inputs))
        object.__setattr__(self, "outputs", Variables(outputs))
        object.__setattr__(self, "values", np.array(values, dtype=float))
        object.__setattr__(self, "interval", float(interval))
        object.__setattr__(self, "time_unit", time_unit)
        object.__setattr__(self, "ramps", frozenset(ramps))
        require_positive(interval=interval)
        shape = len(self.outputs), len(self.inputs)
        if self.values.shape[1:] != shape or len(self.values) < 2:
            raise InputError(
                f"Step coefficients need the shape (2 or more, {shape[0]}, "
                f"{shape[1]}) of time, output and input, not {self.values.shape}."
            )
        if not np.isfinite(self.values).all():
            raise InputError("Step coefficients must be finite.")
        for name in self.ramps:
            self.outputs.position(name)

    def __getitem__(self, pair: tuple[str, str]) -> Array:
        """Return the curve ``coefficients[output, input]``."""
        return self.values[
            :, self.outputs.position(pair[0]), self.inputs.position(pair[1])
        ]

    @property
    def times(self) -> Array:
        """The time of each coefficient, in `time_unit`."""
        return self.interval * np.arange(1.0, len(self.values) + 1)

    @property
    def gain(self) -> Array:
        """The last coefficients, or for a ramp its last slope per time unit."""
        is_ramp = np.array([[name in self.ramps] for name in self.outputs.names])
        slope = (self.values[-1] - self.values[-2]) / self.interval
        return np.where(is_ramp, slope, self.values[-1])
