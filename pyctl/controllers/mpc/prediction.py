"""What a linear plant will do if its inputs stay as they are.

Both predictors work in deviations from the operating point. Their `forecast` has a
row of outputs for now and for each sample of the horizon. Two more rows follow: the
level that the outputs approach, and their final slope per sample. It is the array
`outputs`, which the next forecast overwrites.
"""

import numpy as np
import scipy

from pyctl.arrays import Array, evened
from pyctl.errors import InputError
from pyctl.models import StepCoefficients
from pyctl.models.sampled import SampledModel
from pyctl.sizes import MOST_DELAY, require_few_numbers, require_few_samples

MOST_STATES = 3000  # a sample of dead time is a state too
_AT_ONE = 1e-7  # a pole that needs ten million samples to decay is an integrator


def _integrating_part(A: Array) -> Array:
    """Return the projector onto the integrating modes, refusing any that grow."""
    even, scale = evened(A)
    T, Z, n = scipy.linalg.schur(
        even, sort=lambda x, y: abs(complex(x, y) - 1) < _AT_ONE
    )
    lasting = np.abs(np.linalg.eigvals(T[n:, n:])).max(initial=0) >= 1 - _AT_ONE / 2
    if lasting or not np.allclose(T[:n, :n], np.eye(n), rtol=0, atol=100 * _AT_ONE):
        raise InputError(
            "This MPC needs a model that is stable, or that integrates once. "
            "Close a stabilizing loop first, and let the MPC move its set point."
        )
    if n in (0, len(A)):
        return np.eye(len(A)) * (n > 0)
    coupling = scipy.linalg.solve_sylvester(T[:n, :n], -T[n:, n:], T[:n, n:])
    projector = Z[:, :n] @ np.hstack([np.eye(n), coupling]) @ Z.T
    return np.asarray(scale[:, None] * projector / scale)


class StatePredictor:
    """Predicts by running a state-space model forward."""

    def __init__(self, model: SampledModel, horizon: int) -> None:
        size = len(model.A) + sum(model.longest_delays())
        if size > MOST_STATES:
            raise InputError(
                f"With its dead times the model has {size} states, and the limit is "
                f"{MOST_STATES}. Use a longer sample time, or step coefficients."
            )
        A, B, C, _ = model.state_space()
        n, m = B.shape
        self._update = np.hstack([A, B])
        rows = [np.pad(C, ((0, 0), (0, m)))]
        held = np.vstack([self._update, np.eye(m, n + m, n)])
        for _ in range(horizon):
            rows.append(rows[-1] @ held)
        ramps = _integrating_part(A)
        settled = np.linalg.solve(np.eye(n) - A + ramps, B - ramps @ B)
        slope = C @ ramps @ B
        # Rounding leaves a trace of slope on outputs that have none.
        slope[
            np.abs(slope) * horizon
            < 1e-9 * np.abs(rows)[..., n:].max(axis=(0, 2))[:, None]
        ] = 0
        rows += [C @ np.hstack([ramps, settled]), np.pad(slope, ((0, 0), (n, 0)))]
        forecast = np.array(rows)
        self._rows = forecast.reshape(-1, n + m)
        self.outputs = np.zeros(forecast.shape[:2])
        self._settled = settled
        #: The state and then the inputs, and their effect on the horizon's outputs.
        self.known, self.responses = np.zeros(n + m), forecast[1:-2].reshape(-1, n + m)
        #: The forecast for a unit step in each input, from rest.
        self.step_forecast = forecast[..., n:]

    def reset(self, inputs: Array) -> None:
        """Start as if `inputs` had stood for a long time."""
        self.known[...] = np.concatenate([self._settled @ inputs, inputs])

    def advance(self, inputs: Array) -> None:
        """Move on by one sample, during which `inputs` were held."""
        known, n = self.known, len(self._update)
        known[n:] = inputs
        known[:n] = self._update.dot(known)

    def forecast(self, inputs: Array) -> Array:
        """Return the outputs to come if `inputs` are held from now on."""
        self.known[len(self._update) :] = inputs
        self._rows.dot(self.known, self.outputs.ravel())
        return self.outputs


class StepPredictor:
    """Predicts by adding up the step responses to past moves, as DMC does."""

    def __init__(self, model: StepCoefficients, dt: float, horizon: int) -> None:
        is_ramp = np.array([[name in model.ramps] for name in model.outputs.names])
        self._slope = dt * model.gain * is_ramp
        require_few_samples("A step response", model.times[-1], dt, MOST_DELAY)
        length = max(horizon, int(np.ceil(round(model.times[-1] / dt, 9))))
        require_few_numbers(
            "The step responses", length * model.gain.size, "Lengthen dt."
        )
        self._curves = model.step_response(dt * np.arange(length + 1))
        self._shown = np.r_[: horizon + 1, length]
        #: The forecast for a unit step in each input, from rest.
        self.step_forecast = np.concatenate([self._curves[self._shown], [self._slope]])
        self.outputs = np.zeros(self.step_forecast.shape[:2])

    def reset(self, inputs: Array) -> None:
        """Start as if `inputs` had stood for a long time."""
        self._inputs = inputs.copy()
        self._future = np.outer(np.arange(len(self._curves)), self._slope @ inputs)

    def advance(self, inputs: Array) -> None:
        """Move on by one sample, during which `inputs` were held."""
        future = self._future + self._curves @ (inputs - self._inputs)
        self._future = np.vstack([future[1:], future[-1] + self._slope @ inputs])
        self._inputs = inputs.copy()

    def forecast(self, inputs: Array) -> Array:
        """Return the outputs to come if `inputs` are held from now on."""
        past = np.vstack([self._future[self._shown], self._slope @ self._inputs])
        self.outputs[...] = past + self.step_forecast @ (inputs - self._inputs)
        return self.outputs
