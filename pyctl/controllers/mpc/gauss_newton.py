"""Planning for a nonlinear plant, by linearizing it along the plan."""

import math

import numpy as np

from pyctl.arrays import Array
from pyctl.controllers.mpc.moves import MovePlanner
from pyctl.controllers.mpc.shooting import Situation
from pyctl.controllers.mpc.tuning import Objective
from pyctl.models.nonlinear import Equations, NonlinearPlant, substeps
from pyctl.models.symbolic import Compiled


class GaussNewton:
    """Simulates a guess in full, and corrects it with the linear MPC's own planner.

    Only the correction is linear. As the guess is last sample's plan, the correction
    is small, and so is its error.
    """

    def __init__(
        self,
        model: NonlinearPlant,
        equations: Equations,
        dt: float,
        objective: Objective,
        iterations: int,
        linearize_every: int,
    ) -> None:
        self._objective, horizon = objective, objective.horizon
        self._iterations, self._every = iterations, linearize_every
        self._steps = substeps(model, dt)
        self._h = dt / self._steps
        self._simulate = Compiled(equations.step(dt).mapaccum(horizon))
        self._rate_jacobians = Compiled(equations.rate_jacobian.map(horizon))
        self._output_jacobians = Compiled(equations.output_jacobian.map(horizon))
        self._movable = np.array([not v.disturbance for v in model.inputs])
        # For each sample, the inputs as sums of the moves that have been made by then.
        made = objective.block_of_sample[:, None] >= np.arange(len(objective.blocks))
        self._sums = np.kron(made[:, None], np.eye(len(objective.inputs)))
        self._planner: MovePlanner | None = None
        self.forget()

    def forget(self) -> None:
        """Let no earlier solve influence the next."""
        self._planner, self._stale_for = None, 0

    def plan(self, now: Situation, guess: Array, hard: bool = False) -> Array | None:
        """Return the manipulated inputs for each block, or None if the solve fails."""
        if self._planner is not None and self._planner.hard != hard:
            self.forget()
        o, applied = self._objective, now.inputs[self._movable]
        inputs = now.inputs[None].repeat(o.horizon, axis=0)
        for _ in range(self._iterations):
            inputs[:, self._movable] = guess[o.block_of_sample]
            states, outputs = self._simulate(now.state, inputs, now.parameters)
            if not math.isfinite(sum(outputs[-1].tolist() + states[-1].tolist())):
                return None
            if self._planner is None or self._stale_for % self._every == 0:
                self._effect = self._linearize(now, states, inputs)
                if self._planner is None:
                    self._planner = MovePlanner(o, self._effect, hard)
                else:
                    self._planner.change_effect(self._effect)
            moves = guess.copy()
            moves[0] -= applied
            moves[1:] -= guess[:-1]
            explained = (self._effect @ moves.ravel()).reshape(outputs.shape)
            free = outputs + now.correction - explained
            better = self._planner.plan(
                free,
                applied,
                now.setpoint,
                now.input_target,
                now.low,
                now.high,
                (now.input_low, now.input_high),
            )
            if better is None:
                self.forget()
                return None
            guess = better
        self._stale_for += 1
        return guess

    def _linearize(self, now: Situation, states: Array, inputs: Array) -> Array:
        """Return the dynamic matrix along a simulated path."""
        horizon, n = states.shape
        middles = (states + np.vstack([now.state, states[:-1]])) / 2
        A, B = (
            _by_sample(matrices, horizon)
            for matrices in self._rate_jacobians(middles, inputs, now.parameters)
        )
        C = _by_sample(self._output_jacobians(states, now.parameters)[0], horizon)

        # Each sample's Runge-Kutta steps, for the state and the held input together.
        size = n + self._sums.shape[1]
        Z = np.zeros((horizon, size, size))
        Z[:, :n, :n], Z[:, :n, n:] = self._h * A, self._h * B[..., self._movable]
        identity = step = np.eye(size)
        for power in (4, 3, 2, 1):
            step = identity + Z @ step / power
        flow = np.linalg.matrix_power(step, self._steps)

        effects = flow[:, :n, n:] @ self._sums
        carry = np.ascontiguousarray(flow[:, :n, :n])
        for k in range(1, horizon):
            effects[k] += carry[k] @ effects[k - 1]
        return np.asarray(C @ effects).reshape(-1, self._sums.shape[2])


def _by_sample(matrices: Array, horizon: int) -> Array:
    """Unstack the matrices that a mapped function returns, each transposed."""
    return matrices.reshape(horizon, -1, matrices.shape[1]).swapaxes(1, 2)
