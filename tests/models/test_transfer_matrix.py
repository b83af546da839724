import control
import numpy as np
import pytest
from scipy import signal

from pyctl.errors import InputError
from pyctl.models import Channel, TransferMatrix, Variable
from pyctl.simulation import open_loop
from tests import wood_berry
from tests.random_plants import random_channel, random_plant


def single(channel):
    return TransferMatrix(["u"], ["y"], {("y", "u"): channel})


@pytest.mark.parametrize("dt", [1.0, 0.1, 0.37, 2.5, 8.0])
def test_wood_berry_is_exact_whether_or_not_dt_divides_the_dead_times(dt):
    times = dt * np.arange(120)
    steps = np.tile(np.eye(2), (120, 1, 1))  # each input is stepped in its own scenario
    response = open_loop(wood_berry.COLUMN, steps, dt).swapaxes(1, 2)
    assert response == pytest.approx(wood_berry.step_response(times), abs=1e-10)


def test_step_response_of_repeated_lags_and_of_a_ramp():
    t = np.linspace(0, 30, 16)
    double = Channel.from_lags(2.0, [3.0, 3.0])
    ramp = Channel.from_lags(0.5, [3.0], integrating=True)
    assert double.step_response(t) == pytest.approx(
        2 - 2 * (1 + t / 3) * np.exp(-t / 3)
    )
    assert ramp.step_response(t) == pytest.approx(0.5 * (t - 3 + 3 * np.exp(-t / 3)))
    assert (ramp.gain, ramp.integrating, ramp.stable) == (0.5, True, True)


@pytest.mark.parametrize("seed", range(10))
def test_step_response_agrees_with_scipy(seed):
    channel = random_channel(np.random.default_rng(seed))
    t, expected = signal.step((channel.numerator, channel.denominator))
    assert channel.step_response(t + channel.dead_time) == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize("seed", range(10))
def test_both_sampled_forms_superpose_step_responses(seed):
    rng = np.random.default_rng(seed)
    plant, dt = random_plant(rng, 2, 3), rng.uniform(0.3, 2)
    inputs = rng.normal(size=(40, 3))
    moves = np.diff(inputs, axis=0, prepend=0)
    steps = plant.step_response(dt * np.arange(40))
    expected = [sum(steps[k - i] @ moves[i] for i in range(k + 1)) for k in range(40)]
    _, plain, _ = signal.dlsim((*plant.sample(dt).state_space(), dt), inputs)
    assert open_loop(plant, inputs, dt) == pytest.approx(np.array(expected), abs=1e-9)
    assert plain == pytest.approx(np.array(expected), abs=1e-9)


@pytest.mark.parametrize(("dead_time", "first"), [(0, 1), (0.25, 3), (0.3, 4)])
def test_a_pure_gain_is_measured_just_before_the_input_changes(dead_time, first):
    response = open_loop(single(Channel(2.0, 1.0, dead_time)), np.ones((6, 1)), 0.1)
    assert response[:, 0].tolist() == [0] * first + [2] * (6 - first)


def test_tustin_agrees_with_python_control():
    channel = Channel([2.0, 1.0, 3.0], [5.0, 4.0, 1.0])
    ours = control.ss(*single(channel).sample(0.5, "tustin").state_space(), 0.5)
    theirs = channel.to_control().sample(0.5, "tustin")
    for z in np.exp(1j * np.array([0.1, 1.0, 2.5])):
        assert ours(z) == pytest.approx(theirs(z))


def test_a_disturbance_may_come_before_a_manipulated_input():
    plant = TransferMatrix(
        [Variable("load", nominal=5, disturbance=True), Variable("valve", nominal=50)],
        [Variable("level", nominal=1)],
        {("level", "load"): Channel(2, 1), ("level", "valve"): Channel(-1, 1)},
    )
    assert open_loop(plant, [[6, 53], [6, 53]], 1.0).ravel().tolist() == [1, 0]


def test_round_trip_through_python_control():
    w = [0.01, 0.1, 0.3]
    exact = wood_berry.GAIN / (1 + 1j * np.reshape(w, (3, 1, 1)) * wood_berry.LAG)
    exact *= np.exp(-1j * np.reshape(w, (3, 1, 1)) * wood_berry.DEAD_TIME)
    back = TransferMatrix.from_control(wood_berry.COLUMN.to_control(pade_order=6))
    assert wood_berry.COLUMN.frequency_response(w) == pytest.approx(exact)
    assert back.frequency_response(w) == pytest.approx(exact, rel=1e-6)
    assert back.inputs.names == ["reflux", "steam"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Channel([1, 0], [1]), "more zeros"),
        (lambda: Channel(1, [0, 0]), "denominator must not be zero"),
        (lambda: Channel(1, [1, 1], -1), "dead_time"),
        (lambda: Channel(np.nan, 1), "finite"),
        (lambda: Variable("u", min=2, max=1), "below its max"),
        (lambda: TransferMatrix(["u", "u"], ["y"], {}), "used twice"),
        (lambda: wood_berry.COLUMN["top", "refulx"], "Did you mean 'reflux'"),
        (wood_berry.COLUMN.to_control, "pade_order"),
    ],
)
def test_impossible_models_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
