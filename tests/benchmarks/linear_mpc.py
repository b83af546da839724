"""One step of the constrained 7×7 debutanizer MPC, ours and do-mpc's."""

from dataclasses import replace

import casadi
import numpy as np

from pyctl.controllers import LinearMPC, MPCTuning
from pyctl.files import read_model
from pyctl.files.text import read_toml
from pyctl.resources import data_file
from pyctl.simulation import simulate, steps
from tests.benchmarks.timing import Timed, do_mpc, figures, peer_controller

HORIZON = 16  # do-mpc plans a move for every sample that it predicts
CASE_LENGTH = 40  # samples


class Peer:
    """The same problem for do-mpc, in scaled variables and with the true state."""

    dt = 1.0

    def __init__(self, plant, tuning):
        self.plant, span = plant, plant.inputs.span
        self.scale = np.array(tuning.output_scales)
        A, B, C, _ = plant.sample(self.dt).state_space()
        size = np.abs(np.linalg.solve(np.eye(len(A)) - A, B * span)).max(axis=1)
        size = np.maximum(size, np.abs(B * span).max(axis=1))
        self.A, self.B = A * size / size[:, None], B * span / size[:, None]
        C = C * size / self.scale[:, None]

        model = do_mpc.model.Model("discrete")
        x = model.set_variable("_x", "x", (len(A), 1))
        u = model.set_variable("_u", "u", (len(span), 1))
        setpoint = model.set_variable("_tvp", "setpoint", (len(C), 1))
        sparse_A, sparse_B, sparse_C = (
            casadi.sparsify(casadi.DM(M)) for M in (self.A, self.B, C)
        )
        model.set_rhs("x", sparse_A @ x + sparse_B @ u)
        model.setup()

        # IPOPT is told that this is a quadratic program, and starts warm.
        constant = dict.fromkeys(["hessian", "jac_c", "jac_d"], "yes")
        mpc = self.mpc = peer_controller(
            model,
            HORIZON,
            self.dt,
            mu_strategy="adaptive",
            warm_start_init_point="yes",
            **{f"{part}_constant": answer for part, answer in constant.items()},
        )
        cost = casadi.sumsqr(
            np.array(tuning.output_weights) * (sparse_C @ x - setpoint)
        )
        mpc.set_objective(mterm=cost, lterm=cost)
        mpc.set_rterm(u=tuning.move_weights**2)
        nominal = plant.inputs.nominal
        mpc.bounds["lower", "_u", "u"] = (plant.inputs.min - nominal) / span
        mpc.bounds["upper", "_u", "u"] = (plant.inputs.max - nominal) / span
        self.setpoints = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self.setpoints)
        mpc.setup()

    def reset(self, *_):
        self.state = self.mpc.x0 = np.zeros((len(self.A), 1))
        self.mpc.set_initial_guess()

    def step(self, measurement, setpoint, disturbances):
        scaled = (setpoint - self.plant.outputs.nominal) / self.scale
        self.setpoints.master = casadi.DM(np.tile(scaled, HORIZON + 1))
        inputs = self.mpc.make_step(self.state)
        assert self.mpc.solver_stats["success"]
        self.state = self.A @ self.state + self.B @ inputs
        return self.plant.inputs.nominal + self.plant.inputs.span * inputs.ravel()


def measure():
    column = read_model(data_file("debutanizer/column.toml"))
    plant = column.select(inputs=column.inputs.manipulated.names)
    thesis = read_toml(data_file("debutanizer/mpc.toml"))
    tuning = MPCTuning(
        HORIZON,
        HORIZON,
        output_weights=thesis["output_weights"],
        output_scales=thesis["output_scales"],
        move_weights=1.47781,
        limit_weights=0.0,
    )
    cases = steps({CASE_LENGTH * i: row for i, row in enumerate(thesis["setpoints"])})

    def run(make):
        timed = Timed(make)
        return timed, simulate(plant, timed, 5 * CASE_LENGTH, setpoints=cases).inputs

    ours, our_inputs = run(lambda: LinearMPC(plant, 1.0, tuning, targets=False))
    peer, its_inputs = run(lambda: Peer(plant, tuning))
    difference = (np.abs(our_inputs - its_inputs) / plant.inputs.span).max()
    assert difference < 1e-4, f"The moves differ by {difference:.2g} of span."
    assert ours.controller.failed_solves == 0

    # All that do-mpc is not asked to do: a longer horizon, soft limits and targets.
    whole = replace(tuning, prediction_horizon=64, limit_weights=None)
    full, _ = run(lambda: LinearMPC(plant, 1.0, whole))
    room = np.minimum(our_inputs - plant.inputs.min, plant.inputs.max - our_inputs)
    return figures(ours, peer) | {
        "largest_difference": float(difference),
        "share_at_a_limit": float((room < 1e-6).any(axis=1).mean()),
        "ours_with_everything": float(np.median(full.times)),
    }
