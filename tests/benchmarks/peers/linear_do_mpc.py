"""The linear MPC's problem in do-mpc."""

import casadi
import numpy as np

from tests.benchmarks.peers.do_mpc_peer import DoMPC, Model
from tests.benchmarks.peers.linear_problem import LinearPeer


class LinearDoMPC(LinearPeer, DoMPC):
    """The states stay in the problem, and their matrices are sparse."""

    def __init__(self, plant, tuning):
        super().__init__(plant, tuning)
        A, B, C = (casadi.sparsify(casadi.DM(M)) for M in (self.A, self.B, self.C))
        model = Model("discrete")
        x = model.set_variable("_x", "x", (len(self.A), 1))
        u = model.set_variable("_u", "u", (len(self.span), 1))
        setpoint = model.set_variable("_tvp", "setpoint", (len(self.C), 1))
        model.set_rhs("x", A @ x + B @ u)
        model.setup()

        # IPOPT is told that this is a quadratic program.
        constant = {f"{part}_constant": "yes" for part in ("hessian", "jac_c", "jac_d")}
        mpc = self.make_controller(
            model, self.horizon, self.dt, mu_strategy="adaptive", **constant
        )
        cost = casadi.sumsqr(self.weights * (C @ x - setpoint))
        mpc.set_objective(mterm=cost, lterm=cost)
        mpc.set_rterm(u=self.move_weight**2)
        mpc.bounds["lower", "_u", "u"] = self.low
        mpc.bounds["upper", "_u", "u"] = self.high
        self.setpoints = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self.setpoints)
        mpc.setup()
        mpc.set_initial_guess()

    def plan(self, setpoint):
        self.setpoints.master = casadi.DM(np.tile(setpoint, self.horizon + 1))
        return self.mpc.make_step(self.state).ravel()
