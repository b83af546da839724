"""The extended Kalman filter, for readings that are late, scarce or off."""

import math
from collections.abc import Mapping

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pyctl.arrays import Array, one_each
from pyctl.errors import InputError
from pyctl.estimators.long_state import long_state
from pyctl.models import NonlinearPlant
from pyctl.models.compiled import Compiled, Shape
from pyctl.models.equations import Equations
from pyctl.models.nonlinear import Parameters, operating_point

_MOST_DELAYS = 2000  # samples, over all outputs


def _deviations(values: ArrayLike, count: int, name: str) -> Array:
    array = one_each(values, count, name)
    if not np.all((array >= 0) & (array < np.inf)):
        raise InputError(f"{name} must be finite, and zero or more.")
    return array


class ExtendedKalmanFilter:
    """Estimates a plant's state, and any of its parameters, from noisy readings.

    Call `correct` with each sample's readings, and `predict` to reach the next. Every
    noise is a standard deviation in the model's units, one for all or one for each.

    Parameters
    ----------
    model, dt
        The plant's equations, and the sample time.
    output_noise
        Of each reading. It must be above zero.
    state_noise, input_noise
        What is added to each state in one sample, and the error of each input.
    state_deviation
        How far the first state may be from the model's operating point.
    drifting
        For each parameter to estimate, how far it may be off at first, and how far it
        may wander in one sample.
    delays
        The age of each output's reading, in samples. The filter keeps that output's
        past values in its state, so the delay is treated exactly. They may add up to
        2,000.
    calibration
        How large each reading's constant error may be. It is estimated too.

    Attributes
    ----------
    parameters
        A mapping, in which you may set those that are measured.

    References
    ----------
    Kalman (1960), applied to the equations as linearized at each estimate.
    """

    def __init__(
        self,
        model: NonlinearPlant,
        dt: float,
        *,
        output_noise: ArrayLike,
        state_noise: ArrayLike = 0.0,
        input_noise: ArrayLike = 0.0,
        state_deviation: ArrayLike = 0.0,
        drifting: Mapping[str, tuple[float, float]] | None = None,
        delays: ArrayLike = 0,
        calibration: ArrayLike = 0.0,
    ) -> None:
        state, _ = operating_point(model)
        n, count, drifting = len(state), len(model.outputs), drifting or {}
        self._model, self._n = model, n
        self.parameters = Parameters(model)
        self._estimated = np.array([*map(self.parameters.position, drifting)], int)
        spreads = _deviations(
            np.ravel(list(drifting.values())), 2 * len(drifting), "drifting"
        )
        self._variance = _deviations(output_noise, count, "output_noise") ** 2
        if not self._variance.all():
            raise InputError("output_noise must be above zero.")
        doubts = _deviations(input_noise, len(model.inputs), "input_noise")
        lags = _deviations(delays, count, "delays")
        if (lags % 1).any():
            raise InputError("delays counts samples, so it takes whole numbers.")
        if lags.sum() > _MOST_DELAYS:
            raise InputError(
                f"delays add up to {lags.sum():g} samples, and the limit is "
                f"{_MOST_DELAYS:,}, since each is a state. Use a longer dt."
            )
        offsets = _deviations(calibration, count, "calibration")
        equations = Equations(model)
        parts = self._estimated, np.flatnonzero(offsets), lags.astype(int), doubts
        long = long_state(
            equations, equations.step(dt), *(tuple(part.tolist()) for part in parts)
        )
        size, core = len(long.sources), n + len(self._estimated)
        self._size, self._core, self._inputs = size, core, len(doubts)
        given, new = [size, len(self.parameters)], long.later.size2_out(1)
        made: list[Shape] = [size, (new, core), (new, new), 1]
        self._later = Compiled(long.later, [*given, len(doubts)], made)
        self._read = Compiled(long.read, given, [count, (count, size)])
        self._now = Compiled(long.now, given, [count, (count, core)])
        self._at_rest = Compiled(long.at_rest, given, [size, (size, size)])

        # A predicted covariance is gathered from one triangle of three blocks: between
        # old entries, between new and old ones, and between new ones.
        row = np.maximum.outer(long.sources, long.sources)
        column = np.minimum.outer(long.sources, long.sources)
        among_new = (size + new) * size + (row - size) * new + column - size
        self._gather = np.where(column < size, row * size + column, among_new)

        first = _deviations(state_deviation, n, "state_deviation")
        self._first = np.r_[first, spreads[::2], offsets[offsets > 0]]
        walk = np.r_[_deviations(state_noise, n, "state_noise"), spreads[1::2]]
        self._walk = np.diag(np.pad(walk, (0, self._size - len(walk))) ** 2)
        self.reset()

    def reset(self) -> None:
        """Start again from the operating point, as if the plant had rested there."""
        self.parameters = Parameters(self._model)
        start = np.r_[self._model.initial_state, self.parameters.array[self._estimated]]
        start = np.pad(start, (0, self._size - len(start)))
        self._z, slopes = self._at_rest(start, self.parameters.array)
        spread = slopes[:, : len(self._first)] * self._first
        self._covariance = spread @ spread.T

    def predict(self, inputs: ArrayLike) -> None:
        """Move on by one sample, during which all the model's `inputs` were held."""
        if (count := np.size(inputs)) != self._inputs:
            raise InputError(f"inputs needs {self._inputs} numbers, not {count}.")
        z, F, noise, check = self._later.borrow(self._z, self.parameters.array, inputs)
        if not math.isfinite(check.item()):
            raise InputError("The filter needs finite inputs and parameters.")
        # Most of the long state only stays or shifts, so F has just the other rows.
        cross = F.dot(self._covariance[: self._core])
        blocks = self._covariance, cross, cross[:, : self._core].dot(F.T) + noise
        self._covariance = np.concatenate(blocks, axis=None).take(self._gather)
        self._covariance += self._walk
        self._z = z.copy()

    def correct(self, readings: ArrayLike) -> None:
        """Use this sample's readings. Give NaN for an output that has no new one."""
        given = np.asarray(readings, dtype=float).ravel()
        if given.size != (count := len(self._variance)):
            raise InputError(f"readings needs {count} numbers, not {given.size}.")
        expected, slopes = self._read.borrow(self._z, self.parameters.array)
        surprise = given - expected
        (fresh,) = np.isfinite(surprise).nonzero()
        if not fresh.size:
            return
        H = slopes.take(fresh, 0)
        cross = H.dot(self._covariance)
        spread = cross.dot(H.T)
        spread.ravel()[:: len(fresh) + 1] += self._variance[fresh]
        # The gain, transposed. NumPy's `solve` would take longer than all the rest.
        gain = scipy.linalg.lapack.dgesv(spread, cross)[2]
        self._z = self._z + surprise[fresh].dot(gain)
        self._covariance -= gain.T.dot(cross)
        self.parameters.array[self._estimated] = self._z[self._n : self._core]

    @property
    def state(self) -> Array:
        """The estimate of the plant's state."""
        return self._z[: self._n].copy()

    def outputs(self) -> tuple[Array, Array]:
        """Return the estimate of the outputs now, and its standard deviation.

        Returns
        -------
        estimate, deviation : ndarray, shape (outputs,)
            In the outputs' units, without the readings' delays and calibration errors.
        """
        values, slopes = self._now.borrow(self._z, self.parameters.array)
        covariance = self._covariance[: self._core, : self._core]
        variance = np.vecdot(slopes, slopes.dot(covariance))
        return values.copy(), np.sqrt(np.maximum(variance, 0.0))
