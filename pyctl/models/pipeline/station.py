"""The station as a whole, whose hydraulics are steady at each instant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from pyctl.arrays import Array
from pyctl.display.summaries import Shown, Summary, counted
from pyctl.errors import InputError, require_positive, require_within
from pyctl.models.changes import Changes, changed, require_no_disturbance
from pyctl.models.pipeline.hydraulics import (
    ATMOSPHERE,
    PSI_PER_HEAD,
    Line,
    Product,
    Pump,
)
from pyctl.models.pipeline.settings import Alarms, Control, Operation
from pyctl.models.pipeline.valve import Drives, Valve, flow_through, pressure_drop
from pyctl.models.summaries import plant_summary
from pyctl.models.variables import Variable, Variables


class Point(NamedTuple):
    """A steady state: the pressures before the pumps, after them and after the valves.

    They are in psi, and the flow is in m³/h.
    """

    suction: float
    case: float
    discharge: float
    flow: float


@dataclass(frozen=True, repr=False)
class Station(Shown):
    """Pumps in series and then valves in parallel, between two fixed pressures.

    The one input is the controller's `output`, in %. The outputs are those of a
    `Point`, and then each valve's opening. Time is in s. The liquid has no inertia and
    does not compress: `ElasticStation` adds the pressure waves. A check valve stops
    reverse flow.

    Attributes
    ----------
    upstream, downstream, pumps, valves, operation, control, alarms, name
        The station's parts. The last batch upstream is the one in the station.
    running
        How many of the pumps run, counting from the first. The default is all.
    output
        The controller output at which a simulation starts, in %.
    changes
        What `with_variable` has changed.
    """

    upstream: Line
    downstream: Line
    pumps: Sequence[Pump]
    valves: Sequence[Valve]
    operation: Operation
    control: Control
    alarms: Alarms = field(default_factory=Alarms)
    name: str = ""
    running: int | None = None
    output: float = 100.0
    changes: Changes = field(default=(), kw_only=True)

    time_unit = "s"

    def __post_init__(self) -> None:
        if not 1 <= len(self.pumps) <= 3:
            raise InputError(f"A station has 1 to 3 pumps, not {len(self.pumps)}.")
        if not 1 <= len(self.valves) <= 4:
            raise InputError(f"A station has 1 to 4 valves, not {len(self.valves)}.")
        require_within(1, len(self.pumps), minimum_pumps=self.operation.minimum_pumps)
        if self.running is not None:
            require_within(1, len(self.pumps), running=self.running)
        require_within(0, 100, output=self.output)
        require_no_disturbance(self, self.changes)

    def _summary(self) -> Summary:
        pumps = f"{len(self._running)} of {counted(len(self.pumps), 'pump')} running"
        valves = counted(len(self.valves), "valve")
        return plant_summary(
            self, notes=[f"{self.name or 'It'} has {pumps}, and {valves}."]
        )

    @cached_property
    def _running(self) -> Sequence[Pump]:
        return self.pumps[: self.running]

    @cached_property
    def product(self) -> Product:
        """The liquid in the pumps and valves."""
        return [batch for batch in self.upstream.batches if batch.share][-1].product

    def pump_rise(self, flow: float) -> float:
        """Return the pressure that the running pumps add.

        Returns
        -------
        float
            In psi, for a `flow` in m³/h.
        """
        head = sum(pump.head(flow) for pump in self._running)
        return head * self.product.density * PSI_PER_HEAD

    def pressures(self, flow: float) -> Point:
        """Return the pressures that go with a `flow`, whatever the valves must do.

        Returns
        -------
        Point
            The pressures in psi, with `flow` in m³/h.
        """
        suction = self.upstream.pressure - self.upstream.loss(flow)
        case = suction + self.pump_rise(flow)
        discharge = self.downstream.pressure + self.downstream.loss(flow)
        return Point(suction, case, discharge, flow)

    def cv(self, output: float) -> float:
        """Return the valves' joint flow coefficient at a controller `output`, in %.

        Returns
        -------
        float
            In US gal/min at 1 psi.
        """
        return sum(valve.cv_at(valve.command(output)) for valve in self.valves)

    def steady(self, output: float) -> Point:
        """Return the steady state at a controller `output`, in %.

        Returns
        -------
        Point
            The pressures in psi, and the flow in m³/h.
        """
        return self.balance(self.cv(output))

    def balance(self, cv: float) -> Point:
        """Return the steady state when the valves' joint flow coefficient is `cv`.

        Returns
        -------
        Point
            The pressures in psi and the flow in m³/h, for a `cv` in US gal/min at 1
            psi.
        """

        def available(flow: float) -> float:
            point = self.pressures(flow) if flow else self._shut
            return point.case - point.discharge

        return self.pressures(flow_through(cv, self.product.density, available))

    @cached_property
    def _shut(self) -> Point:
        return self.pressures(0.0)

    def output_for(self, flow: float) -> float:
        """Return the controller output, in %, at which the station delivers `flow`.

        Returns
        -------
        float
            From 0 to 100%, for a `flow` in m³/h.
        """
        require_positive(flow=flow)
        count, most = len(self._running), self.steady(100.0).flow
        if flow > most:
            point = self.pressures(flow)
            drop = pressure_drop(flow, self.cv(100.0), self.product.density)
            raise InputError(
                f"The station cannot deliver {flow:g} m³/h. With "
                f"{counted(count, 'pump')} and the valves wide open it reaches "
                f"{most:.0f}. That flow needs {point.discharge + drop:.0f} psi before "
                f"the valves, and the pumps give {point.case:.0f}."
            )
        return float(
            scipy.optimize.brentq(lambda x: self.steady(x).flow - flow, 0.0, 100.0)
        )

    def at_flow(self, flow: float, running: int | None = None) -> "Station":
        """Return the station, set to start at `flow` with all pumps or `running`.

        Returns
        -------
        Station
            A copy whose `output` delivers `flow`, in m³/h.
        """
        station = replace(self, running=running)
        return replace(station, output=station.output_for(flow))

    def extremes(self) -> dict[str, "Station"]:
        """Return the station at its ``minimum_flow`` and at its ``maximum_flow``.

        It is refused if it cannot reach either, or if the liquid would boil there.

        Returns
        -------
        dict of Station
            With the keys "minimum_flow" and "maximum_flow".
        """
        flows = self.operation
        ends = {
            "minimum_flow": self.at_flow(flows.minimum_flow, flows.minimum_pumps),
            "maximum_flow": self.at_flow(flows.maximum_flow),
        }
        boiling = self.product.vapour_pressure - ATMOSPHERE
        for flow in (flows.minimum_flow, flows.maximum_flow):
            point = self.pressures(flow)
            for name in ("suction", "discharge"):
                if (pressure := getattr(point, name)) < boiling:
                    raise InputError(
                        f"The station cannot deliver {flow:g} m³/h. The {name} "
                        f"pressure would be {pressure:.0f} psi, and "
                        f"{self.product.name} boils below {boiling:.0f}."
                    )
        return ends

    def alerts(self, outputs: Sequence[float] | Array) -> list[str]:
        """Return the alarms and warnings at a `Point`, or at a row of outputs.

        The hydraulics go on as if the flow did not choke, so after that warning the
        true flow is less than the one shown. A `Point` has no openings, so every valve
        then counts as open.

        Returns
        -------
        list of str
            Such as "low suction pressure" or "cavitation". It is empty if all is well.
        """
        point, limits = Point(*outputs[:4]), self.alarms
        tests = {
            "low suction pressure": point.suction < limits.low_suction,
            "high suction pressure": point.suction > limits.high_suction,
            "high case pressure": point.case > limits.high_case,
            "high discharge pressure": point.discharge > limits.high_discharge,
            "low flow": point.flow < max(pump.minimum_flow for pump in self._running),
        }
        found = [name for name, sounding in tests.items() if sounding]
        openings = outputs[4:] if len(outputs) > 4 else [100.0] * len(self.valves)
        for valve, opening in zip(self.valves, openings, strict=True):
            if opening > 0 and point.flow > 0:
                found += valve.warnings(point.case, point.discharge, self.product)
        return list(dict.fromkeys(found))

    @property
    def inputs(self) -> Variables:
        """The controller's output."""
        label = "Controller output"
        return changed(
            [Variable("output", "%", self.output, 0, 100, label=label)], self.changes
        )

    @property
    def outputs(self) -> Variables:
        """The three pressures, the flow and the openings, with the alarms as limits."""
        point, limits = self.steady(self.output), self.alarms
        ranges = [
            (limits.low_suction, limits.high_suction),
            (-math.inf, limits.high_case),
            (-math.inf, limits.high_discharge),
        ]
        variables = [
            Variable(name, "psi", value, *pair, label=f"{name.capitalize()} pressure")
            for name, value, pair in zip(Point._fields, point, ranges, strict=False)
        ]
        variables.append(Variable("flow", "m³/h", point.flow, label="Flow"))
        for number, valve in enumerate(self.valves, 1):
            opening = valve.command(self.output)
            variables.append(
                Variable(f"opening {number}", "%", opening, label=valve.name)
            )
        return changed(variables, self.changes)

    def start(self, dt: float) -> "_StationProcess":
        """Return the station at rest at its `output`, to be advanced `dt` at a time.

        Returns
        -------
        Process
            For one scenario. `dt` is in s.
        """
        require_positive(dt=dt)
        return _StationProcess(self, dt)


class _StationProcess:
    def __init__(self, station: Station, dt: float) -> None:
        self._station, self._cv = station, math.nan
        self._drives = Drives(station.valves, station.output, dt)

    def measure(self) -> Array:
        if (cv := self._drives.cv) != self._cv:
            self._cv, self._point = cv, self._station.balance(cv)
        return np.array([*self._point, *self._drives.positions])

    def advance(self, inputs: Array, disturbances: Array) -> None:
        self._drives.advance(inputs)
