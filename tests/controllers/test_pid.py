import copy

import control
import numpy as np
import pytest

from pyctl.controllers import PID, Decoupled
from pyctl.design import Tuning, decoupler
from pyctl.simulation import simulate, steps
from tests import wood_berry

BLT = [Tuning(0.375, 8.29), Tuning(-0.075, 23.6)]


def started(tuning, dt=0.1, **options):
    pid = PID(tuning, dt, **options)
    pid.reset(0.0, 0.0, 0.0)
    return pid


@pytest.mark.parametrize("lag", [0.0, 2.0])
def test_pid_is_the_backward_difference_of_its_transfer_function(lag):
    s = control.tf("s")
    ideal = 2 * (1 + 1 / (5 * s) + 3 * s / (0.3 * s + 1)) / (lag * s + 1)
    errors = np.random.default_rng(0).normal(size=60)
    expected = control.forced_response(ideal.sample(0.1, "backward_diff"), U=errors)
    pid = started(Tuning(2, 5, 3, lag), derivative_weight=1.0)
    ours = [pid.step(-error / 2, error / 2).item() for error in errors]
    assert ours == pytest.approx(expected.outputs)


def test_a_set_point_step_gives_no_derivative_kick():
    assert started(Tuning(2, derivative_time=50)).step(0.0, 1.0) == 2


def test_the_derivative_amplifies_a_jump_by_at_most_its_limit():
    kick = started(Tuning(1, derivative_time=5), dt=1e-6).step(-1.0, 0.0)
    assert kick == pytest.approx(1 + 10, rel=1e-4)


def test_the_output_leaves_a_limit_as_soon_as_the_error_changes_sign():
    pid = started(Tuning(1, 2), high=1.0)
    assert max(pid.step(0.0, 5.0) for _ in range(5000)) == 1
    assert pid.step(5.1, 5.0) < 1


def test_a_loop_that_a_selector_ignores_waits_one_proportional_step_away():
    pid = started(Tuning(2, 1))
    for _ in range(500):
        demand = pid.step(0.0, 3.0)
        pid.track(40.0)
    assert demand == pytest.approx(40 + 2 * 3)


def test_taking_over_and_retuning_move_only_by_one_integral_step():
    pid = PID(Tuning(2, 10, 4), dt=0.1, derivative_weight=1.0)
    pid.reset(inputs=37.0, measurement=5.0, setpoint=8.0)
    first = pid.step(5.0, 8.0)
    pid.retune(Tuning(20, 10, 1))
    assert first == pytest.approx(37 + 2 * 3 * 0.1 / 10)
    assert pid.step(5.0, 8.0) - first == pytest.approx(20 * 3 * 0.1 / 10)


def test_a_bad_measurement_holds_its_own_loop_and_leaves_no_trace():
    pid, clean = (started([Tuning(1, 2, 1, 0.5)] * 2) for _ in range(2))
    before = pid.step([1.0, 1.0], 0.0)
    during = pid.step([np.nan, 1.0], 0.0)
    clean.step([1.0, 1.0], 0.0)
    assert (during == before).tolist() == [True, False]
    assert pid.step([2.0, 1.0], 0.0)[0] == clean.step([2.0, 1.0], 0.0)[0]


def test_wood_berry_under_blt_tuning_agrees_with_the_delay_equations():
    h, count = 0.002, 30_000
    delays = np.rint(wood_berry.DEAD_TIME / h).astype(int)
    lags, integral, inputs = np.zeros((2, 2)), np.zeros(2), np.zeros((2 * count, 2))
    expected = np.zeros((count + 1, 2))
    for k in range(count):  # Euler's method. Negative indices find the unused zeros.
        error = [1, 0] - expected[k]
        integral += h * error / [8.29, 23.6]
        inputs[k] = [0.375, -0.075] * (error + integral)
        arrived = inputs[k - delays, [0, 1]]
        lags += h * (wood_berry.GAIN * arrived - lags) / wood_berry.LAG
        expected[k + 1] = lags.sum(axis=1)
    run = simulate(wood_berry.COLUMN, PID(BLT, 0.02), 60, setpoints=[1, 0])
    assert np.abs(run.outputs - expected[::10]).max() < 0.005


def test_the_decoupler_removes_nearly_all_of_wood_berrys_interaction():
    loops = Decoupled(PID(BLT, 0.07), decoupler(wood_berry.COLUMN))
    with_it, without = (
        simulate(wood_berry.COLUMN, controller, 100, setpoints=[1, 0])
        for controller in (loops, PID(BLT, 0.07))
    )
    assert np.abs(without["bottom"]).max() > 0.5
    assert np.abs(with_it["bottom"]).max() < 2e-3


def test_decoupled_loops_keep_their_limits_and_do_not_wind_up():
    def recovery(saturated_for):
        loops = Decoupled(
            PID(BLT, 0.5), decoupler(wood_berry.COLUMN), low=-0.1, high=0.1
        )
        schedule = steps({0: [5, 0], saturated_for: [0.2, 0]})
        run = simulate(
            wood_berry.COLUMN, loops, saturated_for + 300, setpoints=schedule
        )
        assert np.abs(run.inputs).max() == 0.1
        return run.outputs[-600:]

    assert recovery(2000) == pytest.approx(recovery(600), abs=1e-3)
    assert recovery(600)[-1] == pytest.approx([0.2, 0], abs=0.01)


def test_one_loop_keeps_its_set_point_while_the_other_is_at_a_limit():
    loops = Decoupled(PID(BLT, 0.5), decoupler(wood_berry.COLUMN), high=[0.1, np.inf])
    run = simulate(wood_berry.COLUMN, loops, 300, setpoints=[5, 0])
    assert run["reflux"] == pytest.approx(0.1)
    assert np.abs(run["bottom"]).max() < 1e-2


def test_a_copy_has_a_memory_of_its_own():
    pid = started(Tuning(2, 5), dt=1.0)
    pid.step(0.0, 1.0)
    copy.copy(pid).step(0.0, 9.0)
    assert pid.step(0.0, 1.0) == pytest.approx(2 * (1 + 2 / 5))
