"""The fuel gas header's problem in do-mpc."""

import casadi
import numpy as np

from tests.benchmarks.peers.do_mpc_peer import DoMPC, Model


class FuelGasDoMPC(DoMPC):
    """do-mpc has no move blocking, so constraints add that.

    It plans by the Runge-Kutta step, which is quicker for it here than collocation.
    """

    def __init__(self, problem, demand):
        p, model = problem, Model("discrete")
        moles = model.set_variable("_x", "moles", (len(p.start), 1))
        feeds = model.set_variable("_u", "feeds", (len(p.inputs), 1))
        model.set_rhs("moles", p.advance(moles, feeds, demand))
        model.setup()

        y = p.observe(model.x["moles"])
        outputs = casadi.sumsqr(p.tracking * y) + casadi.sumsqr(p.limit * p.beyond(y))
        inputs = casadi.sumsqr(p.pull * model.u["feeds"])

        # IPOPT stops as soon as the plan is good enough to compare.
        mpc = self.make_controller(
            model,
            p.horizon,
            p.dt,
            mu_init=1e-5,
            warm_start_bound_push=1e-6,
            warm_start_mult_bound_push=1e-6,
            tol=1e-4,
        )
        mpc.set_objective(mterm=outputs, lterm=outputs + inputs)
        mpc.set_rterm(feeds=p.move_curvature)
        mpc.prepare_nlp()
        self.moves, self.high = p.move_samples, None
        for k in sorted(set(range(p.horizon)) - set(self.moves)):
            mpc.nlp_cons.append(mpc.opt_x["_u", k, 0] - mpc.opt_x["_u", k - 1, 0])
            mpc.nlp_cons_lb.append(np.zeros((len(p.inputs), 1)))
            mpc.nlp_cons_ub.append(np.zeros((len(p.inputs), 1)))
        mpc.create_nlp()
        mpc.u0 = p.inputs.nominal
        mpc.set_initial_guess()

    def plan(self, state, before, loads, offsets, high):
        mpc = self.mpc
        if not np.array_equal(high, self.high):
            self.high, mpc.u0 = high, before
            for k in self.moves:
                mpc.lb_opt_x["_u", k, 0], mpc.ub_opt_x["_u", k, 0] = 0, high
        return mpc.make_step(state).ravel()
