"""Closed loops that every release can run: ``python loops.py WORK RESULT.npz``.

This imports nothing but released names, since a release's own code runs it too.
"""

import sys
import time
import tomllib
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from pyctl.controllers import PID, LinearMPC, MPCTuning
from pyctl.design import Tuning, relative_gain
from pyctl.files import read_model
from pyctl.models import Channel, TransferMatrix, Variable
from pyctl.resources import data_file
from pyctl.simulation import simulate, steps

COLUMN = read_model(data_file("debutanizer/column.toml"))
SQUARE = COLUMN.select(inputs=COLUMN.inputs.manipulated.names)
THESIS = tomllib.loads(data_file("debutanizer/mpc.toml").read_text("utf-8"))


def pid():
    """A PI and a limited PID on a heater, and two and seven PIDs on the column."""
    channels = {
        ("heat", "power"): Channel.from_lags(0.4, lags=[140.0], dead_time=15.0),
        ("heat", "draught"): Channel.from_lags(-3.0, lags=[60.0]),
    }
    inputs = ["power", Variable("draught", disturbance=True)]
    heater = TransferMatrix(inputs, ["heat"], channels)
    alone, aim = heater.select(inputs=["power"]), steps({0: [0.0], 50: [10.0]})
    pi = PID(Tuning(5.0, 140.0), 1.0)
    full = PID(Tuning(8.0, 140.0, 7.0), 1.0, low=0, high=100)
    draught = steps({0: [0.0], 2000: [1.0]})
    _, order = linear_sum_assignment(-np.abs(relative_gain(SQUARE.gain)))
    paired = SQUARE.select(inputs=[SQUARE.inputs.names[j] for j in order])
    seven = PID([Tuning(0.02 / k, 400.0, 2.0) for k in np.diag(paired.gain)], 1.0)
    pair = paired.select(
        inputs=paired.inputs.names[:2], outputs=paired.outputs.names[:2]
    )
    low, high = pair.inputs.min, pair.inputs.max
    two = PID(
        [Tuning(0.1 / k, 60.0, 2.0) for k in np.diag(pair.gain)],
        1.0,
        low=low,
        high=high,
    )
    higher = SQUARE.outputs.nominal + 0.01 * np.array(THESIS["output_spans"])
    return {
        "one_pi": lambda: simulate(alone, pi, 5000, setpoints=aim),
        "with_load": lambda: simulate(
            heater, full, 5000, setpoints=aim, disturbances=draught
        ),
        "two_loops": lambda: simulate(pair, two, 5000, setpoints=higher[:2]),
        "seven_loops": lambda: simulate(paired, seven, 5000, setpoints=higher),
    }


def mpc():
    """The problem of ``linear-mpc``, and the same with all that the MPC offers."""
    short = MPCTuning(
        16,
        16,
        output_weights=THESIS["output_weights"],
        output_scales=THESIS["output_scales"],
        move_weights=1.47781,
        limit_weights=0.0,
    )
    plain = LinearMPC(SQUARE, 1.0, short, targets=False)
    whole = replace(short, prediction_horizon=64, limit_weights=None)
    everything = LinearMPC(SQUARE, 1.0, whole)

    def five_cases(controller, length):
        aims = steps({length * i: row for i, row in enumerate(THESIS["setpoints"])})
        return lambda: simulate(SQUARE, controller, 5 * length, setpoints=aims)

    return {
        "short_cases": five_cases(plain, 40),
        "long_cases": five_cases(plain, 200),
        "everything": five_cases(everything, 200),
    }


def main(work, path):
    saved = {}
    for name, run in {"pid": pid, "mpc": mpc}[work]().items():
        inputs, times = run().inputs, []
        for _ in range(5):
            start = time.perf_counter()
            run()
            times.append(time.perf_counter() - start)
        saved |= {f"{name}.inputs": inputs, f"{name}.time": min(times) / len(inputs)}
    np.savez(path, **saved)


if __name__ == "__main__":
    main(*sys.argv[1:])
