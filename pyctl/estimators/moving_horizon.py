"""Moving-horizon estimation of parameters, from occasional samples of the state."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import casadi
import numpy as np
import scipy
from numpy.typing import ArrayLike

from pyctl.arrays import Array, one_each
from pyctl.errors import InputError, require_positive
from pyctl.models import NonlinearPlant
from pyctl.models.compiled import Compiled
from pyctl.models.equations import Equations
from pyctl.models.nonlinear import Parameters


@lru_cache(maxsize=16)
def _sensitive(step: casadi.Function, places: tuple[int, ...]) -> casadi.Function:
    """Return a step that also carries on the state's slopes by some parameters."""
    x, u, p = step.sx_in()
    slopes = casadi.SX.sym("slopes", x.numel(), len(places))
    later = step(x, u, p)[0]
    directions = casadi.vertcat(slopes, casadi.SX.eye(len(places)))
    carried = casadi.jtimes(later, casadi.vertcat(x, p[list(places)]), directions)
    return casadi.Function("f", [x, slopes, u, p], [later, carried], {"cse": True})


def _best_fit(rows: Array, targets: Array, low: Array, high: Array) -> Array:
    free = np.linalg.lstsq(rows, targets, rcond=-1)[0]
    if np.all((low <= free) & (free <= high)):  # as it mostly is, and found sooner
        return np.asarray(free, float)
    return np.asarray(scipy.optimize.lsq_linear(rows, targets, (low, high), "bvls").x)


class MovingHorizonEstimator:
    """Finds the parameters that best carry each sampled state on to the next.

    The last `window` stretches between samples count. Each is simulated once, with
    its sensitivities, when it is added. What remains is a bounded linear
    least-squares problem, in the state's own units.

    Parameters
    ----------
    model, dt
        The plant's equations, and the time for which each row of inputs is held.
    names
        The parameters to estimate.
    window
        How many stretches are kept.
    low, high
        The parameters' bounds.
    change_weight
        A change of the estimate by 1 costs as much as an error of this size in a
        state. It keeps in place whatever the window says nothing about.

    Attributes
    ----------
    estimate
        The parameters, in the order of `names`.

    References
    ----------
    Sibiya, Wiid, le Roux and Craig (2025). For the general method, see Rao, Rawlings
    and Mayne (2003).
    """

    def __init__(
        self,
        model: NonlinearPlant,
        dt: float,
        names: Sequence[str],
        window: int,
        *,
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        change_weight: float = 1.0,
    ) -> None:
        require_positive(window=window, change_weight=change_weight)
        if window % 1:
            raise InputError("window counts stretches, so it takes a whole number.")
        if not len(names) or len(set(names)) < len(names):
            raise InputError("names needs at least one parameter, and each only once.")
        parameters = Parameters(model)
        self._places = [parameters.position(name) for name in names]
        self._first = parameters.array[self._places]
        self._bounds = (
            one_each(low, len(names), "low"),
            one_each(high, len(names), "high"),
        )
        if not np.all(self._bounds[0] < self._bounds[1]):
            raise InputError("low must be below high.")
        self._weight = change_weight * np.eye(len(names))
        self._stretches: deque[tuple[Array, Array]] = deque(maxlen=int(window))

        equations = Equations(model)
        self._sizes = [symbol.numel() for symbol in equations.symbols]
        self._step = Compiled(_sensitive(equations.step(dt), tuple(self._places)))
        self.reset()

    def reset(self) -> None:
        """Forget all the samples."""
        self._stretches.clear()
        self.estimate = self._first.copy()

    def add(
        self, start: ArrayLike, inputs: ArrayLike, parameters: ArrayLike, end: ArrayLike
    ) -> Array:
        """Take in the stretch from the state `start` to `end`, and return the estimate.

        A stretch with a NaN in it is passed over.

        Parameters
        ----------
        start
            The state when one sample was *drawn*, however late its result came.
        inputs
            All the model's inputs, with a row for each `dt` until the next was drawn.
        parameters
            All the model's parameters in its order, as one row or a row for each `dt`:
            ``list(model.parameters.values())``. Those in `names` may have any value.
        end
            The state when the next sample was drawn.

        Returns
        -------
        ndarray, shape (len(names),)
            In the parameters' units.
        """
        held = np.asarray(inputs, dtype=float)
        n, m, count = self._sizes
        if np.shape(start) != (n,) or np.shape(end) != (n,):
            raise InputError(f"start and end each need the model's {n} states.")
        if held.shape[1:] != (m,):
            raise InputError(f"inputs needs a row of {m} numbers for each time step.")
        if np.shape(parameters) not in ((count,), (1, count), (len(held), count)):
            raise InputError(f"parameters needs {count} numbers for each time step.")
        known = np.zeros((len(held), 1)) + np.asarray(parameters)
        known[:, self._places] = self.estimate
        state = np.asarray(start, dtype=float)[None]
        slopes = np.zeros((len(self._places), state.size))
        for u, p in zip(held, known, strict=True):
            state, slopes = self._step.borrow(state, slopes, u, p)
        target = np.asarray(end) - state[0] + self.estimate @ slopes
        if np.isfinite(target).all():
            self._stretches.append((slopes.T.copy(), target))
            rows = np.vstack([self.sensitivity, self._weight])
            targets = [*(t for _, t in self._stretches), self._weight @ self.estimate]
            self.estimate = _best_fit(rows, np.concatenate(targets), *self._bounds)
        return self.estimate.copy()

    @property
    def sensitivity(self) -> Array:
        """The effect of each parameter (columns) on the samples in the window (rows).

        A combination of parameters that it maps to zero cannot be observed.
        """
        empty = np.zeros((0, len(self._places)))
        return np.vstack([empty, *(slopes for slopes, _ in self._stretches)])
