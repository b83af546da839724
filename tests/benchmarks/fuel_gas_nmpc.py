"""One step of the fuel gas header's nonlinear MPC, ours and its peers'."""

from functools import partial

import numpy as np

from pyctl.controllers import MPCTuning, NonlinearMPC
from pyctl.files import read_case
from pyctl.files.text import read_toml
from pyctl.models.fuel_gas import FEEDS, SPECIFICATIONS, FuelGas
from pyctl.models.fuel_gas.instruments import SAMPLE_TIME
from pyctl.models.fuel_gas.site import Outcome
from pyctl.resources import data_file
from tests.benchmarks.peers.buffered import Buffered
from tests.benchmarks.peers.casadi_fatrop import Fatrop
from tests.benchmarks.peers.casadi_sqp import RealTimeSQP
from tests.benchmarks.peers.fuel_gas_do_mpc import FuelGasDoMPC
from tests.benchmarks.peers.nonlinear_problem import Problem
from tests.benchmarks.timing import Race

PLANT = FuelGas()
TUNING = MPCTuning(**read_toml(data_file("fuel-gas/tuning.toml"))["published"])
MIDDLE = SPECIFICATIONS.nominal
DEMAND = 28.5  # kNm³/h. At 30, three periods of case 4 have no feasible blend.
SAMPLES = 45  # for each of its eight periods
EVERY = 3  # samples between new derivatives
PEERS = {
    "sqp": partial(RealTimeSQP, slacks=False, linearize_every=EVERY),
    "fatrop": partial(Fatrop, collocation=False, tol=0.01, mu_init=1e-3),
    "do_mpc": partial(FuelGasDoMPC, demand=DEMAND),
}


class Ours:
    """The controller inside `TrackingNMPC`, called as it is there."""

    dt = SAMPLE_TIME

    def __init__(self, iterations=1):
        self.mpc = NonlinearMPC(
            PLANT, self.dt, TUNING, iterations=iterations, linearize_every=EVERY
        )

    @property
    def failed_solves(self):
        return self.mpc.failed_solves

    def reset(self, feeds, outputs):
        self.mpc.reset(feeds, outputs, MIDDLE)
        self.mpc.update(input_target=0.0)

    def step(self, state, outputs, feeds, availability):
        self.mpc.track(feeds)
        self.mpc.update(state=state, input_limits=(0.0, availability))
        return self.mpc.step(outputs, MIDDLE, [DEMAND])


class Peer:
    """A peer's planner. It is given the true state, so its forecast needs no offset."""

    dt = SAMPLE_TIME

    def __init__(self, make_planner):
        problem = Problem(PLANT, self.dt, TUNING, MIDDLE)
        self.planner, self.start = make_planner(problem), problem.start
        self.name, self.effort = self.planner.name, self.planner.effort
        self.constants = np.array([DEMAND]), np.zeros(problem.horizon * len(MIDDLE))

    def reset(self, feeds, outputs):
        pass

    def step(self, state, outputs, feeds, availability):
        change = state - self.start
        return self.planner.plan(change, feeds, *self.constants, availability)


def play(controller):
    """Run the periods of case 4, shortened. Return the objective and the cost."""
    periods = read_case(data_file("fuel-gas/case-4.toml")).at(np.arange(1, 16, 2))
    p = Problem(PLANT, SAMPLE_TIME, TUNING, MIDDLE)
    advance, observe = Buffered(p.advance), Buffered(p.observe)
    state, feeds, rows = p.start, FEEDS.nominal, []
    outputs = MIDDLE + p.output_scale * observe(0.0)
    controller.reset(feeds, outputs)
    for availability in np.repeat(periods.availability, SAMPLES, axis=0):
        before = np.minimum(feeds, availability)
        feeds = controller.step(state, outputs, before, availability)
        feeds = np.clip(feeds, 0, availability)
        change = advance(state - p.start, feeds, DEMAND)
        state, outputs = p.start + change, MIDDLE + p.output_scale * observe(change)
        rows.append((state, outputs, feeds, feeds - before))

    moles, outputs, feeds, moves = map(np.array, zip(*rows, strict=True))
    hours = np.arange(1, len(rows) + 1) * SAMPLE_TIME / 3600
    truth = Outcome(hours, moles, outputs, feeds, np.full(len(rows), DEMAND))
    terms = [
        p.tracking * (outputs - MIDDLE) / p.output_scale,
        p.limit * truth.violations,
        p.pull * feeds,
        p.move_curvature**0.5 * moves,
    ]
    cost = truth.purchase.mean() + truth.violations.sum(axis=1).mean()
    return np.array([np.sum(np.hstack(terms) ** 2), cost])


def measure():
    race = Race(
        play,
        ours=Ours,
        peers={key: partial(Peer, planner) for key, planner in PEERS.items()},
        variants={"twice": lambda: Ours(iterations=2)},
    )
    answers, differences = race.answers, {}
    for key in PEERS:
        _, share = np.abs(answers["ours"] / answers[key] - 1)
        assert share < 0.01, f"The cost of {key} differs by {share:.2%}."
        differences[f"{key}_difference"] = share

    # One Gauss-Newton step falls short. Two show that the problems are the same.
    excess = {key: abs(answers[key][0] / answers["do_mpc"][0] - 1) for key in answers}
    for key in ("twice", "fatrop"):
        assert excess[key] < 0.001, f"The objective of {key} is {excess[key]:.2%} off."
    return {
        **race.figures("mean"),
        **differences,
        "cost_difference": max(differences.values()),
        "objective_difference": excess["ours"],
        "sqp_objective_difference": excess["sqp"],
        "ours_two_iterations": float(np.mean(race.series("twice"))),
        "objective_difference_two": excess["twice"],
    }
