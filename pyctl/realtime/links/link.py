"""What passes between the plant and the controller, whatever the protocol."""

from typing import NamedTuple, Protocol

from pyctl.arrays import Array

SCHEMES = {"modbus": "modbus", "opcua": "opc.tcp"}


class Reading(NamedTuple):
    """The plant at one sample. A value that the plant does not give is NaN."""

    run: int  # drawn when the plant starts, so that a restart shows
    sample: int
    dt: float  # in the model's time unit
    period: float  # s of the clock for a sample, or 0 in lock-step
    stale: int  # how many of the values are old, uncertain or bad
    outputs: Array
    disturbances: Array
    inputs: Array


class Link(Protocol):
    """A controller's line to a plant. It connects when it is used.

    A failure raises `ConnectionError`, after which the link can be used again.
    """

    def read(self) -> Reading:
        """Return the plant's latest sample."""

    def write(self, inputs: Array, run_to: int) -> Reading:
        """Set the inputs, run a plant in lock-step to sample `run_to`, and read.

        An input that was read as NaN may be given so, and is then left alone.
        """

    def close(self) -> None:
        """Hang up for good."""


def address(protocol: str, host: str, port: int) -> str:
    """Return the URL of a plant."""
    return f"{SCHEMES[protocol]}://{f'[{host}]' if ':' in host else host}:{port}"
