"""Planning for a nonlinear plant, by linearizing it along the plan."""

import math
from functools import lru_cache
from typing import Any

import casadi
import numpy as np

from pyctl.arrays import Array
from pyctl.controllers.mpc.moves import MovePlanner
from pyctl.controllers.mpc.shooting import Situation
from pyctl.controllers.mpc.tuning import Objective
from pyctl.models.compiled import Shape, traced
from pyctl.models.equations import Equations, substeps
from pyctl.models.nonlinear import NonlinearPlant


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
        o = self._objective = objective
        self._iterations, self._every = iterations, linearize_every
        self._steps = substeps(model, dt)
        movable = [j for j, v in enumerate(model.inputs) if not v.disturbance]
        self._movable = np.array(movable)
        horizon, count, m, p = o.horizon, len(o.blocks), len(movable), len(o.outputs)
        n, given, known = (symbol.numel() for symbol in equations.symbols)
        path = equations.path(dt, o.block_of_sample.tolist())
        slopes = _slopes(equations, dt / self._steps, tuple(movable)).map(horizon)

        def all_inputs(standing: Any, guess: Any) -> Any:
            inputs = casadi.repmat(standing, 1, count)
            inputs[movable, :] = guess
            return inputs

        def simulate(x: Any, u: Any, guess: Any, values: Any, bias: Any) -> list[Any]:
            states, outputs = path(x, all_inputs(u, guess), values)
            check = casadi.sum1(casadi.vertcat(states[:, -1], outputs[:, -1]))
            return [states, outputs + bias, (guess - u[movable]) / o.input_scale, check]

        def differentiate(x: Any, u: Any, guess: Any, values: Any, states: Any) -> Any:
            inputs = all_inputs(u, guess)[:, o.block_of_sample.tolist()]
            before = casadi.horzcat(x, states)[:, :horizon]
            return slopes((before + states) / 2, states, inputs, values)

        shapes: list[Shape] = [n, given, (count, m), known]
        self._simulate = traced(
            simulate,
            [*shapes, (horizon, p)],
            [(horizon, n), (horizon, p), count * m, 1],
        )
        self._differentiate = traced(
            differentiate,
            [*shapes, (horizon, n)],
            [(horizon, n + m, n + m), (horizon, p, n)],
        )
        # The effect of each planned input on the state, and on the input held next.
        self._effects = np.zeros((horizon + 1, n + m, count * m))
        held = o.block_of_sample[:, None, None] == np.arange(count)
        self._effects[:-1, n:] = np.kron(held, np.diag(o.input_scale))
        self._identity = np.tile(np.eye(n + m), (horizon, 1, 1))
        self._planners: dict[bool, MovePlanner] = {}  # for soft limits, and for hard
        self.forget()

    def forget(self) -> None:
        """Let no earlier solve influence the next."""
        self._stale_for, self._hard = 0, False
        for planner in self._planners.values():
            planner.forget()

    def plan(self, now: Situation, guess: Array, hard: bool = False) -> Array | None:
        """Return the manipulated inputs for each block, or None if the solve fails."""
        if hard != self._hard:
            self.forget()
        self._hard, applied = hard, now.inputs[self._movable]
        for _ in range(self._iterations):
            point = now.state, now.inputs, guess, now.parameters
            states, outputs, sums, check = self._simulate.borrow(*point, now.correction)
            if not math.isfinite(check.item()):
                return None
            if self._stale_for % self._every == 0:
                effect = self._effect = self._linearize(*point, states)
                if hard in self._planners:
                    self._planners[hard].change_effect(effect)
                else:
                    self._planners[hard] = MovePlanner(self._objective, effect, hard)
            better = self._planners[hard].plan(
                outputs - self._effect.dot(sums).reshape(outputs.shape),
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

    def _linearize(self, *path: Array) -> Array:
        """Return the `held_effect` along a simulated path."""
        Z, C = self._differentiate.borrow(*path)
        # Each sample's Runge-Kutta steps, for the state and the held input together.
        square, identity = Z @ Z, self._identity
        flow = identity + Z + square @ (12 * identity + 4 * Z + square) / 24
        if self._steps > 1:
            flow = np.linalg.matrix_power(flow, self._steps)

        effects, n = self._effects, C.shape[2]
        for F, now, later in zip(flow[:, :n], effects, effects[1:, :n], strict=False):
            F.dot(now, later)
        return np.asarray(C @ effects[1:, :n]).reshape(-1, effects.shape[2])


@lru_cache(maxsize=32)
def _slopes(
    equations: Equations, h: float, movable: tuple[int, ...]
) -> casadi.Function:
    """Return h [A B; 0 0] in the middle of a sample, and C at its end, transposed."""
    x, u, p = equations.symbols
    end, by = casadi.SX.sym("end", x.numel()), casadi.vertcat(x, u[list(movable)])
    change = casadi.vertcat(h * equations.rates(x, u, p), casadi.SX(len(movable), 1))
    Z, C = casadi.jacobian(change, by), casadi.jacobian(equations.observe(end, p), end)
    return casadi.Function("f", [x, end, u, p], [Z.T, C.T], {"cse": True})
