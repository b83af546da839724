"""The PID controller."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import astuple
from typing import Any, NamedTuple, Self

import numpy as np
from casadi import if_else
from numpy.typing import ArrayLike

from pyctl.arrays import Array, limits
from pyctl.design.tuning import Tuning
from pyctl.errors import InputError, require_positive
from pyctl.models.compiled import Recursion
from pyctl.models.symbolic import finite


class Coefficients(NamedTuple):
    """The numbers in a sampled PID's law. Exported code is given the same ones."""

    gain: Array
    reset_rate: Array
    tracking_rate: Array
    lag_rate: Array
    derivative_gain: Array
    derivative_rate: Array
    p_weight: float
    d_weight: float


def _velocity_form(
    memory: list[Any],
    constants: list[Any],
    signals: list[Any],
    has_lag: bool,
    has_derivative: bool,
    gain_factor: Callable[[Any], Any] | None,
) -> list[Any]:
    """Return a PID's memory after one more sample."""
    measurement, setpoint, derivative, demand, applied = memory
    measured, wanted, low, high = signals
    c = Coefficients._make(constants)

    rise, shift = measured - measurement, wanted - setpoint
    good = finite(rise + shift)
    rise, shift = if_else(good, rise, 0), if_else(good, shift, 0)
    if has_lag:
        rise, shift = c.lag_rate * rise, c.lag_rate * shift
    measurement, setpoint = measurement + rise, setpoint + shift
    error = setpoint - measurement

    action = c.p_weight * shift - rise + c.reset_rate * error
    if has_derivative:
        unfiltered = c.derivative_gain * (c.d_weight * shift - rise)
        change = good * c.derivative_rate * (unfiltered - derivative)
        derivative, action = derivative + change, action + change

    gain = c.gain * gain_factor(error) if gain_factor else c.gain
    demand += good * (gain * action + c.tracking_rate * (applied - demand))
    # CasADi's fmin and fmax would hide a demand that is NaN.
    applied = if_else(demand < low, low, if_else(demand > high, high, demand))
    return [measurement, setpoint, derivative, demand, applied]


class PID:
    """One PID loop, or several side by side, in velocity form.

    A velocity form adds a change to its last demand, so that neither taking over nor
    retuning moves the valve. When a limit or a selector keeps the demand from being
    applied, reset feedback draws it towards what was applied, with the integral time
    as its time constant: the integral cannot wind up. A loop whose measurement or
    set point is not finite holds its output.

    Parameters
    ----------
    tuning
        One `Tuning`, or one for each entry on the signals' last axis.
    dt
        The sample time, in the tuning's time unit.
    low, high
        Limits on the output, in its unit.
    proportional_weight, derivative_weight
        How much of a set-point change each action sees, from 0 to 1. By default the
        derivative acts on the measurement alone, and gives no kick.

    References
    ----------
    Seborg, Edgar, Mellichamp and Doyle (2011).

    Examples
    --------
    >>> pid = PID(Tuning(gain=2.0, integral_time=10.0), dt=1.0, low=0, high=100)
    >>> pid.reset(inputs=50.0, measurement=20.0, setpoint=20.0)
    >>> pid.step(measurement=19.0, setpoint=20.0)
    array([52.2])
    """

    # Nonlinear variants multiply the gain by a function of the error's symbol.
    _gain_factor: Callable[[Any], Any] | None = None

    def __init__(
        self,
        tuning: Tuning | Sequence[Tuning],
        dt: float,
        *,
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        proportional_weight: float = 1.0,
        derivative_weight: float = 0.0,
    ) -> None:
        require_positive(dt=dt)
        self.dt = dt
        self.low, self.high = limits(low, high)
        self._weights = proportional_weight, derivative_weight
        self._started, self._law = False, Recursion(_velocity_form)
        self.retune(tuning)

    def __copy__(self) -> Self:
        return deepcopy(self)  # Two PIDs must not share one memory.

    def retune(self, tuning: Tuning | Sequence[Tuning]) -> None:
        """Change the settings, without a bump."""
        loops = list(tuning) if isinstance(tuning, Iterable) else [tuning]
        if not (loops and all(isinstance(each, Tuning) for each in loops)):
            raise InputError(
                "A PID takes a Tuning, or a list of them. Of each loop that tune_loops "
                "returns, pass loop.tuning."
            )
        gain, integral, derivative, lag, limit = np.array(list(map(astuple, loops))).T
        self.coefficients = Coefficients(
            gain=gain,
            reset_rate=self.dt / integral,
            tracking_rate=np.minimum(self.dt / integral, 1.0),
            lag_rate=self.dt / (lag + self.dt),
            derivative_gain=derivative / self.dt,
            derivative_rate=self.dt / (derivative / limit + self.dt),
            p_weight=self._weights[0],
            d_weight=self._weights[1],
        )
        fading = self._started and np.any(self._law.memory[2])
        parts = bool(lag.any()), bool(derivative.any() or fading)
        self._law.tune(self.coefficients, *parts, self._gain_factor)

    def reset(
        self, inputs: ArrayLike, measurement: ArrayLike, setpoint: ArrayLike
    ) -> None:
        """Take over from manual, where the output stood at `inputs`, without a bump."""
        if not all(np.isfinite(v).all() for v in (inputs, measurement, setpoint)):
            raise InputError("A PID can only take over from finite values.")
        self._law.start([measurement, setpoint, 0.0, inputs, inputs])
        self._started = True

    def track(self, applied: ArrayLike) -> None:
        """Say what became of the last output, if something downstream changed it."""
        self._law.set_output(applied)

    def step(
        self,
        measurement: ArrayLike,
        setpoint: ArrayLike,
        disturbances: Array | None = None,
    ) -> Array:
        """Return the output for this sample. A PID makes no use of `disturbances`.

        Returns
        -------
        ndarray, shape (..., loops)
            In the inputs' units, from `low` to `high`.
        """
        if not self._started:
            raise InputError("Call reset() first, to say where the output stands.")
        return self._law.step(measurement, setpoint, self.low, self.high)
