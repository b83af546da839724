"""What the control room can see: the instruments of the paper's Table 5."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyctl.arrays import Array
from pyctl.errors import InputError, require_positive, require_within
from pyctl.models.fuel_gas.gas import COMPONENTS, FEEDS, SPECIFICATIONS, VARYING
from pyctl.models.fuel_gas.gas import qualities as qualities_of
from pyctl.models.variables import Variable, Variables

SAMPLE_TIME = 20.0  # s
ANALYSIS_SAMPLES = 6  # for each of the five streams
HEADER_STREAM = len(VARYING) + 1
BAD_ANALYSIS = 0.001  # its probability

# Heating value, Wobbe index, flame speed index, pressure and demand.
NOISE = np.array([0.07, 0.07, 0.07, 5.0, 0.9])
DELAYS = 1, 3, ANALYSIS_SAMPLES  # of the first three, in samples
# The paper withholds the calibration errors. Ours are uniform, within these.
CALIBRATION = NOISE / 2
FLOW_BIAS = 2.0  # % of each feed's full scale
FLOW_CALIBRATION = FLOW_BIAS / 100 * FEEDS.max

READINGS = Variables(
    [
        *SPECIFICATIONS,
        Variable("demand", "kNm³/h", label="Demand"),
        Variable("temperature", "K", label="Temperature"),
        *(Variable(f"{feed.name} available", feed.unit) for feed in FEEDS),
        Variable("stream"),
        *(Variable(f"{part} found") for part in COMPONENTS),
    ]
)


@dataclass(frozen=True)
class Instrumentation:
    """How good a `Site`'s instruments are. The defaults are the paper's Table 5.

    Attributes
    ----------
    flow_bias
        The largest constant error of a feed's meter, in % of full scale, from 0 to 3.
        The demand meter's grows in proportion. The paper gives none: ours is assumed.
    noise
        The random noise of every reading, as a multiple of Table 5's.
    analyser_period
        The time between two analyses of one stream, in s. It is at least 100.
    analyser_delay
        The time from drawing a sample to its result, in s. Both times are rounded to
        whole samples of 20 s, and neither may pass an hour.

    References
    ----------
    Sibiya, Wiid, le Roux and Craig (2025).
    """

    flow_bias: float = FLOW_BIAS
    noise: float = 1.0
    analyser_period: float = HEADER_STREAM * ANALYSIS_SAMPLES * SAMPLE_TIME
    analyser_delay: float = ANALYSIS_SAMPLES * SAMPLE_TIME

    def __post_init__(self) -> None:
        require_within(0, 3, flow_bias=self.flow_bias)
        require_positive(noise=self.noise)
        shortest = HEADER_STREAM * SAMPLE_TIME
        require_within(shortest, 3600, analyser_period=self.analyser_period)
        require_within(0, 3600, analyser_delay=self.analyser_delay)

    @property
    def period_samples(self) -> int:
        """The analyser's period, in samples."""
        return round(self.analyser_period / SAMPLE_TIME)

    @property
    def delay_samples(self) -> int:
        """The analyser's delay, in samples."""
        return round(self.analyser_delay / SAMPLE_TIME)

    @property
    def deviations(self) -> Array:
        """The noise of the three qualities, the pressure and the demand.

        Each is a standard deviation, in its reading's unit.
        """
        return self.noise * NOISE

    @property
    def largest_biases(self) -> Array:
        """The largest errors of the six feed meters and the demand meter, in kNm³/h."""
        return self.flow_bias / FLOW_BIAS * np.append(FLOW_CALIBRATION, CALIBRATION[4])


TABLE_5 = Instrumentation()


class Readings(NamedTuple):
    """A `Site`'s outputs, by name. Time, if there is any, is on the first axis.

    Attributes
    ----------
    qualities
        The heating value (20 s old), the Wobbe index (60 s old), and the flame speed
        index of the last good analysis of the header.
    pressure, demand, temperature, availability
        In kPa, kNm³/h, K and kNm³/h.
    stream
        What was last analysed: 1 to 5 for NG, RG, TG1, TG2 and the header. It is
        negative after a bad analysis, and 0 when there is none to report.
    fractions
        That analysis, of a sample that was drawn earlier: by default, 120 s before.
    """

    qualities: Array
    pressure: Array
    demand: Array
    temperature: Array
    availability: Array
    stream: Array
    fractions: Array

    @classmethod
    def of(cls, outputs: Array) -> "Readings":
        """Name the values on the last axis of `outputs`.

        Returns
        -------
        Readings
            Views of `outputs`, in the units of the attributes.
        """
        if np.shape(outputs)[-1:] != (len(READINGS),):
            raise InputError(f"This needs the {len(READINGS)} outputs of a Site.")
        y = outputs
        singles = y[..., 3], y[..., 4], y[..., 5]
        return cls(y[..., :3], *singles, y[..., 6:12], y[..., 12], y[..., 13:])


class Instruments:
    """Turns the truth into readings, a sample at a time.

    With no `random`, there is neither noise nor any calibration error or bad analysis.
    """

    def __init__(
        self,
        random: np.random.Generator | None,
        instrumentation: Instrumentation = TABLE_5,
    ) -> None:
        self._random, self._noise = random, instrumentation.deviations
        self._offsets = np.zeros(len(NOISE))
        if random is not None:
            largest = np.append(CALIBRATION[:4], instrumentation.largest_biases[6])
            self._offsets = random.uniform(-largest, largest)
        self._past: deque[Array] = deque(maxlen=max(DELAYS[:2]) + 1)
        self._count = self._stream = 0
        self._period = period = instrumentation.period_samples
        self._delay = instrumentation.delay_samples
        # When in the cycle each stream's result appears. The header's ends it.
        streams = range(1, HEADER_STREAM + 1)
        self._turns = {s * period // HEADER_STREAM % period: s for s in streams}
        self._in_analyser: dict[int, tuple[int, Array]] = {}  # by when each is due

    def read(
        self,
        outputs: Array,
        demand: float,
        temperature: float,
        availability: Array,
        compositions: Array,
        in_service: bool,
    ) -> Array:
        """Return the readings, for the outputs of a `FuelGas` with its fractions."""
        errors, chance = self._offsets, 1.0
        if self._random is not None:
            errors = errors + self._noise * self._random.standard_normal(len(NOISE))
            chance = self._random.random()
        if not self._count:
            self._past.extend([outputs] * (max(DELAYS[:2]) + 1))
            self._found = outputs[4:]
            self._flame_speed = qualities_of(self._found)[2] + errors[2]
        self._past.appendleft(outputs)

        due = self._count + self._delay
        if not in_service:
            self._stream, self._in_analyser = 0, {}
        elif stream := self._turns.get(due % self._period):
            streams = [*compositions[VARYING], outputs[4:]]
            self._in_analyser[due] = stream, streams[stream - 1]
        if self._count in self._in_analyser:
            self._report(*self._in_analyser.pop(self._count), chance, errors[2])
        self._count += 1

        readings = np.zeros(len(READINGS))
        readings[0], readings[1] = self._past[DELAYS[0]][0], self._past[DELAYS[1]][1]
        readings[3], readings[4] = outputs[3], demand
        readings[:5] += errors
        readings[2], readings[5] = self._flame_speed, temperature
        readings[6:12], readings[12] = availability, self._stream
        readings[13:] = self._found
        return readings

    def _report(self, stream: int, sample: Array, chance: float, error: float) -> None:
        if chance < BAD_ANALYSIS:  # nonsense, which only the status gives away
            self._stream, self._found = -stream, sample[::-1]
            return
        self._stream, self._found = stream, sample
        if stream == HEADER_STREAM:  # it must take the heavy fraction for butane
            self._flame_speed = qualities_of(self._found)[2] + error
