"""The linear MPC's condensed QP in OSQP."""

from importlib.metadata import version

import numpy as np
import osqp
from scipy import sparse

from tests.benchmarks.peers.linear_problem import LinearPeer

SETTINGS = {
    "scaling": 0,  # the rows come scaled
    "rho": 1.0,
    "adaptive_rho": False,
    "alpha": 1.7,
    "eps_abs": 2e-6,  # about the loosest at which the moves agree
    "eps_rel": 1e-12,
    "check_termination": 5,
    "check_dualgap": False,
    "polishing": False,
    "warm_starting": True,
    "verbose": False,
}


class LinearOSQP(LinearPeer):
    """The matrix is factored once, and a step changes only the gradient."""

    name = f"OSQP {version('osqp')}"

    def __init__(self, plant, tuning):
        super().__init__(plant, tuning)
        hessian, self.gradient = self.condensed()
        # This gives the dual problem's Hessian a unit diagonal, which saves iterations.
        rows = np.linalg.inv(hessian).diagonal() ** -0.5
        self.solver = osqp.OSQP()
        self.solver.setup(
            sparse.csc_matrix(np.triu(hessian)),
            np.zeros(len(rows)),
            sparse.csc_matrix(np.diag(rows)),
            rows * np.tile(self.low, self.horizon),
            rows * np.tile(self.high, self.horizon),
            **SETTINGS,
        )

    def plan(self, setpoint):
        known = np.concatenate([self.state, self.inputs, setpoint])
        self.solver.update(q=self.gradient.dot(known))
        self.result = self.solver.solve(raise_error=True)
        return self.result.x[: len(self.span)].copy()

    def effort(self):
        info = self.result.info
        return {"solver": info.update_time + info.solve_time, "iterations": info.iter}
