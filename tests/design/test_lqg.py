from dataclasses import replace

import control
import numpy as np
import pytest

from pyctl.design import lqg_regulator
from pyctl.errors import InputError
from pyctl.models import StateSpace, Variable

INPUTS = ["a", Variable("load", disturbance=True), "b"]
SETTINGS = {
    "weights": {"y": 4.0, "a": 1.0, "b": 0.25},
    "noise": {"y": 0.5, "a": 1.0, "load": 2.0},
}


def random_plant(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(4, 4)) - rng.uniform(0, 2) * np.eye(4)
    return StateSpace(INPUTS, ["y"], A, rng.normal(size=(4, 3)), rng.normal(size=4))


def test_a_double_integrator_gets_the_textbook_gains():
    cart = StateSpace(["force"], ["place"], [[0, 1], [0, 0]], [[0], [1]], [[1, 0]])
    found = lqg_regulator(
        cart, weights={"place": 16, "force": 1}, noise={"place": 1, "force": 81}
    )
    # The poles form a Butterworth pair, whose radius is the fourth root of the ratio.
    assert found.gain[0] == pytest.approx([4, 2 * 2**0.5])
    assert found.observer_gain[:, 0] == pytest.approx([3 * 2**0.5, 9])


def test_a_sampled_integrator_gets_the_golden_ratio():
    tank, ones = StateSpace(["u"], ["y"], 0, 1, 1), {"u": 1, "y": 1}
    found = lqg_regulator(tank, weights=ones, noise=ones, dt=1.0)
    assert found.gain.item() == pytest.approx((5**0.5 - 1) / 2)
    assert found.observer_gain.item() == pytest.approx((5**0.5 - 1) / 2)


@pytest.mark.parametrize("dt", [None, 0.2])
@pytest.mark.parametrize("seed", range(6))
def test_the_loop_has_the_poles_of_slicots_regulator_and_estimator(seed, dt):
    model = random_plant(seed)
    plant = model.to_control().sample(dt) if dt else model.to_control()
    moved, noisy = plant[:, [0, 2]], plant[:, [0, 1]]
    Q, R = 4 * model.C.T @ model.C, np.diag([1, 0.25])
    *_, regulated = control.lqr(moved, Q, R, method="slycot")
    *_, estimated = control.lqe(noisy, np.diag([1.0, 2.0]), 0.5, method="slycot")
    loop = control.feedback(moved * lqg_regulator(model, **SETTINGS, dt=dt).feedback())
    expected = np.poly(np.r_[regulated, estimated]).real
    assert np.poly(loop.poles()).real == pytest.approx(expected, rel=1e-4, abs=1e-6)


def steady_inputs(model, found):
    """Return the steady y, a and b for a load of 1."""
    plant = (
        model.to_control().sample(found.law.dt) if found.law.dt else model.to_control()
    )
    C = found.feedback()
    spread = control.ss([], [], [], np.eye(3)[:, [0, 2]], plant.dt)
    to_output = control.feedback(plant, spread * C)
    to_inputs = control.feedback(
        control.ss([], [], [], np.eye(3), plant.dt), spread * C * plant
    )
    return to_output.dcgain()[0, 1], *to_inputs.dcgain()[[0, 2], 1]


@pytest.mark.parametrize("dt", [None, 0.5])
def test_a_drift_removes_the_error_and_an_integral_returns_its_input(dt):
    model = StateSpace(INPUTS, ["y"], -1, [[2, 3, 1]], 1)
    shared = lqg_regulator(model, **SETTINGS, drifts={"load": 1}, dt=dt)
    # The least a² + b²/4 for which 2a + b + 3 = 0.
    assert steady_inputs(model, shared) == pytest.approx([0, -0.75, -1.5], abs=1e-8)
    alone = lqg_regulator(
        model, **SETTINGS, drifts={"load": 1}, integrals={"b": 1}, dt=dt
    )
    assert steady_inputs(model, alone) == pytest.approx([0, -1.5, 0], abs=1e-8)


def test_the_discrete_design_tends_to_the_continuous_one():
    model = random_plant(0)
    settings = SETTINGS | {"drifts": {"load": 1}, "integrals": {"b": 1}}
    smooth, sampled = (
        lqg_regulator(model, **settings),
        lqg_regulator(model, **settings, dt=1e-4),
    )
    assert sampled.gain == pytest.approx(smooth.gain, rel=0.01)
    assert sampled.observer_gain / 1e-4 == pytest.approx(smooth.observer_gain, rel=0.01)


def test_an_output_with_no_noise_is_not_read():
    model = StateSpace(INPUTS, ["y", "hidden"], -1, [[2, 3, 1]], [[1], [2]])
    assert not lqg_regulator(model, **SETTINGS).feedback().B[:, 1].any()


PLANT = StateSpace(INPUTS, ["y"], -1, [[2, 3, 1]], 1)
STORE = StateSpace(INPUTS, ["y"], np.diag([-1, 0]), [[2, 3, 1], [0, 1, 0]], [[1, 1]])


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (STORE, {}, "split_integrators"),
        (STORE, {"dt": 1.0}, "split_integrators"),
        (PLANT, {"drifts": {"load": 1, "a": 1}}, "measured output of its own"),
        (PLANT, {"drifts": {"lode": 1}}, "Did you mean 'load'"),
        (PLANT, {"integrals": {"load": 1}}, "integrals cannot take 'load'"),
        (PLANT, {"weights": {"y": 1, "a": 1}}, "above zero for 'b'"),
        (PLANT, {"weights": {"a": 1, "b": 1}}, "weights needs a value for an output"),
        (PLANT, {"weights": [1, 1, 1]}, "goes by name"),
        (PLANT, {"noise": {"a": 1}}, "noise needs a value for an output"),
        (PLANT, {"noise": {"y": np.nan}}, "zero or more"),
        (PLANT, {"dt": 0.0}, "dt must be above zero"),
        (replace(PLANT, dt=1.0), {}, "continuous model"),
        (replace(PLANT, D=[[1, 0, 0]]), {}, "D = 0"),
        (PLANT.to_control(), {}, "from_control"),
    ],
)
def test_bad_input_is_named(model, changes, message):
    with pytest.raises(InputError, match=message):
        lqg_regulator(model, **SETTINGS | changes)
