from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear

from pyctl.controllers import LinearMPC, MPCTuning
from pyctl.errors import InputError
from pyctl.models import Channel, TransferMatrix, Variable
from pyctl.simulation import simulate
from tests.random_plants import random_plant

LAG = Channel(1, [3, 1])
TUNING = MPCTuning(40, 6, move_weights=1.0)


def target_of(plant, tuning, setpoint, disturbances=None):
    mpc = LinearMPC(plant, 1.0, tuning)
    mpc.reset(0.0, 0.0, 0.0)
    mpc.step(0.0, setpoint, disturbances)
    return mpc.target


def boxed(rng, outputs, inputs):
    plant = random_plant(rng, outputs, inputs)
    return replace(plant, inputs=[replace(u, min=-1, max=1) for u in plant.inputs])


@pytest.mark.parametrize("seed", range(15))
def test_the_target_is_the_bounded_least_squares_point(seed):
    rng = np.random.default_rng(seed)
    plant, weights, setpoint = (
        boxed(rng, 4, 3),
        rng.uniform(1, 9, 4),
        rng.normal(0, 4, 4),
    )
    best = lsq_linear(
        weights[:, None] * plant.gain, weights * setpoint, (-1, 1), "bvls"
    )
    target = target_of(plant, replace(TUNING, output_weights=weights), setpoint)
    assert target.inputs == pytest.approx(best.x, abs=1e-4)
    assert target.binding == tuple(
        f"u{j} {'max' if side > 0 else 'min'}"
        for j, side in enumerate(best.active_mask)
        if side
    )


@pytest.mark.parametrize("seed", range(15))
def test_spare_freedom_goes_to_the_cheapest_point_of_the_linear_program(seed):
    rng = np.random.default_rng(seed)
    plant, price = boxed(rng, 2, 4), rng.normal(size=4)
    plant = replace(plant, outputs=["y0", Variable("y1", min=-0.5, max=0.5)])
    K = plant.gain
    best = linprog(price, [K[1], -K[1]], [0.5, 0.5], K[:1], [0.2], bounds=(-1, 1))
    tuning = replace(TUNING, output_weights=[1, 0], input_costs=price)
    target = target_of(plant, tuning, [0.2, 0])
    assert target.inputs == pytest.approx(best.x, abs=1e-5)
    assert target.missed == target.broken == ()


def test_a_limit_outranks_a_set_point_and_the_plant_settles_on_it():
    outputs = ["purity", Variable("pressure", max=1.0)]
    channels = {("purity", "heat"): LAG, ("pressure", "heat"): LAG.scaled(2)}
    plant = TransferMatrix(["heat"], outputs, channels)
    mpc = LinearMPC(plant, 1.0, replace(TUNING, output_weights=[50, 0]))
    run = simulate(plant.scaled([[1.1], [0.8]]), mpc, 150, setpoints=3)
    assert run["pressure"][-1] == pytest.approx(1.0, abs=1e-5)
    assert (mpc.target.missed, mpc.target.binding) == (("purity",), ("pressure max",))


def test_an_output_floats_in_its_zone():
    plant = TransferMatrix(["u"], [Variable("y", min=-1, max=1)], {("y", "u"): LAG})
    mpc = LinearMPC(plant, 1.0, replace(TUNING, output_weights=0))
    inside, outside = (simulate(plant, mpc, 150, noise=upset) for upset in (0.9, 1.5))
    assert not inside.inputs.any()
    assert abs(outside.measured[-1].item()) <= 1


def test_the_limit_with_the_lower_priority_is_the_one_given_up():
    outputs = [Variable("a", min=1.0), Variable("b", max=0.5)]
    plant = TransferMatrix(["u"], outputs, {("a", "u"): LAG, ("b", "u"): LAG})
    tuning = replace(TUNING, output_weights=0, limit_weights=[1, 30])
    target = target_of(plant, tuning, 0.0)
    assert target.outputs == pytest.approx([(1 + 900 * 0.5) / 901] * 2, abs=1e-6)
    assert "a min" in target.broken


@pytest.mark.parametrize(
    ("load", "inputs", "binding", "broken"),
    [
        (0.6, [0.6, 0], "flare min", ()),
        (1.5, [1, 0.5], "user max", ()),
        (9.0, [1, 2], "flare max", ("level balance",)),
    ],
)
def test_an_integrator_is_balanced_by_the_cheap_input_first(
    load, inputs, binding, broken
):
    ramp = Channel(1, [1, 0])
    plant = TransferMatrix(
        [
            Variable("user", min=-1, max=1),
            Variable("flare", min=0, max=2),
            Variable("feed", disturbance=True),
        ],
        ["level"],
        {
            ("level", u): ramp.scaled(k)
            for u, k in [("user", -1), ("flare", -1), ("feed", 1)]
        },
    )
    mpc = LinearMPC(plant, 1.0, replace(TUNING, input_costs=[0, 1]))
    run = simulate(plant, mpc, 400, disturbances=lambda t: load * (t > 0))
    assert run.inputs[-1] == pytest.approx(inputs, abs=1e-4)
    assert binding in mpc.target.binding
    assert (mpc.target.broken, mpc.failed_solves) == (broken, 0)


def test_a_profit_costs_no_offset():
    inputs = [Variable("feed", min=0, max=5), Variable("cooling", min=0, max=2)]
    channels = {("heat", "feed"): LAG, ("heat", "cooling"): LAG.scaled(-2)}
    plant = TransferMatrix(inputs, ["heat"], channels)
    mpc = LinearMPC(plant, 1.0, replace(TUNING, input_costs=[-1000, 0]))
    run = simulate(plant, mpc, 400, setpoints=0.5)
    assert run.outputs[-1] == pytest.approx([0.5], abs=1e-5)
    assert run.inputs[-1] == pytest.approx([4.5, 2], abs=1e-4)
    assert mpc.target.binding == ("cooling max",)


def test_reachable_set_points_are_the_target_however_bad_the_scaling():
    plant = random_plant(np.random.default_rng(0), 2, 2).scaled([[1e3], [1e-4]])
    setpoint = plant.gain @ [0.3, -0.7]
    assert target_of(plant, TUNING, setpoint).inputs == pytest.approx(
        [0.3, -0.7], abs=1e-4
    )


def test_an_output_that_nothing_moves_is_reported_and_spoils_no_other():
    plant = TransferMatrix(["u"], ["y", "stuck"], {("y", "u"): LAG})
    target = target_of(plant, TUNING, [2, 1])
    assert target.outputs == pytest.approx([2, 0])
    assert target.missed == ("stuck",)


@pytest.mark.parametrize("coupling", [0.0, 3.0])
def test_a_set_point_out_of_reach_does_not_unsettle_a_loop_in_small_units(coupling):
    channels = {
        ("p", "a"): Channel.from_lags(10, [10], dead_time=2),
        ("x", "a"): Channel.from_lags(coupling * 1e-4, [10], dead_time=2),
        ("x", "b"): Channel.from_lags(1e-3, [15], dead_time=2),
    }
    inputs = [Variable(name, min=-50, max=50) for name in "ab"]
    plant = TransferMatrix(inputs, ["p", "x"], channels)
    mpc = LinearMPC(plant, 1.0, MPCTuning(40, 5))
    run = simulate(plant, mpc, 400, setpoints=[600, 0.02])
    assert run.inputs[-1] == pytest.approx([50, 20 - 5 * coupling], abs=1e-3)
    assert (mpc.target.missed, mpc.target.binding) == (("p",), ("a max",))


@pytest.mark.parametrize("seed", range(15))
def test_a_limit_is_named_only_if_easing_it_saves_money(seed):
    rng = np.random.default_rng(seed)
    plant = boxed(rng, 2, 4).scaled([[1, 1, 1, 0], [1, 1, 1, 1]])
    plant = replace(plant, outputs=["y0", Variable("y1", min=-0.1, max=0.1)])
    K, price = plant.gain, np.array([1.0, 0, 0, 0])
    best = linprog(price, [K[1], -K[1]], [0.1, 0.1], K[:1], [0.1], bounds=(-1, 1))
    names = [f"u{j} {side}" for side in ("min", "max") for j in range(4)]
    worth = [*best.lower.marginals, *best.upper.marginals, *best.ineqlin.marginals]
    expected = {
        n for n, w in zip([*names, "y1 max", "y1 min"], worth, strict=True) if w
    }
    tuning = replace(TUNING, output_weights=[1, 0], input_costs=price)
    assert set(target_of(plant, tuning, [0.1, 0]).binding) == expected


def test_a_cost_that_can_fall_for_ever_is_refused():
    plant = TransferMatrix("ab", "y", {("y", "a"): LAG, ("y", "b"): LAG})
    with pytest.raises(InputError, match="cost of 'a'"):
        LinearMPC(plant, 1.0, replace(TUNING, input_costs=[1, 0]))


def test_two_levels_on_one_pump_cannot_both_rise():
    ramp = Channel(0.1, [1, 0])
    plant = TransferMatrix("u", "ab", {("a", "u"): ramp, ("b", "u"): ramp.scaled(-1)})
    target = target_of(plant, TUNING, [5, 3])
    assert target.outputs == pytest.approx([1, -1])
    assert target.missed == ("a", "b")


def test_a_balance_that_blocks_a_set_point_is_named():
    channels = {("level", "u"): Channel(0.1, [1, 0]), ("heat", "u"): LAG}
    target = target_of(TransferMatrix("u", ["level", "heat"], channels), TUNING, [0, 1])
    assert (target.missed, target.binding) == (("heat",), ("level balance",))


def test_a_set_point_that_comes_back_within_reach_is_the_target_again():
    valve = Variable("valve", min=0, max=10)
    plant = TransferMatrix([valve], ["flow"], {("flow", "valve"): Channel(2, [3, 1])})
    mpc = LinearMPC(plant, 1.0, MPCTuning(20, 3))
    mpc.reset(0.0, 0.0, 0.0)
    process, seen = plant.start(1.0), []
    for wanted in (50, 50, 8, 50, 20.001, 19.999):
        process.advance(mpc.step(process.measure(), wanted), np.zeros(0))
        seen.append(mpc.target)
    reached = [target.outputs.item() for target in seen]
    assert reached == pytest.approx([20, 20, 8, 20, 20, 19.999])
    assert [bool(target.missed) for target in seen] == [1, 1, 0, 1, 1, 0]
