"""The reference planner for a nonlinear plant: the whole problem, solved by IPOPT."""

from types import SimpleNamespace
from typing import Any

import casadi
import numpy as np

from pyctl.arrays import Array
from pyctl.controllers.mpc.situation import Situation
from pyctl.controllers.mpc.tuning import Objective
from pyctl.models.compiled import Compiled
from pyctl.models.equations import Equations

_ENDLESS = 1e25  # IPOPT takes this for no limit, and CasADi refuses an infinity
_TOLD = "inputs setpoint input_target input_low input_high low high correction"


class MultipleShooting:
    """Solves for the states and inputs together, with exact second derivatives."""

    def __init__(
        self,
        situation: Situation,
        state: Array,
        parameters: Array,
        equations: Equations,
        dt: float,
        objective: Objective,
    ) -> None:
        o = self._objective = objective
        model, step, problem = equations.plant, equations.step(dt), casadi.Opti()
        self._simulate = Compiled(step.mapaccum(o.horizon))
        self._movable = np.array([not v.disturbance for v in model.inputs])
        size = np.maximum(np.abs(model.initial_state), 1.0) / 100
        self._state_scale = size

        self._proposal = situation.proposal
        self._given = {name: getattr(situation, name) for name in _TOLD.split()}
        self._given |= {"state": state, "parameters": parameters}
        now = SimpleNamespace(
            **{name: problem.parameter(*a.T.shape) for name, a in self._given.items()}
        )
        states = problem.variable(len(size), o.horizon)
        plan = problem.variable(len(o.inputs), len(o.blocks))
        applied = now.inputs[np.flatnonzero(self._movable).tolist()]
        held = plan[:, o.block_of_sample.tolist()]
        select = np.eye(len(model.inputs))[:, self._movable]
        inputs = now.inputs + casadi.DM(select) @ (held - applied)
        before = casadi.horzcat(now.state, _times(size, states[:, : o.horizon - 1]))
        after, outputs = step.map(o.horizon)(before, inputs, now.parameters)
        problem.subject_to(casadi.vec(_times(1 / size, after) - states) == 0)

        moves = plan - casadi.horzcat(applied, plan[:, : len(o.blocks) - 1])
        for j in range(len(o.inputs)):
            low, high = now.input_low[j], now.input_high[j]
            problem.subject_to(problem.bounded(low, plan[j, :], high))
            if np.isfinite(most := o.inputs.max_move[j]):
                problem.subject_to(problem.bounded(-most, moves[j, :], most))
        outputs += now.correction
        cost = casadi.sumsqr(_times(o.tracking, outputs - now.setpoint))
        cost += casadi.sumsqr(_times(o.pull, held - now.input_target))
        cost += casadi.dot(plan, np.outer(o.price, o.blocks))
        self._soft = problem.parameter()  # 0 takes the slacks out of the limits
        for i in np.flatnonzero(o.limited):
            slack = problem.variable(1, o.horizon)
            scale = o.output_scale[i]
            shifted = outputs[int(i), :] / scale + self._soft * slack
            low, high = now.low[int(i)] / scale, now.high[int(i)] / scale
            problem.subject_to(problem.bounded(low, shifted, high))
            cost += casadi.sumsqr(o.limit[i] * scale * slack)
        cost += casadi.sumsqr(_times(np.sqrt(o.move_curvature), moves))
        for j in np.flatnonzero(o.move_price).tolist():
            sizes, move = problem.variable(1, len(o.blocks)), moves[j, :]
            problem.subject_to([sizes >= move, sizes >= -move])
            cost += o.move_price[j] * casadi.sum2(sizes)

        problem.minimize(cost)
        quiet = {"print_time": False, "show_eval_warnings": False}
        problem.solver("ipopt", quiet, {"print_level": 0, "sb": "yes"})
        self._problem, self._symbols, self._unknowns = problem, now, (states, plan)

    def forget(self) -> None:
        """Do nothing: each solve starts from its own guess."""

    def plan(self, hard: bool) -> bool:
        """Replace the situation's proposal by the best, unless the solve fails."""
        given, guess = self._given, self._proposal
        inputs = np.tile(given["inputs"], (self._objective.horizon, 1))
        inputs[:, self._movable] = guess[self._objective.block_of_sample]
        states, _ = self._simulate(given["state"], inputs, given["parameters"])
        self._problem.set_value(self._soft, float(not hard))
        try:
            for name, symbol in vars(self._symbols).items():
                value = np.clip(given[name].T, -_ENDLESS, _ENDLESS)
                self._problem.set_value(symbol, value)
            self._problem.set_initial(self._unknowns[0], (states / self._state_scale).T)
            self._problem.set_initial(self._unknowns[1], guess.T)
            solution = self._problem.solve()
        except RuntimeError:  # how CasADi reports both a NaN and a failed solve
            return False
        guess[...] = np.reshape(solution.value(self._unknowns[1]), guess.T.shape).T
        return True


def _times(factors: Array, rows: Any) -> Any:
    return casadi.diag(factors) @ rows
