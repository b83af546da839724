import copy
from dataclasses import replace

import control
import numpy as np
import pytest

from pyctl.controllers import LinearMPC, MPCTuning
from pyctl.controllers.mpc.fixed_planner import FixedPlanner
from pyctl.controllers.qp import QP
from pyctl.errors import InputError
from pyctl.models import Channel, StateSpace, TransferMatrix, Variable
from pyctl.simulation import simulate, steps, white_noise
from tests import wood_berry
from tests.random_plants import random_plant

TUNING = MPCTuning(60, 8, move_weights=2.0)
TANK = TransferMatrix(
    [Variable("drain", min=-2, max=2), Variable("feed", disturbance=True)],
    [Variable("level", nominal=50)],
    {
        ("level", "drain"): Channel.from_lags(-0.5, [2], [], 1.5, integrating=True),
        ("level", "feed"): Channel.from_lags(0.5, [3], [], 4.0, integrating=True),
    },
)


def with_limits(model, inputs=(), outputs=()):
    """Give every input the fields in `inputs`, and likewise the outputs."""
    return replace(
        model,
        inputs=[replace(v, **dict(inputs)) for v in model.inputs],
        outputs=[replace(v, **dict(outputs)) for v in model.outputs],
    )


def first_plan(mpc, setpoint, inputs=0.0):
    mpc.reset(inputs, 0.0, 0.0)
    mpc.step(0.0, setpoint)
    return mpc.plan


@pytest.mark.parametrize("targets", [False, True])
def test_without_limits_every_move_is_the_least_squares_law(targets):
    P, M, setpoint = 30, 5, np.array([1.0, -0.5])
    tuning = MPCTuning(
        P, M, [2, 3], [0.5, 4], output_scales=[4, 5], input_scales=[6, 7]
    )
    S = wood_berry.step_response(np.arange(200.0))
    dynamic = np.block([[S[max(i - j, 0)] for j in range(M)] for i in range(1, P + 1)])
    Q = np.diag(np.tile([2 / 4, 3 / 5], P) ** 2)
    R = np.diag(np.tile([0.5 / 6, 4 / 7], M) ** 2)
    law = np.linalg.solve(dynamic.T @ Q @ dynamic + R, dynamic.T @ Q)[:2]

    mpc = LinearMPC(wood_berry.COLUMN, 1.0, tuning, targets=targets)
    run = simulate(wood_berry.COLUMN.scaled(1.1), mpc, 40, setpoints=setpoint)
    moves = np.diff(run.inputs, axis=0, prepend=0)
    for k in range(40):
        past = sum(
            (S[k - i :][: P + 1] @ moves[i] for i in range(k)), 0 * S[: P + 1, 0]
        )
        free = past[1:] + run.outputs[k] - past[0]
        assert moves[k] == pytest.approx(law @ (setpoint - free).ravel(), abs=1e-6)
    assert mpc.dynamic_matrix == pytest.approx(dynamic)


@pytest.mark.parametrize(
    ("plant", "signals"),
    [
        (with_limits(wood_berry.COLUMN, {"max": 0.2, "max_move": 0.05}), {}),
        (TANK, {"disturbances": steps({0: 0.3, 20: 1.0})}),
    ],
)
def test_the_three_forms_of_a_model_give_the_same_moves(plant, signals):
    matrices = plant.sample(1.0).state_space()
    forms = (
        plant.step_coefficients(1.0, 500),
        StateSpace(plant.inputs, plant.outputs, *matrices, dt=1.0),
        plant,
    )
    signals = signals | {"setpoints": plant.outputs.nominal + 1}
    dmc, state_space, transfer = (
        simulate(plant.scaled(0.9), LinearMPC(model, 1.0, TUNING), 80, **signals).inputs
        for model in forms
    )
    assert dmc == pytest.approx(state_space, abs=1e-6)
    assert transfer == pytest.approx(state_space, abs=1e-9)


def test_a_continuous_python_control_system_with_feedthrough():
    plant = TransferMatrix(["u"], ["y"], {("y", "u"): Channel([1, 2], [5, 1])})
    runs = [
        simulate(plant, LinearMPC(model, 0.5, TUNING), 20, setpoints=1)
        for model in (plant, control.ss(-0.2, 1, 0.36, 0.2))
    ]
    assert runs[0].inputs == pytest.approx(runs[1].inputs)


def independent_plan(plant, tuning, blocks, setpoint):
    """State the problem again with explicit slacks, and give it to IPOPT."""
    import casadi

    P, nu = tuning.prediction_horizon, len(plant.inputs)
    S = plant.step_response(np.arange(P + 1.0))
    starts, y = np.cumsum([0, *blocks[:-1]]), plant.outputs[0]
    problem = casadi.Opti()
    moves, cost, levels = problem.variable(nu, len(blocks)), 0, []
    for j, held in enumerate(blocks):
        levels.append(casadi.sum2(moves[:, : j + 1]))
        problem.subject_to(problem.bounded(-0.6, levels[-1], 0.8))
        problem.subject_to(problem.bounded(-0.3, moves[:, j], 0.3))
        cost += held * casadi.dot(np.array(tuning.input_costs), levels[-1])
        if tuning.move_norm == 2:
            cost += casadi.sumsqr(tuning.move_weights * moves[:, j] / 1.4)
        else:
            size = problem.variable(nu)
            problem.subject_to([size >= moves[:, j], size >= -moves[:, j]])
            cost += tuning.move_weights * casadi.sum1(size) / 1.4
            linear = tuning.move_weights + 1.4 * np.abs(tuning.input_costs)
            cost += 0.01 * casadi.dot(linear, (moves[:, j] / 1.4) ** 2)  # as documented
    for k in range(1, P + 1):
        outputs = sum(S[max(k - t, 0)] @ moves[:, j] for j, t in enumerate(starts))
        slack = problem.variable(len(plant.outputs))
        problem.subject_to(problem.bounded(y.min, outputs + slack, y.max))
        inputs = levels[np.searchsorted(starts, k) - 1]
        cost += casadi.sumsqr(
            np.array(tuning.output_weights) * (outputs - setpoint) / 2
        )
        cost += casadi.sumsqr(tuning.limit_weights * slack / 2)
        cost += casadi.sumsqr(tuning.input_weights * inputs / 1.4)
    problem.minimize(cost)
    options = {"print_level": 0, "sb": "yes", "tol": 1e-11}
    problem.solver("ipopt", {"print_time": False, "expand": True}, options)
    return np.repeat(problem.solve().value(casadi.hcat(levels)).T, blocks, axis=0)


@pytest.mark.parametrize("move_norm", [1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_constrained_plans_equal_those_of_an_independent_solver(seed, move_norm):
    rng = np.random.default_rng(seed)
    plant = with_limits(
        random_plant(rng, 3, 2),
        {"min": -0.6, "max": 0.8, "max_move": 0.3},
        {"min": -1.5, "max": 0.5},
    )
    blocks, setpoint = (1, 1, 2, 4), rng.uniform(-4, 4, 3)
    tuning = MPCTuning(
        20,
        blocks,
        output_weights=[1.0, 2.0, 0.0],
        move_weights=1.5,
        limit_weights=8.0,
        input_weights=0.3,
        input_costs=[0.2, -0.1],
        move_norm=move_norm,
    )
    ours = first_plan(LinearMPC(plant, 1.0, tuning, targets=False), setpoint)
    expected = independent_plan(plant, tuning, blocks, setpoint)
    assert ours == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_hard_limits_always_hold_and_every_solve_succeeds(seed):
    rng = np.random.default_rng(seed)
    ny, nu = rng.integers(1, 5, 2)
    low, high, most = rng.uniform(0.05, 1, 3) * [-1, 1, 0.5]
    model = with_limits(
        random_plant(rng, ny, nu),
        {"min": low, "max": high, "max_move": most},
        {"min": -0.5, "max": 0.7},
    )
    tuning = MPCTuning(
        25,
        [5, (1, 2, 4, 8)][rng.integers(2)],
        output_weights=rng.choice([0, 1, 5], ny),
        move_weights=10 ** rng.uniform(-2, 1),
        input_costs=rng.choice([0, 0, 1, -1], nu),
        move_norm=int(rng.integers(1, 3)),
    )
    mpc = LinearMPC(model, 1.0, tuning, targets=bool(rng.integers(2)))
    run = simulate(
        model.scaled(rng.uniform(0.5, 2, (ny, nu))),
        mpc,
        80,
        setpoints=white_noise(np.full(ny, 3.0), 20, seed),
        noise=white_noise(np.full(ny, 0.1), 1, seed + 1),
    )
    assert low <= run.inputs.min() <= run.inputs.max() <= high
    assert np.abs(np.diff(run.inputs, axis=0, prepend=0)).max() <= most * (1 + 1e-12)
    assert mpc.failed_solves == 0


@pytest.mark.parametrize("targets", [False, True])
def test_no_offset_with_wrong_gains_and_a_constant_disturbance(targets):
    plant = wood_berry.COLUMN.scaled([[1.2, 0.9], [1.1, 1.3]])
    mpc = LinearMPC(
        wood_berry.COLUMN, 1.0, replace(TUNING, move_weights=10), targets=targets
    )
    run = simulate(plant, mpc, 500, setpoints=[1, 2], noise=steps({0: 0, 50: [3, -1]}))
    assert run.measured[-1] == pytest.approx([1, 2], abs=1e-6)


@pytest.mark.parametrize("measured", [False, True])
def test_no_offset_on_an_integrator_under_a_lasting_load(measured):
    model = TANK if measured else TANK.select(inputs=["drain"])
    mpc, load = LinearMPC(model, 1.0, TUNING), steps({0: 0, 10: 1})
    run = simulate(TANK.scaled([1.25, 1]), mpc, 500, disturbances=load)
    assert run["level"][-1] == pytest.approx(50, abs=1e-6)
    assert run["drain"][-1] == pytest.approx(0.8, abs=1e-6)
    assert (np.abs(run["level"] - 50).max() < 0.5) == measured


def test_bad_readings_never_reach_the_plant():
    def run(fault):
        mpc = LinearMPC(wood_berry.COLUMN, 1.0, TUNING)
        noise = steps({0: 0, 5: [fault, 0], 8: 0})
        setpoints = steps({0: [1, 0], 12: [1 + fault, 0], 13: [1, 0]})
        record = simulate(wood_berry.COLUMN, mpc, 30, setpoints=setpoints, noise=noise)
        return record.inputs, mpc.bad_readings

    for fault in (np.nan, np.inf, 3.4e38):
        assert run(fault)[0] == pytest.approx(run(0.0)[0], abs=1e-9)
        assert run(fault)[1] == 4


def test_a_bad_report_of_the_applied_inputs_is_passed_over():
    mpc, clean = (LinearMPC(wood_berry.COLUMN, 1.0, TUNING) for _ in range(2))
    first_plan(mpc, [1, 0]), first_plan(clean, [1, 0])
    mpc.track([np.inf, 3e38])
    assert mpc.step([0, 0], [1, 0]) == pytest.approx(clean.step([0, 0], [1, 0]))
    with pytest.raises(InputError, match="good readings"):
        mpc.reset(0, [3e38, 0], 0)
    with pytest.raises(InputError, match="measurement needs 2"):
        clean.step([0.5], [1, 0])


def test_when_solves_fail_the_last_good_plan_is_followed_to_its_end(monkeypatch):
    mpc = LinearMPC(wood_berry.COLUMN, 1.0, MPCTuning(30, (1, 2, 1)))
    plan = first_plan(mpc, [1, 0])
    with monkeypatch.context() as patch:
        patch.setattr(QP, "solve", lambda *_: None)
        followed = [mpc.step([9, 9], [1, 0]) for _ in range(5)]
    assert np.array(followed) == pytest.approx(plan[[1, 2, 3, 3, 3]])
    assert mpc.step([9, 9], [1, 0]) != pytest.approx(plan[3])
    assert mpc.failed_solves == 5


def test_the_solver_reports_an_infeasible_or_undefined_problem_and_recovers():
    qp, one = QP(np.eye(1), np.eye(1), np.full(2, np.inf)), np.ones(1)
    wide = np.array([-5.0, -5.0]), np.array([5.0, 5.0])
    assert qp.solve(one, np.array([1.0, -2.0]), np.array([2.0, -1.0])) is None
    assert qp.solve(one * np.nan, *wide) is None
    assert qp.solve(one, *wide) == -1


def test_an_input_found_beyond_its_limit_returns_at_its_move_limit():
    plant = with_limits(wood_berry.COLUMN, {"max": 1.0, "max_move": 0.5})
    mpc = LinearMPC(plant, 1.0, TUNING)
    assert first_plan(mpc, 0.0, inputs=[2.2, 0])[:2, 0] == pytest.approx([1.7, 1.2])
    assert mpc.failed_solves == 0


@pytest.mark.parametrize("targets", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_planning_from_the_state_gives_the_moves_of_the_whole_forecast(
    seed, targets, monkeypatch
):
    random = np.random.default_rng(seed)
    plant = with_limits(TANK, outputs={"min": 48.0, "max": 50.5})
    tuning = MPCTuning(40, 20, move_weights=random.uniform(0.1, 2), bias_gain=0.5)
    signals = {
        "setpoints": steps({5: {"level": 50 + random.uniform(-3, 3)}}),
        "disturbances": steps({30: {"feed": random.uniform(-1.5, 1.5)}}),
        "noise": white_noise(0.05, 1.0, seed),
    }
    short = LinearMPC(plant, 1.0, tuning, targets=targets)
    assert short._planner._abridged is not None
    monkeypatch.setattr(FixedPlanner, "abridge", lambda *_: None)
    whole = LinearMPC(plant, 1.0, tuning, targets=targets)
    ours, expected = (simulate(plant, c, 80, **signals).inputs for c in (short, whole))
    assert np.ptp(expected) > 0.1
    assert ours == pytest.approx(expected, abs=1e-7)


def test_a_copy_of_a_running_controller_carries_on_alike():
    mpc = LinearMPC(with_limits(wood_berry.COLUMN, {"max": 0.1}), 1.0, TUNING)
    first_plan(mpc, [1, 0])
    twin = copy.deepcopy(mpc)
    assert twin.step([0.1, 0], [1, 0]) == pytest.approx(mpc.step([0.1, 0], [1, 0]))


def single(denominator, dead_time=0):
    return TransferMatrix("u", "y", {("y", "u"): Channel(1, denominator, dead_time)})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MPCTuning(5, 6), "must not be longer"),
        (lambda: MPCTuning(5.5, 2), "whole numbers"),
        (lambda: MPCTuning(5, 2, move_norm=3), "1 or 2"),
        (lambda: LinearMPC(TANK, 1, MPCTuning(5, 2, [1, 2])), "output_weights needs"),
        (lambda: LinearMPC(TANK, 1, MPCTuning(9, 2, -1)), "must not be negative"),
        (lambda: LinearMPC(single([1, -1]), 1, TUNING), "stable"),
        (lambda: LinearMPC(single([1, 0, 0]), 1, TUNING), "integrates once"),
        (lambda: LinearMPC(single([1, 1], 5000), 1, TUNING), "longer sample time"),
        (lambda: LinearMPC(single([1, 1], 70), 1, TUNING), "Lengthen prediction_h"),
        (lambda: LinearMPC(TANK, 1, TUNING).step(0, 0), "reset"),
    ],
)
def test_impossible_requests_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
