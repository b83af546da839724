"""The linear MPC's problem, as its peers are given it."""

import numpy as np


class LinearPeer:
    """A controller that knows the true state, and plans in scaled variables.

    The inputs are shares of their spans, and the outputs are divided by their scales.
    A subclass adds `plan(setpoint)`, which returns the inputs for this sample.
    """

    dt = 1.0

    def __init__(self, plant, tuning):
        self.horizon = tuning.prediction_horizon
        self.weights = np.array(tuning.output_weights)
        self.move_weight = tuning.move_weights
        self.nominal, self.span = plant.inputs.nominal, plant.inputs.span
        self.origin, self.scale = plant.outputs.nominal, np.array(tuning.output_scales)
        self.low = (plant.inputs.min - self.nominal) / self.span
        self.high = (plant.inputs.max - self.nominal) / self.span

        A, B, C, _ = plant.sample(self.dt).state_space()
        B = B * self.span
        settled = np.linalg.solve(np.eye(len(A)) - A, B)
        size = np.abs(np.hstack([settled, B])).max(axis=1)
        self.A, self.B = A * size / size[:, None], B / size[:, None]
        self.C = C * size / self.scale[:, None]

    def condensed(self):
        """Return H and F of the cost ½ U' H U + (F s)' U, with the states eliminated.

        U holds the inputs of every sample, so the only limits are bounds. s holds the
        state, the last inputs and the set points.
        """
        count, inputs = self.horizon, len(self.span)
        seen = [self.weights[:, None] * self.C]
        for _ in range(count):
            seen.append(seen[-1] @ self.A)
        effect = sum(
            np.kron(np.eye(count, k=-k), seen[k] @ self.B) for k in range(count)
        )
        changes = np.kron(np.eye(count) - np.eye(count, k=-1), np.eye(inputs))
        changes *= self.move_weight
        gradient = [
            effect.T @ np.vstack(seen[1:]),
            -self.move_weight * changes[:inputs].T,
            -effect.T @ np.tile(np.diag(self.weights), (count, 1)),
        ]
        return effect.T @ effect + changes.T @ changes, np.hstack(gradient)

    def reset(self, *_):
        self.state, self.inputs = np.zeros(len(self.A)), np.zeros(len(self.span))

    def step(self, measurement, setpoint, disturbances):
        self.inputs = self.plan((setpoint - self.origin) / self.scale)
        self.state = self.A.dot(self.state) + self.B.dot(self.inputs)
        return self.nominal + self.span * self.inputs
