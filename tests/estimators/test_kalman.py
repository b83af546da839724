import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import chi2

from pyctl.errors import InputError
from pyctl.estimators.kalman import ExtendedKalmanFilter
from pyctl.models import NonlinearPlant, Variable
from pyctl.models.symbolic import apply, stack
from pyctl.models.variables import Variables

A = np.array([[-0.3, 0.1], [0.4, -0.2]])
C = np.array([[1.0, 0.5], [0.0, 2.0]])
# One second, exactly. The columns of G are those of the two inputs.
F = expm(A)
G = np.linalg.solve(A, F - np.eye(2))
OUTPUT, STATE, INPUT, FIRST = np.array([[0.2, 0.3], [0.05, 0.1], [0.3, 0.1], [1, 2]])
NOISES = {
    "output_noise": OUTPUT,
    "state_noise": STATE,
    "input_noise": INPUT,
    "state_deviation": FIRST,
}


class Tanks(NonlinearPlant):
    inputs = Variables([Variable("first feed"), Variable("second feed")])
    outputs = Variables([Variable("a"), Variable("b")])
    initial_state = np.zeros(2)
    longest_step = 0.02

    @property
    def parameters(self):
        return {"leak": 0.0}

    def rates(self, x, u, p):
        return apply(A, x) + stack(u[0] - p["leak"], u[1])

    def observe(self, x, p):
        return apply(C, x)


def textbook(inputs, readings):
    """Return the mean and covariance after the last reading, in information form."""
    x, P = np.zeros(2), np.diag(FIRST**2)
    for k, y in enumerate(readings):
        if k:
            x = F @ x + G @ inputs[k - 1]
            P = F @ P @ F.T + G @ np.diag(INPUT**2) @ G.T + np.diag(STATE**2)
        have = ~np.isnan(y)
        weighted = C[have].T / OUTPUT[have] ** 2
        P = np.linalg.inv(np.linalg.inv(P) + weighted @ C[have])
        x = x + P @ weighted @ (y[have] - C[have] @ x)
    return x, P


def follow(ekf, inputs, readings):
    for k, y in enumerate(readings):
        if k:
            ekf.predict(inputs[k - 1])
        ekf.correct(y)
    return ekf


def assert_agrees(ekf, x, P):
    values, deviations = ekf.outputs()
    assert ekf.state == pytest.approx(x, abs=1e-7)
    assert values == pytest.approx(C @ x, abs=1e-7)
    assert deviations**2 == pytest.approx(np.diag(C @ P @ C.T), rel=1e-6)


@pytest.mark.parametrize("missing", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("count", [1, 3, 40])
def test_on_a_linear_plant_it_is_the_kalman_filter(missing, count):
    random = np.random.default_rng(count)
    inputs, readings = random.normal(size=(2, count, 2))
    readings[random.random((count, 2)) < missing] = np.nan
    ekf = follow(ExtendedKalmanFilter(Tanks(), 1.0, **NOISES), inputs, readings)
    assert_agrees(ekf, *textbook(inputs, readings))


@pytest.mark.parametrize("delays", [(1, 0), (0, 4), (2, 5), (3, 3)])
def test_a_late_reading_counts_as_if_the_filter_had_gone_back_for_it(delays):
    inputs, readings = np.random.default_rng(1).normal(size=(2, 15, 2))
    late = np.full_like(readings, np.nan)
    for i, delay in enumerate(delays):
        late[delay:, i] = readings[: 15 - delay, i]
        readings[15 - delay :, i] = np.nan  # still on their way
    ekf = ExtendedKalmanFilter(Tanks(), 1.0, delays=delays, **NOISES)
    assert_agrees(follow(ekf, inputs, late), *textbook(inputs, readings))


def test_it_follows_a_drifting_parameter():
    random, x, errors = np.random.default_rng(2), np.zeros(2), []
    ekf = ExtendedKalmanFilter(
        Tanks(), 1.0, output_noise=0.05, drifting={"leak": (1.0, 0.005)}
    )
    for leak in np.linspace(0.5, 1.0, 400):
        ekf.correct(random.normal(C @ x, 0.05))
        errors.append(ekf.parameters["leak"] - leak)
        u = random.normal(size=2)
        ekf.predict(u)
        x = F @ x + G @ (u - [leak, 0])
    assert errors[0] == pytest.approx(-0.5)
    assert np.abs(errors[30:]).max() < 0.03


def test_a_calibration_error_is_kept_out_of_the_estimate():
    random, x = np.random.default_rng(3), np.zeros(2)
    inputs, readings = random.normal(size=(300, 2)), []
    for u in inputs:
        last = C @ x
        readings.append(random.normal(last + np.array([0.7, 0]), 0.02))
        x = F @ x + G @ u

    def miss(calibration):
        ekf = ExtendedKalmanFilter(
            Tanks(), 1.0, output_noise=0.02, state_noise=0.01, calibration=calibration
        )
        return abs(follow(ekf, inputs, readings).outputs()[0] - last)[0]

    assert miss([1.0, 0.0]) < 0.04
    assert miss(0.0) > 0.2


def test_its_deviations_are_those_of_its_errors():
    random, runs, scores = np.random.default_rng(4), 400, []
    ekf = ExtendedKalmanFilter(
        Tanks(),
        1.0,
        delays=[2, 0],
        calibration=[0.0, 0.5],
        drifting={"leak": (0.4, 0.05)},
        **NOISES,
    )
    for _ in range(runs):
        ekf.reset()
        x, leak = random.normal(0, FIRST), random.normal(0, 0.4)
        offset, past = random.normal(0, 0.5), [C @ x] * 3
        for _ in range(8):
            ekf.correct(random.normal([past[-3][0], past[-1][1] + offset], OUTPUT))
            ekf.predict([1.0, 0.0])
            x = random.normal(F @ x + G @ random.normal([1 - leak, 0], INPUT), STATE)
            leak = random.normal(leak, 0.05)
            past.append(C @ x)
        values, deviations = ekf.outputs()
        scores.append((values - past[-1]) / deviations)
    low, high = chi2.interval(0.999, runs)
    for total in np.square(scores).sum(axis=0):
        assert low < total < high


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output_noise": 0}, "output_noise must be above zero"),
        ({"output_noise": [1, 2, 3]}, "output_noise needs 1 or 2"),
        ({"state_noise": -1}, "state_noise must be finite"),
        ({"input_noise": np.inf}, "input_noise must be finite"),
        ({"calibration": np.nan}, "calibration must not be NaN"),
        ({"delays": 1.5}, "whole numbers"),
        ({"drifting": {"leek": (1, 1)}}, "Did you mean 'leak'"),
        ({"drifting": {"leak": (1, -1)}}, "drifting must be finite"),
        ({"dt": 0}, "dt"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(InputError, match=message):
        ExtendedKalmanFilter(Tanks(), **{"dt": 1.0, "output_noise": 1} | options)


@pytest.mark.parametrize(
    ("method", "values", "message"),
    [
        ("predict", [np.nan, 0], "finite inputs"),
        ("predict", 1.0, "inputs needs 2"),
        ("correct", 1.0, "readings needs 2"),
        ("correct", [1, 2, 3], "readings needs 2"),
    ],
)
def test_a_bad_sample_is_refused_and_changes_nothing(method, values, message):
    ekf = ExtendedKalmanFilter(Tanks(), 1.0, **NOISES)
    with pytest.raises(InputError, match=message):
        getattr(ekf, method)(values)
    assert_agrees(ekf, np.zeros(2), np.diag(FIRST**2))
