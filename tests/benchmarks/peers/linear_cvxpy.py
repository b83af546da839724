"""The linear MPC's problem in CVXPY, with a parameter."""

from importlib.metadata import version

import cvxpy
import numpy as np

from tests.benchmarks.peers.linear_problem import LinearPeer

# With no proximal term, CVXPY does not test the Hessian again at each step.
OPTIONS = {"solver": "DAQP", "eps_prox": 0.0}


class LinearCVXPY(LinearPeer):
    """The condensed form, compiled once, with the limits as the variable's bounds."""

    name = f"CVXPY {version('cvxpy')} with DAQP"

    def __init__(self, plant, tuning):
        super().__init__(plant, tuning)
        hessian, self.gradient = self.condensed()
        bounds = [np.tile(limit, self.horizon) for limit in (self.low, self.high)]
        self.planned = cvxpy.Variable(len(hessian), bounds=bounds)
        self.slope = cvxpy.Parameter(len(hessian), value=np.zeros(len(hessian)))
        curved = cvxpy.quad_form(self.planned, hessian / 2, assume_PSD=True)
        self.problem = cvxpy.Problem(cvxpy.Minimize(curved + self.slope @ self.planned))
        self.problem.solve(enforce_dpp=True, **OPTIONS)  # compiling is part of set-up

    def plan(self, setpoint):
        known = np.concatenate([self.state, self.inputs, setpoint])
        self.slope.value = self.gradient.dot(known)
        self.problem.solve(**OPTIONS)
        return self.planned.value[: len(self.span)]

    def effort(self):
        assert self.problem.status == cvxpy.OPTIMAL
        stats = self.problem.solver_stats
        seconds = (stats.setup_time or 0.0) + stats.solve_time
        return {"solver": seconds, "iterations": stats.num_iters}
