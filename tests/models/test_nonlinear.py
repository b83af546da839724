"""Nonlinear plants, on a draining tank whose solution is known."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest

from pyctl.errors import InputError
from pyctl.models.equations import substeps
from pyctl.models.nonlinear import NonlinearPlant
from pyctl.models.variables import Variable, Variables
from pyctl.simulation import open_loop


@dataclass(frozen=True, eq=False)
class Tank(NonlinearPlant):
    """dh/dt = 2 rain + pump - valve √h. It starts at h = 4, and its output is h²."""

    valve: object = 0.5
    longest_step: float = 0.05
    state_noise: float = 0.0
    seed: int = 0

    # The disturbance comes first, so that a mix-up of the order would show.
    inputs = Variables(
        [Variable("rain", "m/s", disturbance=True), Variable("pump", "m/s", 1.0)]
    )
    outputs = Variables([Variable("square", "m²")])

    @property
    def parameters(self):
        return {"valve": self.valve}

    @property
    def initial_state(self):
        return np.array([4.0])

    def rates(self, x, u, p):
        return 2 * u[0] + u[1] - p["valve"] * x**0.5

    def observe(self, x, p):
        return x**2


def drained(valve, time):
    return (2 - np.multiply.outer(time, valve) / 2) ** 4


@pytest.mark.parametrize("scenarios", [(), (3,), (2, 3), (200,), (10, 20)])
def test_one_tank_or_many_drain_by_torricellis_law(scenarios):
    valves = np.random.default_rng(0).uniform(0.1, 0.6, scenarios)
    outputs = open_loop(Tank(valves), np.zeros((5, 2)), 1.0)
    assert outputs[..., 0] == pytest.approx(drained(valves, np.arange(5)), rel=1e-7)


@pytest.mark.parametrize("count", [3, 200])
def test_a_batch_of_inputs_makes_a_batch_of_one_plant(count):
    rain, pump = np.random.default_rng(1).uniform(0, 1, (2, count))
    held = np.broadcast_to(np.c_[rain, pump], (4, count, 2))
    levels = 4 + np.outer(np.arange(4), 2 * rain + pump)
    assert open_loop(Tank(0.0), held, 1.0)[..., 0] == pytest.approx(levels**2)


def test_the_error_falls_with_the_fourth_power_of_the_step():
    coarse, fine = (
        open_loop(Tank(longest_step=step), np.zeros((2, 2)), 4.0)[1, 0]
        - drained(0.5, 4.0)
        for step in (0.25, 0.125)
    )
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.15)


def test_the_linear_model_has_the_derivatives_found_by_hand():
    model = Tank().linearize()
    assert model.A.item() == pytest.approx(-0.5 / (2 * 4**0.5))
    assert model.B.ravel() == pytest.approx([2, 1])
    assert model.C.item() == pytest.approx(8)
    assert model.inputs == Tank.inputs


@pytest.mark.parametrize("dt", [0.25, 1.0])
def test_process_noise_is_a_random_walk_whatever_the_time_step(dt):
    held = np.zeros((round(4 / dt) + 1, 4000, 2))
    levels = open_loop(Tank(0.0, state_noise=0.1), held, dt)[-1] ** 0.5
    assert levels.std() == pytest.approx(0.1 * 4**0.5, rel=0.04)
    assert levels.mean() == pytest.approx(4, abs=0.01)


def test_the_seed_sets_the_noise():
    first, again, other = (
        open_loop(Tank(state_noise=0.1, seed=seed), np.zeros((4, 2)), 1.0)[1:]
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert np.all(first != other)


def test_a_process_can_be_sent_to_another_worker_in_mid_run():
    process = Tank().start(1.0)
    process.advance(np.zeros(1), np.zeros(1))
    copy = pickle.loads(pickle.dumps(process))
    copy.advance(np.zeros(1), np.zeros(1))
    assert process.measure() == pytest.approx([drained(0.5, 1.0)])
    assert copy.measure() == pytest.approx([drained(0.5, 2.0)])


@pytest.mark.parametrize(
    ("dt", "steps"), [(1e-12, 1), (0.1, 1), (0.11, 2), (3 * 0.1, 3)]
)
def test_a_time_step_is_cut_into_as_few_parts_as_will_do(dt, steps):
    assert substeps(Tank(longest_step=0.1), dt) == steps


def test_a_bad_time_step_and_a_batch_to_linearize_are_refused():
    with pytest.raises(InputError, match="dt"):
        Tank().start(0.0)
    with pytest.raises(InputError, match="one plant"):
        Tank(np.array([0.4, 0.5])).linearize()
