import numpy as np
import pytest

from pyctl.controllers import PID, Bank
from pyctl.design import Tuning
from pyctl.errors import InputError
from pyctl.models import Channel, TransferMatrix, Variable
from pyctl.simulation import (
    average,
    open_loop,
    overshoot,
    settling_time,
    simulate,
    steps,
    white_noise,
)

TANK = TransferMatrix(
    [Variable("valve", nominal=50), Variable("load", nominal=3, disturbance=True)],
    [Variable("level", nominal=2)],
    {("level", "valve"): Channel(0.5, [4, 1]), ("level", "load"): Channel(1, [4, 1])},
)


def test_nothing_moves_at_the_operating_point():
    run = simulate(TANK, PID(Tuning(2, 4), 1.0), 10)
    assert set(run["level"]) | set(run["valve"]) | set(run["load"]) == {2, 50, 3}


def test_proportional_control_leaves_the_textbook_offset():
    run = simulate(TANK, PID(Tuning(6), 0.1), 40, disturbances=steps({0: 3, 5: 4}))
    assert run["level"][-1] == pytest.approx(2 + 1 / (1 + 6 * 0.5))


def test_scenarios_side_by_side_equal_scenarios_one_at_a_time():
    pid, targets = PID(Tuning(2, 4, 1), 0.5, high=53), [[1.0], [2.5], [9.0]]
    together = simulate(TANK, pid, 30, setpoints=targets)
    for i, target in enumerate(targets):
        alone = simulate(TANK, pid, 30, setpoints=target)
        assert together.outputs[:, i] == pytest.approx(alone.outputs)


def test_a_finer_plant_step_shows_the_same_loop_between_samples():
    pid = PID(Tuning(2, 4), 1.0)
    coarse = simulate(TANK, pid, 20, setpoints=3)
    fine = simulate(TANK, pid, 20, setpoints=3, dt=0.25)
    assert fine.outputs[::4] == pytest.approx(coarse.outputs)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"dt": 0.3}, "whole multiple"), ({"setpoints": [1, 2]}, "each of .'level'")],
)
def test_a_loop_that_does_not_fit_together_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate(TANK, PID(Tuning(2), 1.0), 10, **options)


def test_noise_has_its_deviation_and_depends_only_on_seed_and_time():
    noise = white_noise([2.0, 0.0], interval=0.5, seed=3)
    values = np.array([noise(t) for t in 0.5 * np.arange(4000)])
    assert values.std(axis=0) == pytest.approx([2, 0], abs=0.1)
    assert len(set(values[:, 0])) == 4000
    assert noise(5.4)[0] == values[10, 0] != white_noise([2, 0], 0.5, seed=4)(5.4)[0]


def test_measures_of_textbook_responses():
    t = np.linspace(0, 40, 4001)
    root = np.sqrt(1 - 0.3**2)
    ringing = 1 - np.exp(-0.3 * t) * np.sin(root * t + np.arccos(0.3)) / root
    both = np.column_stack([7 - 2 * (1 - np.exp(-t / 3)), ringing])
    assert overshoot(both, [5, 1]) == pytest.approx(
        [0, np.exp(-0.3 * np.pi / root)], abs=1e-5
    )
    assert settling_time(t + 9, both, [5, 1], 0.01)[0] == pytest.approx(
        3 * np.log(100), abs=1e-4
    )
    assert np.isnan(settling_time(t, both, [4, 0])).all()  # short of target; no step


@pytest.mark.parametrize("dead_time", [0, 3, 40, 300])
@pytest.mark.parametrize("scenarios", [(), (2,), (2, 3)])
def test_a_long_run_of_a_delay_returns_every_input(dead_time, scenarios):
    delay = TransferMatrix(["u"], ["y"], {("y", "u"): Channel(2, 1, dead_time)})
    inputs = np.random.default_rng(0).normal(size=(700, *scenarios, 1))
    outputs = open_loop(delay, inputs, 1.0)
    assert not outputs[: dead_time + 1].any()
    assert (outputs[dead_time + 1 :] == 2 * inputs[: -dead_time - 1]).all()


@pytest.mark.parametrize("dt", [0.1, 0.3, 1.0])
def test_steps_act_at_the_same_samples_as_any_function_of_time(dt):
    stairs = steps({-2: 2.0, 0: 2.1, 0.9: 2.2, 0.95: 2.3, 3: 2.4, 99: 2.5})
    run = simulate(TANK, PID(Tuning(2, 4), dt), 6, setpoints=stairs)
    assert run.setpoints[:, 0].tolist() == [stairs(time) for time in run.time]


def test_a_controller_that_changes_what_it_is_given_spoils_no_later_sample():
    class Careless(PID):
        def step(self, measurement, setpoint, disturbances=None):
            seen.append((setpoint.item(), disturbances.item()))
            setpoint += 1
            disturbances += 1
            return [50.0]

    seen = []
    simulate(TANK, Careless(Tuning(1), 1.0), 5)
    assert seen == [(2, 3)] * 6


def test_an_average_steps_no_controller_whose_scenario_has_ended():
    class Counted(PID):
        calls = 0

        def step(self, *signals):
            self.calls += 1
            return super().step(*signals)

    durations, aims = [5, 20, 12], [[2.5], [3.0], [1.0]]
    bank = Bank([Counted(Tuning(2, 4), 1.0) for _ in durations])
    for _ in range(2):  # the second time, all of them must be back at work
        together = average(TANK, bank, durations, setpoints=aims)
    assert [each.calls for each in bank.controllers] == [10, 40, 24]
    bank.step(np.array(aims), np.array(aims))  # and a finished average leaves none idle
    assert [each.calls for each in bank.controllers] == [11, 41, 25]
    for i, duration in enumerate(durations):
        alone = simulate(TANK, PID(Tuning(2, 4), 1.0), duration - 1, setpoints=aims[i])
        assert together.inputs[i] == pytest.approx(alone["valve"].mean())
