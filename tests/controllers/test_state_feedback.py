from dataclasses import replace

import control
import numpy as np
import pytest

from pyctl.controllers import StateFeedback
from pyctl.design import lqg_regulator
from pyctl.errors import InputError
from pyctl.models import StateSpace, Variable
from pyctl.simulation import simulate, steps

LOAD = Variable("load", disturbance=True)
PLANT = StateSpace(["a", "b", LOAD], ["y"], -1, [[2, 1, 3]], 1)


def regulator(model=PLANT, dt=0.5, **settings):
    weights = {"y": 4, "a": 1, "b": 0.25}
    return lqg_regulator(
        model, weights=weights, noise={"y": 1}, drifts={"load": 1}, dt=dt, **settings
    )


@pytest.mark.parametrize(
    ("dt", "step", "error"), [(0.5, 0.5, 1e-9), (None, 0.002, 0.01)]
)
def test_without_limits_it_is_the_linear_loop(dt, step, error):
    found = regulator(dt=dt, integrals={"b": 1})
    run = simulate(PLANT, StateFeedback(found, step), 6.0, disturbances=1.0)
    plant = PLANT.to_control().sample(dt) if dt else PLANT.to_control()
    loop = control.feedback(plant, np.eye(3, 2) * found.feedback())
    expected = control.step_response(loop[0, 2], run.time).outputs
    assert run["y"] == pytest.approx(expected, abs=error)


@pytest.mark.parametrize("dt", [None, 0.1])
def test_a_one_way_valve_leaves_no_error_and_shuts(dt):
    loads = np.random.default_rng(0).normal(size=(12, 1))
    found = regulator(dt=dt, integrals={"b": 1})
    controller = StateFeedback(found, 0.1, low=[-np.inf, 0])
    run = simulate(PLANT, controller, 60.0, disturbances=loads)
    assert run["b"].min() == 0
    assert (run["b"].max(axis=0) > 0).all()
    assert run["a"][-1] == pytest.approx(-1.5 * loads[:, 0], abs=1e-6)
    assert np.abs([run["y"][-1], run["b"][-1]]).max() < 1e-6


def test_a_long_spell_at_a_limit_winds_nothing_up():
    def recovery(spell):
        wanted = steps({0: 50.0, spell: 1.0})
        controller = StateFeedback(regulator(), low=-1, high=1)
        return simulate(PLANT, controller, spell + 10, setpoints=wanted)["y"][-21:]

    assert recovery(200)[[0, -1]] == pytest.approx([3, 1], abs=1e-6)
    assert recovery(200) == pytest.approx(recovery(20), abs=1e-6)


def test_tracking_a_limit_downstream_is_the_same_as_knowing_it():
    class Clipped(StateFeedback):
        def step(self, *signals):
            self.track(applied := super().step(*signals).clip(-0.5, 0.5))
            return applied

    inside, outside = (
        simulate(PLANT, controller, 10.0, setpoints=steps({0: 9.0, 5: 0.0})).inputs
        for controller in (
            StateFeedback(regulator(), low=-0.5, high=0.5),
            Clipped(regulator()),
        )
    )
    assert outside == pytest.approx(inside)


def test_the_models_operating_point_and_limits_are_used():
    a = Variable("a", nominal=10, max=11, max_move=0.25)
    plant = replace(PLANT, inputs=[a, "b", LOAD], outputs=[Variable("y", nominal=70)])
    wanted = steps({0: 70.0, 2: 90.0})
    run = simulate(plant, StateFeedback(regulator(plant)), 4.0, setpoints=wanted)
    assert run["a"] == pytest.approx([10, 10, 10, 10, 10.25, 10.5, 10.75, 11, 11])


def test_it_takes_over_a_loaded_plant_without_a_bump():
    controller = StateFeedback(regulator(integrals={"b": 1}))
    controller.reset([7.0, 0.0], [2.0], [2.0])
    for _ in range(3):
        assert controller.step([2.0], [2.0]) == pytest.approx([7, 0], abs=1e-9)


def test_a_lost_reading_holds_only_its_own_scenario():
    lost = steps({0: 0.0, 1: [[np.nan], [0.0]], 3: 0.0})
    run = simulate(PLANT, StateFeedback(regulator()), 40, disturbances=1, noise=lost)
    assert np.ptp(run["a"][1:6, 0]) == 0 < np.ptp(run["a"][1:6, 1])
    assert run["y"][-1] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: StateFeedback(regulator(dt=None)), "needs dt"),
        (lambda: StateFeedback(regulator(), 1.0), "made for dt = 0.5"),
        (lambda: StateFeedback(regulator(), low=1, high=0), "must not be above"),
        (lambda: StateFeedback(regulator(), low=[0, 0, 0]), "1 or 2 numbers"),
        (lambda: StateFeedback(regulator()).step(0, 0), "reset"),
        (lambda: StateFeedback(regulator()).reset([0, 0], np.nan, 0), "finite"),
        (lambda: StateFeedback(regulator()).reset([0], 0, 0), "2 finite numbers"),
        (lambda: StateFeedback(regulator()).reset([0, 0], [0, 0], 0), "each of"),
    ],
)
def test_bad_input_is_named(act, message):
    with pytest.raises(InputError, match=message):
        act()
