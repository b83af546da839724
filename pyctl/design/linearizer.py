"""Output linearization: a curve in the controller that undoes the valve's."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pyctl.arrays import Array
from pyctl.display.summaries import Fields
from pyctl.errors import InputError, require_positive, require_within


@dataclass(frozen=True, eq=False, repr=False)
class Breakpoints(Fields):
    """A rising curve as a PLC holds it: straight lines between points `x`, `y`."""

    x: Array
    y: Array

    def __post_init__(self) -> None:
        for name in ("x", "y"):
            values = np.array(getattr(self, name), dtype=float)
            if values.shape != (np.size(self.x),) or len(values) < 2:
                raise InputError("x and y need the same length, of at least 2.")
            if not (np.isfinite(values).all() and np.all(np.diff(values) > 0)):
                raise InputError(f"{name} must rise from each point to the next.")
            object.__setattr__(self, name, values)

    def __call__(self, x: ArrayLike) -> Array:
        """Return the curve's value. Beyond its ends it is level.

        Returns
        -------
        ndarray, in the shape of the argument
            In the unit of the points' `y`.
        """
        return np.interp(np.asarray(x, dtype=float), self.x, self.y)

    def inverse(self, y: ArrayLike) -> Array:
        """Return where the curve has this value.

        Returns
        -------
        ndarray, in the shape of the argument
            In the unit of the points' `x`.
        """
        return np.interp(np.asarray(y, dtype=float), self.y, self.x)

    @classmethod
    def inverting(
        cls,
        signal: ArrayLike,
        response: ArrayLike,
        count: int,
        within: tuple[float, float] = (0.0, 100.0),
    ) -> "Breakpoints":
        """Return a table of at most `count` points that undoes a rising curve.

        The points are placed so that the largest factor by which the curve's slope
        changes along any one segment is as small as it can be.

        Parameters
        ----------
        signal, response
            Closely spaced points of the curve, both from 0 to 100%.
        count
            Two of the points are (0, 0) and (100, 100).
        within
            The least and the greatest `signal` at which the gain matters. Outside them
            the table is one straight line.

        Returns
        -------
        Breakpoints
            From the wanted response to the signal that gives it, both in %.
        """
        x, y = np.ravel(signal).astype(float), np.ravel(response).astype(float)
        if x.shape != y.shape or not np.isfinite(x + y).all() or len(x) < 2:
            raise InputError(
                "signal and response need the same number of finite values."
            )
        if not (np.all(np.diff(x) > 0) and 0 <= within[0] < within[1] <= 100):
            raise InputError("signal must rise, and so must within, from 0 to 100.")
        require_within(4, 10_000, count=count)
        grid = np.union1d(x[(x > within[0] + 1e-6) & (x < within[1] - 1e-6)], within)
        slope = np.diff(np.interp(grid, x, y)) / np.diff(grid)
        if not (rising := slope > 1e-9).any():
            raise InputError("The response does not rise, so it has no inverse.")
        level = np.log(np.where(rising, slope, 1e-9))
        segments = count - 1 - (within[0] > 0) - (within[1] < 100)
        too_small, enough = 0.0, float(np.ptp(level))
        for _ in range(30):
            trial = (too_small + enough) / 2
            if len(_corners(level, trial)) - 1 <= segments:
                enough = trial
            else:
                too_small = trial
        signals = np.union1d(grid[_corners(level, enough + 1e-9)], [0, 100])
        wanted = np.r_[0, np.clip(np.interp(signals[1:-1], x, y), 0, 100), 100]
        wanted = np.maximum.accumulate(wanted)
        # A slight tilt makes a level stretch of the curve a steep segment of the table.
        return cls(wanted + 1e-7 * (signals - wanted), signals)


@dataclass(frozen=True)
class PowerCurve:
    """Broyles and Shirt's y = 100 (1 − (1 − (x / 100)^c)^a), with x and y in %.

    Examples
    --------
    >>> curve = PowerCurve(a=2.0, c=1.0)
    >>> print(curve(50), curve.inverse(75))
    75.0 50.0
    """

    a: float
    c: float

    def __post_init__(self) -> None:
        require_positive(a=self.a, c=self.c)

    def __call__(self, x: ArrayLike) -> Array:
        """Return the response to an opening.

        Returns
        -------
        ndarray, in the shape of `x`
            From 0 to 100%.
        """
        return 100 * (1 - (1 - _share(x) ** self.c) ** self.a)

    def inverse(self, y: ArrayLike) -> Array:
        """Return the opening that gives a response.

        Returns
        -------
        ndarray, in the shape of `y`
            From 0 to 100%.
        """
        # The source's Eq. B.4 misplaces the exponents, and is not the inverse.
        return 100 * (1 - (1 - _share(y)) ** (1 / self.a)) ** (1 / self.c)

    @classmethod
    def fit(cls, x: ArrayLike, y: ArrayLike) -> "PowerCurve":
        """Return the curve that is nearest to these points, by least squares.

        Returns
        -------
        PowerCurve
            For `x` and `y` in %.

        References
        ----------
        Broyles and Shirt (2002), Eq. B.3.
        """
        xs, ys = np.ravel(x), np.ravel(y)
        if xs.shape != ys.shape or not np.isfinite(xs + ys).all():
            raise InputError("x and y need the same number of finite values.")
        if len(set(xs[(xs > 0) & (xs < 100)])) < 2:
            raise InputError("The fit needs two points or more between 0 and 100%.")
        fits = [
            scipy.optimize.least_squares(
                lambda p: cls(*np.exp(p))(xs) - ys, [a, 0.0], bounds=(-5, 12)
            )
            for a in (0.0, 3.0)
        ]
        return cls(*np.exp(min(fits, key=lambda fit: fit.cost).x).tolist())


def _corners(level: Array, most: float) -> list[int]:
    """Return the ends of the fewest runs in which `level` varies by at most `most`."""
    corners = [0]
    while (rest := level[corners[-1] :]).size:
        spread = np.maximum.accumulate(rest) - np.minimum.accumulate(rest)
        corners.append(corners[-1] + int(np.count_nonzero(spread <= most)))
    return corners


def _share(percent: ArrayLike) -> Array:
    return np.clip(np.asarray(percent, dtype=float) / 100, 0, 1)
