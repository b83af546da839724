"""Planning for a nonlinear plant, by linearizing it along the plan."""

import math
from functools import lru_cache
from typing import Any

import casadi
import numpy as np

from pyctl.arrays import Array
from pyctl.controllers.mpc.moves import MovePlanner
from pyctl.controllers.mpc.situation import Situation
from pyctl.controllers.mpc.tuning import Objective
from pyctl.models.equations import Equations, substeps
from pyctl.models.in_place import in_place


class GaussNewton:
    """Simulates a guess in full, and corrects it with the linear MPC's own planner.

    Only the correction is linear. As the guess is last sample's plan, the correction
    is small, and so is its error.
    """

    def __init__(
        self,
        now: Situation,
        state: Array,
        parameters: Array,
        equations: Equations,
        dt: float,
        objective: Objective,
        iterations: int,
        linearize_every: int,
    ) -> None:
        o = self._objective = objective
        self._iterations, self._every = iterations, linearize_every
        self._now, model = now, equations.plant
        self._steps = substeps(model, dt)
        movable = tuple(j for j, v in enumerate(model.inputs) if not v.disturbance)
        horizon, count, m, p = o.horizon, len(o.blocks), len(movable), len(o.outputs)
        n, blocks = len(state), tuple(o.block_of_sample.tolist())
        self._sums = np.zeros(count * m)  # of the guess's moves, over their scales
        self._Z, self._C = np.zeros((horizon, n + m, n + m)), np.zeros((horizon, p, n))
        places = vars(now) | {
            "state": state,
            "parameters": parameters,
            "states": np.zeros((horizon, n)),
            "sums": self._sums,
            "scale": np.array(o.input_scale),
            "Z": self._Z,
            "C": self._C,
            "movable": movable,
            "blocks": blocks,
            "path": equations.path(dt, blocks),
            "slopes": _slopes(equations, dt / self._steps, movable),
        }
        self._simulate = in_place(places, _planned, _simulated)
        self._differentiate = in_place(places, _planned, _differentiated)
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

    def plan(self, hard: bool) -> bool:
        """Improve the situation's proposal, unless the solve fails."""
        if hard != self._hard:
            self.forget()
        self._hard, now = hard, self._now
        for _ in range(self._iterations):
            self._simulate.evaluate()
            if not math.isfinite(now.check.item()):
                return False
            if self._stale_for % self._every == 0:
                effect = self._effect = self._linearize()
                if hard in self._planners:
                    self._planners[hard].change_effect(effect)
                else:
                    planner = MovePlanner(self._objective, effect, now, hard)
                    self._planners[hard] = planner
            free = now.free.ravel()  # So far it follows the guess.
            free -= self._effect.dot(self._sums)
            if not self._planners[hard].plan():
                self.forget()
                return False
        self._stale_for += 1
        return True

    def _linearize(self) -> Array:
        """Return the `held_effect` along the simulated path."""
        self._differentiate.evaluate()
        Z, C = self._Z, self._C
        # Each sample's Runge-Kutta steps, for the state and the held input together.
        square, identity = Z @ Z, self._identity
        flow = identity + Z + square @ (12 * identity + 4 * Z + square) / 24
        if self._steps > 1:
            flow = np.linalg.matrix_power(flow, self._steps)

        effects, n = self._effects, C.shape[2]
        for F, now, later in zip(flow[:, :n], effects, effects[1:, :n], strict=False):
            F.dot(now, later)
        return np.asarray(C @ effects[1:, :n]).reshape(-1, effects.shape[2])


def _planned(inputs: Any, proposal: Any, movable: tuple[int, ...]) -> dict[str, Any]:
    """Return all the model's inputs, with a column for each block."""
    planned = casadi.repmat(inputs, 1, proposal.shape[1])
    planned[list(movable), :] = proposal
    return {"planned": planned}


def _simulated(
    path: casadi.Function,
    state: Any,
    planned: Any,
    parameters: Any,
    correction: Any,
    proposal: Any,
    applied: Any,
    scale: Any,
) -> dict[str, Any]:
    states, outputs = path(state, planned, parameters)
    return {
        "states": states,
        "free": outputs + correction,
        "sums": (proposal - applied) / scale,
        "check": casadi.sum1(casadi.vertcat(states[:, -1], outputs[:, -1])),
    }


def _differentiated(
    slopes: casadi.Function,
    state: Any,
    states: Any,
    planned: Any,
    blocks: tuple[int, ...],
    parameters: Any,
) -> dict[str, Any]:
    middles = (casadi.horzcat(state, states)[:, : len(blocks)] + states) / 2
    Z, C = slopes.map(len(blocks))(
        middles, states, planned[:, list(blocks)], parameters
    )
    return {"Z": Z, "C": C}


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
