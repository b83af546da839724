"""One step of the gas header's nonlinear MPC, ours and its peers'."""

from functools import partial

import numpy as np

from tests.benchmarks import header_reference
from tests.benchmarks.header_study import (
    MPC,
    STUDY,
    TUNING,
    cost,
    draw,
    header,
    nmpc,
    play,
)
from tests.benchmarks.peers.buffered import Buffered
from tests.benchmarks.peers.casadi_fatrop import Fatrop
from tests.benchmarks.peers.casadi_sqp import RealTimeSQP
from tests.benchmarks.peers.header_do_mpc import HeaderDoMPC
from tests.benchmarks.peers.nonlinear_problem import Problem
from tests.benchmarks.timing import Race

KPA = 1e3  # Pa
EVERY = STUDY["assumed"]["linearize_every"]
PEERS = {
    "sqp": partial(RealTimeSQP, slacks=True, linearize_every=EVERY),
    "fatrop": partial(Fatrop, collocation=True, tol=1e-3, mu_init=1e-3),
    "do_mpc": HeaderDoMPC,
}


class Peer:
    """A peer's planner with our feedback, and the pipe in kPa and kg/s."""

    dt = float(MPC["sample_time"])

    def __init__(self, plant, make_planner):
        size = np.repeat([KPA, 1.0], len(plant.initial_state) // 2)
        problem = Problem(plant, self.dt, TUNING, setpoint=0.0, state_scale=size)
        self.planner = make_planner(problem)
        self.name, self.effort = self.planner.name, self.planner.effort
        self.advance, self.observe = map(Buffered, (problem.advance, problem.observe))
        self.high, self.ahead = problem.inputs.max, np.arange(1, problem.horizon + 1)
        self.pipe = np.zeros(len(size))

    def reset(self, inputs, *_):
        self.flows, self.bias, self.drift = inputs, 0.0, 0.0

    def step(self, measurement, setpoint, feed):
        # A prediction error is part step and part slope.
        self.bias += self.drift
        error = measurement[0] / KPA - self.observe(self.pipe)[0] - self.bias
        self.bias += TUNING.bias_gain * error
        self.drift += TUNING.drift_gain * error
        offsets = self.bias + self.drift * self.ahead
        self.flows = self.planner.plan(self.pipe, self.flows, feed, offsets, self.high)
        self.pipe = self.advance(self.pipe, self.flows, feed)
        return self.flows


def measure():
    row = header_reference.ROWS["quick, large"]
    scenario = draw(row + 1).iloc[row]
    race = Race(
        lambda controller: cost(*play(scenario, controller)),
        ours=lambda: nmpc(scenario),
        peers={key: partial(Peer, header(scenario), p) for key, p in PEERS.items()},
        variants={"always": lambda: nmpc(scenario, linearize_every=1)},
    )
    differences = {}
    for key in PEERS:
        share = abs(race.answers["ours"] / race.answers[key] - 1)
        assert share < 0.01, f"The cost of {key} differs by {share:.2%}."
        differences[f"{key}_difference"] = share

    quickest = header_reference.ROWS["quickest, large"]
    return {
        **race.figures("mean"),
        **differences,
        "cost_difference": max(differences.values()),
        "reference_difference": header_reference.difference(quickest),
        "ours_always_linearizing": float(np.mean(race.series("always"))),
    }
