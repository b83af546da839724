import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from pyctl.controllers import LinearMPC, MPCTuning, NonlinearMPC
from pyctl.errors import InputError
from pyctl.models import Header, NonlinearPlant, Variable, Variables
from pyctl.models.symbolic import stack
from pyctl.simulation import simulate, steps, white_noise


@dataclass(frozen=True)
class Tanks(NonlinearPlant):
    """Two tanks in series, which drain by Torricelli's law."""

    drain: float = 1.0
    inputs = Variables([Variable("pump", nominal=1.0, min=0.3, max=2.2, max_move=0.6)])
    outputs = Variables([Variable("upper", max=4.0), Variable("lower")])
    initial_state = np.array([1.0, 1.0])
    longest_step = 0.25

    @property
    def parameters(self):
        return {"drain": self.drain}

    def rates(self, x, u, p):
        return stack(u[0] - x[0] ** 0.5, x[0] ** 0.5 - p["drain"] * x[1] ** 0.5)

    def observe(self, x, p):
        return x


TUNING = MPCTuning(16, (1, 1, 2, 4), [0, 1], 1.0, limit_weights=5, input_scales=1)


def first_plan(mpc, setpoint):
    mpc.reset(1.0, [1, 1], [1, 1])
    mpc.step([1, 1], [0, setpoint])
    return mpc.plan[[0, 1, 2, 4], 0]


@pytest.mark.parametrize(
    ("options", "tolerance"), [({"iterations": 30}, 3e-3), ({"solver": "ipopt"}, 1e-4)]
)
def test_converged_plans_equal_those_of_scipy(options, tolerance):
    def cost(plan):
        state, total = [1.0, 1.0], np.sum(np.diff(plan, prepend=1.0) ** 2)
        for pump in np.repeat(plan, [1, 1, 2, 12]):
            state = solve_ivp(
                lambda _, h, q=pump: [q - h[0] ** 0.5, h[0] ** 0.5 - h[1] ** 0.5],
                (0, 1),
                state,
                rtol=1e-9,
                atol=1e-9,
            ).y[:, -1]
            total += (state[1] - 3.9) ** 2 + (5 * max(state[0] - 4, 0)) ** 2
        return total

    moves = {"type": "ineq", "fun": lambda plan: 0.6 - np.diff(plan, prepend=1.0)}
    best = minimize(
        cost, [1.6, 2.1, 2.1, 2], bounds=[(0.3, 2.2)] * 4, constraints=moves, tol=1e-10
    )
    plan = first_plan(NonlinearMPC(Tanks(), 1.0, TUNING, **options), 3.9)
    assert plan == pytest.approx(best.x, abs=tolerance)


def test_small_moves_equal_those_of_the_linearized_controller():
    linear = LinearMPC(Tanks().linearize(), 1.0, TUNING, targets=False)
    expected = first_plan(linear, 1.001) - 1
    plan = first_plan(NonlinearMPC(Tanks(), 1.0, TUNING), 1.001) - 1
    assert plan == pytest.approx(expected, rel=1e-3)


def test_one_step_a_sample_costs_within_one_percent_of_ipopt():
    setpoints = steps({0: [0, 3.8], 25: [0, 0.4], 50: [0, 2.0]})

    def cost(solver):
        mpc = NonlinearMPC(Tanks(), 1.0, TUNING, solver=solver)
        run = simulate(Tanks(), mpc, 70, setpoints=setpoints)
        assert mpc.failed_solves == 0
        errors = run["lower"] - run.setpoints[:, 1]
        return np.sum(errors**2) + np.sum(np.diff(run["pump"], prepend=1) ** 2)

    assert cost("gauss-newton") == pytest.approx(cost("ipopt"), rel=0.01)


def test_on_the_header_old_derivatives_cost_within_one_percent_of_ipopt():
    header = Header(flow_margin=5.0, pressure_margin=30e3)
    tuning = MPCTuning(
        16, 8, 2e-4, [0, 9, 0], 0.3, None, [1.5, 0, 6.3], 1e3, 1.0, move_norm=1
    )

    def cost(**options):
        run = simulate(
            header,
            NonlinearMPC(header, 6.0, tuning, **options),
            180,
            disturbances=lambda t: 10 + 7.5 * np.sin(2 * np.pi * t / 240),
        )
        beyond = np.maximum(np.abs(run["pressure"]) - 30e3, 0) / 1e3
        movement = 9 * np.abs(np.diff(run["consumer"], prepend=10)).sum()
        return (run.inputs @ [1.5, 0, 6.3] + (0.3 * beyond) ** 2).sum() + movement

    assert cost(linearize_every=10) == pytest.approx(cost(solver="ipopt"), rel=0.01)


def test_no_offset_with_a_wrong_parameter():
    run = simulate(Tanks(0.8), NonlinearMPC(Tanks(), 1.0, TUNING), 120, setpoints=3)
    assert run["lower"][-1] == pytest.approx(3, abs=1e-5)


def test_an_updated_parameter_and_state_are_used_at_once():
    told, built = (NonlinearMPC(Tanks(drain), 1.0, TUNING) for drain in (1.0, 0.7))
    plans = []
    for mpc, news in ((told, {"drain": 0.7}), (built, {"drain": np.nan})):
        mpc.reset(1.0, [2, 3], [2, 3])
        mpc.update(news, state=[2, 3])
        mpc.step([2, 3], [0, 3])
        plans.append(mpc.plan)
    assert plans[0] == pytest.approx(plans[1])
    assert plans[0][-1] == pytest.approx(0.7 * 3**0.5, rel=0.02)
    with pytest.raises(InputError, match="Did you mean 'drain'"):
        told.update({"drian": 1.0})


@pytest.mark.parametrize("solver", ["gauss-newton", "ipopt"])
def test_a_forecast_of_nan_never_reaches_the_plant(solver):
    mpc = NonlinearMPC(Tanks(), 1.0, TUNING, solver=solver)
    plan = first_plan(mpc, 2.0)
    mpc.update(state=[-1, 1])
    assert [mpc.step([1, 1], [0, 2]).item() for _ in range(2)] == list(plan[1:3])
    mpc.update(state=[2, 2])
    assert np.isfinite(mpc.step([2, 2], [0, 2])).all()
    assert mpc.failed_solves == 2


@pytest.mark.parametrize("seed", range(8))
def test_hard_limits_always_hold(seed):
    rng = np.random.default_rng(seed)
    tuning = replace(
        TUNING, move_weights=10 ** rng.uniform(-2, 1), move_norm=1 + seed % 2
    )
    mpc, jumps = NonlinearMPC(Tanks(), 1.0, tuning), white_noise([0, 3.0], 10, seed)
    run = simulate(Tanks(0.9), mpc, 60, setpoints=lambda t: 2 + jumps(t))
    assert 0.3 <= run["pump"].min() <= run["pump"].max() <= 2.2
    assert np.abs(np.diff(run["pump"])).max() <= 0.6 + 1e-12
    assert mpc.failed_solves == 0


def test_the_controller_can_be_sent_to_another_process():
    mpc = NonlinearMPC(Tanks(), 1.0, TUNING)
    plan = first_plan(mpc, 2.0)
    assert first_plan(pickle.loads(pickle.dumps(mpc)), 2.0) == pytest.approx(plan)


@pytest.mark.parametrize("solver", ["gauss-newton", "ipopt"])
def test_limits_and_targets_can_change_online(solver):
    def settled(tuning, setpoint, **changes):
        mpc, process = (
            NonlinearMPC(Tanks(), 1.0, tuning, solver=solver),
            Tanks().start(1),
        )
        mpc.reset(1.0, [1, 1], [1, 1])
        mpc.update(**changes)
        for _ in range(25):
            pump = mpc.step(process.measure(), [0, setpoint])
            process.advance(pump, np.zeros(0))
        return pump[0]

    # At rest each level is the square of the pump's flow.
    assert settled(TUNING, 3, input_limits=(0.3, 1.2)) == pytest.approx(1.2)
    firm = replace(TUNING, limit_weights=100)
    capped = settled(firm, 3, output_limits=(-np.inf, [2.25, 9]))
    assert capped == pytest.approx(1.5, abs=0.01)
    pulled = replace(TUNING, output_weights=0, input_weights=1)
    assert settled(pulled, 3, input_target=0.7) == pytest.approx(0.7, abs=1e-4)
    with pytest.raises(InputError, match=r"low .* must not be above high"):
        settled(TUNING, 3, input_limits=(2, 1))


SOLVERS = [{"iterations": 30}, {"solver": "ipopt"}]


@pytest.mark.parametrize("options", SOLVERS)
def test_a_hard_limit_is_kept_where_a_soft_one_is_passed(options):
    def highest(hard):
        mpc = NonlinearMPC(Tanks(), 1.0, TUNING, hard_limits=hard, **options)
        return simulate(Tanks(), mpc, 40, setpoints={"lower": 5.0}).outputs[:, 0].max()

    assert highest(hard=False) > 4.02
    assert highest(hard=True) == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("options", SOLVERS)
def test_an_infeasible_hard_limit_fails_the_solve_until_it_is_softened(options):
    mpc = NonlinearMPC(Tanks(), 1.0, TUNING, **options)
    mpc.reset(1.0, [1, 1], [1, 1])
    mpc.step([1, 1], [1, 1])
    # At its least flow, the pump leaves a level of 0.3², which is above this limit.
    mpc.update(output_limits=(-np.inf, [0.05, np.inf]))
    mpc.hard_limits = True
    assert mpc.step([1, 1], [1, 1]) == pytest.approx([1], abs=1e-4)
    assert mpc.failed_solves == 1
    mpc.hard_limits = False
    assert mpc.step([1, 1], [1, 1]) == pytest.approx([0.4], abs=1e-4)  # a whole move
    assert mpc.failed_solves == 1
