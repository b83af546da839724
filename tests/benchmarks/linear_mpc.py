"""One step of the constrained 7×7 debutanizer MPC, ours and its peers'."""

from dataclasses import replace
from functools import partial

import numpy as np

from pyctl.controllers import LinearMPC, MPCTuning
from pyctl.files import read_model
from pyctl.files.text import read_toml
from pyctl.resources import data_file
from pyctl.simulation import simulate, steps
from tests.benchmarks.peers.linear_cvxpy import LinearCVXPY
from tests.benchmarks.peers.linear_do_mpc import LinearDoMPC
from tests.benchmarks.peers.linear_osqp import LinearOSQP
from tests.benchmarks.timing import Race

HORIZON = 16  # do-mpc plans a move for every sample that it predicts
CASE_LENGTH = 40  # samples
PEERS = {"osqp": LinearOSQP, "cvxpy": LinearCVXPY, "do_mpc": LinearDoMPC}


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
    # All that the peers are not asked to do: a longer horizon, soft limits and targets.
    whole = replace(tuning, prediction_horizon=64, limit_weights=None)

    def play(controller):
        return simulate(plant, controller, 5 * CASE_LENGTH, setpoints=cases).inputs

    race = Race(
        play,
        ours=lambda: LinearMPC(plant, 1.0, tuning, targets=False),
        peers={key: partial(peer, plant, tuning) for key, peer in PEERS.items()},
        variants={"everything": lambda: LinearMPC(plant, 1.0, whole)},
    )
    inputs, differences = race.answers["ours"], {}
    for key in PEERS:
        share = float((np.abs(inputs - race.answers[key]) / plant.inputs.span).max())
        assert share < 1e-4, f"The moves of {key} differ by {share:.2g} of span."
        differences[f"{key}_difference"] = share

    room = np.minimum(inputs - plant.inputs.min, plant.inputs.max - inputs)
    return {
        **race.figures("median"),
        **differences,
        "largest_difference": max(differences.values()),
        "share_at_a_limit": float((room < 1e-6).any(axis=1).mean()),
        "ours_with_everything": float(np.median(race.series("everything"))),
    }
