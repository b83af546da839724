"""One transfer function with exact dead time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pyctl.arrays import Array, ComplexArray, evened
from pyctl.display.formulas import Formula
from pyctl.errors import InputError, require_not_negative
from pyctl.models.responses import LinearModel, Outline, time_to_show
from pyctl.models.variables import Variables

if TYPE_CHECKING:
    import control


def _coefficients(values: ArrayLike, name: str) -> tuple[float, ...]:
    array = np.atleast_1d(np.asarray(values, dtype=float))
    if array.ndim != 1 or not np.isfinite(array).all():
        raise InputError(f"The {name} must be a list of finite numbers.")
    return tuple(np.trim_zeros(array, "f").tolist()) or (0.0,)


def _product_of_lags(times: Sequence[float]) -> Array:
    return reduce(np.convolve, ([time, 1.0] for time in times), np.ones(1))


@dataclass(frozen=True, init=False)
class Channel(LinearModel):
    """The effect of one input on one output: a ratio of polynomials, delayed.

    Parameters
    ----------
    numerator, denominator
        Coefficients, in falling powers of s.
    dead_time
        In the model's time unit.

    Examples
    --------
    >>> Channel.from_lags(12.8, lags=[16.7], dead_time=1.0)
    Channel(numerator=(12.8,), denominator=(16.7, 1.0), dead_time=1.0)

    Channels in series multiply, and channels in parallel add. A number is a channel
    that is all gain.

    >>> valve = Channel.from_lags(1.0, lags=[2.0], dead_time=0.5)
    >>> loop = -3 * valve * Channel.from_lags(2.0, lags=[10.0], dead_time=1.0)
    >>> print(loop)
    -6 exp(-1.5 s) / ((10 s + 1) (2 s + 1))
    """

    __array_ufunc__ = None  # so that a NumPy number on the left defers to us

    numerator: tuple[float, ...]
    denominator: tuple[float, ...]
    dead_time: float

    def __init__(
        self, numerator: ArrayLike, denominator: ArrayLike, dead_time: float = 0.0
    ) -> None:
        top = _coefficients(numerator, "numerator")
        bottom = _coefficients(denominator, "denominator")
        if not any(bottom):
            raise InputError("The denominator must not be zero.")
        if not any(top):
            bottom = (1.0,)
        while top[-1] == 0 and bottom[-1] == 0:
            top, bottom = top[:-1], bottom[:-1]
        if len(top) > len(bottom):
            raise InputError(
                "A channel cannot have more zeros (leads) than poles (lags): "
                "it would answer a step with an impulse."
            )
        require_not_negative(dead_time=dead_time)
        object.__setattr__(self, "numerator", top)
        object.__setattr__(self, "denominator", bottom)
        object.__setattr__(self, "dead_time", float(dead_time))

    @classmethod
    def from_lags(
        cls,
        gain: float,
        lags: Sequence[float] = (),
        leads: Sequence[float] = (),
        dead_time: float = 0.0,
        integrating: bool = False,
    ) -> "Channel":
        """Make a channel from its gain and time constants, in the model's time unit.

        The gain of an integrating channel is its final slope.

        Returns
        -------
        Channel
            gain (lead s + 1)... exp(−dead_time s) / ((lag s + 1)...), over s if it
            integrates.
        """
        denominator = np.append(_product_of_lags(lags), [0.0] * integrating)
        return cls(gain * _product_of_lags(leads), denominator, dead_time)

    @classmethod
    def from_control(cls, system: "control.LTI", dead_time: float = 0.0) -> "Channel":
        """Make a channel from a continuous, single-loop python-control system.

        Returns
        -------
        Channel
            With the system's poles, zeros and gain, and `dead_time` in its time unit.
        """
        import control

        if not (system.issiso() and system.isctime()):
            raise InputError("A channel is continuous, with one input and one output.")
        ratio = control.tf(system)
        return cls(ratio.num[0][0], ratio.den[0][0], dead_time)

    def to_control(self, pade_order: int | None = None) -> "control.TransferFunction":
        """Return a python-control system. Dead time needs a `pade_order`.

        Returns
        -------
        control.TransferFunction
            Continuous. Padé's approximation adds `pade_order` poles and as many zeros.
        """
        import control

        ratio = control.tf(self.numerator, self.denominator, dt=0)
        if not self.dead_time:
            return ratio
        if pade_order is None:
            raise InputError(
                "python-control has no exact dead time. "
                "Give pade_order to approximate it."
            )
        return ratio * control.tf(*control.pade(self.dead_time, pade_order))

    @property
    def integrating(self) -> bool:
        """Whether there is a pole at the origin."""
        return self.denominator[-1] == 0

    @property
    def gain(self) -> float:
        """Steady change of output per unit of input; the slope, if integrating."""
        return self.numerator[-1] / next(c for c in reversed(self.denominator) if c)

    @property
    def order(self) -> int:
        """The number of poles."""
        return len(self.denominator) - 1

    @property
    def poles(self) -> ComplexArray:
        """The poles, per time unit, slowest first."""
        return _roots(self.denominator)

    @property
    def zeros(self) -> ComplexArray:
        """The zeros, per time unit, slowest first."""
        return _roots(self.numerator)

    @property
    def stable(self) -> bool:
        """Whether every pole decays, apart from a single integrator."""
        return bool((self.poles[int(self.integrating) :].real < 0).all())

    def scaled(self, factor: float) -> "Channel":
        """Return the channel with its gain multiplied by `factor`.

        Returns
        -------
        Channel
            The same as ``factor * channel``.
        """
        return replace(self, numerator=tuple(factor * c for c in self.numerator))

    def _brief(self) -> Formula:
        return Formula(self.numerator, self.denominator, self.dead_time)

    def __str__(self) -> str:
        return str(self._brief())

    def _repr_latex_(self) -> str:
        return f"$${self._brief().latex}$$"

    def _outline(self) -> Outline:
        ends = Variables(["Input"]), Variables(["Output"])
        duration = time_to_show(self.poles, self.dead_time)
        return Outline(
            *ends, "", duration, np.r_[self.poles, self.zeros], self.dead_time
        )

    def __mul__(self, other: "Channel | float") -> "Channel":
        """Put two channels in series, so that their dead times add."""
        if not isinstance(other, Channel):
            return self.scaled(other) if isinstance(other, Real) else NotImplemented
        return Channel(
            np.convolve(self.numerator, other.numerator),
            np.convolve(self.denominator, other.denominator),
            self.dead_time + other.dead_time,
        )

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Channel":
        return self.scaled(1 / divisor) if isinstance(divisor, Real) else NotImplemented

    def __neg__(self) -> "Channel":
        return self.scaled(-1.0)

    def __add__(self, other: "Channel | float") -> "Channel":
        """Put two channels with the same dead time in parallel."""
        if not isinstance(other, Channel):
            return (
                self + Channel(other, 1.0)
                if isinstance(other, Real)
                else NotImplemented
            )
        if not (any(self.numerator) and any(other.numerator)):
            return self if any(self.numerator) else other
        if not math.isclose(self.dead_time, other.dead_time, rel_tol=1e-12):
            raise InputError(
                f"Channels with dead times of {self.dead_time:.15g} and "
                f"{other.dead_time:.15g} cannot be added: their sum has no single dead "
                "time. Keep them as two channels of a TransferMatrix, or approximate "
                "each with to_control(pade_order)."
            )
        if self.denominator == other.denominator:
            top = _sum(self.numerator, other.numerator)
            return Channel(top, self.denominator, self.dead_time)
        top = _sum(
            np.convolve(self.numerator, other.denominator),
            np.convolve(other.numerator, self.denominator),
        )
        bottom = np.convolve(self.denominator, other.denominator)
        return Channel(top, bottom, self.dead_time)

    __radd__ = __add__

    def __sub__(self, other: "Channel | float") -> "Channel":
        return self + -other if isinstance(other, Channel | Real) else NotImplemented

    def __rsub__(self, other: float) -> "Channel":
        return -self + other

    def realization(self) -> tuple[Array, Array, Array, float]:
        """Return A, b, c and d of a state-space form, without the dead time.

        Returns
        -------
        A : ndarray, shape (order, order)
            Per time unit.
        b, c : ndarray, shape (order,)
            The states are scaled to even out A, and have no physical meaning.
        d : float
            The direct term, in units of output per unit of input.
        """
        n = self.order
        bottom = np.array(self.denominator) / self.denominator[0]
        top = np.array(self.numerator) / self.denominator[0]
        top = np.pad(top, (n + 1 - len(top), 0))
        if n == 0:
            return np.zeros((0, 0)), np.zeros(0), np.zeros(0), top[0]
        companion = np.vstack([-bottom[1:], np.eye(n - 1, n)])
        # Time constants of hours and of seconds make a companion matrix very uneven.
        A, scale = evened(companion)
        return A, np.eye(n)[0] / scale, (top - top[0] * bottom)[1:] * scale, top[0]

    def step_response(self, times: ArrayLike) -> Array:
        """Return the exact response at `times` to a unit step at time zero.

        Returns
        -------
        ndarray, in the shape of `times`
            The change of the output, per unit of input. `times` is in the model's time
            unit.
        """
        A, b, c, d = self.realization()
        elapsed = np.maximum(np.asarray(times, dtype=float) - self.dead_time, 0)
        _, states = hold(A, b[:, None], elapsed)
        return np.asarray(states[..., 0] @ c + d * (elapsed > 0))

    def frequency_response(self, frequencies: ArrayLike) -> ComplexArray:
        """Return the complex gain at `frequencies`, in radians per time unit.

        Returns
        -------
        ndarray, in the shape of `frequencies`
            Complex, in units of output per unit of input. The dead time is exact.
        """
        s = 1j * np.asarray(frequencies, dtype=float)
        ratio = np.polyval(self.numerator, s) / np.polyval(self.denominator, s)
        return np.asarray(ratio * np.exp(-s * self.dead_time))


def _sum(first: Sequence[float] | Array, second: Sequence[float] | Array) -> Array:
    """Add polynomials. What rounding leaves of a term that cancels is a false zero."""
    total, size = np.polyadd(first, second), np.polyadd(np.abs(first), np.abs(second))
    return np.where(np.abs(total) > 1e-14 * size, total, 0.0)


def _roots(polynomial: Sequence[float]) -> ComplexArray:
    roots = np.roots(polynomial).astype(complex)
    return roots[np.argsort(np.abs(roots), kind="stable")]


def hold(A: Array, B: Array, time: ArrayLike) -> tuple[Array, Array]:
    """Return the maps from state and held input to the state `time` later."""
    n, m = B.shape
    joined = np.zeros((n + m, n + m))
    joined[:n, :n], joined[:n, n:] = A, B
    flow = scipy.linalg.expm(joined * np.asarray(time)[..., None, None])
    return flow[..., :n, :n], flow[..., :n, n:]
