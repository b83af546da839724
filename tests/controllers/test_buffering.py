import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from pyctl.controllers import PID, Bank, buffering
from pyctl.design import Buffer, Tuning
from pyctl.errors import InputError
from pyctl.models import Channel, TransferMatrix, Variable
from pyctl.simulation import average, simulate, steps

BUFFER = Buffer(
    gain=0.5, flow=10.0, flow_margin=4.0, level_margin=100.0, feed_margin=6.0
)
SIGNS = {"relief": -1, "outflow": -1, "make_up": 1, "feed": 1}
TANK = TransferMatrix(
    [
        Variable("relief"),
        Variable("outflow", nominal=10),
        Variable("make_up"),
        Variable("feed", nominal=10, disturbance=True),
    ],
    ["level"],
    {("level", u): Channel(0.5 * sign, [1, 0]) for u, sign in SIGNS.items()},
)
SCHEMES = {
    "gap": lambda: buffering.Gap(BUFFER, 1.0),
    "error-squared": lambda: buffering.ErrorSquared(BUFFER, 1.0),
    "range": lambda: buffering.Range(BUFFER, 1.0, guard_gain=0.5),
    "polynomial": lambda: buffering.Polynomial(BUFFER, 1.0, feed_lag=20.0),
    "variable": lambda: buffering.VariableSetpoint(BUFFER, 1.0),
}


def settle(scheme, feed, duration=3000):
    controller = buffering.DeviationControl(scheme, BUFFER)
    return simulate(TANK, controller, duration, disturbances=feed)


def test_the_tuning_rules_by_hand():
    # λ = 0.31 × 7 + 0.88 × 30 = 28.57, so 2λ + θ = 64.14 and λ + θ = 35.57.
    imc = BUFFER.imc(7, 30)
    assert (imc.gain, imc.integral_time) == pytest.approx(
        (-64.14 / 0.5 / 35.57**2, 64.14)
    )
    assert BUFFER.simc() == Tuning(-0.04, 200.0)


@pytest.mark.parametrize("scheme", [buffering.Gap, buffering.ErrorSquared])
def test_proportional_action_spends_the_flow_margin_over_the_level_margin(scheme):
    pi = scheme(BUFFER, 1e-9)  # too quick for the integral to act
    pi.reset(10.0, 0.0, 0.0)
    flows = [pi.step(level, 0.0).item() for level in np.linspace(0, 100, 2001)]
    assert flows[-1] == pytest.approx(14, abs=0.005)
    assert flows[1000] < 11.5  # less than half of it in the first half


def test_the_polynomial_meets_its_four_conditions():
    scheme = buffering.Polynomial(BUFFER, 1.0, 0.0, shift=0.5, slope=0.2)
    flat, feed = 0.65, 0.8
    conditions = [
        [1, 1, 1, 1],
        [flat, flat**2, flat**3, flat**4],
        [1, 2 * flat, 3 * flat**2, 4 * flat**3],
        [0, 2, 6 * flat, 12 * flat**2],
    ]
    a = np.linalg.solve(conditions, [1, feed, 0.2, 0])
    x = np.linspace(0, 1, 9)
    assert scheme.curve(x, feed) == pytest.approx(np.polyval([*a[::-1], 0], x))


def test_the_variable_set_point_maps_the_feed_margin_to_the_level_margin():
    run = settle(SCHEMES["variable"](), [[4.0], [13.0], [16.0]])
    assert run["level"][-1] == pytest.approx([-100, 50, 100], abs=1e-3)


def test_range_control_is_the_gentle_pi_until_a_guard_is_needed():
    def rise(controller, levels):
        controller.reset(np.array([10.0]), np.zeros(1), np.zeros(1))
        return [controller.step(np.array([y]), np.zeros(1)).item() for y in levels]

    levels = np.linspace(0, 150, 151)
    guarded = rise(buffering.Range(BUFFER, 1e-9, guard_gain=0.5), levels)
    assert guarded == pytest.approx(
        10 + np.maximum(0.04 * levels, 0.5 * (levels - 100))
    )
    assert rise(SCHEMES["range"](), levels[:50]) == pytest.approx(
        rise(PID(BUFFER.simc(), 1.0), levels[:50])
    )


@pytest.mark.parametrize("name", SCHEMES)
def test_every_scheme_closes_the_balance_by_the_cheap_flow_first(name):
    run = settle(SCHEMES[name](), [[12.0], [15.0], [4.5]])
    expected = np.array([[0, 12, 0], [1, 14, 0], [0, 6, 1.5]])
    assert run.inputs[-1] == pytest.approx(expected, abs=0.05)
    assert not np.any(run["relief"] * run["make_up"])
    assert 6 <= run["outflow"].min() <= run["outflow"].max() <= 14


@pytest.mark.parametrize("name", SCHEMES)
def test_a_bad_reading_never_reaches_the_plant(name):
    controller = buffering.DeviationControl(SCHEMES[name](), BUFFER)
    noise = steps({0: 0, 20: np.nan, 30: 0})
    run = simulate(TANK, controller, 60, disturbances=12.0, noise=noise)
    assert np.isfinite(run.inputs).all()


def test_overrides_do_nothing_until_a_limit_is_near_and_then_hold_it():
    overrides = buffering.Overrides(BUFFER, 1.0, BUFFER.imc(1, 5))
    run = simulate(TANK, overrides, 1000, disturbances=[[11.0], [8.0]])
    assert not run.inputs[np.abs(run["level"]) < 70][:, [0, 2]].any()
    assert run["level"][-1] == pytest.approx([100, -100])
    assert run.inputs[-1] == pytest.approx(np.array([[1, 10, 0], [0, 10, 2]]))


def feed_wave(periods):
    return lambda time: 10 + 6 * np.sin(2 * np.pi * time / periods)[..., None]


def test_a_gain_factor_keeps_the_pi_critically_damped():
    assert replace(BUFFER, gain_factor=0.5).simc() == Tuning(-0.02, 400.0)


@pytest.mark.parametrize(("weight", "first_move"), [(1.0, -10 / 3), (0.0, 0.0)])
def test_a_moving_set_point_kicks_only_through_its_weight(weight, first_move):
    # The kick is the gain, 10 / (3 slope), times the set point's move of one slope.
    pi = buffering.VariableSetpoint(BUFFER, 1e-6, proportional_weight=weight)
    pi.reset(np.array([10.0]), np.zeros(1), np.zeros(1))
    demand = pi.step(np.zeros(1), np.zeros(1), np.array([11.0]))
    assert demand - 10 == pytest.approx(first_move, abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_overrides_beside_a_weak_controller_hold_the_limit_and_pass_the_rest(sign):
    weak = Tuning(-0.01)  # moves the outflow by 1 at the limit, of a surplus of 3

    def run(**options):
        scheme = buffering.DeviationControl(PID(weak, 1.0), BUFFER, Tuning(-0.5, 20))
        return simulate(TANK, scheme, 3000, disturbances=10 + 3 * sign, **options)

    done = run()
    assert done["level"][-1] == pytest.approx(100 * sign)
    assert done.inputs[-1] == pytest.approx([1 + sign, 10 + sign, 1 - sign])
    assert run(saturate=True).inputs == pytest.approx(done.inputs)


def test_the_overrides_flow_is_not_fed_back_to_the_controller():
    def demands(told):
        scheme = buffering.DeviationControl(
            PID(BUFFER.simc(), 1.0), BUFFER, Tuning(-0.5, 20)
        )
        scheme.reset(np.array([0.0, 10.0, 0.0]), np.zeros(1), np.zeros(1))
        for _ in range(50):
            flows = scheme.step(np.array([120.0]), np.zeros(1))
            if told:
                scheme.track(flows)
        return flows

    assert demands(told=False)[0] > 10
    assert demands(told=True) == pytest.approx(demands(told=False))


def test_averages_of_a_bank_equal_those_of_separate_recorded_runs():
    def scheme():
        return buffering.DeviationControl(SCHEMES["gap"](), BUFFER)

    periods = np.array([90.0, 400.0, 250.0])
    bank = Bank([scheme() for _ in periods])
    scores = average(TANK, bank, 2 * periods, disturbances=feed_wave(periods), dt=0.5)
    for i, period in enumerate(periods):
        run = simulate(
            TANK, scheme(), 2 * period - 0.5, disturbances=feed_wave(period), dt=0.5
        )
        travel = np.abs(np.diff(run.inputs, axis=0, prepend=[[0, 10, 0]])).sum(axis=0)
        assert scores.inputs[i] == pytest.approx(run.inputs.mean(axis=0))
        assert scores.movement[i] == pytest.approx(travel / (2 * period))
        assert scores.largest_error[i] == pytest.approx(np.abs(run["level"]).max())


def test_averaging_takes_no_more_memory_for_a_longer_run():
    def peak(duration):
        scheme = buffering.DeviationControl(SCHEMES["range"](), BUFFER)
        tracemalloc.start()
        average(TANK, scheme, duration, disturbances=feed_wave(np.full(200, 300.0)))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(1000) < 1.5 * peak(50)


def test_a_scenario_that_blows_up_is_named():
    unstable = PID([Tuning(0), Tuning(-1e6), Tuning(0)], 1.0)
    with pytest.raises(FloatingPointError, match=r"Scenario \[1\]"):
        average(TANK, unstable, 500, disturbances=[[10.0], [11.0]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Buffer(1, 1, 0, 1, 1), "flow_margin"),
        (lambda: buffering.Gap(BUFFER, 1, ratio=2), "ratio"),
        (lambda: buffering.VariableSetpoint(BUFFER, 1, feed_lag=-1), "feed_lag"),
        (lambda: Bank([PID(Tuning(1), 1), PID(Tuning(1), 2)]), "one sample time"),
    ],
)
def test_impossible_settings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_polynomial_follows_a_curve_that_a_subclass_gives():
    class Root(buffering.Polynomial):
        def curve(self, level, feed):
            return np.where(level > 0, np.sqrt(level), 0.0)

    root = Root(Buffer(0.5, 10, 4, level_margin=20, feed_margin=6), 1.0, 0.0)
    root.reset(np.array([10.0]), np.zeros(1), np.zeros(1))
    for level in (-5.6, np.nan):  # 36% of the range, and then a bad reading
        demand = root.step(np.array([level]), np.zeros(1), np.array([10.0]))
        assert demand == pytest.approx(10 + 6 * (2 * 0.6 - 1))
