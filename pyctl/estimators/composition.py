"""The composition of a blend, between the rare results of a shared analyser."""

from collections import deque
from typing import Literal

import numpy as np

from pyctl.arrays import Array, one_each
from pyctl.errors import InputError
from pyctl.estimators.kalman import ExtendedKalmanFilter
from pyctl.estimators.moving_horizon import MovingHorizonEstimator
from pyctl.models.fuel_gas import TYPICAL, FuelGas, Instrumentation, Readings
from pyctl.models.fuel_gas import instruments as table
from pyctl.models.fuel_gas.gas import VARYING
from pyctl.models.fuel_gas.plant import BIASES, FRACTIONS, PRESSURE_FACTOR

_UNIFORM = 3**-0.5  # the standard deviation of an error that is uniform within ±1
_ANALYSIS_NOISE = 1e-4  # Table 5 has none, but a filter must doubt a little
_NO_READINGS = np.full(10, np.nan)
_HOUR = round(3600 / table.SAMPLE_TIME)  # samples
_LONGEST_STRETCH = 10 / 3  # of the analyser's periods. One bad analysis leaves two.


class Analyses:
    """Keeps the last good analysis of each feed, in `compositions`."""

    def __init__(self) -> None:
        self.compositions, self._stream = TYPICAL.copy(), 0

    def take(self, readings: Readings) -> int:
        """Return the stream whose good analysis has just appeared, or else 0."""
        before, self._stream = self._stream, int(readings.stream)
        if self._stream == before or self._stream <= 0:
            return 0
        if not np.isfinite(readings.fractions).all():
            return 0
        if self._stream != table.HEADER_STREAM:
            self.compositions[VARYING[self._stream - 1]] = readings.fractions
        return self._stream


class CompositionEstimator:
    """Follows the gas in a fuel gas header, from a `Site`'s readings.

    An extended Kalman filter carries the mass balance on, and corrects it with the
    pressure and with each analysis of the header.

    Parameters
    ----------
    biases
        How the flow meters' errors are treated. ``"ignored"`` is the filter alone.
        ``"mhe"`` is the paper's scheme, in which a moving-horizon estimator finds them
        from the last analyses. With ``"states"`` the filter estimates them itself,
        and the heavy fraction too, and also reads the heating value and Wobbe index.
    state_noise
        How far the filter doubts each component's balance, in kmol a sample.
    delay
        How old it takes an analysis to be, in samples. The default is Table 5's.
    period
        The time between two analyses of the header, in samples.
    horizon
        How many intervals between analyses the moving-horizon estimator fits.
    noise, flow_bias
        What it is told about the instruments, as in `Instrumentation`. Only
        ``"states"`` uses the second.

    Attributes
    ----------
    filter, mhe
        The estimators inside. The filter has the `state` and the `parameters`.
    compositions
        The last good analysis of each feed.

    References
    ----------
    Sibiya, Wiid, le Roux and Craig (2025).
    """

    def __init__(
        self,
        biases: Literal["ignored", "mhe", "states"] = "mhe",
        state_noise: float = 0.003,
        delay: int = table.ANALYSIS_SAMPLES,
        *,
        period: int = table.TABLE_5.period_samples,
        horizon: int = 20,
        noise: float = 1.0,
        flow_bias: float = table.FLOW_BIAS,
    ) -> None:
        if biases not in ("ignored", "mhe", "states"):
            raise InputError(f"biases is 'ignored', 'mhe' or 'states', not {biases!r}.")
        if delay not in range(_HOUR + 1):
            raise InputError(f"delay is 0 to {_HOUR} whole samples, not {delay}.")
        for name, count in {"period": period, "horizon": horizon}.items():
            if not (count >= 1 and count % 1 == 0):
                raise InputError(f"{name} is a whole number, at least 1, not {count}.")
        self._delay, self._longest = int(delay), round(_LONGEST_STRETCH * period)
        told = Instrumentation(flow_bias, noise)
        self._mode, model, dt = biases, FuelGas(fractions=True), table.SAMPLE_TIME
        drifting, calibration = {}, np.zeros(10)
        if biases == "states":
            spreads = _UNIFORM * told.largest_biases
            drifting = {n: (s, s / 300) for n, s in zip(BIASES, spreads, strict=True)}
            drifting["carbon_number"] = 0.1, 0.003
            calibration[:2] = _UNIFORM * table.CALIBRATION[:2]
        self.filter = ExtendedKalmanFilter(
            model,
            dt,
            output_noise=np.append(told.deviations[:4], [_ANALYSIS_NOISE] * 6),
            state_noise=state_noise,
            input_noise=np.append(np.zeros(6), told.deviations[4]),
            state_deviation=0.1,
            drifting=drifting,
            delays=[*table.DELAYS[:2], 0, 0, *[delay] * 6],
            calibration=calibration,
        )
        self._biases = np.array([*map(self.filter.parameters.position, BIASES)])
        self.mhe = None
        if biases == "mhe":
            self.mhe = MovingHorizonEstimator(
                model, dt, BIASES, horizon, low=-1, high=1
            )
        self.reset()

    def reset(self) -> None:
        """Start again from the paper's starting state."""
        self.filter.reset()
        if self.mhe:
            self.mhe.reset()
        self._analyses = Analyses()
        self.compositions = self._analyses.compositions
        self._last: Readings | None = None
        self._sampled: Array | None = None
        self._stretch: list[tuple[Array, Array]] = []
        self._moles: deque[float] = deque(maxlen=self._delay + 1)

    @property
    def biases(self) -> Array:
        """The errors of the six feed meters and the demand meter, in kNm³/h."""
        return self.filter.parameters.array[self._biases]

    def update(self, outputs: Array, commands: Array) -> None:
        """Take in a site's `outputs`, and the feeds commanded since the last call."""
        now = Readings.of(np.array(outputs, dtype=float))  # a copy, since it is kept
        last, parameters = self._last, self.filter.parameters
        if last is not None:
            commands = np.maximum(one_each(commands, 6, "commands"), 0.0)
            inputs = np.concatenate(
                [np.minimum(commands, last.availability), last.demand[None]]
            )
            if self.mhe:
                self._stretch.append((inputs, parameters.array.copy()))
            self.filter.predict(inputs)
        self._last = now
        parameters["temperature"] = float(now.temperature)
        self._moles.append(float(now.pressure / (PRESSURE_FACTOR * now.temperature)))

        readings = _NO_READINGS.copy()
        readings[3] = now.pressure
        if self._mode == "states":
            readings[:2] = now.qualities[:2]
        stream = self._analyses.take(now)
        if stream == table.HEADER_STREAM:
            readings[4:] = now.fractions
            self._fit_biases(now.fractions)
        elif stream:
            names = FRACTIONS[VARYING[stream - 1]]
            parameters.update(zip(names, now.fractions, strict=True))
        self.filter.correct(readings)

    def _fit_biases(self, fractions: Array) -> None:
        """Give the MHE the stretch that ended when this sample was drawn."""
        drawn = len(self._stretch) - self._delay
        if self.mhe is None or drawn < 0:
            return
        stretch, self._stretch = self._stretch[:drawn], self._stretch[drawn:]
        start, self._sampled = self._sampled, fractions * self._moles[0]  # Eq. 12
        if start is not None and 0 < len(stretch) <= self._longest:
            inputs, parameters = zip(*stretch, strict=True)
            estimate = self.mhe.add(start, inputs, parameters, self._sampled)
            self.filter.parameters.update(zip(BIASES, estimate, strict=True))
