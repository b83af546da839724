"""One step of the gas header's nonlinear MPC, ours and do-mpc's."""

import casadi
import numpy as np

from pyctl.controllers.mpc_tuning import Objective
from pyctl.models.nonlinear import Equations, operating_point
from tests.benchmarks import header_reference
from tests.benchmarks.header_study import MPC, TUNING, cost, draw, header, nmpc, play
from tests.benchmarks.timing import Timed, do_mpc, figures, peer_controller

HORIZON, MOVES = TUNING.prediction_horizon, TUNING.control_horizon
KPA = 1e3  # Pa
# do-mpc's inputs: the flare's move, the consumer's rise and fall, the supplier's move.
NET = np.array([[1.0, 0, 0, 0], [0, 1, -1, 0], [0, 0, 0, 1]])


class Peer:
    """The same problem for do-mpc, with the pipe in kPa and kg/s from its start.

    do-mpc has neither a control horizon nor a 1-norm. So the three flows are states,
    its inputs are their moves, and those past the control horizon are fixed at zero.
    """

    dt = float(MPC["sample_time"])

    def __init__(self, plant):
        self.plant, limits = plant, plant.inputs.manipulated
        (start, gas), equations = operating_point(plant), Equations(plant)
        size = np.repeat([KPA, 1.0], len(start) // 2)
        x, u = casadi.SX.sym("x", len(start)), casadi.SX.sym("u", len(plant.inputs))
        later, _ = equations.step(self.dt)(start + size * x, u, gas)
        self.advance = casadi.Function("advance", [x, u], [(later - start) / size])
        sensed = equations.observe(start + size * x, gas) / KPA
        self.observe = casadi.Function("observe", [x], [sensed])

        model, net = do_mpc.model.Model("discrete"), casadi.sparsify(casadi.DM(NET))
        pipe = model.set_variable("_x", "pipe", (len(start), 1))
        flows = model.set_variable("_x", "flows", (len(limits), 1))
        flows = flows + net @ model.set_variable("_u", "moves", (NET.shape[1], 1))
        feed, *_ = (model.set_variable("_tvp", n) for n in ("feed", "offset", "priced"))
        model.set_rhs("pipe", self.advance(pipe, casadi.vertcat(flows, feed)))
        model.set_rhs("flows", flows)
        model.setup()

        pressure = self.observe(model.x["pipe"]) + model.tvp["offset"]
        beyond = casadi.fmax(casadi.fabs(pressure) - plant.pressure_margin / KPA, 0)
        outputs = MPC["error_weight"] * pressure**2 + MPC["slack_weight"] * beyond**2
        parts, moves = model.u["moves"], net @ model.u["moves"]
        rounding = Objective(TUNING, limits, plant.outputs, False).move_curvature
        inputs = (
            model.tvp["priced"] * casadi.dot(MPC["prices"], model.x["flows"] + moves)
            + casadi.dot(np.abs(NET).T @ MPC["move_weights"], parts)
            + casadi.dot(rounding, moves**2)
        )

        # IPOPT starts warm, and stops as soon as the plan is good enough to compare.
        mpc = self.mpc = peer_controller(
            model,
            HORIZON,
            self.dt,
            mu_strategy="adaptive",
            warm_start_init_point="yes",
            tol=1e-4,
        )
        mpc.set_objective(mterm=outputs, lterm=outputs + inputs)
        mpc.set_rterm(moves=np.zeros(NET.shape[1]))
        mpc.bounds["lower", "_u", "moves"] = [-np.inf, 0, 0, -np.inf]
        mpc.settings.nlpsol_opts["record_time"] = True
        self.forecast = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self.forecast)
        mpc.setup()
        for k in range(1, MOVES + 1):
            mpc.lb_opt_x["_x", k, 0, -1, "flows"] = limits.min
            mpc.ub_opt_x["_x", k, 0, -1, "flows"] = limits.max
        for k in range(MOVES, HORIZON):
            mpc.lb_opt_x["_u", k, 0, "moves"] = mpc.ub_opt_x["_u", k, 0, "moves"] = 0

    def reset(self, inputs, *_):
        self.pipe, self.flows = np.zeros_like(self.plant.initial_state), inputs
        self.bias, self.drift, self.solves = 0.0, 0.0, []
        self.mpc.x0 = np.r_[self.pipe, self.flows]
        self.mpc.set_initial_guess()

    def step(self, measurement, setpoint, disturbances):
        # The same feedback as ours: a prediction error is part step and part slope.
        self.bias += self.drift
        error = measurement[0] / KPA - float(self.observe(self.pipe)) - self.bias
        self.bias += TUNING.bias_gain * error
        self.drift += TUNING.drift_gain * error
        ahead = np.arange(HORIZON + 1)
        columns = disturbances[0], self.bias + self.drift * ahead, ahead < MOVES
        forecast = np.column_stack(np.broadcast_arrays(*columns))
        self.forecast.master = casadi.DM(forecast.ravel())

        moves = self.mpc.make_step(np.r_[self.pipe, self.flows]).ravel()
        self.solves.append(self.mpc.solver_stats)
        assert self.solves[-1]["success"]
        self.flows = self.flows + NET @ moves
        later = self.advance(self.pipe, np.r_[self.flows, disturbances])
        self.pipe = later.full().ravel()
        return self.flows


def measure():
    row = header_reference.ROWS["quick, large"]
    scenario = draw(row + 1).iloc[row]
    ours, peer = Timed(lambda: nmpc(scenario)), Timed(lambda: Peer(header(scenario)))
    inputs, pressure = play(scenario, ours)
    difference = abs(cost(inputs, pressure) / cost(*play(scenario, peer)) - 1)
    assert difference < 0.01, f"The costs differ by {difference:.2%}."
    assert ours.controller.failed_solves == 0

    always = Timed(lambda: nmpc(scenario, linearize_every=1))
    play(scenario, always)
    quickest = header_reference.ROWS["quickest, large"]

    def total(key):
        return sum(solve[key] for solve in peer.controller.solves)

    derivatives = total("t_proc_nlp_hess_l") + total("t_proc_nlp_jac_g")
    return figures(ours, peer) | {
        "cost_difference": difference,
        "reference_difference": header_reference.difference(quickest),
        "largest_pressure": float(np.abs(pressure).max()),
        "ours_always_linearizing": float(np.median(always.times)),
        "peer_iterations": total("iter_count") / len(peer.times),
        "peer_share_in_derivatives": derivatives / total("t_proc_total"),
    }
