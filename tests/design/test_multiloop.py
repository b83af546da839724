"""Detuning against Luyben's settings, and stability against closed-loop poles."""

import control
import numpy as np
import pytest
from scipy.optimize import brentq

from pyctl import design
from pyctl.design import Multiloop, Tuning
from pyctl.models import Channel, TransferMatrix
from tests.wood_berry import COLUMN


def ziegler_nichols(channel):
    """The PI from which Luyben starts, for one lag and a dead time."""
    lag, delay = 1 / abs(channel.poles[0]), channel.dead_time
    ultimate = brentq(
        lambda w: np.arctan(lag * w) + delay * w - np.pi, 0, np.pi / delay
    )
    gain = np.hypot(1, lag * ultimate) / channel.gain
    return Tuning(gain / 2.2, 2 * np.pi / ultimate / 1.2)


def test_blt_gives_the_printed_settings_for_wood_and_berry():
    pairs = ("top", "reflux"), ("bottom", "steam")
    start = [ziegler_nichols(COLUMN[pair]) for pair in pairs]
    top, bottom = design.detuned(start, Multiloop(COLUMN, start).blt())
    # The search stops within 0.2%, and the print has two or three digits.
    assert (top.gain, bottom.gain) == pytest.approx((0.375, -0.075), rel=0.01)
    times = top.integral_time, bottom.integral_time
    assert times == pytest.approx((8.29, 23.6), rel=0.01)


def test_stability_agrees_with_the_closed_loop_poles():
    generator, verdicts = np.random.default_rng(4), []
    for _ in range(40):
        gains = generator.normal(0, 1, (2, 2)) + np.eye(2)
        ramps = (generator.random(2) < 0.25).tolist()
        channels = {
            (y, u): Channel.from_lags(
                gains[i, j], generator.uniform(1, 9, 2), integrating=ramps[i]
            )
            for i, y in enumerate("xy")
            for j, u in enumerate("ab")
        }
        plant = TransferMatrix("ab", "xy", channels)
        tunings = [Tuning(*generator.uniform([0.05, 2], [1, 30])) for _ in "ab"]
        # A row's channels share one integrator, so it is put after their sum.
        lags = control.combine_tf(
            [
                [control.tf(c.numerator, c.denominator[:3]) for c in row]
                for row in np.reshape(list(channels.values()), (2, 2))
            ]
        )
        sums = control.append(
            *(control.ss(control.tf(1, [1] + [0] * r)) for r in ramps)
        )
        pids = control.append(
            *(control.ss(0, 1, t.gain / t.integral_time, t.gain) for t in tunings)
        )
        loop = sums * control.ss(lags) * pids
        stable = control.feedback(loop, np.eye(2)).poles().real.max() < 0
        assert (Multiloop(plant, tunings).log_modulus() < np.inf) == stable
        verdicts.append(stable)
    assert 5 < sum(verdicts) < 35


def test_no_detuning_saves_a_negative_niederlinski_index():
    crossed = COLUMN.select(inputs=["steam", "reflux"])
    assert np.isnan(Multiloop(crossed, [Tuning(-0.1, 20), Tuning(0.1, 10)]).blt())
