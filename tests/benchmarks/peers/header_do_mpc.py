"""The gas header's problem in do-mpc."""

import casadi
import numpy as np

from tests.benchmarks.peers.do_mpc_peer import DoMPC, Model


class HeaderDoMPC(DoMPC):
    """do-mpc has neither a control horizon nor a 1-norm, so constraints add both.

    It plans by its default collocation, which is far quicker for it than Runge-Kutta.
    """

    def __init__(self, problem):
        p, model = problem, Model("continuous")
        pipe = model.set_variable("_x", "pipe", (len(p.start), 1))
        flows = model.set_variable("_u", "flows", (len(p.inputs), 1))
        model.set_variable("_u", "travel")  # the size of the consumer's move
        feed, *_ = (model.set_variable("_tvp", n) for n in ("feed", "offset", "priced"))
        model.set_rhs("pipe", p.rates(pipe, flows, feed))
        model.setup()

        pressure = p.observe(model.x["pipe"]) + model.tvp["offset"]
        outputs = (p.tracking * pressure) ** 2 + (p.limit * p.beyond(pressure)) ** 2
        inputs = casadi.dot(p.price, model.u["flows"])
        inputs += p.move_price[p.charged] * model.u["travel"]

        # IPOPT stops as soon as the plan is good enough to compare.
        mpc = self.make_controller(
            model, p.horizon, p.dt, mu_strategy="adaptive", tol=1e-4
        )
        mpc.set_objective(mterm=outputs, lterm=outputs + model.tvp["priced"] * inputs)
        mpc.set_rterm(flows=p.move_curvature)
        self.priced = np.arange(p.horizon + 1) < len(p.blocks)
        self.forecast = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self.forecast)
        mpc.prepare_nlp()
        self.constrain_moves(p)
        mpc.create_nlp()
        mpc.u0 = np.r_[p.inputs.nominal, 0.0]
        mpc.set_initial_guess()

    def constrain_moves(self, problem):
        mpc, limits = self.mpc, problem.inputs
        before = mpc.opt_p["_u_prev", "flows"]
        for k in range(problem.horizon):
            flows, travel = (("_u", k, 0, name) for name in ("flows", "travel"))
            move, before = mpc.opt_x[flows] - before, mpc.opt_x[flows]
            if k in problem.move_samples:
                mpc.lb_opt_x[flows], mpc.ub_opt_x[flows] = limits.min, limits.max
                rows = mpc.opt_x[travel] + casadi.DM([1, -1]) * move[problem.charged]
                high = np.inf
            else:
                mpc.lb_opt_x[travel] = mpc.ub_opt_x[travel] = 0
                rows, high = move, 0.0
            mpc.nlp_cons.append(rows)
            mpc.nlp_cons_lb.append(np.zeros(rows.shape))
            mpc.nlp_cons_ub.append(np.full(rows.shape, high))

    def plan(self, state, before, loads, offsets, high):
        # do-mpc also scores the present pressure, which no plan can change.
        columns = loads[0], np.r_[0.0, offsets], self.priced
        forecast = np.column_stack(np.broadcast_arrays(*columns))
        self.forecast.master = casadi.DM(forecast.ravel())
        return self.mpc.make_step(state).ravel()[:-1]
