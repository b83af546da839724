"""How a station is run: its flows, its alarms and its controller's settings."""

import math
from dataclasses import dataclass

from pyctl.errors import InputError, require_positive, require_within


@dataclass(frozen=True)
class Operation:
    """The range of flows, in m³/h.

    The `minimum_flow` is made with the first `minimum_pumps`, and the `maximum_flow`
    with them all.
    """

    minimum_flow: float
    maximum_flow: float
    minimum_pumps: int = 1

    def __post_init__(self) -> None:
        require_within(
            1e-3, 1e6, minimum_flow=self.minimum_flow, maximum_flow=self.maximum_flow
        )
        if self.minimum_flow >= self.maximum_flow:
            raise InputError("minimum_flow must be below maximum_flow.")


@dataclass(frozen=True)
class Alarms:
    """The pressures, in psi, at which an alarm sounds. Low flow is set by each pump."""

    low_suction: float = -math.inf
    high_suction: float = math.inf
    high_case: float = math.inf
    high_discharge: float = math.inf

    def __post_init__(self) -> None:
        if not self.low_suction < self.high_suction:
            raise InputError("low_suction must be below high_suction.")
        require_within(
            0, math.inf, high_case=self.high_case, high_discharge=self.high_discharge
        )


@dataclass(frozen=True)
class Control:
    """The discharge pressure controller as it is installed.

    Attributes
    ----------
    span
        Of the transmitter, in psi.
    gain, integral_time
        In % of output for each % of span, and in s a repeat.
    """

    span: float
    gain: float
    integral_time: float

    def __post_init__(self) -> None:
        require_positive(span=self.span, gain=self.gain)
        require_within(0.01, math.inf, integral_time=self.integral_time)
