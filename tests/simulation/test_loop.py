import numpy as np
import pytest

from pyctl.controllers import PID
from pyctl.design import Tuning
from pyctl.errors import InputError
from pyctl.models import Channel, TransferMatrix, Variable
from pyctl.simulation import overshoot, settling_time, simulate, steps, white_noise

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
