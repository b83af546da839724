"""Controllers for a fuel gas `Site`. They see its readings, and command its feeds.

They keep to the site's specifications, and make no use of a set point.
"""

from collections import deque
from typing import Any

import casadi
import numpy as np
from numpy.typing import ArrayLike

from pyctl.arrays import Array, one_each
from pyctl.controllers.blend_optimizer import Blend, BlendOptimizer
from pyctl.controllers.mpc.nonlinear import NonlinearMPC
from pyctl.controllers.mpc.tuning import MPCTuning
from pyctl.controllers.pid import PID
from pyctl.design import Tuning
from pyctl.errors import InputError, require_not_negative, require_positive
from pyctl.estimators import CompositionEstimator
from pyctl.estimators.composition import Analyses
from pyctl.models.compiled import Compiled, shared, traced
from pyctl.models.fuel_gas import FuelGas, Readings, gas, instruments, plant, qualities
from pyctl.models.fuel_gas.gas import SPECIFICATIONS

__all__ = ["BlendOptimizer", "EconomicNMPC", "RatioControl", "TrackingNMPC"]

_LOW, _MIDDLE, _HIGH = SPECIFICATIONS.min, SPECIFICATIONS.nominal, SPECIFICATIONS.max
_WIDEST_BACK_OFF = 0.4 * SPECIFICATIONS.span
_NO_BIASES = dict.fromkeys(plant.BIASES, 0.0)
_LINEARIZE_EVERY = 3  # samples. The header takes 11 to renew its gas.
_JUMP = 4.5 * float(instruments.NOISE[4])
_LEAST_DEMAND = 0.5  # kNm³/h. Noise can take a small reading below zero.


class _DemandFilter:
    """Averages about 15 readings, and starts afresh when the demand has jumped.

    A jump is 4.5 standard deviations in the last reading, or in the mean of three.
    """

    def __init__(self) -> None:
        self._value, self._count = 0.0, 0
        self._recent: deque[float] = deque(maxlen=3)

    def update(self, reading: float) -> float:
        self._recent.append(reading := float(reading))
        self._count = min(self._count + 1, 15)
        for readings in ([reading], self._recent):
            mean, count = sum(readings) / len(readings), len(readings)
            if abs(mean - self._value) * count**0.5 > _JUMP:
                self._value, self._count = mean, count
                self._recent.clear()
                return mean
        self._value += (reading - self._value) / self._count
        return self._value


class RatioControl:
    """The conventional scheme: optimized ratios, times a total flow.

    The total is the filtered demand, trimmed by a PI on the pressure. The ratios are
    the cheapest for the last analyses of the feeds. What the three quality readings
    show beyond the ratios' own effect is fed back, as a shift of the limits.

    Parameters
    ----------
    pressure
        The PI's tuning, in kNm³/h per kPa and in s.
    feedback_time
        The lag, in s, with which the qualities' errors are believed.
    margin
        How far inside its limits each of the three qualities is kept.
    """

    dt = instruments.SAMPLE_TIME

    def __init__(
        self, pressure: Tuning, feedback_time: float, margin: ArrayLike
    ) -> None:
        require_positive(feedback_time=feedback_time)
        self._margin = one_each(margin, 3, "margin")
        if not np.all((self._margin >= 0) & (self._margin <= _WIDEST_BACK_OFF[:3])):
            raise InputError("margin must be from 0 to 40% of each quality's span.")
        self._pid, self._gain = PID(pressure, self.dt), pressure.gain
        self._rate = self.dt / (feedback_time + self.dt)
        self._optimizer = BlendOptimizer()
        (self._renewed,) = _header_lag()

    @property
    def failed_solves(self) -> int:
        """How often the optimizer failed, so that its last blend was kept."""
        return self._optimizer.failed_solves

    def reset(self, inputs: Array, measurement: Array, setpoint: Array) -> None:
        """Take over a site whose feeds stand at `inputs`."""
        self._pid.reset([0.0], _MIDDLE[3:], _MIDDLE[3:])
        self._optimizer.reset()
        self._analyses, self._demand = Analyses(), _DemandFilter()
        self._errors, self._mixed = np.zeros(3), plant.START / plant.START.sum()
        length = instruments.ANALYSIS_SAMPLES + 1
        self._expected = deque([qualities(self._mixed)] * length, maxlen=length)

    def step(
        self, measurement: Array, setpoint: Array, disturbances: Array | None = None
    ) -> Array:
        """Return the feeds, in kNm³/h.

        Returns
        -------
        ndarray, shape (6,)
            In kNm³/h, in the order of `FEEDS`.
        """
        now = Readings.of(measurement)
        expected = [self._expected[d][i] for i, d in enumerate(instruments.DELAYS)]
        analysed = self._analyses.take(now) == instruments.HEADER_STREAM
        rates = self._rate, self._rate, analysed * (1 - (1 - self._rate) ** 30)
        self._errors += rates * (now.qualities - expected - self._errors)

        trim = self._pid.step(now.pressure[None], _MIDDLE[3:])[0]
        total = max(self._demand.update(float(now.demand)) + trim, _LEAST_DEMAND)
        compositions = self._analyses.compositions
        blend = self._optimizer.solve(
            total,
            now.availability,
            compositions,
            low=_LOW[:3] + self._margin - self._errors,
            high=_HIGH[:3] - self._margin - self._errors,
            iterations=1,
        )
        feeds = blend.feeds
        if "demand" in blend.given_up:  # more is not to be had, so empty the integral
            proportional = self._gain * (_MIDDLE[3:] - now.pressure)
            self._pid.reset(proportional, now.pressure[None], _MIDDLE[3:])

        # The header is a lag, which the ratios' effect must pass through.
        self._mixed, quality = self._renewed(
            self._mixed, feeds, compositions, now.pressure, now.temperature
        )
        self._expected.appendleft(quality)
        return feeds


@shared
def _header_lag() -> list[Compiled]:
    """Return what a sample of the feeds makes of the header's gas and its qualities."""

    def renewed(
        mixed: Any, feeds: Any, compositions: Any, pressure: Any, temperature: Any
    ) -> list[Any]:
        held = casadi.fmax(pressure, 100.0) / plant.PRESSURE_FACTOR / temperature
        moles = instruments.SAMPLE_TIME * plant.MOLES_PER_FLOW * feeds
        added = compositions @ moles / held
        total = casadi.sum1(added)
        mixed = mixed + casadi.expm1(total) / casadi.fmax(total, 1e-12) * added
        mixed /= casadi.sum1(mixed)
        return [mixed, gas.from_sums(gas.sums(mixed))]

    return [traced(renewed, [6, 6, (6, 6), 1, 1], [6, 3], casadi.SX)]


class TrackingNMPC:
    """The paper's controller: it steers the estimates to the middle of their ranges.

    The purchased feeds are drawn towards zero by the tuning's `input_weights`. Its
    model knows nothing of the meters' biases, so nothing removes an offset.

    Parameters
    ----------
    tuning
        Horizons and weights.
    consumers
        Whether its model has consumers that hold their duty.
    estimator
        The default is the paper's, an EKF with an MHE.
    consumer_lag
        The time constant of those consumers, in s.

    Attributes
    ----------
    mpc, estimator
        The parts inside. The first counts its `failed_solves`.

    References
    ----------
    Sibiya, Wiid, le Roux and Craig (2025).
    """

    dt = instruments.SAMPLE_TIME

    def __init__(
        self,
        tuning: MPCTuning,
        *,
        consumers: bool = False,
        estimator: CompositionEstimator | None = None,
        consumer_lag: float = plant.CONSUMER_LAG,
    ) -> None:
        self._consumers = consumers
        self.estimator = estimator or CompositionEstimator("mhe")
        model = FuelGas(consumers, consumer_lag=consumer_lag)
        self.mpc = NonlinearMPC(
            model, self.dt, tuning, linearize_every=_LINEARIZE_EVERY
        )

    @property
    def failed_solves(self) -> int:
        """How often a solve failed, so that the last good plan was kept."""
        return self.mpc.failed_solves

    def reset(self, inputs: Array, measurement: Array, setpoint: Array) -> None:
        """Take over a site whose feeds stand at `inputs`."""
        self.estimator.reset()
        self._feeds, self._started = np.array(inputs, dtype=float), False

    def track(self, applied: Array) -> None:
        """Say what became of the last output, if something downstream changed it."""
        self._feeds = np.array(applied, dtype=float)

    def step(
        self, measurement: Array, setpoint: Array, disturbances: Array | None = None
    ) -> Array:
        """Return the feeds, in kNm³/h.

        Returns
        -------
        ndarray, shape (6,)
            In kNm³/h, in the order of `FEEDS`.
        """
        now = Readings.of(measurement)
        self.estimator.update(measurement, self._feeds)
        estimates, deviations = self.estimator.filter.outputs()
        estimates, deviations = estimates[:4], deviations[:4]
        if not self._started:
            self.mpc.reset(self._feeds, estimates, _MIDDLE)
            self._started = True
        # A feed that has fallen away is gone already. The plan starts from there.
        self.mpc.track(np.minimum(self._feeds, now.availability))
        demand, wanted = self._prepare(now, estimates, deviations)
        state = self.estimator.filter.state
        if self._consumers:
            state = np.append(state, demand / self._richness(estimates))
        self.mpc.update(state=state, input_limits=(0.0, now.availability))
        self._feeds = np.minimum(
            self.mpc.step(estimates, wanted, [demand]), now.availability
        )
        return self._feeds

    def _richness(self, estimates: Array) -> float:
        """Return what turns the measured demand into the model's."""
        share = max(float(estimates[0]) / plant.RATED_HEATING_VALUE, 0.5)
        return share if self._consumers else 1.0

    def _prepare(
        self, now: Readings, estimates: Array, deviations: Array
    ) -> tuple[float, Array]:
        """Bring the model up to date, and return its demand and the set points."""
        known = self.estimator.filter.parameters.replaced(_NO_BIASES)
        self.mpc.update(known, input_target=0.0)
        return float(now.demand) * self._richness(estimates), _MIDDLE


class EconomicNMPC(TrackingNMPC):
    """Offset-free control towards the cheapest blend, a safe distance from the limits.

    Its filter estimates the meters' biases and the heavy fraction, and its model uses
    them. At each sample a `BlendOptimizer` gives the steady target.

    Parameters
    ----------
    tuning, consumers, estimator, consumer_lag
        As for `TrackingNMPC`. The default estimator has the biases as states.
    back_off
        The distance kept from each limit, in standard deviations of the estimate.

    Attributes
    ----------
    target
        The last steady target, as a `Blend` of true flows.
    """

    def __init__(
        self,
        tuning: MPCTuning,
        back_off: float = 2.0,
        *,
        consumers: bool = False,
        estimator: CompositionEstimator | None = None,
        consumer_lag: float = plant.CONSUMER_LAG,
    ) -> None:
        require_not_negative(back_off=back_off)
        estimator = estimator or CompositionEstimator("states")
        super().__init__(
            tuning, consumers=consumers, estimator=estimator, consumer_lag=consumer_lag
        )
        self._backed_off, self._aims = _around_the_target(back_off)
        self._optimizer = BlendOptimizer(consumers)

    @property
    def failed_solves(self) -> int:
        """How often a solve failed, so that the last good plan or target was kept."""
        return self.mpc.failed_solves + self._optimizer.failed_solves

    def reset(self, inputs: Array, measurement: Array, setpoint: Array) -> None:
        """Take over a site whose feeds stand at `inputs`."""
        super().reset(inputs, measurement, setpoint)
        self._optimizer.reset()
        self._demand = _DemandFilter()

    def _prepare(
        self, now: Readings, estimates: Array, deviations: Array
    ) -> tuple[float, Array]:
        known = self.estimator.filter.parameters.replaced({"demand bias": 0.0})
        biases = self.estimator.biases
        drawn = (float(now.demand) + biases.item(6)) * self._richness(estimates)
        demand = max(self._demand.update(drawn), _LEAST_DEMAND)
        available, biases, low, high = self._backed_off.borrow(
            now.availability, biases[:6], deviations
        )
        self.target: Blend = self._optimizer.solve(
            demand,
            available,
            self.estimator.compositions,
            known["carbon_number"],
            low=low[:3],
            high=high[:3],
            iterations=1,
        )
        wanted, feeds, low, high = self._aims.borrow(
            self.target.qualities, self.target.feeds, biases, low, high
        )
        self.mpc.update(known, input_target=feeds, output_limits=(low, high))
        return demand, wanted


@shared
def _around_the_target(back_off: float) -> list[Compiled]:
    """Return the arithmetic of `EconomicNMPC` before it finds its target, and after."""

    def backed_off(availability: Any, biases: Any, deviations: Any) -> list[Any]:
        biases = casadi.fmax(biases, -0.9)  # a valve that opens must deliver more
        margin = casadi.fmin(back_off * deviations, _WIDEST_BACK_OFF)
        available = plant.delivered(availability, biases)
        return [available, biases, _LOW + margin, _HIGH - margin]

    def aims(quality: Any, feeds: Any, biases: Any, low: Any, high: Any) -> list[Any]:
        wanted = casadi.vertcat(quality, _MIDDLE[3:])
        # A limit that the target has given up is not fought for again.
        limits = casadi.fmin(low, wanted), casadi.fmax(high, wanted)
        return [wanted, plant.commanded(feeds, biases), *limits]

    return [
        traced(backed_off, [6, 6, 4], [6, 6, 4, 4]),
        traced(aims, [3, 6, 6, 4, 4], [4, 6, 4, 4]),
    ]
