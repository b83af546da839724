import copy
import pickle
from dataclasses import replace

import casadi
import numpy as np
import pytest

from pyctl.controllers import PID, LinearMPC, MPCTuning, NonlinearMPC
from pyctl.controllers.buffering import Gap, VariableSetpoint
from pyctl.design import Buffer, Tuning
from pyctl.models import Header
from pyctl.models.compiled import Compiled, Recursion, traced
from pyctl.models.equations import Equations, substeps
from pyctl.models.fuel_gas import FuelGas
from pyctl.models.in_place import in_place
from pyctl.models.nonlinear import operating_point
from pyctl.models.symbolic import runge_kutta


def running_sum(memory, constants, signals):
    return [memory[0] + constants[0] * signals[0]]


def test_a_traced_formula_takes_and_gives_rows():
    product = traced(lambda M, v: [M.T @ v, 2 * M], [(2, 3), 3], [2, (2, 3)])
    M, v = np.arange(6.0).reshape(2, 3), np.array([1.0, -2.0, 4.0])
    result, doubled = product(M, v)
    product(0, 0)  # which must not change what was returned
    assert result.tolist() == (M @ v).tolist()
    assert doubled.tolist() == (2 * M).tolist()


def test_a_sparse_result_comes_with_its_zeros():
    x = casadi.SX.sym("x", 2)
    slopes = Compiled(casadi.Function("f", [x], [casadi.jacobian(x * x, x)]))
    assert slopes([3, 4])[0].tolist() == [[6, 0], [0, 8]]


def test_shapes_that_would_overrun_the_arrays_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        traced(lambda x: [x], [3], [2])


@pytest.mark.parametrize("seed", range(10))
def test_a_recursion_broadcasts_as_numpy_does(seed):
    random = np.random.default_rng(seed)
    shapes = [(), (1,), (3,), (4, 1), (4, 3), (2, 1, 3), (2, 4, 1)]

    def drawn():
        return random.normal(size=shapes[random.integers(len(shapes))])

    rate, total, summing = drawn(), drawn(), Recursion(running_sum)
    summing.tune([rate])
    summing.start([total])
    for _ in range(8):
        if random.random() < 0.3:
            summing.set_output(total := drawn())
        total = total + rate * (signal := drawn())
        output = summing.step(signal)
        np.testing.assert_allclose(output, np.broadcast_to(total, output.shape))


def swapped(a, b):
    return {"a": b, "b": a, "gap": a - b}


def tallied(gap, table, times):
    return {"table": table + times * gap}


@pytest.mark.parametrize("kind", [casadi.MX, casadi.SX])
def test_formulas_in_place_read_before_they_write_and_hand_on_their_results(kind):
    a, b, table = np.array([1.0, 2, 3]), np.array([5.0, 7, 9]), np.eye(2, 3)
    places = {"a": a, "b": b, "table": table, "times": 10}
    in_place(places, swapped, tallied, kind=kind).evaluate()
    assert (a.tolist(), b.tolist()) == ([5, 7, 9], [1, 2, 3])
    assert table.tolist() == [[-39, -50, -60], [-40, -49, -60]]


@pytest.mark.parametrize("kind", [casadi.MX, casadi.SX])
@pytest.mark.parametrize("seed", range(15))
def test_formulas_in_place_give_what_they_would_on_copies(seed, kind):
    random = np.random.default_rng(seed)
    before = dict(zip("abc", random.normal(size=(3, 4)), strict=True))
    uses = {str(n): random.integers(3, size=2) for n in random.permutation([*"abc"])}

    def mixed(a, b, c):
        return {n: (a, b, c)[i][::-1] * (a, b, c)[j] for n, (i, j) in uses.items()}

    places = {name: array.copy() for name, array in before.items()}
    in_place(places, mixed, kind=kind).evaluate()
    for name, expected in mixed(**before).items():
        assert places[name] == pytest.approx(expected)


@pytest.mark.parametrize("array", [np.arange(3), np.zeros(6)[::2]])
def test_an_array_that_cannot_be_written_in_place_is_refused(array):
    with pytest.raises(ValueError, match="floats that stand side by side"):
        in_place({"a": array, "b": np.zeros(3)}, swapped)


HEADER = Header(flow_margin=5.0, pressure_margin=5e4)
BUFFER = Buffer(243.0, 10.0, 5.0, 5e4, 7.5)
TUNING = MPCTuning(20, 5, output_scales=1e3, input_scales=1.0)
LONG = replace(TUNING, prediction_horizon=50, control_horizon=25, move_weights=1.0)


@pytest.mark.parametrize(
    "duplicate",
    [copy.copy, copy.deepcopy, lambda given: pickle.loads(pickle.dumps(given, 5))],
)
@pytest.mark.parametrize(
    ("make", "start"),
    [
        (lambda: PID(Tuning(-1e-4, 400.0, 3.0), 6.0), [10.0]),
        (lambda: Gap(BUFFER, 6.0), [10.0]),
        (lambda: VariableSetpoint(BUFFER, 6.0, feed_lag=30.0), [10.0]),
        (lambda: LinearMPC(HEADER.linearize(), 6.0, TUNING), [0.0, 10.0, 0.0]),
        (lambda: LinearMPC(HEADER.linearize(), 6.0, LONG, targets=False), [0, 10.0, 0]),
        (lambda: NonlinearMPC(HEADER, 6.0, TUNING), [0.0, 10.0, 0.0]),
    ],
)
def test_a_controller_that_is_copied_at_work_carries_on_alone(make, start, duplicate):
    def run(controller, samples):
        feeds = [np.array([10 + np.sin(k)]) for k in samples]
        return [controller.step(500 * (d - 10), np.zeros(1), d) for d in feeds]

    undisturbed, original = make(), make()
    for controller in (undisturbed, original):
        controller.reset(np.array(start), np.zeros(1), np.zeros(1))
        run(controller, range(5))
    twin = duplicate(original)
    run(original, range(20, 25))
    expected = run(undisturbed, range(5, 10))
    np.testing.assert_allclose(run(twin, range(5, 10)), expected, atol=1e-7)


def test_a_batch_of_pipes_that_is_copied_at_work_carries_on_alone():
    original = Header(temperature=np.linspace(280, 320, 8)).start(5.0)
    flows, feed = np.tile([0.0, 9.0, 0.0], (8, 1)), np.full((8, 1), 12.0)
    original.advance(flows, feed)
    twin = copy.deepcopy(original)
    for process in (twin, original):
        process.advance(flows, feed)
    assert twin.state.tolist() == original.state.tolist()


class Whole(FuelGas):
    @property
    def initial_state(self):
        return np.array([15, 1, 48, 5, 10, 6])


def test_a_state_of_whole_numbers_is_not_rounded_as_it_moves():
    class Same(FuelGas):
        initial_state = Whole().initial_state.astype(float)

    moves = []
    for plant in (Whole(), Same()):
        mpc, y = NonlinearMPC(plant, 20.0, MPCTuning(8, 2, 1, 1)), plant.outputs.nominal
        mpc.reset(plant.inputs.manipulated.nominal, y, y)
        moves.append([mpc.step(y, 1.01 * y).tolist() for _ in range(3)])
    assert moves[0] == moves[1]


class Leaking(Header):
    def rates(self, x, u, p):
        return super().rates(x, u, p) - 1e-12 * x * x


@pytest.mark.parametrize(
    "plant",
    [
        HEADER,
        replace(HEADER, temperature=330.0),  # the same formulas, with other parameters
        Header(diameter=0.5, length=2000.0, elements=3, order=2, sensor=0.2),
        Leaking(),
        FuelGas(consumers=True),
    ],
)
def test_a_path_is_the_plain_steps_one_after_another(plant):
    dt, held, (state, parameters) = 6.0, [0, 1, 1, 2, 2, 2], operating_point(plant)
    inputs = plant.inputs.nominal + np.random.default_rng(0).uniform(
        0, 2, (3, len(plant.inputs))
    )
    states, outputs = Compiled(Equations(plant).path(dt, held))(
        state, inputs, parameters
    )
    x, p = state[:, None], plant.parameters
    for k, u in enumerate(inputs[held, :, None]):
        x = runge_kutta(lambda y, u=u: plant.rates(y, u, p), x, dt, substeps(plant, dt))
        assert states[k] == pytest.approx(x[:, 0], rel=1e-11)
        assert outputs[k] == pytest.approx(plant.observe(x, p)[:, 0], rel=1e-9)
