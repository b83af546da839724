"""The methanol column of Wood and Berry (1973), a textbook example."""

import numpy as np

from pyctl.models import Channel, TransferMatrix

GAIN = np.array([[12.8, -18.9], [6.6, -19.4]])
LAG = np.array([[16.7, 21.0], [10.9, 14.4]])
DEAD_TIME = np.array([[1.0, 3.0], [7.0, 3.0]])

COLUMN = TransferMatrix(
    ["reflux", "steam"],
    ["top", "bottom"],
    {
        (y, u): Channel.from_lags(GAIN[i, j], [LAG[i, j]], dead_time=DEAD_TIME[i, j])
        for i, y in enumerate(["top", "bottom"])
        for j, u in enumerate(["reflux", "steam"])
    },
    time_unit="min",
)


def step_response(times):
    """The closed form, indexed by time, output and input."""
    elapsed = np.maximum(np.asarray(times)[:, None, None] - DEAD_TIME, 0)
    return GAIN * (1 - np.exp(-elapsed / LAG))
