import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from pyctl.errors import InputError
from pyctl.estimators.moving_horizon import MovingHorizonEstimator
from pyctl.models.fuel_gas import TYPICAL, FuelGas
from pyctl.models.fuel_gas.plant import BIASES, START

KNOWN = list(FuelGas().parameters.values())
TRUE = np.array([0.25, -0.3, 0.08, -0.05, 0.5, -0.4, 0.2])
STEPS = 10


def carried(start, flows, biases):
    """Integrate the balance of the paper's Eq. 1, apart from the package's model."""
    true = (flows + biases) * 44.64 / 3600

    def rates(_, moles):
        return true[:6] @ TYPICAL - true[6] * moles / moles.sum()

    return solve_ivp(rates, (0, 20 * STEPS), start, rtol=1e-9, atol=1e-9).y[:, -1]


def stretches(count, biases=TRUE, noise=0.0):
    random = np.random.default_rng(0)
    for _ in range(count):
        feeds = random.uniform(1.5, [8, 8, 5, 5, 15, 15])
        flows = np.append(feeds, feeds.sum())
        start = START * random.uniform(0.9, 1.1, 6)
        yield start, flows, random.normal(carried(start, flows, biases), noise)


def fitted(data, window=20, **options):
    options.setdefault("change_weight", 1e-4)
    mhe = MovingHorizonEstimator(FuelGas(), 20.0, BIASES, window, **options)
    for start, flows, end in data:
        mhe.add(start, [flows] * STEPS, KNOWN, end)
    return mhe


@pytest.mark.parametrize("bound", [1.0, 0.2])
def test_it_agrees_with_the_full_nonlinear_problem(bound):
    data = list(stretches(12, noise=0.02))

    options = {"low": -bound, "high": bound, "change_weight": 0.1}
    last = fitted(data[:-1], 8, **options).estimate

    def misses(biases):
        gaps = [carried(x, u, biases) - end for x, u, end in data[-8:]]
        return np.append(gaps, 0.1 * (biases - last))

    best = least_squares(misses, np.zeros(7), bounds=(-bound, bound), diff_step=1e-5)
    estimate = fitted(data, 8, **options).estimate
    assert best.active_mask.any() == (bound < 0.5)
    assert np.abs(estimate).max() <= bound + 1e-12
    # A hundredth of the largest bias, for linearizing each stretch only once.
    assert estimate == pytest.approx(best.x, abs=0.005)


def test_it_finds_the_biases_and_forgets_what_has_left_the_window():
    data = [*stretches(5, -TRUE), *stretches(12)]
    assert fitted(data, 4).estimate == pytest.approx(TRUE, abs=1e-3)
    assert fitted(data, 20).estimate != pytest.approx(TRUE, abs=0.1)


def test_the_sensitivity_is_the_slope_of_the_sample():
    [(start, flows, end)] = stretches(1)
    slopes = [
        (carried(start, flows, step) - carried(start, flows, -step)) / 0.02
        for step in 0.01 * np.eye(7)
    ]
    found = fitted([(start, flows, end)]).sensitivity
    assert found == pytest.approx(np.transpose(slopes), abs=1e-4)


def test_the_bias_of_a_shut_feed_stays_where_it_was():
    mhe = fitted(stretches(8), 4)
    flows = np.array([3, 0, 2, 2, 10, 13, 30])
    end = carried(START, flows, TRUE * (flows > 0))
    for _ in range(4):
        before = mhe.add(START, [flows] * STEPS, KNOWN, end)
    mhe.add(START, [flows] * STEPS, KNOWN, end + 0.5)
    assert not mhe.sensitivity[:, 1].any()
    assert mhe.estimate[1] == pytest.approx(before[1])
    assert abs(before[1]) > 0.1
    assert mhe.estimate != pytest.approx(before, abs=0.1)


def test_a_lost_sample_is_passed_over_and_reset_forgets_all():
    mhe = fitted(stretches(3))
    before = mhe.estimate.copy()
    after = mhe.add(START, np.full((STEPS, 7), 5.0), KNOWN, START * np.nan)
    assert after.tolist() == before.tolist()
    assert mhe.sensitivity.shape == (18, 7)
    mhe.reset()
    assert mhe.sensitivity.shape == (0, 7)
    assert not mhe.estimate.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0}, "window"),
        ({"window": 2.5}, "whole number"),
        ({"change_weight": 0}, "change_weight"),
        ({"low": 1, "high": -1}, "low must be below high"),
        ({"names": ["NG bais"]}, "Did you mean 'NG bias'"),
        ({"names": []}, "at least one"),
        ({"names": ["NG bias"] * 2}, "only once"),
    ],
)
def test_bad_settings_are_named(options, message):
    settings = {"names": BIASES, "window": 5} | options
    with pytest.raises(InputError, match=message):
        MovingHorizonEstimator(FuelGas(), 20.0, **settings)


@pytest.mark.parametrize("name", ["start", "inputs", "parameters", "end"])
def test_a_stretch_of_the_wrong_shape_is_refused(name):
    good = {"start": START, "inputs": np.ones((3, 7)), "parameters": KNOWN}
    with pytest.raises(InputError, match=name):
        fitted([]).add(**good | {"end": START, name: [1.0]})
