"""Control valves: how much they pass, and how they move."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from fluids.control_valve import (
    FF_critical_pressure_ratio_l,
    cavitation_index,
    is_choked_turbulent_l,
)
from scipy import constants

from pyctl.arrays import Array
from pyctl.errors import InputError, require_positive, require_within, suggestion
from pyctl.models.pipeline.hydraulics import ATMOSPHERE, Product
from pyctl.sizes import MOST_DELAY, require_few_samples

TRIMS = "linear", "equal-percentage", "quick-opening", "tabulated"
_GALLONS = 1 / (60 * constants.gallon)  # a minute, in 1 m³/h
_WATER = 999.1  # kg/m³ at 15 °C
SEATING = 0.05  # the travel over which an equal-percentage trim goes to its seat


def pressure_drop(flow: Any, cv: Any, density: Any) -> Any:
    """Return a valve's drop in psi, for m³/h of a liquid of `density` in kg/m³.

    Returns
    -------
    float or ndarray
        In psi, for a `cv` in US gal/min at 1 psi. Arrays broadcast.

    References
    ----------
    IEC 60534, for turbulent flow that does not choke.

    Examples
    --------
    >>> print(round(pressure_drop(22.712, cv=100, density=999.1), 3))  # 100 US gal/min
    1.0
    """
    return density / _WATER * (flow * _GALLONS / cv) ** 2


def flow_coefficient(flow: Any, drop: Any, density: Any) -> Any:
    """Return the Cv at which `flow` (m³/h) of this `density` loses `drop` (psi).

    Returns
    -------
    float or ndarray
        In US gal/min at 1 psi, for a `density` in kg/m³. Arrays broadcast.

    References
    ----------
    IEC 60534, for turbulent flow that does not choke.
    """
    return flow * _GALLONS * (density / _WATER / drop) ** 0.5


def flow_through(
    cv: float, density: float, available: Callable[[float], float]
) -> float:
    """Return the flow, in m³/h, at which a valve's drop is the `available` one.

    That is a function of the flow, in psi. A check valve stops reverse flow.
    """
    if cv < 1e-9 or (at_rest := available(0.0)) <= 0:
        return 0.0

    def surplus(flow: float) -> float:
        return float(available(flow) - pressure_drop(flow, cv, density))

    # At this flow the valve alone uses up all the pressure that there is at rest.
    most = cv / flow_coefficient(1.0, at_rest, density)
    while surplus(most) > 0:  # a pump's curve may rise before it falls
        most *= 2
    return float(scipy.optimize.brentq(surplus, 0.0, most, xtol=1e-12 * most))


@dataclass(frozen=True)
class Actuator:
    """A valve's drive. Times are in s.

    Attributes
    ----------
    opening_time, closing_time
        For a full stroke at top speed.
    dead_time, lag
        The delay of its answer, and the first-order lag with which it then follows.
    smallest_step
        It passes over a smaller change of its command, in % of travel.
    """

    opening_time: float
    closing_time: float
    dead_time: float = 0.0
    lag: float = 0.0
    smallest_step: float = 0.0

    def __post_init__(self) -> None:
        require_positive(opening_time=self.opening_time, closing_time=self.closing_time)
        require_within(0, 600, dead_time=self.dead_time, lag=self.lag)
        require_within(0, 50, smallest_step=self.smallest_step)

    def move(self, position: float, target: float, time: float) -> float:
        """Return the position, in % open, after following a `target` for a `time`.

        Returns
        -------
        float
            In % open. `time` is in s, and the dead time is not counted here.
        """
        gap = abs(target - position)
        speed = 100 / (self.opening_time if target > position else self.closing_time)
        # It runs at top speed until the lag alone would be the slower.
        at_top_speed = min(time, max(gap / speed - self.lag, 0.0))
        gap -= speed * at_top_speed
        if self.lag:
            gap *= math.exp((at_top_speed - time) / self.lag)
        if gap < 1e-10:  # or a valve with a lag would never reach its seat
            return target
        return target - math.copysign(gap, target - position)


class Drive:
    """An actuator at work. Its dead time is exact, whole samples or not."""

    def __init__(self, actuator: Actuator, position: float, dt: float) -> None:
        self._actuator, self.position = actuator, position
        require_few_samples("A dead time", actuator.dead_time, dt, MOST_DELAY)
        whole, part = divmod(round(actuator.dead_time / dt, 9), 1)
        self._times = part * dt, (1 - part) * dt
        self._targets = deque([position] * (int(whole) + 2), maxlen=int(whole) + 2)

    def advance(self, command: float) -> None:
        """Hold the command, in % open, for one time step."""
        last = self._targets[-1]
        ignored = (
            0 < command < 100 and abs(command - last) < self._actuator.smallest_step
        )
        self._targets.append(last if ignored else command)
        for target, time in zip(self._targets, self._times, strict=False):
            self.position = self._actuator.move(self.position, target, time)


@dataclass(frozen=True)
class Valve:
    """A control valve, which may be one of several in parallel.

    Attributes
    ----------
    cv
        The flow coefficient when fully open, in US gal/min at 1 psi.
    actuator
        Its drive.
    trim
        "linear", "equal-percentage", "quick-opening" (a square root) or "tabulated".
    rangeability
        For equal percentage, the ratio of the largest Cv to the least. Over the last
        5% of travel the Cv falls in a straight line to zero, so that the valve shuts.
    openings, shares
        For a tabulated trim, points from 0 to 100 of travel and of `cv`, both in %.
    start, end
        The controller outputs, in %, at which it leaves its seat and is fully open.
    recovery, cavitation
        F_L and x_Fz of IEC 60534, which set where choked flow and cavitation begin.
    name
        Its tag.
    """

    cv: float
    actuator: Actuator
    trim: str = "linear"
    rangeability: float = 50.0
    openings: Sequence[float] = ()
    shares: Sequence[float] = ()
    start: float = 0.0
    end: float = 100.0
    recovery: float = 0.9
    cavitation: float = 0.6
    name: str = ""

    def __post_init__(self) -> None:
        require_within(1e-3, 1e7, cv=self.cv)
        require_within(1, 1e4, rangeability=self.rangeability)
        require_within(0.01, 1, recovery=self.recovery, cavitation=self.cavitation)
        if not 0 <= self.start < self.end <= 100:
            raise InputError("start must be below end, and both from 0 to 100.")
        if self.trim not in TRIMS:
            hint = suggestion(self.trim, TRIMS) or f" Choose from {', '.join(TRIMS)}."
            raise InputError(f"There is no trim {self.trim!r}.{hint}")
        x, y = self.openings, self.shares
        if self.trim != "tabulated":
            if len(x) or len(y):
                raise InputError('openings and shares need trim = "tabulated".')
        elif len(x) != len(y) or len(x) < 2:
            raise InputError("A tabulated trim needs openings, and a share for each.")
        elif not (x[0] == y[0] == 0 and x[-1] == y[-1] == 100):
            raise InputError("openings and shares must each run from 0 to 100.")
        elif not (np.all(np.diff(x) > 0) and np.all(np.diff(y) >= 0)):
            raise InputError("openings must rise, and shares must never fall.")

    def command(self, output: float) -> float:
        """Return the opening that a controller `output` asks of it, both in %.

        Returns
        -------
        float
            From 0 to 100% open.
        """
        return min(
            max(100 * (output - self.start) / (self.end - self.start), 0.0), 100.0
        )

    def cv_at(self, opening: float) -> float:
        """Return the flow coefficient at an `opening`, in %.

        Returns
        -------
        float
            In US gal/min at 1 psi.
        """
        share = min(max(opening / 100, 0.0), 1.0)
        if self.trim == "equal-percentage":
            seated = min(share / SEATING, 1.0)
            share = seated * self.rangeability ** (max(share, SEATING) - 1)
        elif self.trim == "quick-opening":
            share = math.sqrt(share)
        elif self.trim == "tabulated":
            share = float(np.interp(opening, self.openings, self.shares)) / 100
        return self.cv * share

    def warnings(self, inlet: float, outlet: float, liquid: Product) -> list[str]:
        """Return what the liquid does between these pressures, in psi gauge.

        Returns
        -------
        list of str
            Empty, or "cavitation", and then "choked flow" if it chokes too.

        References
        ----------
        IEC 60534.
        """
        if inlet <= outlet:
            return []
        inlet, outlet = inlet + ATMOSPHERE, outlet + ATMOSPHERE
        vapour = liquid.vapour_pressure
        factor = FF_critical_pressure_ratio_l(vapour, liquid.critical_pressure)
        choked = is_choked_turbulent_l(
            inlet - outlet, inlet, vapour, factor, self.recovery
        )
        cavitates = cavitation_index(inlet, outlet, vapour) < 1 / self.cavitation
        if choked:
            return ["cavitation", "choked flow"]
        return ["cavitation"] if cavitates else []


class Drives:
    """The drives of valves in parallel, which follow one controller's output."""

    def __init__(self, valves: Sequence[Valve], output: float, dt: float) -> None:
        self._output = output
        self._drives = [(v, Drive(v.actuator, v.command(output), dt)) for v in valves]

    @property
    def positions(self) -> list[float]:
        """Each valve's opening, in %."""
        return [drive.position for _, drive in self._drives]

    @property
    def cv(self) -> float:
        """The joint flow coefficient, in US gal/min at 1 psi."""
        return sum(valve.cv_at(drive.position) for valve, drive in self._drives)

    def advance(self, inputs: Array) -> None:
        """Hold the controller's output for one time step. After NaN, hold the last."""
        if inputs.size != 1:
            raise InputError("A station is one scenario: run several one at a time.")
        if not math.isnan(output := inputs.item()):
            self._output = output
        for valve, drive in self._drives:
            drive.advance(valve.command(self._output))
