"""A station between two elastic lines, which carry pressure waves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pyctl.arrays import Array
from pyctl.display.summaries import Shown, Summary
from pyctl.errors import InputError, require_positive, require_within
from pyctl.models.changes import Changes, changed, require_no_disturbance
from pyctl.models.pipeline.characteristics import Reaches, impedances
from pyctl.models.pipeline.station import Point, Station
from pyctl.models.pipeline.valve import Drives, flow_through
from pyctl.models.summaries import plant_summary
from pyctl.models.variables import Variable, Variables

MOST_REACHES, MOST_SUBSTEPS = 100_000, 1000


@dataclass(frozen=True, repr=False)
class ElasticStation(Shown):
    """A `Station` whose two lines are solved by the method of characteristics.

    Its input and its steady states are the station's. So are its outputs, with one
    more at the end. That is `margin`, the least pressure above the vapour pressure
    anywhere in the lines, in psi. Below zero the liquid would boil and its column
    would part. The model leaves that out, so it is then no longer valid.

    The far ends are held at their pressures, and the pumps keep their speed. Friction
    is the steady friction of each point's flow. The batches stay where they are.

    Attributes
    ----------
    station
        The pumps, valves and lines, and the operating point.
    wave_speed
        In m/s, for both lines and every batch.
    changes
        What `with_variable` has changed.

    References
    ----------
    Wylie and Streeter (1993).
    """

    station: Station
    wave_speed: float = 1000.0
    changes: Changes = field(default=(), kw_only=True)

    time_unit = "s"

    def __post_init__(self) -> None:
        if not isinstance(self.station, Station):
            raise InputError("station must be a Station, such as read_station returns.")
        require_within(10, 10_000, wave_speed=self.wave_speed)
        require_no_disturbance(self, self.changes)

    def _summary(self) -> Summary:
        note = f"Pressure waves travel along its lines at {self.wave_speed:g} m/s."
        return plant_summary(self, notes=[note])

    @property
    def inputs(self) -> Variables:
        """The controller's output."""
        return changed(self.station.inputs, self.changes)

    @cached_property
    def outputs(self) -> Variables:
        """The station's outputs, and then the margin above boiling."""
        least = min(line.margin for line in self._lines(1000, 1000))
        margin = Variable("margin", "psi", least, 0, label="Margin above boiling")
        return changed([*self.station.outputs, margin], self.changes)

    def alerts(self, outputs: Sequence[float] | Array) -> list[str]:
        """Return the alarms and warnings at a row of outputs.

        Returns
        -------
        list of str
            Those of `Station.alerts`, and "column separation" if the liquid boils.
        """
        boils = ["column separation"] if outputs[-1] < 0 else []
        return self.station.alerts(outputs[:-1]) + boils

    def start(self, dt: float) -> "_ElasticProcess":
        """Return the station at rest at its operating point.

        A wave crosses one reach of a line in each step. Where it must, the model takes
        several steps within `dt`, so that each line's travel time is right to 1%, and a
        reach's friction is under 5% of its impedance. It refuses more than 1000 of
        them, or a line of more than 100,000 reaches.

        Returns
        -------
        Process
            For one scenario, to be advanced `dt` at a time, in s.
        """
        require_positive(dt=dt)
        lines = self.station.upstream, self.station.downstream
        travel = np.array([1e3 * line.length / self.wave_speed for line in lines])
        flow = self.station.operation.maximum_flow
        resistance = np.array([line.loss(flow) - line.loss(0) for line in lines]) / flow
        impedance = [impedances(line, self.wave_speed).min() for line in lines]
        fewest = 20 * resistance / impedance
        for substeps in range(1, MOST_SUBSTEPS + 1):
            exact = travel * substeps / dt
            if exact.max() > MOST_REACHES:
                raise InputError(
                    f"Waves take {travel[0]:.3g} s and {travel[1]:.3g} s to cross the "
                    f"lines. With a time step of {dt:g} s, that needs over "
                    f"{MOST_REACHES:,} reaches. Use a longer step, or lines that are "
                    "closer in length."
                )
            reaches = exact.round().astype(int)
            if np.all((np.abs(reaches / exact - 1) <= 0.01) & (reaches >= fewest)):
                cut = self._lines(*reaches)
                return _ElasticProcess(self.station, cut, dt, substeps)
        raise InputError(
            f"A time step of {dt:g} s is too long for waves that cross a line in "
            f"{travel.min():.3g} s. Use a shorter step, or the Station itself."
        )

    def _lines(self, *reaches: int) -> list[Reaches]:
        station = self.station
        point = station.steady(station.output)
        lines = station.upstream, station.downstream
        inlets = station.upstream.pressure, point.discharge
        return [
            Reaches(line, self.wave_speed, count, inlet, point.flow)
            for line, count, inlet in zip(lines, reaches, inlets, strict=True)
        ]


class _ElasticProcess:
    def __init__(
        self, station: Station, lines: list[Reaches], dt: float, substeps: int
    ) -> None:
        self._station, self._lines, self._substeps = station, lines, substeps
        self._drives = Drives(station.valves, station.output, dt / substeps)
        self._point = station.steady(station.output)
        self._margin = min(line.margin for line in lines)

    def measure(self) -> Array:
        return np.array([*self._point, *self._drives.positions, self._margin])

    def advance(self, inputs: Array, disturbances: Array) -> None:
        self._margin = math.inf
        for _ in range(self._substeps):
            self._drives.advance(inputs)
            self._step()
            self._margin = min(self._margin, *(line.margin for line in self._lines))

    def _step(self) -> None:
        station, (upstream, downstream) = self._station, self._lines
        (c_first, b_first), (c_up, b_up) = upstream.propagate()
        (c_down, b_down), (c_last, b_last) = downstream.propagate()
        flow = flow_through(
            self._drives.cv,
            station.product.density,
            lambda q: c_up - c_down - (b_up + b_down) * q + station.pump_rise(q),
        )
        suction, discharge = c_up - b_up * flow, c_down + b_down * flow
        self._point = Point(suction, suction + station.pump_rise(flow), discharge, flow)
        first, last = station.upstream.pressure, station.downstream.pressure
        upstream.close((first, (first - c_first) / b_first), (suction, flow))
        downstream.close((discharge, flow), (last, (c_last - last) / b_last))
