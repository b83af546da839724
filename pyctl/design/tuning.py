"""PID settings, the rules that give them, and the robustness of the loop."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from pyctl.design.plain_model import single_channel
from pyctl.display.summaries import Summary, cell
from pyctl.errors import InputError, require_not_negative, require_positive
from pyctl.models import Channel, TransferMatrix


@dataclass(frozen=True)
class Tuning:
    """PID settings in ideal form. Times are in the model's time unit.

    The controller is Kc (1 + 1 / (Ti s) + Td s / (Td s / N + 1)) / (lag s + 1), and
    it acts on the set point minus the measurement.

    Attributes
    ----------
    gain
        Kc, in units of input per unit of output. It has the sign of the plant's gain.
    integral_time, derivative_time
        Ti and Td. The defaults switch these actions off.
    lag
        The time constant of a filter in series with the whole controller.
    derivative_limit
        N, the most that the derivative amplifies noise, as a multiple of Kc.
    """

    gain: float
    integral_time: float = math.inf
    derivative_time: float = 0.0
    lag: float = 0.0
    derivative_limit: float = 10.0

    def __post_init__(self) -> None:
        require_positive(derivative_limit=self.derivative_limit)
        if not math.isfinite(self.gain):
            raise InputError(f"gain must be finite, not {self.gain}.")
        if not self.integral_time > 0:
            raise InputError(
                f"integral_time must be above zero, not {self.integral_time}."
            )
        require_not_negative(derivative_time=self.derivative_time, lag=self.lag)

    def __str__(self) -> str:
        settings = {
            "Ti": self.integral_time,
            "Td": self.derivative_time,
            "lag": self.lag,
        }
        used = {"Kc": self.gain} | {
            k: v for k, v in settings.items() if 0 < v < math.inf
        }
        return ", ".join(f"{name} = {cell(value)}" for name, value in used.items())

    def _brief(self) -> str:
        return f"Tuning({self})"

    def _repr_html_(self) -> str:
        head = ["Form", "Kc", "Ti", "Td", "Lag", "N"]
        return Summary("PID settings", head, [["ideal", *astuple(self)]]).html()

    def as_channel(self) -> Channel:
        """Return the controller's transfer function, from error to plant input.

        Returns
        -------
        Channel
            With both filters, in units of input per unit of output.
        """
        smoothing = [self.derivative_time / self.derivative_limit, 1.0]
        numerator = np.polyadd(
            np.convolve([1.0, 1 / self.integral_time], smoothing),
            [self.derivative_time, 0.0, 0.0],
        )
        denominator = np.convolve(smoothing, [self.lag, 1.0, 0.0])
        return Channel(self.gain * numerator, denominator)


def imc_pid(model: Channel | TransferMatrix, closed_loop_time: float) -> Tuning:
    """Tune a PID by internal model control, for a model of first or second order.

    The controller cancels the poles, and with its lag a zero in the left half-plane.
    Dead time and a zero in the right half-plane cannot be cancelled, so they add to
    `closed_loop_time` (λ, in the model's time unit).

    Returns
    -------
    Tuning
        In ideal form, in units of input per unit of output and in the model's time
        unit.

    References
    ----------
    Rivera, Morari and Skogestad (1986).

    Examples
    --------
    >>> tuning = imc_pid(Channel.from_lags(2.0, lags=[10.0], dead_time=1.0), 4.0)
    >>> tuning.gain, tuning.integral_time
    (1.0, 10.0)
    """
    model = single_channel(model)
    require_positive(closed_loop_time=closed_loop_time)
    if model.integrating or not model.stable or not model.gain:
        raise InputError("This rule needs a stable model with a steady gain.")
    if model.order not in (1, 2) or len(model.zeros) > 1:
        raise InputError(
            "This rule needs one or two poles and at most one zero, not "
            f"{model.order} and {len(model.zeros)}. Reduce the model first."
        )
    *_, second, first, constant = (0.0, *model.denominator)
    lead = (0.0, *model.numerator)[-2] / model.numerator[-1]
    delay = model.dead_time + max(0.0, -lead)
    return Tuning(
        gain=first / constant / (model.gain * (closed_loop_time + delay)),
        integral_time=first / constant,
        derivative_time=second / first,
        lag=max(0.0, lead),
    )


def peak_sensitivity(plant: Channel | TransferMatrix, tuning: Tuning) -> float:
    """Return Ms, the peak of 1 / (1 + G C) over frequency, with exact dead time.

    It is infinite if the loop is unstable. Below 1.6 is robust, and above 2 is not.

    Returns
    -------
    float
        With no unit. It is 1 over the Nyquist curve's least distance from −1.

    References
    ----------
    Skogestad (2003).
    """
    plant = single_channel(plant)
    loop = plant * tuning.as_channel()
    undelayed = np.roots(np.polyadd(loop.denominator, loop.numerator))
    speeds = np.abs([*loop.poles, *loop.zeros, *undelayed, 1 / (loop.dead_time or 1)])
    decades = np.log10(speeds[speeds > 0])
    frequencies = 10 ** np.arange(decades.min() - 3, decades.max() + 3, 0.001)
    open_loop = loop.frequency_response(frequencies)
    if loop.dead_time and abs(open_loop[-1]) >= 1:
        return math.inf
    # Nyquist: 1 + L turns a quarter for each integrator, a half for each unstable pole.
    phase = np.unwrap(np.angle(1 + open_loop))
    quarters = np.sum(loop.poles == 0) + 2 * np.sum(loop.poles.real > 0)
    if abs(phase[-1] - phase[0] - quarters * np.pi / 2) > np.pi / 2:
        return math.inf
    nearest = frequencies[np.abs(1 + open_loop).argmin()]
    around = nearest * 10 ** np.linspace(-0.001, 0.001, 201)  # a peak may be sharp
    return float(1 / np.abs(1 + loop.frequency_response(around)).min())
