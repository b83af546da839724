"""What a predictive controller knows at one sample."""

import numpy as np

from pyctl.controllers.mpc.tuning import Objective


class Situation:
    """The arrays that a controller and its planner share, in the plant's units.

    Formulas work on them in place. So an array is overwritten, and never replaced.
    """

    def __init__(self, objective: Objective, loads: int = 0) -> None:
        m, p = len(objective.inputs), len(objective.outputs)
        self.measurement, self.setpoint = np.zeros(p), np.zeros(p)
        # The manipulated inputs, the disturbances, and both in the model's order.
        self.applied, self.loads = np.zeros(m), np.zeros(loads)
        self.inputs = np.zeros(m + loads)
        self.last_good = np.zeros(p + loads)  # of the set points and the disturbances
        self.bad = np.zeros(1)  # how many readings were passed over

        self.input_target = np.zeros(m)
        self.input_low, self.input_high = np.zeros(m), np.zeros(m)
        self.low, self.high = np.zeros(p), np.zeros(p)  # the outputs' limits

        # The model's error: now, at the next sample, and its slope per sample.
        self.bias, self.next_bias, self.drift = np.zeros(p), np.zeros(p), np.zeros(p)
        # For each sample of the horizon: what to add to the model's outputs, and the
        # outputs that would follow if the inputs stayed as they are applied.
        self.correction = np.zeros((objective.horizon, p))
        self.free = np.zeros((objective.horizon, p))
        # For each block: the last good inputs, and those that a planner works on.
        self.plan = np.full((len(objective.blocks), m), np.nan)
        self.proposal = np.zeros((len(objective.blocks), m))
        self.check = np.zeros(1)  # finite, if the last formula that sets it went well
