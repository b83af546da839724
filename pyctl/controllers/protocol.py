"""What a controller offers to whoever calls it."""

from typing import Protocol

from pyctl.arrays import Array


class Controller(Protocol):
    """Anything with these three members can close a loop.

    All signals are in engineering units, with the variables on the last axis.
    """

    @property
    def dt(self) -> float:
        """The time between calls of `step`, in the model's time unit."""

    def reset(self, inputs: Array, measurement: Array, setpoint: Array) -> None:
        """Take over a plant whose manipulated inputs stand at `inputs`."""

    def step(
        self, measurement: Array, setpoint: Array, disturbances: Array | None = None
    ) -> Array:
        """Return the manipulated inputs to hold until the next call."""
